# SPDX-License-Identifier: MIT
#
# Turn kernel-events.csv into a table with a row for each queue.

BEGIN {
	FS = ","
}

NR > 1 {
	if (!($2 in cells))
		queues[++count] = $2
	cells[$2] = cells[$2] sprintf(" %.0f | %.0f |", $3, $4)
}

END {
	print "| | producer | machine | producer, watermark | machine, watermark |"
	print "| --- | ---: | ---: | ---: | ---: |"
	for (i = 1; i <= count; i++)
		print "| " queues[i] " |" cells[queues[i]]
}
