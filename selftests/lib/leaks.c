// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "knobs.h"
#include "leaks.h"

static const struct spscq_params bystander_params = { .size = 8 };

int leaks_begin(struct test_end bystander[2])
{
	return end_pair(bystander, &bystander_params, END_KERNEL, END_MAPPED);
}

int leaks_bystander_works(struct test_end bystander[2])
{
	return end_move(&bystander[SPSCQ_PRODUCER], 3, 0) ?:
	       end_move(&bystander[SPSCQ_CONSUMER], 3, 0);
}

static int count_channels(void)
{
	struct spscq_stat stat = {};
	int n = 0;

	while (!spscq_next(&stat))
		n++;
	return n;
}

static int count_kernel_mappings(void)
{
	FILE *file = fopen("/proc/vmallocinfo", "re");
	char line[256];
	int n = 0;

	if (!file)
		return -errno;
	while (fgets(line, sizeof(line), file))
		n += !!strstr(line, "[spscq]");
	fclose(file);
	return n;
}

/* With room for exactly two bystanders, a second must fit, and with a byte less it must not. */
static bool quota_is_exact(const struct test_end *bystander)
{
	struct spscq_stat stat;
	struct test_end twin[2];
	bool exact;

	if (end_get_stat(bystander, &stat) ||
	    knob_set(PARAMETER("max_user_bytes"), 2 * stat.memory))
		return false;
	exact = !leaks_begin(twin);
	end_close_pair(twin);
	knob_set(PARAMETER("max_user_bytes"), 2 * stat.memory - 1);
	exact &= leaks_begin(twin) == -EDQUOT;
	end_close_pair(twin);
	return !knob_set(PARAMETER("max_user_bytes"), 0) && exact;
}

bool leaks_none(struct test_end bystander[2])
{
	const char *fault = NULL;

	if (leaks_bystander_works(bystander))
		fault = "another channel has stopped working";
	else if (!wait_until(count_channels() == 1))
		fault = "a channel is left";
	else if (!wait_until(quota_is_exact(bystander)))
		fault = "the user's quota is wrong";
	end_close_pair(bystander);
	if (!fault && !wait_until(!count_kernel_mappings()))
		fault = "a segment is left";
	if (fault)
		fprintf(stderr, "# %s\n", fault);
	return !fault;
}
