// SPDX-License-Identifier: GPL-2.0
/*
 * A channel's pages. Only the pool knows which segment numbers have memory
 * behind them; a number from shared memory or an ioctl is just a key to look up.
 * A process can have any segment taken off the table at any time, so a kernel
 * end holds a reference to the one that it is in.
 */
#include <linux/mm.h>
#include <linux/nospec.h>
#include <linux/pagemap.h>
#include <linux/sched/mm.h>

#include "pool.h"
#include "quota.h"

/* Take the @nr @pages that may be in a segment's place out of every process. */
static void spscq_unmap(struct spscq_pool *pool, u32 number, struct page **pages, unsigned long nr)
{
	lockdep_assert_held(&pool->lock);
	/* See spscq_insert(). The unlock comes after the page is mapped. */
	while (pool->pages_locked && nr--) {
		lock_page(pages[nr]);
		unlock_page(pages[nr]);
	}
	unmap_mapping_range(&pool->mapping, spscq_segment_offset(pool->layout, number),
			    pool->layout->segment_bytes, 1);
}

/* Enter @seg in the table. Returns its number, -EAGAIN at the cap, or another errno. */
static int spscq_seg_list(struct spscq_pool *pool, struct spscq_seg *seg, bool atomic)
{
	struct xarray *table = &pool->table;
	unsigned long flags;
	u32 number;
	int err;

	xa_lock_irqsave(table, flags);
	/* The lowest number first, which keeps page tables few. If it sleeps, it drops the lock. */
	err = __xa_alloc(table, &number, NULL, XA_LIMIT(1, pool->layout->max_segments),
			 atomic ? SPSCQ_GFP_ATOMIC : SPSCQ_GFP);
	if (err) {
		err = err == -EBUSY ? -EAGAIN : atomic ? -ENOBUFS : err;
	} else if (spscq_pool_capped(pool) || (atomic && pool->dummy)) {
		/* The dummy page may be mapped in the segment's place, and unmapping sleeps. */
		err = spscq_pool_capped(pool) ? -EAGAIN : -ENOBUFS;
		__xa_erase(table, number);
	} else {
		seg->number = number;
		seg->header->number = number;
		seg->listed = true;
		/* The entry exists, so this allocates nothing. */
		__xa_store(table, number, seg, GFP_NOWAIT);
		WRITE_ONCE(pool->nr, pool->nr + 1);
		WRITE_ONCE(pool->peak, max(pool->peak, pool->nr));
		WRITE_ONCE(pool->allocated, pool->allocated + 1);
	}
	xa_unlock_irqrestore(table, flags);
	if (err)
		return err;

	if (!atomic && READ_ONCE(pool->dummy)) {
		mutex_lock(&pool->lock);
		spscq_unmap(pool, number, &pool->dummy, !!pool->dummy);
		mutex_unlock(&pool->lock);
	}
	return number;
}

static int spscq_pool_add(struct spscq_pool *pool, const struct spscq_alloc *alloc)
{
	struct spscq_seg *seg = spscq_seg_alloc(alloc, pool->layout->segment_bytes >> PAGE_SHIFT);
	int ret;

	if (IS_ERR(seg))
		return PTR_ERR(seg);
	ret = spscq_seg_list(pool, seg, alloc->mode == SPSCQ_ALLOC_ATOMIC);
	if (ret < 0)
		spscq_seg_free(seg);
	return ret;
}

/**
 * spscq_pool_grow() - add a segment
 * @pool: the pool
 * @mode: how long that may take
 * @wanted: if not NULL, give up with -ECANCELED once this is false
 *
 * Context: For %SPSCQ_ALLOC_ATOMIC, wherever a spinlock_t may be taken. Else may sleep.
 * Return: The segment's number, -EAGAIN at the cap, -EDQUOT, -ENOMEM (also if the
 * task is killed), or the errno of @mode.
 */
int spscq_pool_grow(struct spscq_pool *pool, enum spscq_alloc_mode mode, const bool *wanted)
{
	struct spscq_alloc alloc = { .mode = mode, .wanted = wanted,
				     .refused_at = &pool->refused_at };
	u64 bytes = pool->layout->segment_bytes;
	struct mem_cgroup *old;
	int ret;

	if (spscq_pool_capped(pool))
		return -EAGAIN;
	/* Spare an interrupt the clearing of pages that spscq_seg_list() would refuse. */
	if (mode == SPSCQ_ALLOC_ATOMIC && READ_ONCE(pool->dummy))
		return -ENOBUFS;

	ret = spscq_user_charge(pool->user, bytes);
	if (!ret) {
		alloc.memcg = spscq_payer_get(&pool->payers);
		old = set_active_memcg(alloc.memcg);
		ret = spscq_pool_add(pool, &alloc);
		set_active_memcg(old);
		mem_cgroup_put(alloc.memcg);
		if (ret < 0)
			spscq_user_uncharge(pool->user, bytes);
	}
	pool->notify(pool, SPSCQ_POOL_GREW, ret);
	return ret;
}

/* The last reference has gone. */
static void spscq_seg_release(struct spscq_pool *pool, struct spscq_seg *seg)
{
	u32 number = seg->number;
	bool was_capped;

	spscq_seg_free(seg);
	spscq_user_uncharge(pool->user, pool->layout->segment_bytes);
	xa_lock_irq(&pool->table);
	was_capped = spscq_pool_capped(pool);
	WRITE_ONCE(pool->nr, pool->nr - 1);
	xa_unlock_irq(&pool->table);
	pool->notify(pool, SPSCQ_POOL_SHRANK, number);
	if (was_capped)
		pool->notify(pool, SPSCQ_POOL_UNCAPPED, number);
}

static void spscq_seg_unlist(struct spscq_pool *pool, struct spscq_seg *seg)
{
	lockdep_assert_held(&pool->lock);
	/* First, since an interrupt can give the number to a new segment once it is free. */
	spscq_unmap(pool, seg->number, seg->pages, seg->nr_pages);
	xa_erase_irq(&pool->table, seg->number);
	seg->listed = false;
	if (refcount_dec_and_test(&seg->ref))
		spscq_seg_release(pool, seg);
}

/* Returns the segment with a number that came from a process, or NULL. Needs RCU or the mutex. */
struct spscq_seg *spscq_pool_find(struct spscq_pool *pool, unsigned long number)
{
	unsigned long end = pool->layout->max_segments + 1UL;

	return number < end ? xa_load(&pool->table, array_index_nospec(number, end)) : NULL;
}

int spscq_pool_trim_locked(struct spscq_pool *pool, u32 number)
{
	struct spscq_seg *seg = spscq_pool_find(pool, number);

	if (!seg || atomic_xchg(&seg->retired, 1))
		return -ENOENT;
	spscq_seg_unlist(pool, seg);
	return 0;
}

/* Free a segment, as soon as no kernel end is in it. Returns 0 or -ENOENT. */
int spscq_pool_trim(struct spscq_pool *pool, u32 number)
{
	int err;

	/* A fault that a cgroup throttles can hold the mutex for seconds. */
	if (!mutex_trylock(&pool->lock))
		return spscq_pool_trim_later(pool, number);
	err = spscq_pool_trim_locked(pool, number);
	mutex_unlock(&pool->lock);
	return err;
}

/* Any context. Returns a reference, or NULL if there is no such segment. */
struct spscq_seg *spscq_pool_get(struct spscq_pool *pool, u32 number)
{
	struct spscq_seg *seg;

	rcu_read_lock();
	seg = spscq_pool_find(pool, number);
	if (seg && !refcount_inc_not_zero(&seg->ref))
		seg = NULL;
	rcu_read_unlock();
	return seg;
}

/*
 * A segment is deferred to be taken off the table, or later, to be released. It
 * cannot be both at once, since the table's reference lasts until the first is done.
 */
static void spscq_seg_defer(struct spscq_pool *pool, struct spscq_seg *seg)
{
	llist_add(&seg->node, &pool->deferred);
	spscq_defer(&pool->defer, 0);
}

/* Any context. */
void spscq_pool_put(struct spscq_pool *pool, struct spscq_seg *seg)
{
	if (seg && refcount_dec_and_test(&seg->ref))
		spscq_seg_defer(pool, seg);
}

/* Like spscq_pool_trim(), in any context. */
int spscq_pool_trim_later(struct spscq_pool *pool, u32 number)
{
	struct spscq_seg *seg = spscq_pool_get(pool, number);
	bool found = seg && !atomic_xchg(&seg->retired, 1);

	if (found)
		spscq_seg_defer(pool, seg);
	spscq_pool_put(pool, seg);
	return found ? 0 : -ENOENT;
}

static void spscq_free_deferred(struct spscq_pool *pool)
{
	struct spscq_seg *seg, *next;

	llist_for_each_entry_safe(seg, next, llist_del_all(&pool->deferred), node) {
		if (seg->listed)
			spscq_seg_unlist(pool, seg);
		else
			spscq_seg_release(pool, seg);
	}
}

static void spscq_free_work(struct work_struct *work)
{
	struct spscq_pool *pool = container_of(work, struct spscq_pool, free_work);

	mutex_lock(&pool->lock);
	spscq_free_deferred(pool);
	mutex_unlock(&pool->lock);
}

static void spscq_queue_free_work(struct spscq_defer *defer, unsigned int request, size_t *budget)
{
	queue_work(spscq_wq, &container_of(defer, struct spscq_pool, defer)->free_work);
}

/* Finish freeing the segments that have been let go of. */
void spscq_pool_settle(struct spscq_pool *pool)
{
	spscq_free_work(&pool->free_work);
}

/* Returns the page that is mapped in place of segments that do not exist, or NULL. */
struct page *spscq_pool_dummy(struct spscq_pool *pool)
{
	struct mem_cgroup *old, *memcg;
	struct page *page;

	lockdep_assert_held(&pool->lock);
	if (pool->dummy)
		return pool->dummy;
	memcg = spscq_payer_get(&pool->payers);
	old = set_active_memcg(memcg);
	page = alloc_page(SPSCQ_GFP | __GFP_ZERO);
	set_active_memcg(old);
	mem_cgroup_put(memcg);
	/* An owner at its limit must not keep another process in a fault for ever. */
	if (!page)
		page = alloc_page(GFP_KERNEL_ACCOUNT | __GFP_ZERO);
	/* Whoever adds a segment sees this, or else the caller's next lookup sees the segment. */
	xa_lock_irq(&pool->table);
	WRITE_ONCE(pool->dummy, page);
	xa_unlock_irq(&pool->table);
	return page;
}

/* Nothing is mapped. Let the dummy page go, so that interrupts can add segments again. */
void spscq_pool_drop_dummy(struct spscq_pool *pool)
{
	struct page *page;

	mutex_lock(&pool->lock);
	xa_lock_irq(&pool->table);
	page = pool->dummy;
	WRITE_ONCE(pool->dummy, NULL);
	xa_unlock_irq(&pool->table);
	mutex_unlock(&pool->lock);
	if (page)
		put_page(page);
}

/* Add the pages between the control page and the first segment. The calling task pays. */
int spscq_pool_add_lanes(struct spscq_pool *pool)
{
	struct spscq_alloc alloc = { .mode = SPSCQ_ALLOC_CREATE, .memcg = pool->payers.creator };
	u64 bytes = pool->layout->segment_offset - PAGE_SIZE;
	int err = spscq_user_charge(pool->user, bytes);
	struct spscq_seg *seg;

	if (err)
		return err;
	seg = spscq_seg_alloc(&alloc, bytes >> PAGE_SHIFT);
	if (IS_ERR(seg))
		spscq_user_uncharge(pool->user, bytes);
	else
		pool->lanes = seg;
	return PTR_ERR_OR_ZERO(seg);
}

/* Set up a pool that has only its control page. The calling task pays. */
int spscq_pool_init(struct spscq_pool *pool, const struct spscq_layout *layout,
		    void (*notify)(struct spscq_pool *, enum spscq_pool_event, int))
{
	int err;

	BUILD_BUG_ON(sizeof(struct spscq_control) > PAGE_SIZE);
	pool->layout = layout;
	pool->notify = notify;
	pool->refused_at = jiffies - 1;
	mutex_init(&pool->lock);
	xa_init_flags(&pool->table, XA_FLAGS_ALLOC1 | XA_FLAGS_ACCOUNT | XA_FLAGS_LOCK_IRQ);
	address_space_init_once(&pool->mapping);
	pool->mapping.a_ops = &empty_aops;
	/*
	 * A negative count forbids shared mappings, which nobody here wants. But mmap() can
	 * raise one channel's count and lower another's, if a node changes its role meanwhile.
	 */
	atomic_set(&pool->mapping.i_mmap_writable, INT_MAX / 2);
	init_llist_head(&pool->deferred);
	pool->defer.run = spscq_queue_free_work;
	INIT_WORK(&pool->free_work, spscq_free_work);

	pool->user = spscq_user_add_channel();
	if (IS_ERR(pool->user))
		return PTR_ERR(pool->user);
	err = spscq_user_charge(pool->user, PAGE_SIZE);
	if (err)
		goto out_user;
	pool->control = alloc_page(SPSCQ_GFP | __GFP_ZERO);
	if (!pool->control) {
		err = -ENOMEM;
		goto out_charge;
	}
	spscq_payers_init(&pool->payers);
	return 0;

out_charge:
	spscq_user_uncharge(pool->user, PAGE_SIZE);
out_user:
	spscq_user_drop_channel(pool->user);
	return err;
}

/* No end is attached, nothing is mapped, and the reserve is gone. */
void spscq_pool_destroy(struct spscq_pool *pool)
{
	struct spscq_seg *seg;
	unsigned long number;

	spscq_defer_flush(&pool->defer);
	cancel_work_sync(&pool->free_work);

	mutex_lock(&pool->lock);
	spscq_free_deferred(pool);
	xa_for_each(&pool->table, number, seg)
		spscq_seg_unlist(pool, seg);
	mutex_unlock(&pool->lock);

	xa_destroy(&pool->table);
	if (pool->dummy)
		put_page(pool->dummy);
	if (pool->lanes) {
		spscq_seg_free(pool->lanes);
		spscq_user_uncharge(pool->user, pool->layout->segment_offset - PAGE_SIZE);
	}
	put_page(pool->control);
	spscq_payers_destroy(&pool->payers);
	spscq_user_uncharge(pool->user, PAGE_SIZE);
	spscq_user_drop_channel(pool->user);
}
