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
	channel_echo, nospin_echo, pipe_echo;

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
void require_instruction_clock(void);

#endif /* BENCH_HARNESS_H */
