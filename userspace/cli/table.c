// SPDX-License-Identifier: MIT
/* Laying a table out. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "errors.h"
#include "table.h"

void table_add(struct table *table, const char *cell)
{
	size_t size = strlen(cell) + 1;

	/* Double the room whenever the count reaches a power of two. */
	if (!(table->count & (table->count - 1)))
		table->cells = xreallocarray(table->cells, 2 * table->count + 1,
					     sizeof(*table->cells));
	table->cells[table->count++] = memcpy(xreallocarray(NULL, size, 1), cell, size);
}

void table_print(struct table *table, size_t max_rows, size_t max_width)
{
	size_t columns = strlen(table->align), shown, total, i;
	size_t *widths = xreallocarray(NULL, columns, sizeof(*widths));

	memset(widths, 0, columns * sizeof(*widths));
	for (i = 0; i < table->count && i / columns < max_rows; i++)
		if (widths[i % columns] < strlen(table->cells[i]))
			widths[i % columns] = strlen(table->cells[i]);
	for (shown = 1, total = widths[0]; shown < columns; shown++) {
		total += 2 + widths[shown];
		if (total > max_width)
			break;
	}

	for (i = 0; i < table->count; i++) {
		size_t column = i % columns;
		bool last = column == shown - 1;
		int width = widths[column];

		if (table->align[column] == 'l')
			width = last ? 0 : -width;
		if (column < shown && i / columns < max_rows)
			printf("%*s%s", width, table->cells[i], last ? "\n" : "  ");
		free(table->cells[i]);
	}
	free(widths);
	free(table->cells);
	*table = (struct table){ .align = table->align };
}
