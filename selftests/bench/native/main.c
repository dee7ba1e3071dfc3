// SPDX-License-Identifier: MIT
/* spscq-bench: the command line. docs/performance.md has the method. */
#include <errno.h>
#include <getopt.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench.h"

static const char usage[] =
	"usage: spscq-bench [OPTION]...\n"
	"\n"
	"  --suite NAME     compare (the default): our queues beside their peers\n"
	"                   sweep: ring sizes, a slow producer and a slow consumer\n"
	"                   memory: peak bytes per item in a burst\n"
	"                   delay: one-way delay of paced streams\n"
	"                   records: 24-byte items, and short records in place\n"
	"                   waiting: the CPU time of ends that sleep, beside a pipe\n"
	"                   paper: the experiments of Torquati's paper\n"
	"  --quick          fewer and shorter runs\n"
	"  --csv            print comma-separated values\n"
	"  --scenario NAME  only the scenarios whose name starts with NAME\n"
	"  --queue NAME     only the queues whose name starts with NAME (not for paper)\n"
	"                   both take several names, with commas between them\n"
	"  --release        beside each row of ours, run the last release's code\n"
	"  --runs N         runs of each queue in each scenario\n"
	"  --cpus A,B       the producer's CPU and the consumer's; by default, the first two\n"
	"  --help           print this\n";

static const struct suite {
	const char *name;
	int (*run)(const struct bench_options *options);
} suites[] = {
	{ "compare", bench_compare },
	{ "sweep", bench_sweep },
	{ "memory", bench_memory },
	{ "delay", bench_delay },
	{ "records", bench_in_place_records },
	{ "waiting", bench_waiting },
	{ "paper", bench_paper },
};

static const struct suite *find_suite(const char *name)
{
	for (size_t i = 0; i < bench_count(suites); i++)
		if (!strcmp(name, suites[i].name))
			return &suites[i];
	bench_die("there is no suite '%s'; see --help", name);
}

/* Read a number from @min to @max that is followed by @end, and step past both. */
static bool parse_number(const char **text, char end, int min, int max, int *number)
{
	char *rest;
	long value = strtol(*text, &rest, 10);

	if (rest == *text || *rest != end || value < min || value > max)
		return false;
	*text = rest + 1;
	*number = value;
	return true;
}

static void parse_cpus(const char *arg, int cpu[2])
{
	const char *text = arg;

	if (!parse_number(&text, ',', 0, CPU_SETSIZE - 1, &cpu[0]) ||
	    !parse_number(&text, '\0', 0, CPU_SETSIZE - 1, &cpu[1]) || cpu[0] == cpu[1])
		bench_die("--cpus takes two different CPU numbers, as in 0,1, not '%s'", arg);
}

static void default_cpus(int cpu[2])
{
	cpu_set_t allowed;
	int found = 0;

	sched_getaffinity(0, sizeof(allowed), &allowed);
	for (int i = 0; i < CPU_SETSIZE && found < 2; i++)
		if (CPU_ISSET(i, &allowed))
			cpu[found++] = i;
	if (found < 2)
		bench_die("two CPUs are needed, and only one is allowed");
}

int main(int argc, char **argv)
{
	static const struct option known[] = {
		{ "suite", required_argument, NULL, 'S' },
		{ "quick", no_argument, NULL, 'q' },
		{ "csv", no_argument, NULL, 'c' },
		{ "scenario", required_argument, NULL, 's' },
		{ "queue", required_argument, NULL, 'Q' },
		{ "runs", required_argument, NULL, 'r' },
		{ "release", no_argument, NULL, 'R' },
		{ "r", required_argument, NULL, 'r' },	/* still short for --runs */
		{ "cpus", required_argument, NULL, 'C' },
		{ "help", no_argument, NULL, 'h' },
		{},
	};
	struct bench_options options = { .cpu = { -1, -1 } };
	const struct suite *suite = suites;
	int option;

	while ((option = getopt_long(argc, argv, "h", known, NULL)) >= 0) {
		const char *arg = optarg;

		switch (option) {
		case 'S':
			suite = find_suite(arg);
			break;
		case 'q':
			options.quick = true;
			break;
		case 'c':
			options.csv = true;
			break;
		case 's':
			options.scenario = arg;
			break;
		case 'Q':
			options.queue = arg;
			break;
		case 'r':
			if (!parse_number(&arg, '\0', 1, 10000, &options.runs))
				bench_die("--runs takes 1 to 10000, not '%s'", optarg);
			break;
		case 'R':
			if (!bench_release)
				bench_die("--release needs a build from a clone with git history");
			options.release = true;
			break;
		case 'C':
			parse_cpus(arg, options.cpu);
			break;
		case 'h':
			fputs(usage, stdout);
			return 0;
		default:
			bench_die("see --help");
		}
	}
	if (optind < argc)
		bench_die("unexpected argument '%s'; see --help", argv[optind]);
	if (options.cpu[0] < 0)
		default_cpus(options.cpu);

	if (!suite->run(&options))
		bench_die("no scenario and queue of suite %s match", suite->name);
	if (fflush(stdout) || ferror(stdout))
		bench_die("cannot write the results");
	return 0;
}
