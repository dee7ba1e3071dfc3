// SPDX-License-Identifier: MIT
/* The suite "waiting": the CPU time that ends use when they may sleep, beside a pipe's. */
#include "bench.h"

static const struct bench_queue *const queues[] = {
	&bench_slots, &bench_fixed, &bench_records, &bench_pipe, NULL,
};

static const struct scenario {
	const char *name;
	enum bench_kind kind;
	__u64 items;		/* enough that a queue's first waits count for little */
	double per_second;	/* BENCH_WAIT_EVENTS only */
} scenarios[] = {
	{ "one-cpu-roundtrip", BENCH_WAIT_ROUNDTRIP, 2000, 0 },
	{ "one-cpu-stream", BENCH_WAIT_STREAM, 100000, 0 },
	{ "events-1k", BENCH_WAIT_EVENTS, 200, 1000 },
	{ "events-5k", BENCH_WAIT_EVENTS, 400, 5000 },
	{ "events-20k", BENCH_WAIT_EVENTS, 1000, 20000 },
	{ "events-50k", BENCH_WAIT_EVENTS, 2000, 50000 },
};

static void measure(const struct bench_options *options, const struct bench_queue *queue,
		    struct bench_job job, double *figures)
{
	int cpu[2] = { options->cpu[0], options->cpu[job.kind == BENCH_WAIT_EVENTS] };

	bench_run(queue, &job, cpu);
	figures[0] = (job.cpu_ns[0] + job.cpu_ns[1]) / job.items;
}

int bench_waiting(const struct bench_options *options)
{
	int rows = 0;

	bench_print_header(options, "cpu_ns");
	for (size_t i = 0; i < bench_count(scenarios); i++) {
		const struct scenario *scenario = &scenarios[i];
		struct bench_contest contest = {
			.name = scenario->name,
			.queues = queues,
			/* With no capacity, each queue has its default size. */
			.job = { .kind = scenario->kind, .items = scenario->items },
			.runs = options->quick ? 3 : 11,
			.suffix = { "" },
			.measure = measure,
		};

		if (scenario->per_second)
			contest.job.gap = 1e9 / scenario->per_second;
		rows += bench_contest(options, &contest);
	}
	return rows;
}
