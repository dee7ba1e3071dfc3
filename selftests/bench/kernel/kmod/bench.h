/* SPDX-License-Identifier: GPL-2.0 */
/* What the benchmark's module, its program and its BPF program agree on. */
#ifndef BENCH_H
#define BENCH_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define BENCH_NAME		"spscq-bench"	/* in /dev, and for relay in debugfs */

#define BENCH_CAPACITY		4096	/* items, in every queue */
#define BENCH_BATCH		64
#define BENCH_RECORD_WORDS	8
#define BENCH_SUBBUFS		4	/* relay's capacity is in this many parts */

enum bench_queue {
	BENCH_SLOTS,
	BENCH_FIXED,
	BENCH_IN_PLACE,
	BENCH_RECORDS,
	BENCH_KFIFO,
	BENCH_KFIFO_LINEAR,
	BENCH_PTR_RING,
	BENCH_RELAY,
	BENCH_PLAIN,
	BENCH_RINGBUF,
	BENCH_NR_QUEUES,
};

/* Which end, if either, is a process. */
enum bench_path {
	BENCH_IN_KERNEL,
	BENCH_TO_USER,
	BENCH_FROM_USER,
	BENCH_NR_PATHS,
};

struct bench_record {
	__u64 word[BENCH_RECORD_WORDS];
};

struct bench_config {
	__u32 queue;
	__u32 words;	/* in an item: 1 or BENCH_RECORD_WORDS */
	__u32 batch;	/* kernel code moves BENCH_BATCH items a call */
	__u32 path;
	__u32 wake_at;	/* for events: the reader is woken when this many are queued */
	__u32 program;	/* for BENCH_RINGBUF: the fd of the BPF program that queues an event */
};

/* Both times leave out the loop that makes the events. */
struct bench_events {
	__u64 count;
	__u64 producer_ns;	/* queueing them, with the interrupts that this raises */
	__u64 machine_ns;	/* that, and all that ran in between */
};

/* Takes a struct bench_config. Gives the fd of a channel's end, if a process is to have one. */
#define BENCH_IOC_SETUP		_IO('b', 0)
/* Move the items numbered from 1 to the argument, a multiple of BENCH_CAPACITY. */
#define BENCH_IOC_PRODUCE	_IO('b', 1)
#define BENCH_IOC_CONSUME	_IO('b', 2)
/* Takes the number of sub-buffers that were read, and gives the number that are ready. */
#define BENCH_IOC_RELAY		_IO('b', 3)
/* Takes a struct bench_events. Queues events singly, and lets a woken reader run after each. */
#define BENCH_IOC_EVENTS	_IO('b', 4)

#define bench_inline		static inline __attribute__((always_inline))
#define bench_unroll		_Pragma("GCC unroll 8")

/* Every word of an item is its number, so that a lost, stale or torn one shows. */
bench_inline void bench_fill(__u64 *item, __u64 number, unsigned int words)
{
	unsigned int i;

	bench_unroll
	for (i = 0; i < words; i++)
		item[i] = number;
}

bench_inline int bench_wrong(const __u64 *item, __u64 number, unsigned int words)
{
	unsigned int i;

	bench_unroll
	for (i = 0; i < words; i++)
		if (__builtin_expect(item[i] != number, 0))
			return 1;
	return 0;
}

bench_inline void bench_fill_batch(__u64 *items, __u64 first, unsigned int words)
{
	__u64 number;

	for (number = first; number != first + BENCH_BATCH; number++, items += words)
		bench_fill(items, number, words);
}

bench_inline int bench_any_wrong(const __u64 *items, __u64 first, __u64 n, unsigned int words)
{
	__u64 number;

	for (number = first; number != first + n; number++, items += words)
		if (bench_wrong(items, number, words))
			return 1;
	return 0;
}

#endif /* BENCH_H */
