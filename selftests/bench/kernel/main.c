// SPDX-License-Identifier: GPL-2.0
/*
 * Measure every row, inside a guest, and print "scenario,queue,measure,value" lines.
 *
 * usage: bench-kernel MEASURE...
 *        bench-kernel events | streams | quick-streams
 *
 * The measures are "instructions", "ns" and, last of all, "syscalls". The second
 * form runs the rows of events.c or streams.c instead.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "harness.h"

#define ITEMS		(32 * BENCH_CAPACITY)
#define ROUND_TRIPS	500
/* Unlike counts, times vary: take the median of several longer runs. */
#define TIMED_RUNS	5
#define TIMED_SCALE	8

#define ROW(scenario, name, driver, queue, bytes, batch, path, single) \
	{ scenario, name, &(driver), { BENCH_##queue, (bytes) / 8, batch, BENCH_##path, 0, 0 }, \
	  single, false }

/* An item a call at both ends. */
#define KERNEL(bytes, name, queue) \
	ROW("kernel-" #bytes, name, in_kernel, queue, bytes, 0, IN_KERNEL, true)
#define KERNEL_BATCH(bytes, name, queue) \
	ROW("kernel-" #bytes "-batch", name, in_kernel, queue, bytes, 1, IN_KERNEL, false)
/* An item a call at both ends. */
#define USER(bytes, name, driver, queue) \
	ROW("user-" #bytes, name, driver, queue, bytes, 0, TO_USER, true)
/* An item a push, and the reader takes all there are. */
#define USER_DRAIN(bytes, name, driver, queue) \
	ROW("user-" #bytes "-drain", name, driver, queue, bytes, 0, TO_USER, false)
#define USER_BATCH(bytes, name, driver, queue) \
	ROW("user-" #bytes "-batch", name, driver, queue, bytes, 1, TO_USER, false)
#define ROUND_TRIP(name, driver) \
	ROW("roundtrip", name, driver, NONE, 8, 0, IN_KERNEL, true)

/* For rows that do without the module. */
#define BENCH_NONE	BENCH_NR_QUEUES

static const struct row rows[] = {
	KERNEL(8, "spscq-slots", SLOTS),
	KERNEL(8, "spscq-fixed", FIXED),
	KERNEL(8, "kfifo", KFIFO),
	KERNEL(8, "ptr_ring", PTR_RING),

	KERNEL_BATCH(8, "spscq-slots", SLOTS),
	KERNEL_BATCH(8, "spscq-fixed", FIXED),
	KERNEL_BATCH(8, "spscq-inplace", IN_PLACE),
	KERNEL_BATCH(8, "kfifo", KFIFO),
	KERNEL_BATCH(8, "kfifo-linear", KFIFO_LINEAR),
	KERNEL_BATCH(8, "ptr_ring", PTR_RING),

	KERNEL(64, "spscq-fixed", FIXED),
	KERNEL(64, "spscq-records", RECORDS),
	KERNEL(64, "kfifo", KFIFO),
	KERNEL(64, "ptr_ring", PTR_RING),

	KERNEL_BATCH(64, "spscq-fixed", FIXED),
	KERNEL_BATCH(64, "spscq-inplace", IN_PLACE),
	KERNEL_BATCH(64, "kfifo", KFIFO),
	KERNEL_BATCH(64, "kfifo-linear", KFIFO_LINEAR),
	KERNEL_BATCH(64, "ptr_ring", PTR_RING),

	USER(8, "spscq-slots", channel_reader, SLOTS),
	USER(8, "spscq-fixed", channel_reader, FIXED),
	USER(8, "kfifo", kfifo_reader, KFIFO),
	USER(8, "bpf-ringbuf", ringbuf_reader, NONE),

	USER_DRAIN(8, "spscq-slots", channel_reader, SLOTS),
	USER_DRAIN(8, "spscq-fixed", channel_reader, FIXED),
	USER_DRAIN(8, "spscq-inplace", channel_reader, IN_PLACE),
	USER_DRAIN(8, "kfifo", kfifo_reader, KFIFO),
	USER_DRAIN(8, "relay", relay_reader, RELAY),
	USER_DRAIN(8, "bpf-ringbuf", ringbuf_reader, NONE),

	USER_BATCH(8, "spscq-slots", channel_reader, SLOTS),
	USER_BATCH(8, "spscq-fixed", channel_reader, FIXED),
	USER_BATCH(8, "spscq-inplace", channel_reader, IN_PLACE),
	USER_BATCH(8, "kfifo", kfifo_reader, KFIFO),
	USER_BATCH(8, "relay", relay_reader, RELAY),
	USER_BATCH(8, "bpf-ringbuf", ringbuf_reader, NONE),

	USER(64, "spscq-fixed", channel_reader, FIXED),
	USER(64, "spscq-records", channel_reader, RECORDS),
	USER(64, "kfifo", kfifo_reader, KFIFO),
	USER(64, "bpf-ringbuf", ringbuf_reader, NONE),

	USER_DRAIN(64, "spscq-fixed", channel_reader, FIXED),
	USER_DRAIN(64, "spscq-inplace", channel_reader, IN_PLACE),
	USER_DRAIN(64, "kfifo", kfifo_reader, KFIFO),
	USER_DRAIN(64, "relay", relay_reader, RELAY),
	USER_DRAIN(64, "bpf-ringbuf", ringbuf_reader, NONE),

	USER_BATCH(64, "spscq-fixed", channel_reader, FIXED),
	USER_BATCH(64, "spscq-inplace", channel_reader, IN_PLACE),
	USER_BATCH(64, "kfifo", kfifo_reader, KFIFO),
	USER_BATCH(64, "relay", relay_reader, RELAY),
	USER_BATCH(64, "bpf-ringbuf", ringbuf_reader, NONE),

	ROUND_TRIP("spscq-slots", channel_echo),
	ROUND_TRIP("spscq-slots-nospin", nospin_echo),
	ROUND_TRIP("pipe", pipe_echo),
	{ 0 }
};

static int compare(const void *a, const void *b)
{
	const double *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

double median(double *values, int n)
{
	qsort(values, n, sizeof(*values), compare);
	return values[n / 2];
}

static double median_ns(const struct row *row, __u64 count)
{
	double ns[TIMED_RUNS];
	int i;

	for (i = 0; i < TIMED_RUNS; i++)
		ns[i] = measure_ns(row, count * TIMED_SCALE);
	return median(ns, TIMED_RUNS);
}

static __u64 count_for(const struct row *row)
{
	if (row->driver->round_trip)
		return ROUND_TRIPS;
	/* A system call for each item is slow to emulate. */
	return row->driver == &kfifo_reader && row->single ? ITEMS / 8 : ITEMS;
}

int main(int argc, char **argv)
{
	double (*measure)(const struct row *row, __u64 count);
	const struct row *row;
	int i;

	if (argc < 2)
		errx(2, "usage: bench-kernel [instructions] [ns] [syscalls]\n"
			"       bench-kernel events | streams | quick-streams");
	if (argc == 2 && !strcmp(argv[1], "events")) {
		report_events();
		return 0;
	}
	if (argc == 2 && (!strcmp(argv[1], "streams") || !strcmp(argv[1], "quick-streams"))) {
		report_streams(argv[1][0] == 'q');
		return 0;
	}
	for (i = 1; i < argc; i++) {
		if (!strcmp(argv[i], "instructions")) {
			require_instruction_clock();
			measure = measure_ns;
		} else if (!strcmp(argv[i], "ns")) {
			measure = median_ns;
		} else if (!strcmp(argv[i], "syscalls") && i == argc - 1) {
			measure = measure_syscalls;
		} else {
			errx(2, "'%s' is not instructions, ns or, as the last, syscalls", argv[i]);
		}
		for (row = rows; row->scenario; row++)
			printf("%s,%s,%s,%f\n", row->scenario, row->queue, argv[i],
			       measure(row, count_for(row)));
	}
	return 0;
}
