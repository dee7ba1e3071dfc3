# SPDX-License-Identifier: MIT
#
# Summarise the CSV of "make bench-kernel": in each scenario, our fewest
# instructions over the peers' fewest, and then our most system calls on two CPUs.

BEGIN {
	FS = ","
}

NR > 1 {
	side = $2 ~ /^spscq-/ ? "ours" : "peer"
	if (!(($1, "ours") in least) && !(($1, "peer") in least))
		scenarios[++count] = $1
	if (!(($1, side) in least) || $3 + 0 < least[$1, side]) {
		least[$1, side] = $3 + 0
		name[$1, side] = $2
	}
	if (side == "ours" && $1 ~ /^user/ && $6 + 0 > calls)
		calls = $6 + 0
}

END {
	print "| scenario | spscq | the leanest other | result |\n| --- | --- | --- | --- |"
	for (i = 1; i <= count; i++) {
		s = scenarios[i]
		ratio = least[s, "ours"] / least[s, "peer"]
		printf "| `%s` | %s | %s | %.2f× the instructions |\n", s, name[s, "ours"],
			name[s, "peer"], ratio
	}
	printf "| `user-*`, two CPUs | the worst row | | %.2f system calls per 1000 items |\n",
		1000 * calls
}
