# SPDX-License-Identifier: MIT
#
# Set the CSV of the suite "paper" beside the paper's own figures, for two cores
# of one package.

# The least and the greatest, over the sizes from "from", of a's time, or of a's over b's.
function range(a, b, from, unit,    size, x, low, high) {
	for (size in sizes) {
		if (size + 0 < from)
			continue
		x = ns["transfer", a, size] / (b ? ns["transfer", b, size] : 1)
		low = !low || x < low ? x : low
		high = x > high ? x : high
	}
	return sprintf("%.1f to %.1f%s", low, high, unit)
}

function speedup(queue) {
	return sprintf("%.2f", sequential / pipeline[queue])
}

BEGIN {
	FS = ","
}

$2 == "same-package" {
	ns[$1, $3, $4] = $5
	if ($1 == "transfer")
		sizes[$4]
	else if ($3 == "sequential")
		sequential = $5
	else
		pipeline[$3] = $5
}

END {
	if (!sequential) {
		print "This machine has no two cores in one package."
		exit
	}
	print "| | the paper | here |\n| --- | --- | --- |"
	print "| SPSC, from 512 entries | 10 to 12 ns | " range("SPSC", "", 512, " ns") " |"
	print "| with mpush | 6 to 9 ns | " range("mSPSC", "", 512, " ns") " |"
	print "| uSPSC against SPSC, from 512 entries | level | " range("uSPSC", "SPSC", 512, "×") " |"
	print "| dSPSC against uSPSC | about 6× | " range("dSPSC", "uSPSC", 512, "×") " |"
	print "| pipeline speed-up, mSPSC | 1.28 | " speedup("mSPSC") " |"
	print "| pipeline speed-up, muSPSC | 1.4 | " speedup("muSPSC") " |"
	print "| pipeline speed-up, dSPSC | 0.98 | " speedup("dSPSC") " |"
}
