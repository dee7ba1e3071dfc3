/* SPDX-License-Identifier: GPL-2.0 */
/* A channel's pages, and the table from segment numbers to them. */
#ifndef _SPSCQ_POOL_H
#define _SPSCQ_POOL_H

#include <linux/fs.h>
#include <linux/mutex.h>
#include <linux/xarray.h>

#include "defer.h"
#include "payer.h"
#include "segment.h"
#include "queue/layout.h"

/* What the pool tells the channel that it belongs to. */
enum spscq_pool_event {
	SPSCQ_POOL_GREW,
	SPSCQ_POOL_SHRANK,
	SPSCQ_POOL_UNCAPPED,		/* it shrank from its cap */
	SPSCQ_POOL_REFILLED,		/* the reserve has gained a segment, or failed to */
};

struct spscq_pool {
	const struct spscq_layout *layout;
	/* The one way up from the pool and the reserve. @number may be the errno of a failure. */
	void (*notify)(struct spscq_pool *pool, enum spscq_pool_event event, int number);

	/*
	 * Segments are added in any context, under the table's own lock. The mutex
	 * keeps them from being removed, and so keeps faults and unmapping apart.
	 */
	struct mutex lock;
	struct xarray table;		/* number to struct spscq_seg; RCU for readers */
	u32 nr;				/* segments that have pages, listed or not */
	u32 peak;
	u64 allocated;
	unsigned long refused_at;	/* see struct spscq_alloc */
	struct page *control;
	struct spscq_seg *lanes;	/* a set's further control pages, which are no segment */
	struct page *dummy;		/* stands in for segments that do not exist */
	unsigned int dummy_faults;
	bool pages_locked;		/* a fault has left a page for its caller to map */
	struct address_space mapping;	/* of both ends' files, to unmap freed segments */

	struct llist_head deferred;	/* segments let go of in atomic context */
	struct spscq_defer defer;
	struct work_struct free_work;
	struct spscq_payers payers;
	struct spscq_user *user;
};

int spscq_pool_init(struct spscq_pool *pool, const struct spscq_layout *layout,
		    void (*notify)(struct spscq_pool *, enum spscq_pool_event, int));
void spscq_pool_destroy(struct spscq_pool *pool);
struct page *spscq_pool_dummy(struct spscq_pool *pool);
void spscq_pool_drop_dummy(struct spscq_pool *pool);
int spscq_pool_add_lanes(struct spscq_pool *pool);
void spscq_pool_settle(struct spscq_pool *pool);
int spscq_pool_grow(struct spscq_pool *pool, enum spscq_alloc_mode mode, const bool *wanted);
int spscq_pool_trim(struct spscq_pool *pool, u32 number);
int spscq_pool_trim_locked(struct spscq_pool *pool, u32 number);
int spscq_pool_trim_later(struct spscq_pool *pool, u32 number);
struct spscq_seg *spscq_pool_find(struct spscq_pool *pool, unsigned long number);
struct spscq_seg *spscq_pool_get(struct spscq_pool *pool, u32 number);
void spscq_pool_put(struct spscq_pool *pool, struct spscq_seg *seg);

static inline bool spscq_pool_capped(const struct spscq_pool *pool)
{
	return READ_ONCE(pool->nr) >= pool->layout->max_segments;
}

#endif /* _SPSCQ_POOL_H */
