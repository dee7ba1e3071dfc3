// SPDX-License-Identifier: MIT
/* Reading and writing numbers and sizes. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <strings.h>
#include <time.h>

#include "cli.h"

#define DIGITS		"0123456789"

static const char prefixes[] = "KMGTPE";

/* Unlike strtoull(), this takes no sign, no space and no prefix, and never saturates. */
bool parse_number(const char *arg, unsigned int base, __u64 *value)
{
	*value = 0;
	do {
		int c = tolower((unsigned char)*arg);
		unsigned int digit = isdigit(c) ? c - '0' : c - 'a' + 10;

		if (!isxdigit(c) || digit >= base || __builtin_mul_overflow(*value, base, value) ||
		    __builtin_add_overflow(*value, digit, value))
			return false;
	} while (*++arg);
	return true;
}

/* The bytes in a unit such as "k", "MB" or "GiB", or 0 if it is none. */
static __u64 parse_unit(const char *unit)
{
	const char *prefix;

	if (!*unit || !strcasecmp(unit, "B"))
		return 1;
	prefix = strchr(prefixes, toupper((unsigned char)*unit++));
	if (!prefix || (*unit && strcasecmp(unit, "B") && strcasecmp(unit, "i") &&
			strcasecmp(unit, "iB")))
		return 0;
	return 1ULL << 10 * (prefix - prefixes + 1);
}

__u64 parse_size(const char *option, const char *arg)
{
	const char *end = arg + strspn(arg, DIGITS);
	__u64 unit;
	double bytes;

	if (end > arg && *end == '.' && isdigit((unsigned char)end[1]))
		end += 1 + strspn(end + 1, DIGITS);
	unit = parse_unit(end + (*end == ' '));
	if (end == arg || !unit || (unit == 1 && strchr(arg, '.')))
		usage_err("%s '%s' is not a size: give bytes, or the like of 64k, 1.5M or 1GiB",
			  option, arg);

	bytes = strtod(arg, NULL) * unit;
	if (bytes >= 0x1p53)
		usage_err("%s '%s' is too large", option, arg);
	if (bytes < 1)
		usage_err("%s '%s' is too small: leave it out for the default", option, arg);
	return bytes;
}

struct text text(const char *format, ...)
{
	struct text result;
	va_list args;

	va_start(args, format);
	vsnprintf(result.s, sizeof(result.s), format, args);
	va_end(args);
	return result;
}

/* Three or four digits and a prefix, with no space: a table keeps one word per column. */
static struct text scaled_text(double value, double base, const char *infix, const char *unit)
{
	int prefix = -1;

	for (; value >= base - 0.5 && prefixes[prefix + 1]; prefix++)
		value /= base;
	if (prefix < 0)
		return text("%.0f%s", value, unit);
	return text("%.*f%c%s%s", value < 99.95, value, prefixes[prefix], infix, unit);
}

struct text size_text(double bytes)
{
	return scaled_text(bytes, 1024, "i", "B");
}

struct text count_text(double count)
{
	return scaled_text(count, 1000, "", "");
}

double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}
