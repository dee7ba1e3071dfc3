/* SPDX-License-Identifier: GPL-2.0 */
/* A row of the benchmark is two threads, the near and the far one, with a queue between them. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include <stdbool.h>

#include "kmod/bench.h"

struct row {
	const char *scenario;
	const char *queue;
	const struct driver *driver;
	struct bench_config config;
	bool single;		/* a reader takes one item a call, rather than all there are */
	bool polls;		/* a process that finds no item or no room tries again at once */
};

/* A driver keeps its state in statics, as rows run one at a time. It exits on an error. */
struct driver {
	void (*open)(const struct row *row);
	void (*far)(const struct row *row, __u64 count);
	void (*near)(const struct row *row, __u64 count);
	void (*close)(void);
	/* Both threads are processes. Otherwise the far one stands for a device driver. */
	bool round_trip;
};

extern const struct driver in_kernel, channel_reader, kfifo_reader, relay_reader, ringbuf_reader,
	channel_echo, nospin_echo, pipe_echo, channel_sleeper, kfifo_sleeper, ringbuf_sleeper,
	channel_writer, plain_reader, plain_writer;

/* The benchmark's module, for the drivers whose far thread runs in it. */
extern int device;
extern struct bench_events last_events;
int device_setup(const struct row *row);
void device_open(const struct row *row);
void device_close(void);
void device_produce(const struct row *row, __u64 count);
void device_consume(const struct row *row, __u64 count);
void device_emit(const struct row *row, __u64 count);

/* Pass a result on, or exit if it is a negative errno, or -1 with errno set. */
long check(long ret, const char *what);
long check_errno(long ret, const char *what);
void wrong_item(__u64 number) __attribute__((noreturn, cold));

bench_inline void check_items(const __u64 *items, __u64 first, __u64 n, unsigned int words)
{
	if (words == 1 ? bench_any_wrong(items, first, n, 1) :
			 bench_any_wrong(items, first, n, BENCH_RECORD_WORDS))
		wrong_item(first);
}

/* Per item, with both ends together. */
double measure_ns(const struct row *row, __u64 count);
double measure_syscalls(const struct row *row, __u64 count);
/* The near thread's sleeps, per item. */
double measure_sleeps(const struct row *row, __u64 count);
/* Nanoseconds per item, with each end in a process of its own. */
double measure_apart(const struct row *row, __u64 count);
void require_instruction_clock(void);
/* Leaves @values sorted. */
double median(double *values, int n);

/* These have rows of their own, which they measure and print. */
void report_events(void);
void report_streams(bool quick);

#endif /* BENCH_HARNESS_H */
