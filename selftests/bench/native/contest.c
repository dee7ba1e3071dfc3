// SPDX-License-Identifier: MIT
/* Let queues take turns at one scenario, and print the median, least and greatest of their runs. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

#define MAX_ENTRANTS	32

/* A run lasts about this long, so that slow queues take no longer than fast ones. */
#define RUN_NS		40e6
#define QUICK_RUN_NS	20e6

struct entrant {
	const struct bench_queue *queue;
	__u64 items;
	double *values;		/* for each figure that a run yields, one for each run */
};

/* Whether @name starts with one of @prefixes, which commas separate. NULL selects every name. */
bool bench_selected(const char *prefixes, const char *name)
{
	while (prefixes) {
		size_t len = strcspn(prefixes, ",");

		if (!strncmp(name, prefixes, len))
			return true;
		if (!prefixes[len])
			return false;
		prefixes += len + 1;
	}
	return true;
}

/* The release's form of @queue, if it is one of ours and the options ask for that. */
const struct bench_queue *bench_twin(const struct bench_options *options,
				     const struct bench_queue *queue)
{
	for (int i = 0; options->release && bench_ours[i]; i++)
		if (bench_ours[i] == queue)
			return bench_release[i];
	return NULL;
}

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

/* This sorts @samples. */
double bench_percentile(float *samples, size_t n, double fraction)
{
	qsort(samples, n, sizeof(*samples), by_float);
	return samples[(size_t)(fraction * n)];
}

void bench_print_header(const struct bench_options *options, const char *unit)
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

/* Fill @entrants with the queues that take part, and return how many do. */
static int enter(const struct bench_options *options, const struct bench_contest *contest,
		 struct entrant *entrants)
{
	int n = 0;

	for (const struct bench_queue *const *queue = contest->queues; *queue; queue++) {
		const struct bench_queue *twin = bench_twin(options, *queue);

		if (!takes_part(*queue, &contest->job) ||
		    !bench_selected(options->queue, (*queue)->name))
			continue;
		if (n + 2 > MAX_ENTRANTS)
			bench_die("too many queues take part in %s", contest->name);
		entrants[n++].queue = *queue;
		if (twin)
			entrants[n++].queue = twin;
	}
	return n;
}

/* Returns how many queues took part. */
int bench_contest(const struct bench_options *options, const struct bench_contest *contest)
{
	int n, runs = options->runs ?: contest->runs;
	struct entrant entrants[MAX_ENTRANTS];
	struct bench_job job = contest->job;
	char scenario[64];

	if (!bench_selected(options->scenario, contest->name))
		return 0;
	n = enter(options, contest, entrants);
	for (int i = 0; i < n; i++) {
		entrants[i].items = calibrate(options, entrants[i].queue, job);
		entrants[i].values = bench_alloc(BENCH_FIGURES * runs * sizeof(double));
	}

	for (int run = 0; run < runs; run++) {
		for (int i = 0; i < n; i++) {
			struct entrant *entrant = &entrants[(run + i) % n];
			double figures[BENCH_FIGURES] = {};

			job.items = entrant->items;
			contest->measure(options, entrant->queue, job, figures);
			for (int figure = 0; figure < BENCH_FIGURES; figure++)
				entrant->values[figure * runs + run] = figures[figure];
		}
	}

	for (int figure = 0; figure < BENCH_FIGURES && contest->suffix[figure]; figure++) {
		snprintf(scenario, sizeof(scenario), "%s%s", contest->name,
			 contest->suffix[figure]);
		for (int i = 0; i < n; i++)
			print_row(options, scenario, entrants[i].queue->name,
				  entrants[i].values + figure * runs, runs);
	}
	for (int i = 0; i < n; i++)
		free(entrants[i].values);
	return n;
}
