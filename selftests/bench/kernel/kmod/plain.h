/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ring that a driver might write for itself and map into a process. Each end
 * keeps a copy of the other's index, and items are made and read in place. It
 * checks nothing and wakes nobody. The module and the program share this code.
 */
#ifndef BENCH_PLAIN_H
#define BENCH_PLAIN_H

#include "bench.h"

/* CPUs fetch cache lines in pairs, so the parts are padded to 128 bytes. */
struct plain_end {
	__u64 shared;		/* the items that this end has moved */
	__u64 shared_pad[15];
	__u64 own;		/* the same, in a line that the other end leaves alone */
	__u64 limit;		/* how far it may go before it looks at the other again */
	__u64 own_pad[14];
};

struct plain_ring {
	struct plain_end producer;
	struct plain_end consumer;
	__u64 words[BENCH_CAPACITY * BENCH_RECORD_WORDS];
};

/* The place of @end's next item, or NULL. It may be @lead items ahead of @other. */
bench_inline __u64 *plain_next(struct plain_ring *ring, struct plain_end *end,
			       struct plain_end *other, __u64 lead, unsigned int words)
{
	if (end->own == end->limit) {
		/* Pairs with the other end's release in plain_advance(). */
		end->limit = __atomic_load_n(&other->shared, __ATOMIC_ACQUIRE) + lead;
		if (end->own == end->limit)
			return NULL;
	}
	return &ring->words[end->own % BENCH_CAPACITY * words];
}

bench_inline void plain_advance(struct plain_end *end)
{
	/* Pairs with the other end's acquire in plain_next(). */
	__atomic_store_n(&end->shared, ++end->own, __ATOMIC_RELEASE);
}

/* These two are steps, as loops.h describes them. */
bench_inline int plain_put(void *queue, __u64 number, __u64 *buf, unsigned int words)
{
	struct plain_ring *ring = queue;
	__u64 *item = plain_next(ring, &ring->producer, &ring->consumer, BENCH_CAPACITY, words);

	if (!item)
		return -EAGAIN;
	bench_fill(item, number, words);
	plain_advance(&ring->producer);
	return 0;
}

bench_inline int plain_get(void *queue, __u64 number, __u64 *buf, unsigned int words)
{
	struct plain_ring *ring = queue;
	__u64 *item = plain_next(ring, &ring->consumer, &ring->producer, 0, words);

	if (!item)
		return -EAGAIN;
	if (bench_wrong(item, number, words))
		return -EILSEQ;
	plain_advance(&ring->consumer);
	return 0;
}

#endif /* BENCH_PLAIN_H */
