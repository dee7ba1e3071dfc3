/* SPDX-License-Identifier: GPL-2.0 */
/* Segments that are allocated for the producer before it takes them. */
#ifndef _SPSCQ_RESERVE_H
#define _SPSCQ_RESERVE_H

#include "number_ring.h"
#include "pool.h"

struct spscq_reserve {
	struct spscq_pool *pool;
	struct spscq_number_ring ring;	/* added to under the lock */

	/* Set without the lock. */
	atomic_t filling;		/* refills that are between allocating and adding */
	bool missed;			/* the producer got no segment, and cannot make one */
	bool wanted;			/* and so one must be made for it, whatever the target */
	unsigned long missed_at;	/* the jiffy of the last miss that asked for a refill */

	spinlock_t lock;		/* what follows, and queueing the works */
	bool enabled;
	int error;			/* a push's errno for the limit that keeps it short, or 0 */
	u32 base;			/* the least target: 0 unless kernel code produces */
	u32 target;			/* how many segments to have ready */
	u32 tail_at_decay;		/* where the tail was when decay_work last looked */
	unsigned long backoff;		/* jiffies before fill_work tries again after a failure */

	struct spscq_defer defer;
	struct delayed_work fill_work;
	struct work_struct throttled_work;
	struct delayed_work decay_work;
};

int spscq_refill_init(void);
void spscq_refill_exit(void);

int spscq_reserve_init(struct spscq_reserve *reserve, struct spscq_pool *pool);
void spscq_reserve_destroy(struct spscq_reserve *reserve);
int spscq_reserve_start(struct spscq_reserve *reserve);
void spscq_reserve_stop(struct spscq_reserve *reserve);

int spscq_reserve_take(struct spscq_reserve *reserve);
int spscq_reserve_grow(struct spscq_reserve *reserve, enum spscq_alloc_mode mode);
void spscq_reserve_refill(struct spscq_reserve *reserve, bool at_once);
void spscq_reserve_refill_atomic(struct spscq_reserve *reserve, size_t *budget);

static inline u32 spscq_reserve_count(const struct spscq_reserve *reserve)
{
	return spscq_number_ring_count(&reserve->ring);
}

/* Is it worth the producer's while to ask for a segment? */
static inline bool spscq_reserve_can_supply(const struct spscq_reserve *reserve)
{
	return spscq_reserve_count(reserve) ||
	       (!spscq_pool_capped(reserve->pool) && !READ_ONCE(reserve->missed));
}

#endif /* _SPSCQ_RESERVE_H */
