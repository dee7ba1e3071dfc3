# SPDX-License-Identifier: GPL-2.0
#
# Join the results of the guests with one and with two CPUs. Print a table, and
# write the file named by "csv".

BEGIN {
	FS = ","
}

FNR == 1 {
	cpus++
}

{
	row = $1 FS $2
	value[row, $3, cpus] = $4
}

$3 == "instructions" {
	rows[++count] = row
	if ($2 !~ /^spscq-/ && (!($1 in best) || $4 < best[$1]))
		best[$1] = $4
}

function figure(format, row, measure, cpus, scale) {
	if ((row, measure, cpus) in value)
		return sprintf(format, scale * value[row, measure, cpus])
	return ""
}

END {
	print "scenario,queue,instructions_per_item,syscalls_per_item,ns_per_item," \
		"syscalls_per_item_2_cpus" >csv
	layout = "%-16s %-19s %12s %10s %11s %11s %9s\n"
	printf layout, "", "", "instructions", "against", "syscalls per", "1000 items", "ns"
	printf layout, "scenario", "queue", "per item", "best peer", "1 CPU", "2 CPUs", "per item"
	for (i = 1; i <= count; i++) {
		row = rows[i]
		split(row, name)
		if (name[1] != scenario)
			print ""
		scenario = name[1]
		instructions = figure("%.1f", row, "instructions", 1, 1)
		ratio = figure("%.2fx", row, "instructions", 1, 1 / best[scenario])
		ns = figure("%.2f", row, "ns", 2, 1)
		printf layout, scenario, name[2], instructions, name[2] ~ /^spscq-/ ? ratio : "",
			figure("%.2f", row, "syscalls", 1, 1000),
			figure("%.2f", row, "syscalls", 2, 1000), ns == "" ? "-" : ns
		print row FS instructions FS figure("%.5f", row, "syscalls", 1, 1) FS ns FS \
			figure("%.5f", row, "syscalls", 2, 1) >csv
	}
	if (ns == "")
		print "\nThe guests were emulated, so there are no times."
}
