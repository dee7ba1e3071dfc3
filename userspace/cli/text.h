/* SPDX-License-Identifier: MIT */
/* Short strings for messages and tables. */
#ifndef SPSCQ_CLI_TEXT_H
#define SPSCQ_CLI_TEXT_H

#include "util.h"

/* The first letters of the units from kilo to exa. */
#define UNIT_PREFIXES	"KMGTPE"

/* This is returned by value, so text(...).s is valid until the end of the caller's statement. */
struct text {
	char s[96];
};

__printf(1, 2) struct text text(const char *format, ...);
/* These round to three or four digits: a size reads like "1.5MiB", and a count like "1.5M". */
struct text size_text(double bytes);
struct text count_text(double count);

#endif /* SPSCQ_CLI_TEXT_H */
