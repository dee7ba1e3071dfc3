/* SPDX-License-Identifier: MIT */
/* Tables whose columns are as wide as their contents. */
#ifndef SPSCQ_CLI_TABLE_H
#define SPSCQ_CLI_TABLE_H

#include <stddef.h>

struct table {
	const char *align;		/* 'l' or 'r' for each column */
	char **cells;
	size_t count;
};

/* Add a copy of @cell. Cells are added row by row. */
void table_add(struct table *table, const char *cell);
/* Print the rows and columns that fit, and empty the table. */
void table_print(struct table *table, size_t max_rows, size_t max_width);

#endif /* SPSCQ_CLI_TABLE_H */
