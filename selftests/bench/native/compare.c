// SPDX-License-Identifier: MIT
/* The suites that set our queues beside their peers in saturated streams and round trips. */
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

#define MILLION		1000000
#define ENTRIES		BENCH_WORD_ENTRIES

static const struct bench_queue *const queues[] = {
	&bench_fixed, &bench_fixed_in_place, &bench_slots, &bench_records, &bench_boost,
	&bench_moodycamel, &bench_moodycamel_big, &bench_atomic_queue, &bench_ck_ring,
	&bench_rte_ring, &bench_rte_ring_in_place, &bench_ptr_ring, &bench_pipe, &bench_socket,
	&bench_limit, &bench_two_lines, NULL,
};

static void measure_time(const struct bench_options *options, const struct bench_queue *queue,
			 struct bench_job job, double *figures)
{
	figures[0] = bench_run(queue, &job, options->cpu).ns;
}

static void measure_memory(const struct bench_options *options, const struct bench_queue *queue,
			   struct bench_job job, double *figures)
{
	figures[0] = bench_run(queue, &job, options->cpu).bytes;
}

/* Each round trip is timed in a second run, since reading the clock slows it. */
static void measure_trips(const struct bench_options *options, const struct bench_queue *queue,
			  struct bench_job job, double *figures)
{
	static const double fraction[] = { 0.5, 0.99, 0.999 };

	measure_time(options, queue, job, figures);
	job.items = options->quick ? 20000 : 100000;
	job.samples = bench_alloc(job.items * sizeof(*job.samples));
	bench_run(queue, &job, options->cpu);
	for (size_t i = 0; i < bench_count(fraction); i++)
		figures[1 + i] = bench_percentile(job.samples, job.items, fraction[i]);
	free(job.samples);
}

static struct bench_contest timed(const struct bench_options *options, const char *name,
				  const struct bench_queue *const *entrants, struct bench_job job)
{
	return (struct bench_contest){
		name, entrants, job, job.burst ? 5 : options->quick ? 9 : 21, { "" }, measure_time,
	};
}

/* Run every queue that can do @job, in turns. With @bytes, report memory instead of time. */
static int contest(const struct bench_options *options, const char *name, struct bench_job job,
		   bool bytes)
{
	static const char * const trips[BENCH_FIGURES] = { "", "-p50", "-p99", "-p99.9" };
	struct bench_contest contest = timed(options, name, queues, job);

	if (bytes)
		contest.measure = measure_memory;
	if (job.kind == BENCH_ROUNDTRIP) {
		contest.measure = measure_trips;
		memcpy(contest.suffix, trips, sizeof(trips));
	}
	return bench_contest(options, &contest);
}

static struct bench_job words(enum bench_kind kind, size_t entries, bool grows)
{
	return (struct bench_job){ .kind = kind, .capacity = entries, .grows = grows };
}

static struct bench_job records(size_t size, size_t ring_bytes)
{
	return (struct bench_job){ .kind = BENCH_RECORDS, .record = size, .capacity = ring_bytes };
}

static struct bench_job burst(__u64 items)
{
	struct bench_job job = words(BENCH_SINGLE, ENTRIES, true);

	job.burst = true;
	job.items = items;
	return job;
}

int bench_compare(const struct bench_options *options)
{
	int rows = 0;

	bench_print_header(options, "ns");
	rows += contest(options, "single-bounded", words(BENCH_SINGLE, ENTRIES, false), false);
	rows += contest(options, "single-unbounded", words(BENCH_SINGLE, ENTRIES, true), false);
	rows += contest(options, "batch64", words(BENCH_BATCHES, ENTRIES, false), false);
	rows += contest(options, "record64", records(64, 256 << 10), false);
	rows += contest(options, "record1k", records(1 << 10, 256 << 10), false);
	rows += contest(options, "record64k", records(64 << 10, 1 << 20), false);
	rows += contest(options, "roundtrip", words(BENCH_ROUNDTRIP, ENTRIES, false), false);
	rows += contest(options, "burst", burst(10 * MILLION), false);
	if (!options->quick)
		rows += contest(options, "burst-100m", burst(100 * MILLION), false);
	return rows;
}

int bench_memory(const struct bench_options *options)
{
	bench_print_header(options, "bytes");
	return contest(options, "burst", burst(10 * MILLION), true);
}

int bench_sweep(const struct bench_options *options)
{
	static const char * const slow[] = { "slow-producer", "slow-consumer" };
	char name[64];
	int rows = 0;

	bench_print_header(options, "ns");
	for (size_t entries = 64; entries <= 65536; entries *= 4) {
		snprintf(name, sizeof(name), "size-%zu", entries);
		rows += contest(options, name, words(BENCH_SINGLE, entries, false), false);
	}
	for (size_t entries = 64; entries <= 65536; entries *= 4) {
		snprintf(name, sizeof(name), "growing-%zu", entries);
		rows += contest(options, name, words(BENCH_SINGLE, entries, true), false);
	}
	for (int thread = 0; thread < 2; thread++) {
		struct bench_job job = words(BENCH_PACED, ENTRIES, false);

		job.work[thread] = 8;
		rows += contest(options, slow[thread], job, false);
	}
	return rows;
}

int bench_in_place_records(const struct bench_options *options)
{
	/* Slots come first, and join only the round trip, to show what a lone word takes. */
	static const struct bench_queue *const same[] = {
		&bench_slots, &bench_fixed_items, &bench_records_short, &bench_plain_ring_short,
		&bench_slipping_ring_short, &bench_boost_items, &bench_moodycamel_items,
		&bench_atomic_queue_items, &bench_ck_ring_items, &bench_rte_ring_items, NULL,
	};
	static const struct bench_queue *const mixed[] = {
		&bench_records_mixed, &bench_plain_ring_mixed, &bench_slipping_ring_mixed, NULL,
	};
	struct bench_job stream = words(BENCH_SINGLE, BENCH_ITEM_ENTRIES, false);
	struct bench_job trip = words(BENCH_ROUNDTRIP, BENCH_ITEM_ENTRIES, false);
	const struct bench_contest contests[] = {
		timed(options, "stream-24", same + 1, stream),
		timed(options, "stream-mixed", mixed, stream),
		timed(options, "roundtrip-24", same, trip),
		timed(options, "roundtrip-mixed", mixed, trip),
	};
	int rows = 0;

	bench_print_header(options, "ns");
	for (size_t i = 0; i < bench_count(contests); i++)
		rows += bench_contest(options, &contests[i]);
	return rows;
}
