// SPDX-License-Identifier: GPL-2.0
/*
 * Segments that are allocated for the producer before it takes them.
 *
 * A kernel producer may be in an NMI or under the scheduler's locks, where it
 * cannot allocate. It takes a segment from the reserve, and an irq_work replaces
 * that as soon as interrupts are on again, whatever the scheduler is doing. If
 * the irq_work cannot allocate either, a worker does. The target then rises, to
 * bridge the time until the worker runs, and falls again when demand does.
 *
 * A worker also serves any producer that meets a memory limit. It is the one
 * that is throttled or tries again, while the producer sleeps as it would on a
 * full ring, with its timeout and signals.
 */
#include <linux/log2.h>
#include <linux/slab.h>
#include <linux/wait_bit.h>

#include "reserve.h"

/* How far demand can raise the target. */
#define SPSCQ_RISE_BYTES	SZ_16M
#define SPSCQ_RISE_SEGMENTS	256

/* At this interval, the target falls to what was taken during it. */
#define SPSCQ_DECAY		(HZ / 4)

#define SPSCQ_BACKOFF_MIN	DIV_ROUND_UP(HZ, 100)
#define SPSCQ_BACKOFF_MAX	HZ

/*
 * Refills may reclaim, which must not hold up the freeing and waking on spscq_wq.
 * Those that a cgroup throttles can take minutes, and must not hold up the others.
 */
static struct workqueue_struct *spscq_refill_wq, *spscq_throttled_wq;

static u32 spscq_reserve_max(const struct spscq_layout *layout)
{
	u32 rise = clamp_t(u64, SPSCQ_RISE_BYTES / layout->segment_bytes, 2, SPSCQ_RISE_SEGMENTS);

	return max(layout->reserve, min(rise, layout->max_segments));
}

static u32 spscq_reserve_goal(const struct spscq_reserve *reserve)
{
	return max_t(u32, READ_ONCE(reserve->target), READ_ONCE(reserve->wanted));
}

static bool spscq_reserve_short(const struct spscq_reserve *reserve)
{
	return READ_ONCE(reserve->enabled) && !spscq_pool_capped(reserve->pool) &&
	       spscq_reserve_count(reserve) < spscq_reserve_goal(reserve);
}

/* Have any surplus given back, if it is not taken soon. */
static void spscq_reserve_queue_decay(struct spscq_reserve *reserve)
{
	lockdep_assert_held(&reserve->lock);
	if (reserve->enabled &&
	    max(reserve->target, spscq_reserve_count(reserve)) > reserve->base &&
	    queue_delayed_work(spscq_wq, &reserve->decay_work, SPSCQ_DECAY))
		reserve->tail_at_decay = READ_ONCE(reserve->ring.tail);
}

static void spscq_reserve_set_missed(struct spscq_reserve *reserve, bool missed, bool wanted)
{
	WRITE_ONCE(reserve->wanted, wanted);
	WRITE_ONCE(reserve->missed, missed);
}

/* -EAGAIN says only that the worker may yet succeed, so it does not replace another errno. */
static void spscq_reserve_set_error(struct spscq_reserve *reserve, int err)
{
	lockdep_assert_held(&reserve->lock);
	if (err != -EAGAIN || !reserve->error)
		WRITE_ONCE(reserve->error, err);
}

static void spscq_reserve_forget_failure(struct spscq_reserve *reserve)
{
	lockdep_assert_held(&reserve->lock);
	/* Pairs with the acquire in spscq_host_grow(): a miss before a refill keeps its cause. */
	smp_store_release(&reserve->error, 0);
	reserve->backoff = 0;
}

static void spscq_reserve_push(struct spscq_reserve *reserve, int number)
{
	struct spscq_pool *pool = reserve->pool;
	unsigned long flags;
	bool kept;

	spin_lock_irqsave(&reserve->lock, flags);
	kept = reserve->enabled && spscq_reserve_count(reserve) < reserve->ring.size;
	if (kept) {
		/* Before the segment can be taken, so that a later miss is not undone. */
		spscq_reserve_set_missed(reserve, false, false);
		spscq_number_ring_push(&reserve->ring, number);
		spscq_reserve_forget_failure(reserve);
		spscq_reserve_queue_decay(reserve);
	}
	spin_unlock_irqrestore(&reserve->lock, flags);

	if (kept)
		pool->notify(pool, SPSCQ_POOL_REFILLED, number);
	else
		spscq_pool_trim_later(pool, number);
}

/* Add segments while the reserve is short, counting *@n down. Returns 0 or why it could not. */
static int spscq_reserve_fill(struct spscq_reserve *reserve, enum spscq_alloc_mode mode, u32 *n)
{
	/* Nobody must wait for a refill that is throttled. */
	bool prompt = mode != SPSCQ_ALLOC_THROTTLED;

	while (*n && spscq_reserve_short(reserve)) {
		int number;

		atomic_add(prompt, &reserve->filling);
		number = spscq_pool_grow(reserve->pool, mode, &reserve->enabled);
		if (number > 0)
			spscq_reserve_push(reserve, number);
		if (prompt && atomic_dec_and_test(&reserve->filling))
			wake_up_var(&reserve->filling);
		if (number < 0)
			return number == -EAGAIN ? 0 : number;
		--*n;
	}
	return 0;
}

/**
 * spscq_reserve_refill() - have the worker fill the reserve, if it is short
 * @reserve: the reserve
 * @at_once: memory has been freed, so do not back off after an earlier failure
 *
 * Context: Wherever a spinlock_t may be taken.
 */
void spscq_reserve_refill(struct spscq_reserve *reserve, bool at_once)
{
	unsigned long flags;

	spin_lock_irqsave(&reserve->lock, flags);
	if (spscq_reserve_short(reserve)) {
		if (at_once || !reserve->backoff)
			mod_delayed_work(spscq_refill_wq, &reserve->fill_work, 0);
		else
			queue_delayed_work(spscq_refill_wq, &reserve->fill_work, reserve->backoff);
	}
	spin_unlock_irqrestore(&reserve->lock, flags);
}

static void spscq_reserve_work(struct spscq_reserve *reserve, enum spscq_alloc_mode mode)
{
	/* However fast the producer takes, this ends. Each take asks for another run. */
	u32 n = reserve->ring.size;
	int err = spscq_reserve_fill(reserve, mode, &n);

	if (!err || err == -ECANCELED)
		return;

	spin_lock_irq(&reserve->lock);
	/* At a limit, a larger reserve would only take the memory that others free. */
	WRITE_ONCE(reserve->target, reserve->base);
	reserve->backoff = clamp_t(long, 2 * reserve->backoff, SPSCQ_BACKOFF_MIN,
				   SPSCQ_BACKOFF_MAX);
	if (err != -ENOBUFS) {
		spscq_reserve_set_error(reserve, err);
	} else if (reserve->enabled) {
		spscq_reserve_set_error(reserve, -EAGAIN);
		queue_work(spscq_throttled_wq, &reserve->throttled_work);
	}
	spin_unlock_irq(&reserve->lock);
	/* There is another try only if the producer is waiting, or pushes again. */
	reserve->pool->notify(reserve->pool, SPSCQ_POOL_REFILLED, err);
}

static void spscq_fill_work(struct work_struct *work)
{
	spscq_reserve_work(container_of(work, struct spscq_reserve, fill_work.work),
			   SPSCQ_ALLOC_DIRECT);
}

static void spscq_throttled_work(struct work_struct *work)
{
	spscq_reserve_work(container_of(work, struct spscq_reserve, throttled_work),
			   SPSCQ_ALLOC_THROTTLED);
}

static void spscq_reserve_raise(struct spscq_reserve *reserve)
{
	unsigned long flags;

	spin_lock_irqsave(&reserve->lock, flags);
	if (!reserve->backoff)
		WRITE_ONCE(reserve->target,
			   min(2 * reserve->target, spscq_reserve_max(reserve->pool->layout)));
	spscq_reserve_queue_decay(reserve);
	spin_unlock_irqrestore(&reserve->lock, flags);
}

/*
 * Record that a limit keeps the reserve short, so that losses are put down to it.
 * The lock keeps the refill before this one from wiping that out.
 */
static void spscq_reserve_note_limit(struct spscq_reserve *reserve, int err)
{
	unsigned long flags;

	spin_lock_irqsave(&reserve->lock, flags);
	spscq_reserve_set_error(reserve, err);
	spin_unlock_irqrestore(&reserve->lock, flags);
}

/* Is the cgroup that limit? The worker may yet succeed, so a process sees only -EAGAIN. */
static void spscq_reserve_note_cgroup(struct spscq_reserve *reserve)
{
	struct mem_cgroup *memcg = spscq_payer_get(&reserve->pool->payers);

	if (!spscq_seg_fits(memcg, reserve->pool->layout->segment_bytes >> PAGE_SHIFT))
		spscq_reserve_note_limit(reserve, -EAGAIN);
	mem_cgroup_put(memcg);
}

/**
 * spscq_reserve_refill_atomic() - fill the reserve without sleeping, or have the worker do it
 * @reserve: the reserve
 * @budget: how many bytes may be allocated, which is lowered by those that were
 *
 * Context: Wherever a spinlock_t may be taken, and on any number of CPUs at once.
 */
void spscq_reserve_refill_atomic(struct spscq_reserve *reserve, size_t *budget)
{
	size_t bytes = reserve->pool->layout->segment_bytes;
	u32 allowed = *budget / bytes, n = allowed;
	int err;

	if (!spscq_reserve_short(reserve))
		return;
	if (!spscq_reserve_count(reserve))
		spscq_reserve_raise(reserve);
	err = spscq_reserve_fill(reserve, SPSCQ_ALLOC_ATOMIC, &n);
	*budget -= (allowed - n) * bytes;

	if (err == -EDQUOT) {
		spscq_reserve_note_limit(reserve, err);
	} else if (err || !allowed) {
		spscq_reserve_note_cgroup(reserve);
		spscq_reserve_raise(reserve);
	}
	spscq_reserve_refill(reserve, false);
}

/* In the irq_work, after the producer has taken a segment or tried to. */
static void spscq_refill_deferred(struct spscq_defer *defer, unsigned int request, size_t *budget)
{
	spscq_reserve_refill_atomic(container_of(defer, struct spscq_reserve, defer), budget);
}

/* A reader can have a spare segment freed. Its number may then come to be that of one in use. */
static void spscq_reserve_drop(struct spscq_pool *pool, u32 number)
{
	struct spscq_seg *seg = spscq_pool_get(pool, number);
	bool spare = seg && spscq_seg_claim(seg);

	/* First, or our reference would put the freeing off. */
	spscq_pool_put(pool, seg);
	if (spare)
		spscq_pool_trim(pool, number);
}

/* Free the segments beyond the goal, which rises again if a burst begins meanwhile. */
static void spscq_reserve_trim(struct spscq_reserve *reserve)
{
	int number;

	while (spscq_reserve_count(reserve) > spscq_reserve_goal(reserve)) {
		number = spscq_number_ring_pop(&reserve->ring);
		if (number > 0)
			spscq_reserve_drop(reserve->pool, number);
		cond_resched();
	}
}

static void spscq_decay_work(struct work_struct *work)
{
	struct spscq_reserve *reserve = container_of(work, struct spscq_reserve, decay_work.work);
	u32 taken;

	spin_lock_irq(&reserve->lock);
	taken = READ_ONCE(reserve->ring.tail) - reserve->tail_at_decay;
	/* A producer that has missed would have taken more, had there been any. */
	if (jiffies - READ_ONCE(reserve->missed_at) > SPSCQ_DECAY)
		WRITE_ONCE(reserve->target, max(min(taken, reserve->target), reserve->base));
	spin_unlock_irq(&reserve->lock);

	spscq_reserve_trim(reserve);

	spin_lock_irq(&reserve->lock);
	if (reserve->target > reserve->base)
		spscq_reserve_queue_decay(reserve);
	spin_unlock_irq(&reserve->lock);
}

/* For kernel producers: any context, any number at once. Returns a segment's number or -EAGAIN. */
int spscq_reserve_take(struct spscq_reserve *reserve)
{
	bool refill = reserve->pool->layout->reserve;
	int number = spscq_number_ring_pop(&reserve->ring);

	spscq_reserve_set_missed(reserve, number < 0, number < 0 && refill);
	if (!refill || spscq_pool_capped(reserve->pool))
		return number;
	/*
	 * A producer on one of the allocator's tracepoints pushes during the refill.
	 * If each miss asked again, a refill that fails would raise itself for ever.
	 */
	if (number < 0) {
		unsigned long now = jiffies;

		if (READ_ONCE(reserve->missed_at) == now)
			return number;
		WRITE_ONCE(reserve->missed_at, now);
	}
	spscq_defer(&reserve->defer, 0);
	return number;
}

/* The pool is at its cap, but a refill may have made the last segment and not yet added it. */
static void spscq_reserve_await_last(struct spscq_reserve *reserve)
{
	/* Pairs with the unlock in spscq_seg_list(): who has capped the pool is counted. */
	xa_lock_irq(&reserve->pool->table);
	xa_unlock_irq(&reserve->pool->table);
	/* Pairs with the atomic_dec_and_test() in spscq_reserve_fill(). */
	wait_var_event_timeout(&reserve->filling, !atomic_read_acquire(&reserve->filling), HZ / 10);
}

/**
 * spscq_reserve_grow() - get a segment for a producer that may allocate
 * @reserve: the reserve
 * @mode: %SPSCQ_ALLOC_DIRECT or %SPSCQ_ALLOC_ATOMIC
 *
 * Context: Process context.
 * Return: The segment's number, -ENOMEM, -EDQUOT, or -EAGAIN at the cap and while
 * the worker is getting one.
 */
int spscq_reserve_grow(struct spscq_reserve *reserve, enum spscq_alloc_mode mode)
{
	int err = 0, number = -EAGAIN;

	/* Leave the base to pushes that cannot sleep, unless nothing else is to be had. */
	if (spscq_reserve_count(reserve) > READ_ONCE(reserve->base))
		number = spscq_number_ring_pop(&reserve->ring);
	if (number < 0) {
		number = spscq_pool_grow(reserve->pool, mode, NULL);
		if (number == -EAGAIN && mode == SPSCQ_ALLOC_DIRECT)
			spscq_reserve_await_last(reserve);
		if (number < 0) {
			err = number;
			number = spscq_number_ring_pop(&reserve->ring);
		}
	}

	spin_lock_irq(&reserve->lock);
	if (number > 0 || err == -EAGAIN) {
		spscq_reserve_set_missed(reserve, false, false);
	} else {
		WRITE_ONCE(reserve->enabled, true);
		spscq_reserve_set_missed(reserve, true, true);
	}
	if (!err)
		spscq_reserve_forget_failure(reserve);
	spin_unlock_irq(&reserve->lock);

	if (number > 0 || err == -ENOBUFS)
		spscq_reserve_refill(reserve, false);
	if (number > 0)
		return number;
	return err == -ENOBUFS ? READ_ONCE(reserve->error) ?: -EAGAIN : err;
}

/* Kernel code has become the producer. On failure, the caller stops the reserve. */
int spscq_reserve_start(struct spscq_reserve *reserve)
{
	u32 n = reserve->pool->layout->reserve;
	int err;

	spin_lock_irq(&reserve->lock);
	WRITE_ONCE(reserve->enabled, true);
	WRITE_ONCE(reserve->base, n);
	WRITE_ONCE(reserve->target, n);
	spin_unlock_irq(&reserve->lock);

	err = spscq_reserve_fill(reserve, SPSCQ_ALLOC_DIRECT, &n);
	if (err != -ENOBUFS)
		return err;
	spscq_reserve_refill(reserve, true);
	return 0;
}

/* The producer has gone. */
void spscq_reserve_stop(struct spscq_reserve *reserve)
{
	spin_lock_irq(&reserve->lock);
	WRITE_ONCE(reserve->enabled, false);
	WRITE_ONCE(reserve->base, 0);
	WRITE_ONCE(reserve->target, 0);
	spscq_reserve_forget_failure(reserve);
	spscq_reserve_set_missed(reserve, false, false);
	spin_unlock_irq(&reserve->lock);
	spscq_reserve_trim(reserve);
}

int spscq_reserve_init(struct spscq_reserve *reserve, struct spscq_pool *pool)
{
	struct spscq_number_ring *ring = &reserve->ring;

	reserve->pool = pool;
	reserve->missed_at = jiffies - SPSCQ_DECAY;
	spin_lock_init(&reserve->lock);
	reserve->defer.run = spscq_refill_deferred;
	INIT_DELAYED_WORK(&reserve->fill_work, spscq_fill_work);
	INIT_WORK(&reserve->throttled_work, spscq_throttled_work);
	INIT_DELAYED_WORK(&reserve->decay_work, spscq_decay_work);
	if (!(pool->layout->flags & SPSCQ_UNBOUNDED))
		return 0;
	ring->size = roundup_pow_of_two(spscq_reserve_max(pool->layout));
	ring->numbers = kvmalloc_array(ring->size, sizeof(*ring->numbers), SPSCQ_GFP);
	return ring->numbers ? 0 : -ENOMEM;
}

void spscq_reserve_destroy(struct spscq_reserve *reserve)
{
	/* Nothing queues the works once it is stopped. */
	spscq_reserve_stop(reserve);
	spscq_defer_flush(&reserve->defer);
	cancel_delayed_work_sync(&reserve->fill_work);
	cancel_work_sync(&reserve->throttled_work);
	cancel_delayed_work_sync(&reserve->decay_work);
	kvfree(reserve->ring.numbers);
}

int __init spscq_refill_init(void)
{
	/* Unbound and urgent: a busy producer's CPU must not hold up its own refill. */
	spscq_refill_wq = alloc_workqueue("spscq_refill", WQ_UNBOUND | WQ_HIGHPRI, 0);
	if (!spscq_refill_wq)
		return -ENOMEM;
	spscq_throttled_wq = alloc_workqueue("spscq_throttled", WQ_UNBOUND, WQ_MAX_ACTIVE);
	if (!spscq_throttled_wq) {
		destroy_workqueue(spscq_refill_wq);
		return -ENOMEM;
	}
	return 0;
}

void spscq_refill_exit(void)
{
	destroy_workqueue(spscq_throttled_wq);
	destroy_workqueue(spscq_refill_wq);
}
