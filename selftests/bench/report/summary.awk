# SPDX-License-Identifier: MIT
#
# Summarise one suite's CSV as ratios. The variable "suite" is compare, delay, records or
# waiting. With -v headline=1, the first two print their rows of the README's table instead.

# Set "name" to the fastest queue in a scenario that matches, and return its time.
function best(scenario, pattern,    key, part, least) {
	for (key in median) {
		split(key, part, SUBSEP)
		if (part[1] != scenario || part[2] !~ pattern)
			continue
		if (pattern == PEER && part[2] ~ /^(spscq-|release-|limit|slipping-ring)/)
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

function time_against(scenario, other, theirs, ours,    a, b, our_name) {
	a = best(scenario, ours ? ours : OURS)
	our_name = name
	b = best(other, theirs)
	line(scenario, our_name, name (other == scenario ? "" : " in `" other "`"),
	     sprintf("%.2f× the time", a / b))
}

# Slots are the format for words, so fixed items do not stand in for their delay.
function ours_for(scenario) {
	return scenario ~ /^word-/ ? "^spscq-slots$" : OURS
}

function headline_row(label, scenario) {
	headline = label
	faster(scenario, ours_for(scenario), PEER)
}

function compare_headline() {
	headline_row("8 bytes, bounded", "single-bounded")
	headline_row("8 bytes, growing", "single-unbounded")
	headline_row("8 bytes, in batches of 64", "batch64")
	headline_row("64-byte records, against a pipe or socket", "record64")
	headline_row("round trip, spinning", "roundtrip")
}

function delay_headline() {
	headline_row("median delay, 8 bytes every µs", "word-1us-p50")
	headline_row("median delay, 8 bytes every 100 ns", "word-100ns-p50")
	headline_row("median delay, a 24-byte record every µs", "record-1us-p50")
}

function compare_summary() {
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
}

# Each percentile is set against the other queue that is best at that percentile.
function delay_summary(    i, scenario, ours) {
	print "| scenario | spscq | p50 over the best other's | p99 over the best other's |"
	print "| --- | --- | --- | --- |"
	for (i = 1; i <= count; i++) {
		scenario = scenarios[i]
		if (!sub(/-p50$/, "", scenario))
			continue
		best(scenario "-p50", ours_for(scenario))
		ours = name
		line(scenario, ours, over_peer(scenario "-p50", ours), over_peer(scenario "-p99", ours))
	}
}

function over_peer(scenario, ours,    theirs) {
	theirs = best(scenario, PEER)
	return sprintf("%.2f× %s", median[scenario, ours] / theirs, name)
}

function records_summary() {
	faster("stream-24", "^spscq-fixed$", PEER)
	faster("stream-24", "^spscq-records$", "^plain-ring$")
	faster("stream-mixed", OURS, "^plain-ring$")
	faster("stream-24", "^spscq-records$", "^slipping-ring$")
	faster("stream-mixed", OURS, "^slipping-ring$")
	time_against("roundtrip-24", "roundtrip-24", "^spscq-slots$", "^spscq-fixed$")
	time_against("roundtrip-24", "roundtrip-24", "^spscq-slots$", "^spscq-records$")
	faster("roundtrip-24", "^spscq-records$", "^plain-ring$")
	faster("roundtrip-mixed", OURS, "^plain-ring$")
}

function waiting_summary(    i) {
	for (i = 1; i <= count; i++)
		time_against(scenarios[i], scenarios[i], "^pipe$", "^spscq-slots$")
}

BEGIN {
	FS = ","
	OURS = "^spscq-"
	PEER = "."
}

NR > 1 {
	if ($1 != scenarios[count])
		scenarios[++count] = $1
	median[$1, $2] = $3 + 0
}

END {
	if (headline && suite == "compare") {
		compare_headline()
	} else if (headline) {
		delay_headline()
	} else if (suite == "delay") {
		delay_summary()
	} else {
		print "| scenario | spscq | compared with | result |\n| --- | --- | --- | --- |"
		if (suite == "compare")
			compare_summary()
		else if (suite == "records")
			records_summary()
		else
			waiting_summary()
	}
}
