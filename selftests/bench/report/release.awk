# SPDX-License-Identifier: MIT
#
# Set each of our rows beside the release's, from the CSV of "spscq-bench --release".
# Less is better in every suite. A row that has grown by more than 5% is marked.

BEGIN {
	FS = ","
	printf "%-44s %12s %12s %7s\n", "", "today", "release", "ratio"
}

FNR == 1 {
	paper = $1 == "experiment"
	next
}

{
	scenario = paper ? $1 " " $2 " " $4 : $1
	queue = paper ? $3 : $2
	value = paper ? $5 : $3
	released = sub(/^release-/, "", queue)
	if (!released && !sub(/^spscq-/, "", queue) && !paper)
		next
	row = scenario " " queue
	# The release's row follows ours.
	if (!released)
		today[row] = value
	else if (value > 0)
		printf "%-44s %12.2f %12.2f %7.2f%s\n", row, today[row], value, today[row] / value,
			(today[row] > 1.05 * value ? "  worse" : "")
}
