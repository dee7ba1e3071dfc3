// SPDX-License-Identifier: MIT
/* The suites that set our queues beside their peers. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench.h"

#define MILLION		1000000
#define ENTRIES		8192
#define PERCENTILES	3

/* A run lasts about this long, so that slow queues take no longer than fast ones. */
#define RUN_NS		40e6
#define QUICK_RUN_NS	20e6

static const struct bench_queue *const queues[] = {
	&bench_fixed, &bench_fixed_in_place, &bench_slots, &bench_records, &bench_boost,
	&bench_moodycamel, &bench_moodycamel_big, &bench_atomic_queue, &bench_ck_ring,
	&bench_rte_ring, &bench_rte_ring_in_place, &bench_ptr_ring, &bench_pipe, &bench_socket,
	&bench_limit, &bench_two_lines,
};

struct entrant {
	const struct bench_queue *queue;
	__u64 items;
	double *values;		/* for each figure that a run yields, one for each run */
};

static bool takes_part(const struct bench_queue *queue, const struct bench_job *job)
{
	return queue->stage[job->kind][0] && (job->grows ? queue->grows : queue->bounded);
}

static int by_double(const void *a, const void *b)
{
	const double *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

static int by_float(const void *a, const void *b)
{
	const float *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

static void print_header(const struct bench_options *options, const char *unit)
{
	if (options->csv)
		printf("scenario,queue,median_%s,min_%s,max_%s\n", unit, unit, unit);
	else
		printf("%-22s %-22s %10s %10s %10s  (%s per item)\n", "scenario", "queue", "median",
		       "min", "max", unit);
}

static void print_row(const struct bench_options *options, const char *scenario,
		      const char *queue, double *values, int n)
{
	qsort(values, n, sizeof(*values), by_double);
	printf(options->csv ? "%s,%s,%.3f,%.3f,%.3f\n" : "%-22s %-22s %10.2f %10.2f %10.2f\n",
	       scenario, queue, (values[(n - 1) / 2] + values[n / 2]) / 2, values[0],
	       values[n - 1]);
	fflush(stdout);
}

/* The number of items for a run, from a trial that also warms the queue's code up. */
static __u64 calibrate(const struct bench_options *options, const struct bench_queue *queue,
		       struct bench_job job)
{
	double wanted = options->quick ? QUICK_RUN_NS : RUN_NS, ns;

	if (job.items)
		return job.items;
	for (job.items = BENCH_BATCH;; job.items *= 4) {
		/* The best of three, so that one stall cannot shorten every run. */
		ns = bench_run(queue, &job, options->cpu).ns;
		for (int i = 0; i < 2; i++)
			ns = fmin(ns, bench_run(queue, &job, options->cpu).ns);
		if (ns * job.items > wanted / 8)
			return ((__u64)(wanted / ns) / BENCH_BATCH + 1) * BENCH_BATCH;
	}
}

/* Time each round trip, in a run of its own, since reading the clock slows it. */
static void sample(const struct bench_options *options, const struct bench_queue *queue,
		   struct bench_job job, double *values, int runs)
{
	static const double fraction[PERCENTILES] = { 0.5, 0.99, 0.999 };

	job.items = options->quick ? 20000 : 100000;
	job.samples = bench_alloc(job.items * sizeof(*job.samples));
	bench_run(queue, &job, options->cpu);
	qsort(job.samples, job.items, sizeof(*job.samples), by_float);
	for (int i = 0; i < PERCENTILES; i++)
		values[i * runs] = job.samples[(size_t)(fraction[i] * job.items)];
	free(job.samples);
}

/* Run every queue that can do @job, in turns. With @bytes, report memory instead of time. */
static int contest(const struct bench_options *options, const char *name, struct bench_job job,
		   bool bytes)
{
	static const char * const suffix[1 + PERCENTILES] = { "", "-p50", "-p99", "-p99.9" };
	int runs = options->runs ?: job.burst ? 5 : options->quick ? 9 : 21;
	int n = 0, figures = job.kind == BENCH_ROUNDTRIP ? 1 + PERCENTILES : 1;
	struct entrant entrants[bench_count(queues)];
	char scenario[64];

	if (!bench_selected(options->scenario, name))
		return 0;
	for (size_t i = 0; i < bench_count(queues); i++)
		if (takes_part(queues[i], &job) && bench_selected(options->queue, queues[i]->name))
			entrants[n++] = (struct entrant){
				queues[i], calibrate(options, queues[i], job),
				bench_alloc(figures * runs * sizeof(double)),
			};

	for (int run = 0; run < runs; run++) {
		for (int i = 0; i < n; i++) {
			struct entrant *entrant = &entrants[(run + i) % n];
			struct bench_result result;

			job.items = entrant->items;
			result = bench_run(entrant->queue, &job, options->cpu);
			entrant->values[run] = bytes ? result.bytes : result.ns;
			if (figures > 1)
				sample(options, entrant->queue, job, entrant->values + runs + run,
				       runs);
		}
	}

	for (int figure = 0; figure < figures; figure++) {
		snprintf(scenario, sizeof(scenario), "%s%s", name, suffix[figure]);
		for (int i = 0; i < n; i++)
			print_row(options, scenario, entrants[i].queue->name,
				  entrants[i].values + figure * runs, runs);
	}
	for (int i = 0; i < n; i++)
		free(entrants[i].values);
	return n;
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

	print_header(options, "ns");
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
	print_header(options, "bytes");
	return contest(options, "burst", burst(10 * MILLION), true);
}

int bench_sweep(const struct bench_options *options)
{
	static const char * const slow[] = { "slow-producer", "slow-consumer" };
	char name[64];
	int rows = 0;

	print_header(options, "ns");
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
