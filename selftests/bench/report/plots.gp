# SPDX-License-Identifier: MIT
#
# Draw the plot "name" from the CSV files in the directory "data", into the directory "out".

set terminal svg size 720, 360 font "sans,12" background "white"
set datafile separator ","
set border 3
set tics nomirror
set grid ytics linecolor "#dddddd"

rows(file, pattern) = "< grep -E '" . pattern . "' '" . data . "/" . file . ".csv'"
ours(queue) = queue[1:5] eq "spscq"

set output out . "/" . name . ".svg"
set ylabel "ns per item"

if (name eq "single") {
	set title "One 8-byte item between two cores, 8192 entries (lower is better)"
	set yrange [0:]
	set offsets 0, 0, graph 0.1, 0
	set xtics rotate by -20 noenhanced
	set rmargin 8
	set style fill solid
	set boxwidth 0.7
	single = rows("compare", "^single-bounded,") . " | grep -v ,release- | sort -t, -k3 -g"
	plot single using 0:3:(ours(strcol(2)) ? 0x1b6ac9 : 0xaaaaaa):xtic(2) \
		with boxes linecolor rgb variable notitle, \
		single using 0:3:(sprintf("%.1f", $3)) with labels offset 0, 0.7 notitle
} else {
	set key outside right noenhanced
	set logscale x 2
	set logscale y 10
}

if (name eq "sizes") {
	set title "Ring size"
	set xlabel "entries"
	set xtics 64, 4
	plot for [queue in "spscq-slots spscq-fixed ptr_ring atomic_queue moodycamel boost ck_ring rte_ring"] \
		rows("sweep", "^size-[0-9]+," . queue . ",") . " | cut -c6-" using 1:3 \
		with linespoints linewidth (ours(queue) ? 3 : 1) title queue
}

if (name eq "paper") {
	set title "The paper's queues, on two cores of one package"
	set xlabel "entries of a ring, or of dSPSC's cache"
	set xtics 64, 2
	plot for [queue in "SPSC uSPSC mSPSC muSPSC dSPSC"] \
		rows("paper", "^transfer,same-package," . queue . ",") using 4:5 \
		with linespoints linewidth 2 title queue
}

if (name eq "delay") {
	# A scenario's name has the time from one item to the next, such as 3us or 300ns.
	load(gap) = (strstrt(gap, "us") ? 1.0 : 1000.0) / real(gap[1:strlen(gap) - 2])
	set title "Delay of an 8-byte item between two cores (lower is better)"
	set xlabel "million items a second"
	set ylabel "median delay, ns"
	set logscale x 10
	set logscale y 2
	set ytics 25, 2
	plot for [queue in "spscq-slots spscq-fixed ptr_ring atomic_queue moodycamel boost ck_ring rte_ring"] \
		rows("delay", "^word-[0-9]+[nu]s-p50," . queue . ",") . " | cut -c6- | sed s/-p50//" \
		using (load(strcol(1))):3 with linespoints linewidth (ours(queue) ? 3 : 1) title queue
}
