/* SPDX-License-Identifier: MIT */
/* The memory of an in-process channel: one private mapping, mostly untouched. */
#ifndef SPSCQ_LOCAL_POOL_H
#define SPSCQ_LOCAL_POOL_H

#include <spscq/core/layout.h>

/* The caller serialises all calls but spscq_local_pool_fill() and _empty(). */
struct spscq_local_pool {
	const struct spscq_layout *layout;
	void *map;
	__u32 *spare;		/* numbers that were used and are free again */
	__u32 nr_spare;
	__u32 peak;		/* also the highest number used */
	__u64 allocated;
};

static inline __u32 spscq_local_pool_size(const struct spscq_local_pool *pool)
{
	return pool->peak - pool->nr_spare;
}

int spscq_local_pool_init(struct spscq_local_pool *pool, const struct spscq_layout *layout);
void spscq_local_pool_destroy(struct spscq_local_pool *pool);

/* A number for a new segment, or -EAGAIN; and giving one back. */
int spscq_local_pool_get(struct spscq_local_pool *pool);
void spscq_local_pool_put(struct spscq_local_pool *pool, __u32 number);

/* Put zeroed pages behind a number (0 or -ENOMEM), and take them away. */
int spscq_local_pool_fill(struct spscq_local_pool *pool, __u32 number);
void spscq_local_pool_empty(struct spscq_local_pool *pool, __u32 number);

#endif /* SPSCQ_LOCAL_POOL_H */
