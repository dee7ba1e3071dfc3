// SPDX-License-Identifier: GPL-2.0
/* Segments kept ready for a kernel producer that cannot sleep. A worker refills them. */
#include "reserve.h"

/* Not spscq_wq: refills that a cgroup throttles must not hold up freeing and waking. */
static struct workqueue_struct *spscq_refill_wq;

static void spscq_reserve_push(struct spscq_reserve *reserve, int number)
{
	struct spscq_pool *pool = reserve->pool;

	mutex_lock(&pool->lock);
	if (reserve->active) {
		atomic_inc(&reserve->count);
		spscq_ptr_ring_push(&reserve->ring, xa_mk_value(number));
	} else {
		spscq_pool_trim_locked(pool, number);
	}
	mutex_unlock(&pool->lock);
	pool->notify(pool, SPSCQ_POOL_RESERVED, number);
}

/* Adds at most the reserve's size, however fast the producer takes from it. */
static int spscq_reserve_fill(struct spscq_reserve *reserve)
{
	struct spscq_pool *pool = reserve->pool;
	u32 n = pool->layout->reserve;
	int ret = 0;

	if (mutex_lock_killable(&pool->grow_lock))
		return -ENOMEM;
	while (n-- && READ_ONCE(reserve->active) && !spscq_ptr_ring_full(&reserve->ring)) {
		ret = spscq_pool_add(pool, &reserve->active);
		if (ret < 0)
			break;
		spscq_reserve_push(reserve, ret);
	}
	mutex_unlock(&pool->grow_lock);
	return ret == -EAGAIN ? 0 : min(ret, 0);
}

static void spscq_refill_work(struct work_struct *work)
{
	/* If this fails, the next push that finds the reserve empty asks again. */
	spscq_reserve_fill(container_of(work, struct spscq_reserve, work));
}

void spscq_reserve_refill(struct spscq_reserve *reserve)
{
	if (READ_ONCE(reserve->active) &&
	    spscq_reserve_count(reserve) < reserve->pool->layout->reserve)
		queue_work(spscq_refill_wq, &reserve->work);
}

static void spscq_refill_deferred(struct spscq_defer *defer, unsigned int request)
{
	spscq_reserve_refill(container_of(defer, struct spscq_reserve, defer));
}

static int spscq_reserve_pop(struct spscq_reserve *reserve)
{
	void *entry = spscq_ptr_ring_pop(&reserve->ring);

	if (!entry)
		return -EAGAIN;
	atomic_dec(&reserve->count);
	return xa_to_value(entry);
}

/* For the kernel producer, in any context. Returns a segment's number or -EAGAIN. */
int spscq_reserve_take(struct spscq_reserve *reserve)
{
	int number;

	if (!reserve->pool->layout->reserve)
		return -EAGAIN;
	number = spscq_reserve_pop(reserve);
	if (!spscq_pool_capped(reserve->pool))
		spscq_defer(&reserve->defer, 0);
	return number;
}

/* On failure, the caller stops the reserve. */
int spscq_reserve_start(struct spscq_reserve *reserve)
{
	struct spscq_pool *pool = reserve->pool;

	if (!pool->layout->reserve)
		return 0;
	mutex_lock(&pool->lock);
	WRITE_ONCE(reserve->active, true);
	mutex_unlock(&pool->lock);
	return spscq_reserve_fill(reserve);
}

void spscq_reserve_stop(struct spscq_reserve *reserve)
{
	struct spscq_pool *pool = reserve->pool;
	int number;

	if (!pool->layout->reserve)
		return;
	mutex_lock(&pool->lock);
	WRITE_ONCE(reserve->active, false);
	while ((number = spscq_reserve_pop(reserve)) > 0)
		spscq_pool_trim_locked(pool, number);
	mutex_unlock(&pool->lock);
}

int spscq_reserve_init(struct spscq_reserve *reserve, struct spscq_pool *pool)
{
	u32 size = pool->layout->reserve;
	void **slots;

	reserve->pool = pool;
	reserve->defer.run = spscq_refill_deferred;
	INIT_WORK(&reserve->work, spscq_refill_work);
	if (!size)
		return 0;
	slots = kvmalloc_array(size, sizeof(*slots), SPSCQ_GFP);
	if (!slots)
		return -ENOMEM;
	spscq_ptr_ring_init(&reserve->ring, slots, size);
	return 0;
}

/* The reserve is stopped, so nothing queues its work again. */
void spscq_reserve_destroy(struct spscq_reserve *reserve)
{
	spscq_defer_flush(&reserve->defer);
	cancel_work_sync(&reserve->work);
	kvfree(reserve->ring.slots);
}

int __init spscq_refill_init(void)
{
	/* Unbound and urgent: a busy producer's CPU must not hold up its own refill. */
	spscq_refill_wq = alloc_workqueue("spscq_refill", WQ_UNBOUND | WQ_HIGHPRI, 0);
	return spscq_refill_wq ? 0 : -ENOMEM;
}

void spscq_refill_exit(void)
{
	destroy_workqueue(spscq_refill_wq);
}
