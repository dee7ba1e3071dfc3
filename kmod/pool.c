// SPDX-License-Identifier: GPL-2.0
/*
 * A channel's pages. Only the pool knows which segment numbers have memory
 * behind them; a number from shared memory or an ioctl is just a key to look up.
 * A process can have any segment taken off the table at any time, so a kernel
 * end holds a reference to the one that it is in.
 */
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/sched/mm.h>

#include "pool.h"
#include "quota.h"

static void spscq_unmap(struct spscq_pool *pool, u32 number)
{
	unmap_mapping_range(&pool->mapping, spscq_segment_offset(pool->layout, number),
			    pool->layout->segment_bytes, 1);
}

/* Enter @seg in the table. Returns its number, or frees it and returns -ENOMEM. */
static int spscq_seg_list(struct spscq_pool *pool, struct spscq_seg *seg)
{
	u32 number;

	/* The lowest number first, which keeps the page tables of a mapping few. */
	if (xa_alloc(&pool->table, &number, NULL, XA_LIMIT(1, pool->layout->max_segments),
		     SPSCQ_GFP)) {
		spscq_seg_free(seg);
		return -ENOMEM;
	}
	seg->number = number;
	seg->header->number = number;

	mutex_lock(&pool->lock);
	seg->listed = true;
	/* The entry exists, so this allocates nothing. */
	xa_store(&pool->table, number, seg, GFP_NOWAIT);
	if (pool->dummy)
		spscq_unmap(pool, number);

	WRITE_ONCE(pool->nr, pool->nr + 1);
	WRITE_ONCE(pool->peak, max(pool->peak, pool->nr));
	WRITE_ONCE(pool->allocated, pool->allocated + 1);
	pool->notify(pool, SPSCQ_POOL_GREW, number);
	mutex_unlock(&pool->lock);
	return number;
}

/* Like spscq_pool_grow(), under grow_lock. Gives up once *@wanted is false. */
int spscq_pool_add(struct spscq_pool *pool, const bool *wanted)
{
	u64 bytes = pool->layout->segment_bytes;
	struct mem_cgroup *memcg;
	struct spscq_seg *seg;
	int ret;

	lockdep_assert_held(&pool->grow_lock);
	if (spscq_pool_capped(pool))
		return -EAGAIN;

	ret = spscq_user_charge(pool->user, bytes);
	if (!ret) {
		memcg = set_active_memcg(pool->memcg);
		seg = spscq_seg_alloc(bytes >> PAGE_SHIFT, wanted);
		ret = seg ? spscq_seg_list(pool, seg) : -ENOMEM;
		set_active_memcg(memcg);
		if (ret < 0)
			spscq_user_uncharge(pool->user, bytes);
	}
	if (ret < 0)
		pool->notify(pool, SPSCQ_POOL_GREW, ret);
	return ret;
}

/* Returns a new segment's number, -EAGAIN at the cap, -EDQUOT, or -ENOMEM, also if killed. */
int spscq_pool_grow(struct spscq_pool *pool)
{
	int ret;

	if (mutex_lock_killable(&pool->grow_lock))
		return -ENOMEM;
	ret = spscq_pool_add(pool, NULL);
	mutex_unlock(&pool->grow_lock);
	return ret;
}

/* The last reference has gone. */
static void spscq_seg_release(struct spscq_pool *pool, struct spscq_seg *seg)
{
	u32 number = seg->number;

	spscq_seg_free(seg);
	spscq_user_uncharge(pool->user, pool->layout->segment_bytes);
	WRITE_ONCE(pool->nr, pool->nr - 1);
	pool->notify(pool, SPSCQ_POOL_SHRANK, number);
}

static void spscq_seg_unlist(struct spscq_pool *pool, struct spscq_seg *seg)
{
	lockdep_assert_held(&pool->lock);
	xa_erase(&pool->table, seg->number);
	seg->listed = false;
	spscq_unmap(pool, seg->number);
	if (refcount_dec_and_test(&seg->ref))
		spscq_seg_release(pool, seg);
}

int spscq_pool_trim_locked(struct spscq_pool *pool, u32 number)
{
	struct spscq_seg *seg = xa_load(&pool->table, number);

	if (!seg || atomic_xchg(&seg->retired, 1))
		return -ENOENT;
	spscq_seg_unlist(pool, seg);
	return 0;
}

/* Free a segment, as soon as no kernel end is in it. Returns 0 or -ENOENT. */
int spscq_pool_trim(struct spscq_pool *pool, u32 number)
{
	int err;

	mutex_lock(&pool->lock);
	err = spscq_pool_trim_locked(pool, number);
	mutex_unlock(&pool->lock);
	return err;
}

/* Any context. Returns a reference, or NULL if there is no such segment. */
struct spscq_seg *spscq_pool_get(struct spscq_pool *pool, u32 number)
{
	struct spscq_seg *seg;

	rcu_read_lock();
	seg = xa_load(&pool->table, number);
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
void spscq_pool_trim_later(struct spscq_pool *pool, u32 number)
{
	struct spscq_seg *seg = spscq_pool_get(pool, number);

	if (seg && !atomic_xchg(&seg->retired, 1))
		spscq_seg_defer(pool, seg);
	spscq_pool_put(pool, seg);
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

static void spscq_queue_free_work(struct spscq_defer *defer, unsigned int request)
{
	queue_work(spscq_wq, &container_of(defer, struct spscq_pool, defer)->free_work);
}

/* Returns the page that is mapped in place of segments that do not exist, or NULL. */
struct page *spscq_pool_dummy(struct spscq_pool *pool)
{
	struct mem_cgroup *memcg;
	struct page *page;

	lockdep_assert_held(&pool->lock);
	if (pool->dummy)
		return pool->dummy;
	memcg = set_active_memcg(pool->memcg);
	page = alloc_page(SPSCQ_GFP | __GFP_ZERO);
	set_active_memcg(memcg);
	/* An owner at its limit must not keep another process in a fault for ever. */
	WRITE_ONCE(pool->dummy, page ?: alloc_page(GFP_KERNEL_ACCOUNT | __GFP_ZERO));
	return pool->dummy;
}

/* Set up a pool that has only its control page. The calling task pays. */
int spscq_pool_init(struct spscq_pool *pool, const struct spscq_layout *layout,
		    void (*notify)(struct spscq_pool *, enum spscq_pool_event, int))
{
	int err;

	BUILD_BUG_ON(sizeof(struct spscq_control) > PAGE_SIZE);
	pool->layout = layout;
	pool->notify = notify;
	mutex_init(&pool->grow_lock);
	mutex_init(&pool->lock);
	xa_init_flags(&pool->table, XA_FLAGS_ALLOC1 | XA_FLAGS_ACCOUNT);
	address_space_init_once(&pool->mapping);
	pool->mapping.a_ops = &empty_aops;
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
	pool->memcg = get_mem_cgroup_from_mm(current->mm);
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
	put_page(pool->control);
	mem_cgroup_put(pool->memcg);
	spscq_user_uncharge(pool->user, PAGE_SIZE);
	spscq_user_drop_channel(pool->user);
}
