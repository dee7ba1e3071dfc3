/* SPDX-License-Identifier: MIT */
/* A subcommand's command line. A mistake in it ends the command with EXIT_USAGE. */
#ifndef SPSCQ_CLI_OPTIONS_H
#define SPSCQ_CLI_OPTIONS_H

#include <getopt.h>
#include <linux/types.h>
#include <stdbool.h>
#include <stdnoreturn.h>

#include "util.h"

#define EXIT_USAGE	2

struct command {
	const char *name;
	const char *synopsis;
	const char *summary;
	const char *help;
	const char *letters;		/* the short options, starting with ":h" */
	const struct option *options;
	int (*run)(int argc, char **argv);
};

/* Returns the exit status. The functions below then refer to @command. */
int run_command(const struct command *command, int argc, char **argv);
void print_command_help(const struct command *command);
noreturn __printf(1, 2) void usage_err(const char *format, ...);

/* Returns the letter of the next option, or 0 after the last. It handles --help itself. */
int next_option(int argc, char **argv);
/* Returns the name of a channel, which must be the only argument besides the options. */
const char *name_argument(int argc, char **argv);

/* Returns the bytes in a size such as "64k". @option is for the message if it is not one. */
__u64 parse_size(const char *option, const char *arg);
/* Returns the value of --count, which is at least 1. */
__u64 parse_count(const char *arg);
/* Unlike strtoull(), this accepts no sign, space or prefix, and fails on overflow. */
bool parse_number(const char *arg, unsigned int base, __u64 *value);

#endif /* SPSCQ_CLI_OPTIONS_H */
