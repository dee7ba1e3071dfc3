// SPDX-License-Identifier: GPL-2.0
/* Segments kept ready for a kernel producer that cannot sleep. The pool's worker refills them. */
#include "internal.h"

/* Adds at most the reserve's size, however fast the producer takes from it. */
int spscq_pool_fill_reserve(struct spscq_channel *ch)
{
	struct spscq_pool *pool = &ch->pool;
	u32 n = pool->reserving ? ch->view.layout.reserve : 0;

	for (; n && !spscq_ptr_ring_full(&pool->reserve); n--) {
		int number = spscq_pool_grow_locked(ch);

		if (number < 0)
			return number == -EAGAIN ? 0 : number;
		atomic_inc(&pool->nr_reserved);
		spscq_ptr_ring_push(&pool->reserve, xa_mk_value(number));
		spscq_kick(&ch->port[SPSCQ_PRODUCER]);
	}
	return 0;
}

static int spscq_pop_reserve(struct spscq_pool *pool)
{
	void *entry = spscq_ptr_ring_pop(&pool->reserve);

	if (!entry)
		return -EAGAIN;
	atomic_dec(&pool->nr_reserved);
	return xa_to_value(entry);
}

/* For the kernel producer, in any context. Returns a segment's number or -EAGAIN. */
int spscq_pool_take_reserve(struct spscq_channel *ch)
{
	int number;

	if (!ch->view.layout.reserve)
		return -EAGAIN;
	number = spscq_pop_reserve(&ch->pool);
	if (!spscq_pool_capped(ch))
		spscq_request_later(&ch->port[SPSCQ_PRODUCER], SPSCQ_REQ_POOL);
	return number;
}

/* On failure, the caller stops the reserve. */
int spscq_pool_start_reserve(struct spscq_channel *ch)
{
	int err;

	if (!ch->view.layout.reserve)
		return 0;
	mutex_lock(&ch->pool.lock);
	ch->pool.reserving = true;
	err = spscq_pool_fill_reserve(ch);
	mutex_unlock(&ch->pool.lock);
	return err;
}

void spscq_pool_stop_reserve(struct spscq_channel *ch)
{
	int number;

	if (!ch->view.layout.reserve)
		return;
	mutex_lock(&ch->pool.lock);
	ch->pool.reserving = false;
	while ((number = spscq_pop_reserve(&ch->pool)) > 0)
		spscq_pool_trim_locked(ch, number);
	mutex_unlock(&ch->pool.lock);
}
