# SPDX-License-Identifier: MIT
#
# Summarise the results as ratios. Reads the CSV of the suites "compare" and
# "memory", in that order. With -v headline=1, prints the README's table.

# Set "name" to the fastest queue in a scenario that matches, and return its time.
function best(scenario, pattern,    key, part, least) {
	for (key in median) {
		split(key, part, SUBSEP)
		if (part[1] != scenario || part[2] !~ pattern)
			continue
		if (pattern == PEER && part[2] ~ /^(spscq-|limit)/)
			continue
		if (!least || median[key] < least) {
			least = median[key]
			name = part[2]
		}
	}
	if (!least) {
		print "no result for " scenario >"/dev/stderr"
		exit 1
	}
	return least
}

function line(scenario, ours, theirs, ratio) {
	printf "| `%s` | %s | %s | %s |\n", scenario, ours, theirs, ratio
}

function faster(scenario, ours, theirs,    a, b, our_name) {
	a = best(scenario, ours)
	our_name = name
	b = best(scenario, theirs)
	if (headline)
		printf "| %s | %s, %.1f ns | %s, %.1f ns | %.2f |\n", headline, substr(our_name, 7), a,
			name, b, b / a
	else
		line(scenario, our_name, name, sprintf("%.2f× as fast", b / a))
}

function time_against(scenario, other, theirs,    a, b, our_name) {
	a = best(scenario, OURS)
	our_name = name
	b = best(other, theirs)
	line(scenario, our_name, name (other == scenario ? "" : " in `" other "`"),
	     sprintf("%.2f× the time", a / b))
}

function print_headline() {
	print "| per item | spscq | fastest other | speed-up |\n| --- | ---: | ---: | ---: |"
	headline = "8 bytes, bounded"
	faster("single-bounded", OURS, PEER)
	headline = "8 bytes, growing"
	faster("single-unbounded", OURS, PEER)
	headline = "8 bytes, in batches of 64"
	faster("batch64", OURS, PEER)
	headline = "64-byte records, against a pipe or socket"
	faster("record64", OURS, PEER)
	headline = "round trip, spinning"
	faster("roundtrip", OURS, PEER)
}

function print_summary(    bytes) {
	print "| scenario | spscq | compared with | result |\n| --- | --- | --- | --- |"
	faster("single-bounded", OURS, PEER)
	faster("single-unbounded", OURS, PEER)
	time_against("single-unbounded", "single-bounded", OURS)
	faster("batch64", OURS, PEER)
	time_against("batch64", "batch64", "^limit$")
	faster("record64", OURS, "^pipe$")
	faster("record64", OURS, "^unix-socket$")
	time_against("record1k", "record1k", "^limit$")
	time_against("record64k", "record64k", "^limit$")
	faster("roundtrip", OURS, PEER)
	time_against("roundtrip", "roundtrip", "^limit$")
	faster("burst", OURS, PEER)
	time_against("burst-100m", "burst", OURS)
	bytes = best("memory", OURS)
	line("burst", name, "the payload", sprintf("%.2f× the memory", bytes / 8))
}

BEGIN {
	FS = ","
	OURS = "^spscq-"
	PEER = "."
}

FNR > 1 {
	median[NR == FNR ? $1 : "memory", $2] = $3 + 0
}

END {
	if (headline)
		print_headline()
	else
		print_summary()
}
