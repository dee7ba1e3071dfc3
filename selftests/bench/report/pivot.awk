# SPDX-License-Identifier: MIT
#
# Turn CSV into a Markdown table. Variables: row, column and value are field
# numbers; only lines that match the pattern "only" count; a field "spread", if
# given, is shown after a plus-minus sign. The release's rows are left out.

function note(list, seen, key) {
	if (!(key in seen)) {
		seen[key]
		list[++list[0]] = key
	}
}

function show(x) {
	return sprintf(x >= 100 ? "%.0f" : x >= 10 ? "%.1f" : x >= 0.1 ? "%.2f" : "%.5f", x)
}

BEGIN {
	FS = ","
	split("", rows)
	split("", columns)
}

NR > 1 && $0 ~ only && $0 !~ /,release-/ && $value != "" {
	note(rows, seen_rows, $row)
	note(columns, seen_columns, $column)
	cell[$row, $column] = show($value) (spread ? sprintf(" ± %.1f", $spread) : "")
}

END {
	head = "| |"
	rule = "| --- |"
	for (c = 1; c in columns; c++) {
		head = head " " columns[c] " |"
		rule = rule " ---: |"
	}
	print head "\n" rule
	for (r = 1; r in rows; r++) {
		line = "| " rows[r] " |"
		for (c = 1; c in columns; c++)
			line = line " " cell[rows[r], columns[c]] " |"
		print line
	}
}
