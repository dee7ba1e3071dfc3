/* SPDX-License-Identifier: GPL-2.0 */
/* Segments kept ready for a kernel producer that cannot sleep. */
#ifndef _SPSCQ_RESERVE_H
#define _SPSCQ_RESERVE_H

#include <spscq/ptr_ring.h>

#include "pool.h"

struct spscq_reserve {
	struct spscq_pool *pool;
	bool active;			/* the producer is kernel code */
	atomic_t count;
	struct spscq_ptr_ring ring;	/* segment numbers, from the worker to that producer */
	struct spscq_defer defer;
	struct work_struct work;
};

int spscq_refill_init(void);
void spscq_refill_exit(void);

int spscq_reserve_init(struct spscq_reserve *reserve, struct spscq_pool *pool);
void spscq_reserve_destroy(struct spscq_reserve *reserve);
int spscq_reserve_start(struct spscq_reserve *reserve);
void spscq_reserve_stop(struct spscq_reserve *reserve);
int spscq_reserve_take(struct spscq_reserve *reserve);
void spscq_reserve_refill(struct spscq_reserve *reserve);

static inline u32 spscq_reserve_count(const struct spscq_reserve *reserve)
{
	return atomic_read(&reserve->count);
}

#endif /* _SPSCQ_RESERVE_H */
