// SPDX-License-Identifier: GPL-2.0
/*
 * What creating, finding and destroying a channel costs, with COUNT of them at once.
 * Under "selftests/vm/run --icount", a nanosecond is an instruction.
 */
#include <error.h>
#include <stdio.h>

#include "crowd.h"

#define MAX_COUNT	30000
#define WARM_UP		100

enum phase { CREATE, LOOKUP, DESTROY, PHASES };

static struct spscq_end *producers[MAX_COUNT];

static int64_t measure(enum phase phase, unsigned int count)
{
	int64_t start = now_ns();
	struct spscq_stat stat;
	unsigned int i;
	int err;

	for (i = 0; i < count; i++) {
		if (phase == CREATE)
			err = crowd_create(i, &producers[i]);
		else if (phase == LOOKUP)
			err = spscq_lookup(crowd_name(i), &stat);
		else
			err = crowd_destroy(i, producers[i]);
		if (err)
			error(1, -err, "%s", crowd_name(i));
	}
	return (now_ns() - start) / count;
}

static unsigned int parse_count(const char *text)
{
	char *rest;
	long count = strtol(text, &rest, 10);

	if (*rest || count < 1 || count > MAX_COUNT)
		error(2, 0, "a count is from 1 to %d, not '%s'", MAX_COUNT, text);
	return count;
}

int main(int argc, char **argv)
{
	int i, phase, err = crowd_make_room(MAX_COUNT);

	if (argc < 2)
		error(2, 0, "usage: channel_cost COUNT...");
	for (i = 1; i < argc; i++)
		parse_count(argv[i]);
	if (err)
		error(1, -err, "cannot raise the limit on descriptors");

	for (phase = CREATE; phase < PHASES; phase++)
		measure(phase, WARM_UP);
	printf("%8s %9s %9s %9s   (ns per channel)\n", "channels", "create", "lookup", "destroy");
	for (i = 1; i < argc; i++) {
		unsigned int count = parse_count(argv[i]);

		/* Let the deferred frees of the last round finish. */
		sleep_ns(SEC);
		printf("%8u", count);
		for (phase = CREATE; phase < PHASES; phase++)
			printf(" %9lld", (long long)measure(phase, count));
		printf("\n");
	}
	return 0;
}
