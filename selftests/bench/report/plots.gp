# SPDX-License-Identifier: MIT
#
# Draw the plots from the CSV files in the directory "data", into the directory "out".

set terminal svg size 720, 360 font "sans,12" background "white"
set datafile separator ","
set border 3
set tics nomirror
set grid ytics linecolor "#dddddd"

rows(file, pattern) = "< grep -E '" . pattern . "' '" . data . "/" . file . ".csv'"
ours(name) = name[1:5] eq "spscq"

set output out . "/single.svg"
set title "One 8-byte item between two cores, 8192 entries (lower is better)"
set ylabel "ns per item"
set yrange [0:]
set offsets 0, 0, graph 0.1, 0
set xtics rotate by -20 noenhanced
set rmargin 8
set style fill solid
set boxwidth 0.7
single = rows("compare", "^single-bounded,") . " | sort -t, -k3 -g"
plot single using 0:3:(ours(strcol(2)) ? 0x1b6ac9 : 0xaaaaaa):xtic(2) \
	with boxes linecolor rgb variable notitle, \
     single using 0:3:(sprintf("%.1f", $3)) with labels offset 0, 0.7 notitle

unset offsets
set rmargin
set key outside right noenhanced
set xtics norotate
set logscale x 2
set logscale y 10
set autoscale y

set output out . "/sizes.svg"
set title "Ring size"
set xlabel "entries"
set xtics 64, 4
plot for [queue in "spscq-slots spscq-fixed ptr_ring atomic_queue moodycamel boost ck_ring rte_ring"] \
	rows("sweep", "^size-[0-9]+," . queue . ",") . " | cut -c6-" using 1:3 \
	with linespoints linewidth (ours(queue) ? 3 : 1) title queue

set output out . "/paper.svg"
set title "The paper's queues, on two cores of one package"
set xlabel "entries of a ring, or of dSPSC's cache"
set xtics 64, 2
plot for [queue in "SPSC uSPSC mSPSC muSPSC dSPSC"] \
	rows("paper", "^transfer,same-package," . queue . ",") using 4:5 \
	with linespoints linewidth 2 title queue
