# SPDX-License-Identifier: MIT
#
# Summarise kernel-uml.csv as ratios. With -v headline=1, print the README's rows instead.

function ns(scenario, queue) {
	if (!((scenario, queue) in median)) {
		print "no result for " queue " in " scenario >"/dev/stderr"
		exit 1
	}
	return median[scenario, queue]
}

function readme(label, scenario, format, peer,    ours, theirs) {
	ours = ns(scenario, "spscq-" format)
	theirs = ns(scenario, peer)
	printf "| module under UML, %s | %s, %.1f ns | %s, %.1f ns | %.2f |\n", label, format, ours,
		peer, theirs, theirs / ours
}

function faster(scenario, ours, peer) {
	printf "| `%s` | %s | %s | %.2f× as fast |\n", scenario, ours, peer,
		ns(scenario, peer) / ns(scenario, ours)
}

function time_against(scenario, ours, other, theirs) {
	printf "| `%s` | %s | %s | %.2f× the time |\n", scenario, ours,
		theirs (other == scenario ? "" : " in `" other "`"), ns(scenario, ours) / ns(other, theirs)
}

function across(path, bytes, ours) {
	time_against(path "-" bytes, ours, "kernel-" bytes, ours)
	faster(path "-" bytes, ours, "plain-ring")
}

function print_summary() {
	print "| scenario | spscq | compared with | result |\n| --- | --- | --- | --- |"
	faster("kernel-8", "spscq-slots", "kfifo")
	faster("kernel-8", "spscq-slots", "ptr_ring")
	faster("kernel-64", "spscq-fixed", "kfifo")
	faster("kernel-64", "spscq-fixed", "ptr_ring")
	time_against("kernel-64", "spscq-records", "kernel-64", "spscq-fixed")
	across("to-user", 8, "spscq-slots")
	across("to-user", 64, "spscq-fixed")
	across("to-user", 64, "spscq-records")
	across("from-user", 8, "spscq-slots")
	across("from-user", 64, "spscq-fixed")
	across("from-user", 64, "spscq-records")
}

BEGIN {
	FS = ","
}

NR > 1 {
	median[$1, $2] = $3
}

END {
	if (!headline) {
		print_summary()
		exit
	}
	readme("8 bytes, against kfifo", "kernel-8", "slots", "kfifo")
	readme("8 bytes, against `ptr_ring`", "kernel-8", "slots", "ptr_ring")
	readme("64 bytes, against kfifo", "kernel-64", "fixed", "kfifo")
	readme("64 bytes, against `ptr_ring`", "kernel-64", "fixed", "ptr_ring")
}
