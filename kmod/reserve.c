// SPDX-License-Identifier: GPL-2.0
/* Segments kept ready for a kernel producer that cannot sleep. A worker refills them. */
#include "internal.h"

static void spscq_push_reserve(struct spscq_channel *ch, int number)
{
	struct spscq_pool *pool = &ch->pool;

	mutex_lock(&pool->lock);
	if (pool->reserving) {
		atomic_inc(&pool->nr_reserved);
		spscq_ptr_ring_push(&pool->reserve, xa_mk_value(number));
	} else {
		spscq_pool_trim_locked(ch, number);
	}
	mutex_unlock(&pool->lock);
	spscq_kick(&ch->port[SPSCQ_PRODUCER]);
}

/* Adds at most the reserve's size, however fast the producer takes from it. */
static int spscq_fill_reserve(struct spscq_channel *ch)
{
	struct spscq_pool *pool = &ch->pool;
	u32 n = ch->shm.layout.reserve;
	int ret = 0;

	if (mutex_lock_killable(&pool->grow_lock))
		return -ENOMEM;
	while (n-- && READ_ONCE(pool->reserving) && !spscq_ptr_ring_full(&pool->reserve)) {
		ret = spscq_pool_add(ch, true);
		if (ret < 0)
			break;
		spscq_push_reserve(ch, ret);
	}
	mutex_unlock(&pool->grow_lock);
	return ret == -EAGAIN ? 0 : min(ret, 0);
}

void spscq_refill_work(struct work_struct *work)
{
	/* If this fails, the next push that finds the reserve empty asks again. */
	spscq_fill_reserve(container_of(work, struct spscq_channel, pool.refill_work));
}

void spscq_pool_refill_later(struct spscq_channel *ch)
{
	struct spscq_pool *pool = &ch->pool;

	if (READ_ONCE(pool->reserving) && atomic_read(&pool->nr_reserved) < ch->shm.layout.reserve)
		queue_work(spscq_refill_wq, &pool->refill_work);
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

	if (!ch->shm.layout.reserve)
		return -EAGAIN;
	number = spscq_pop_reserve(&ch->pool);
	if (!spscq_pool_capped(ch))
		spscq_request_later(&ch->port[SPSCQ_PRODUCER], SPSCQ_REQ_REFILL);
	return number;
}

/* On failure, the caller stops the reserve. */
int spscq_pool_start_reserve(struct spscq_channel *ch)
{
	if (!ch->shm.layout.reserve)
		return 0;
	mutex_lock(&ch->pool.lock);
	WRITE_ONCE(ch->pool.reserving, true);
	mutex_unlock(&ch->pool.lock);
	return spscq_fill_reserve(ch);
}

void spscq_pool_stop_reserve(struct spscq_channel *ch)
{
	int number;

	if (!ch->shm.layout.reserve)
		return;
	mutex_lock(&ch->pool.lock);
	WRITE_ONCE(ch->pool.reserving, false);
	while ((number = spscq_pop_reserve(&ch->pool)) > 0)
		spscq_pool_trim_locked(ch, number);
	mutex_unlock(&ch->pool.lock);
}
