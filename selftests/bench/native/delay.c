// SPDX-License-Identifier: MIT
/* The suite "delay": how long items take to arrive when they are sent on a schedule. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

/* A run times at least MIN_TIMED groups, for at least RUN_NS. It is short so as to miss stalls. */
#define MIN_TIMED	1000
#define RUN_NS		2e6

/* The groups after the first flood, which let a queue adapt to the pace and are not timed. */
#define SETTLING	200

/* A stream that turns has a flood of FLOOD items before every TURN groups. */
#define FLOOD		16384
#define TURN		200

static const struct pace {
	const char *name;
	double gap;		/* nanoseconds from one group to the next, on average */
	unsigned int items;	/* in a group */
	enum { STEADY, POISSON, TURNING } shape;
} paces[] = {
	{ "10us", 10000, 1, STEADY },
	{ "3us", 3000, 1, STEADY },
	{ "1us", 1000, 1, STEADY },
	{ "300ns", 300, 1, STEADY },
	{ "100ns", 100, 1, STEADY },
	{ "group4", 2000, 4, STEADY },
	{ "group64", 10000, 64, STEADY },
	{ "poisson", 1000, 1, POISSON },
	{ "turning", 1000, 1, TURNING },
};

static const struct bench_queue *const word_queues[] = {
	&bench_slots, &bench_fixed, &bench_boost, &bench_moodycamel, &bench_moodycamel_big,
	&bench_atomic_queue, &bench_ck_ring, &bench_rte_ring, &bench_ptr_ring, NULL,
};

static const struct bench_queue *const item_queues[] = {
	&bench_fixed_items, &bench_boost_items, &bench_moodycamel_items, &bench_atomic_queue_items,
	&bench_ck_ring_items, &bench_rte_ring_items, NULL,
};

static const struct bench_queue *const record_queues[] = {
	&bench_records_short, &bench_plain_ring_short, NULL,
};

static const struct format {
	const char *name;
	const struct bench_queue *const *queues;
	size_t entries;
} formats[] = {
	{ "word", word_queues, BENCH_WORD_ENTRIES },
	{ "fixed", item_queues, BENCH_ITEM_ENTRIES },
	{ "record", record_queues, BENCH_ITEM_ENTRIES },
};

/* Give @job a schedule, which is the same in every run of every queue. Returns its groups. */
static struct bench_group *plan(struct bench_job *job, const struct pace *pace)
{
	size_t count = 1 + SETTLING + fmax(MIN_TIMED, RUN_NS / pace->gap);
	struct bench_group *groups = bench_alloc(count * sizeof(*groups));
	unsigned short seed[3] = { 1, 2, 3 };

	for (size_t i = 0; i < count; i++) {
		groups[i] = (struct bench_group){ pace->gap, pace->items, false };
		/* Two laps of the ring come first, so that no timed item meets a page fault. */
		if (!i)
			groups[i] = (struct bench_group){ 0, 2 * job->capacity, true };
		else if (pace->shape == TURNING && i > SETTLING && !((i - SETTLING - 1) % TURN))
			groups[i] = (struct bench_group){ pace->gap, FLOOD, true };
		else if (pace->shape == POISSON)
			groups[i].gap *= -log(1 - erand48(seed));
		job->items += groups[i].items;
	}
	job->schedule->groups = groups;
	job->schedule->count = count;
	return groups;
}

/* The figures are the delay's p50 and p99, and the time per item of any floods. */
static void measure(const struct bench_options *options, const struct bench_queue *queue,
		    struct bench_job job, double *figures)
{
	struct bench_schedule *schedule = job.schedule;
	float *delays = bench_alloc(schedule->count * sizeof(*delays));
	double flood_ns = 0, flood_items = 0;
	size_t n = 0;

	schedule->sent = bench_alloc(schedule->count * sizeof(double));
	schedule->arrived = bench_alloc(schedule->count * sizeof(double));
	schedule->resume = 0;
	bench_run(queue, &job, options->cpu);

	for (size_t i = 1 + SETTLING; i < schedule->count; i++) {
		double delay = schedule->arrived[i] - schedule->sent[i];

		if (delay < 0)
			bench_die("an item arrived before it was sent: the CPUs' clocks disagree");
		if (schedule->groups[i].flood) {
			flood_ns += delay;
			flood_items += schedule->groups[i].items;
		} else {
			delays[n++] = delay;
		}
	}
	figures[0] = bench_percentile(delays, n, 0.5);
	figures[1] = bench_percentile(delays, n, 0.99);
	figures[2] = flood_items ? flood_ns / flood_items : 0;
	free(schedule->sent);
	free(schedule->arrived);
	free(delays);
}

static int contest(const struct bench_options *options, const struct format *format,
		   const struct pace *pace)
{
	struct bench_schedule schedule = {};
	char name[32];
	struct bench_contest contest = {
		.name = name,
		.queues = format->queues,
		.job = { .kind = BENCH_DELAY, .capacity = format->entries, .schedule = &schedule },
		.runs = options->quick ? 11 : 41,
		.suffix = { "-p50", "-p99", pace->shape == TURNING ? "-flood" : NULL },
		.measure = measure,
	};
	struct bench_group *groups = plan(&contest.job, pace);
	int rows;

	snprintf(name, sizeof(name), "%s-%s", format->name, pace->name);
	rows = bench_contest(options, &contest);
	free(groups);
	return rows;
}

int bench_delay(const struct bench_options *options)
{
	int rows = 0;

	bench_print_header(options, "ns");
	for (size_t i = 0; i < bench_count(formats); i++)
		for (size_t j = 0; j < bench_count(paces); j++)
			rows += contest(options, &formats[i], &paces[j]);
	return rows;
}
