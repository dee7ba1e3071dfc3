// SPDX-License-Identifier: MIT
/*
 * The spscq command. This file chooses the subcommand.
 *
 * The files are in layers, and each calls only those that are listed after it:
 *
 *   main
 *   create, send, recv, show, top   the subcommands
 *   drain, spool                    recv's batches, and a file to keep a snapshot in
 *   output, style                   writing a batch, and the form of each item
 *   channels, json                  finding channels, and printing one as JSON
 *   backlog, losses                 what a channel holds, and what it has lost
 *   describe                        the words for the state of a channel
 *   options, explain, table         the command line, errno messages, and columns
 *   errors                          printing an error and exiting
 *   progress                        the progress line
 *   signals, text, clock            stop signals and ticks, short strings, and a set's time
 */
#include <stdio.h>

#include <spscq.h>

#include "commands.h"
#include "errors.h"
#include "options.h"
#include "util.h"

static const struct command *const commands[] = {
	&create_command, &rm_command, &send_command, &recv_command,
	&list_command, &stat_command, &top_command,
};

static void print_help(FILE *to)
{
	fputs("Usage: spscq COMMAND [OPTION]... [NAME]\n\n"
	      "Create, feed, drain and watch single-producer/single-consumer channels.\n\n", to);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(to, "  %-8s%s\n", commands[i]->name, commands[i]->summary);
	fputs("\n  -h, --help     show this, or after a command, its options\n"
	      "  -V, --version  show the version\n\n"
	      "Example:\n"
	      "  spscq create logs --unbounded\n"
	      "  dmesg | spscq send logs --lines\n"
	      "  spscq recv logs\n", to);
}

static const struct command *find_command(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (!strcmp(name, commands[i]->name))
			return commands[i];
	usage_err("unknown %s '%s'", *name == '-' ? "option" : "command", name);
}

int main(int argc, char **argv)
{
	int status = EXIT_SUCCESS;

	if (argc < 2) {
		print_help(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--version") || !strcmp(argv[1], "-V")) {
		puts("spscq " SPSCQ_VERSION);
	} else if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") ||
		   !strcmp(argv[1], "help")) {
		if (argc > 2)
			print_command_help(find_command(argv[2]));
		else
			print_help(stdout);
	} else {
		status = run_command(find_command(argv[1]), argc - 1, argv + 1);
	}
	flush_output();
	return status;
}
