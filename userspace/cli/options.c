// SPDX-License-Identifier: MIT
/* Reading a subcommand's options and their values. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "errors.h"
#include "options.h"
#include "text.h"

#define DIGITS		"0123456789"

/* The subcommand that is running, or NULL until one is chosen. */
static const struct command *current;

int run_command(const struct command *command, int argc, char **argv)
{
	current = command;
	return command->run(argc, argv);
}

void print_command_help(const struct command *command)
{
	printf("Usage: spscq %s %s\n\n%s", command->name, command->synopsis, command->help);
}

void usage_err(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	fputs("spscq: ", stderr);
	vfprintf(stderr, format, args);
	va_end(args);
	fprintf(stderr, "\nTry 'spscq %s%s--help'.\n", current ? current->name : "",
		current ? " " : "");
	exit(EXIT_USAGE);
}

int next_option(int argc, char **argv)
{
	int letter = getopt_long(argc, argv, current->letters, current->options, NULL);

	switch (letter) {
	case -1:
		return 0;
	case 'h':
		print_command_help(current);
		flush_output();
		exit(EXIT_SUCCESS);
	case ':':
		usage_err("%s needs a value", argv[optind - 1]);
	case '?':
		if (optopt && strncmp(argv[optind - 1], "--", 2))
			usage_err("unknown option '-%c'", optopt);
		if (optopt)
			usage_err("'%s': this option takes no value", argv[optind - 1]);
		usage_err("unknown or ambiguous option '%s'", argv[optind - 1]);
	default:
		return letter;
	}
}

const char *name_argument(int argc, char **argv)
{
	if (optind == argc)
		usage_err("%s needs the name of a channel", current->name);
	if (optind + 1 < argc)
		usage_err("unexpected '%s': %s takes one name", argv[optind + 1], current->name);
	return argv[optind];
}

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

/* Returns the bytes in a unit such as "k", "MB" or "GiB", or 0 if @unit is not a unit. */
static __u64 parse_unit(const char *unit)
{
	const char *prefixes = UNIT_PREFIXES, *prefix;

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

__u64 parse_count(const char *arg)
{
	__u64 count;

	if (!parse_number(arg, 10, &count) || !count)
		usage_err("--count '%s' is not a whole number above 0", arg);
	return count;
}
