/* SPDX-License-Identifier: MIT */
/* The memory of an in-process channel: one private mapping, mostly untouched. */
#ifndef SPSCQ_LOCAL_POOL_H
#define SPSCQ_LOCAL_POOL_H

#include "queue/layout.h"

/* Segments with consecutive numbers. */
struct spscq_run {
	__u32 first;
	__u32 count;
};

/* The caller serialises all calls but spscq_local_pool_fill() and _empty(). */
struct spscq_local_pool {
	const struct spscq_layout *layout;
	void *map;
	struct spscq_run drained;	/* to be freed with one system call, or reused */
	__u32 *spare;			/* numbers that were used and are free again */
	__u32 nr_spare;
	__u32 peak;			/* also the highest number used */
	__u64 allocated;
};

static inline __u32 spscq_local_pool_size(const struct spscq_local_pool *pool)
{
	return pool->peak - pool->nr_spare;
}

static inline bool spscq_local_pool_capped(const struct spscq_local_pool *pool)
{
	return spscq_local_pool_size(pool) == pool->layout->max_segments && !pool->drained.count;
}

int spscq_local_pool_init(struct spscq_local_pool *pool, const struct spscq_layout *layout);
void spscq_local_pool_destroy(struct spscq_local_pool *pool);

/* A number for a new segment, or -EAGAIN; and giving numbers back, once emptied. */
int spscq_local_pool_get(struct spscq_local_pool *pool);
void spscq_local_pool_put(struct spscq_local_pool *pool, struct spscq_run run);

/* Add @number, or 0 for no more, to the drained run. Returns those to free now. */
struct spscq_run spscq_local_pool_drain(struct spscq_local_pool *pool, __u32 number);

/* Put pages behind a number (0 or -ENOMEM), and take them away. */
int spscq_local_pool_fill(struct spscq_local_pool *pool, __u32 number);
void spscq_local_pool_empty(struct spscq_local_pool *pool, struct spscq_run run);

#endif /* SPSCQ_LOCAL_POOL_H */
