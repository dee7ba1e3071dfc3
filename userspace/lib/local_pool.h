/* SPDX-License-Identifier: MIT */
/* The segments of an in-process channel: their numbers, their addresses, and the cap. */
#ifndef SPSCQ_LOCAL_POOL_H
#define SPSCQ_LOCAL_POOL_H

#include <stdint.h>

#include "local_pages.h"
#include "queue/layout.h"

#define SPSCQ_TABLE_FIRST	16	/* entries in the pool itself */
#define SPSCQ_TABLE_BLOCK	512	/* in the first block; each later one has twice as many */
#define SPSCQ_TABLE_BLOCKS	23	/* enough for every positive int */

/* The producer gets segments while the consumer puts them, and neither waits for the other. */
struct spscq_local_pool {
	const struct spscq_layout *layout;
	struct spscq_pages pages;

	/* By number: the segment's address or, for a spare number, 1 + twice the next spare. */
	uintptr_t first[SPSCQ_TABLE_FIRST];
	uintptr_t *blocks[SPSCQ_TABLE_BLOCKS];
	__u32 returned;		/* the list of spare numbers that the consumer adds to */
	__u32 spare;		/* the list that the producer takes from */
	__u32 highest;		/* no number above this has been used */

	__u32 size;		/* segments now */
	__u32 peak;
	__u64 allocated;
};

static inline __u32 spscq_local_pool_size(const struct spscq_local_pool *pool)
{
	/* Pairs with the release in spscq_local_pool_put(): the number is spare by now. */
	return __atomic_load_n(&pool->size, __ATOMIC_ACQUIRE);
}

static inline bool spscq_local_pool_capped(const struct spscq_local_pool *pool)
{
	return spscq_local_pool_size(pool) == pool->layout->max_segments;
}

void spscq_local_pool_init(struct spscq_local_pool *pool, const struct spscq_layout *layout);
void spscq_local_pool_destroy(struct spscq_local_pool *pool);

/* Returns a new segment's number, -EAGAIN at the cap, or an error of spscq_pages_map(). */
int spscq_local_pool_get(struct spscq_local_pool *pool);
void spscq_local_pool_put(struct spscq_local_pool *pool, __u32 number);
/* Returns NULL if there is no such segment. */
struct spscq_segment *spscq_local_pool_find(struct spscq_local_pool *pool, __u32 number);

#endif /* SPSCQ_LOCAL_POOL_H */
