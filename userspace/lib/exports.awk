# SPDX-License-Identifier: MIT
#
# Given the headers and then libspscq.map, print the map. Each documented
# function that it does not name is added to its last version.

FILENAME ~ /\.h$/ {
	if (previous == "/**" && sub(/\(\)$/, "", $2))
		documented[++functions] = $2
	previous = $0
	next
}

{
	line[++lines] = $0
	listed[$1]
	if ($1 == "global:")
		last = lines
}

END {
	for (i = 1; i <= functions; i++)
		if (!((documented[i] ";") in listed))
			line[last] = line[last] "\n\t" documented[i] ";"
	for (i = 1; i <= lines; i++)
		print line[i]
}
