/* SPDX-License-Identifier: GPL-2.0 */
/* What every row of the benchmark of sets carries, and how its module is called. */
#ifndef BENCH_SETS_EVENT_H
#define BENCH_SETS_EVENT_H

#include <linux/types.h>

#define EVENT_WORDS	6

/* A burst of this many events is emitted, and then read. */
#define BURST		512

/* The requests for /dev/spscq_set_bench. */
#define BENCH_GET_FD	0xb9f0	/* gives the set's consumer */
#define BENCH_BURST	0xb9f1	/* emits a burst; the argument is the first event's number */

/* A set adds the time and the CPU by itself. The others must carry them. */
struct stamped_event {
	__u64 time_ns;
	__u64 cpu;
	__u64 words[EVENT_WORDS];
};

static inline __attribute__((always_inline)) void event_fill(__u64 *words, __u64 number)
{
	int i;

#pragma GCC unroll 6
	for (i = 0; i < EVENT_WORDS; i++)
		words[i] = number;
}

#endif /* BENCH_SETS_EVENT_H */
