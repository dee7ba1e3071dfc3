// SPDX-License-Identifier: MIT
/* The spscq command: choosing a subcommand, options and help. */
#include <stdarg.h>
#include <stdio.h>

#include "cli.h"

static const struct command *const commands[] = {
	&create_command, &rm_command, &send_command, &recv_command,
	&list_command, &stat_command, &top_command,
};

static const struct command *command;

void usage_err(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	fputs("spscq: ", stderr);
	vfprintf(stderr, format, args);
	va_end(args);
	fprintf(stderr, "\nTry 'spscq %s%s--help'.\n", command ? command->name : "",
		command ? " " : "");
	exit(EXIT_USAGE);
}

void flush_output(void)
{
	if (!fflush(stdout) && !ferror(stdout))
		return;
	die_if_stopping();
	fatal_err("cannot write to standard output: %m");
}

static void print_help(FILE *to)
{
	if (command) {
		fprintf(to, "Usage: spscq %s %s\n\n%s", command->name, command->synopsis,
			command->help);
		return;
	}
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

/* Returns the letter of the command's next option, or 0 after the last. */
int next_option(int argc, char **argv)
{
	int letter = getopt_long(argc, argv, command->letters, command->options, NULL);

	switch (letter) {
	case -1:
		return 0;
	case 'h':
		print_help(stdout);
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

const char *only_name(int argc, char **argv)
{
	if (optind == argc)
		usage_err("%s needs the name of a channel", command->name);
	if (optind + 1 < argc)
		usage_err("unexpected '%s': %s takes one name", argv[optind + 1], command->name);
	return argv[optind];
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
		command = argc > 2 ? find_command(argv[2]) : NULL;
		print_help(stdout);
	} else {
		command = find_command(argv[1]);
		status = command->run(argc - 1, argv + 1);
	}
	flush_output();
	return status;
}
