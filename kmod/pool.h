/* SPDX-License-Identifier: GPL-2.0 */
/* A channel's pages, and the table from segment numbers to them. */
#ifndef _SPSCQ_POOL_H
#define _SPSCQ_POOL_H

#include <linux/fs.h>
#include <linux/mutex.h>
#include <linux/xarray.h>

#include "defer.h"
#include "segment.h"
#include "queue/layout.h"

/* What the pool tells the channel that it belongs to. */
enum spscq_pool_event {
	SPSCQ_POOL_GREW,
	SPSCQ_POOL_SHRANK,
	SPSCQ_POOL_RESERVED,		/* the reserve has gained a segment */
};

struct spscq_pool {
	const struct spscq_layout *layout;
	/* The one way up from the pool and the reserve. @number may be the errno of a failure. */
	void (*notify)(struct spscq_pool *pool, enum spscq_pool_event event, int number);

	/*
	 * Above memory.high, allocating a segment can take minutes. Only those who
	 * want one wait for that; faults and freeing need just the other lock.
	 */
	struct mutex grow_lock;		/* raising nr, and adding to the reserve */
	struct mutex lock;		/* all but the reserve's consumer and the llist */
	struct xarray table;		/* number to struct spscq_seg; RCU for readers */
	u32 nr;				/* segments that have pages, listed or not */
	u32 peak;
	u64 allocated;
	struct page *control;
	struct page *dummy;		/* stands in for segments that do not exist */
	unsigned int dummy_faults;
	struct address_space mapping;	/* of both ends' files, to unmap freed segments */

	struct llist_head deferred;	/* segments let go of in atomic context */
	struct spscq_defer defer;
	struct work_struct free_work;
	struct mem_cgroup *memcg;
	struct spscq_user *user;
};

int spscq_pool_init(struct spscq_pool *pool, const struct spscq_layout *layout,
		    void (*notify)(struct spscq_pool *, enum spscq_pool_event, int));
void spscq_pool_destroy(struct spscq_pool *pool);
struct page *spscq_pool_dummy(struct spscq_pool *pool);
int spscq_pool_grow(struct spscq_pool *pool);
int spscq_pool_add(struct spscq_pool *pool, const bool *wanted);
int spscq_pool_trim(struct spscq_pool *pool, u32 number);
int spscq_pool_trim_locked(struct spscq_pool *pool, u32 number);
void spscq_pool_trim_later(struct spscq_pool *pool, u32 number);
struct spscq_seg *spscq_pool_get(struct spscq_pool *pool, u32 number);
void spscq_pool_put(struct spscq_pool *pool, struct spscq_seg *seg);

static inline bool spscq_pool_capped(const struct spscq_pool *pool)
{
	return READ_ONCE(pool->nr) >= pool->layout->max_segments;
}

#endif /* _SPSCQ_POOL_H */
