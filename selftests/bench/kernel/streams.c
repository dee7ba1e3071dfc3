// SPDX-License-Identifier: GPL-2.0
/*
 * The time per item of long, steady streams between two CPUs. These rows suit
 * User-Mode Linux, where system calls and wake-ups are slow: both ends poll.
 */
#include <err.h>
#include <stdio.h>
#include <sys/sysinfo.h>

#include "harness.h"

#define RUNS		21
#define RUN_NS		40e6
#define TRIAL_ITEMS	(256 * BENCH_CAPACITY)

#define ROW(scenario, bytes, name, driver, queue, path) \
	{ scenario "-" #bytes, name, &(driver), \
	  { BENCH_##queue, (bytes) / 8, 0, BENCH_##path, 0, 0 }, true, true }
#define KERNEL(bytes, name, queue) \
	ROW("kernel", bytes, name, in_kernel, queue, IN_KERNEL)
#define TO_USER(bytes, name, driver, queue) \
	ROW("to-user", bytes, name, driver, queue, TO_USER)
#define FROM_USER(bytes, name, driver, queue) \
	ROW("from-user", bytes, name, driver, queue, FROM_USER)

static const struct row rows[] = {
	KERNEL(8, "spscq-slots", SLOTS),
	KERNEL(8, "spscq-fixed", FIXED),
	KERNEL(8, "kfifo", KFIFO),
	KERNEL(8, "ptr_ring", PTR_RING),
	KERNEL(8, "plain-ring", PLAIN),

	KERNEL(64, "spscq-fixed", FIXED),
	KERNEL(64, "spscq-records", RECORDS),
	KERNEL(64, "kfifo", KFIFO),
	KERNEL(64, "ptr_ring", PTR_RING),
	KERNEL(64, "plain-ring", PLAIN),

	TO_USER(8, "spscq-slots", channel_reader, SLOTS),
	TO_USER(8, "spscq-fixed", channel_reader, FIXED),
	TO_USER(8, "relay", relay_reader, RELAY),
	TO_USER(8, "plain-ring", plain_reader, PLAIN),

	TO_USER(64, "spscq-fixed", channel_reader, FIXED),
	TO_USER(64, "spscq-records", channel_reader, RECORDS),
	TO_USER(64, "relay", relay_reader, RELAY),
	TO_USER(64, "plain-ring", plain_reader, PLAIN),

	FROM_USER(8, "spscq-slots", channel_writer, SLOTS),
	FROM_USER(8, "spscq-fixed", channel_writer, FIXED),
	FROM_USER(8, "plain-ring", plain_writer, PLAIN),

	FROM_USER(64, "spscq-fixed", channel_writer, FIXED),
	FROM_USER(64, "spscq-records", channel_writer, RECORDS),
	FROM_USER(64, "plain-ring", plain_writer, PLAIN),
};

#define NR_ROWS		(sizeof(rows) / sizeof(*rows))

/* How many items take about RUN_NS. */
static __u64 count_for(const struct row *row)
{
	__u64 laps = RUN_NS / measure_apart(row, TRIAL_ITEMS) / BENCH_CAPACITY;

	return (laps + 1) * BENCH_CAPACITY;
}

/* A @quick run shows that every row works, and its times mean nothing. */
void report_streams(bool quick)
{
	int run, runs = quick ? 1 : RUNS;
	double ns[NR_ROWS][RUNS];
	__u64 counts[NR_ROWS];
	size_t i;

	if (get_nprocs() < 2)
		errx(1, "streams need two CPUs");
	for (i = 0; i < NR_ROWS; i++)
		counts[i] = quick ? 16 * BENCH_CAPACITY : count_for(&rows[i]);
	/* The rows take turns, so that a change in the host's load falls on them all. */
	for (run = 0; run < runs; run++)
		for (i = 0; i < NR_ROWS; i++)
			ns[i][run] = measure_apart(&rows[i], counts[i]);

	puts("scenario,queue,median_ns,min_ns,max_ns");
	for (i = 0; i < NR_ROWS; i++) {
		double middle = median(ns[i], runs);

		printf("%s,%s,%.3f,%.3f,%.3f\n", rows[i].scenario, rows[i].queue, middle, ns[i][0],
		       ns[i][runs - 1]);
	}
}
