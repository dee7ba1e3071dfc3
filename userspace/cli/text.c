// SPDX-License-Identifier: MIT
/* Formatting short strings, sizes and counts. */
#include <stdarg.h>
#include <stdio.h>

#include "text.h"

struct text text(const char *format, ...)
{
	struct text result;
	va_list args;

	va_start(args, format);
	vsnprintf(result.s, sizeof(result.s), format, args);
	va_end(args);
	return result;
}

/* The result has no space before its unit, so that each column of a table is one word. */
static struct text scaled_text(double value, double base, const char *infix, const char *unit)
{
	int prefix = -1;

	for (; value >= base - 0.5 && UNIT_PREFIXES[prefix + 1]; prefix++)
		value /= base;
	if (prefix < 0)
		return text("%.0f%s", value, unit);
	return text("%.*f%c%s%s", value < 99.95, value, UNIT_PREFIXES[prefix], infix, unit);
}

struct text size_text(double bytes)
{
	return scaled_text(bytes, 1024, "i", "B");
}

struct text count_text(double count)
{
	return scaled_text(count, 1000, "", "");
}
