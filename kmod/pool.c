// SPDX-License-Identifier: GPL-2.0
/*
 * A channel's pages. Only this file knows which segment numbers have memory
 * behind them; a number from shared memory or an ioctl is just a key to look up.
 * A process can have any segment unlisted at any time, so a kernel end holds a
 * reference to the one it is in.
 */
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "internal.h"
#include "trace.h"

static unsigned long spscq_seg_pages(const struct spscq_channel *ch)
{
	return ch->shm.layout.segment_bytes >> PAGE_SHIFT;
}

static void spscq_free_pages(struct page **pages, unsigned long nr)
{
	while (nr--) {
		put_page(pages[nr]);
		cond_resched();
	}
}

/* Returns 0 with all @nr pages, or an errno with none. Gives up once *@wanted is false. */
static int spscq_alloc_pages(struct page **pages, unsigned long nr, gfp_t gfp, const bool *wanted)
{
	unsigned long i;

	for (i = 0; i < nr; i++) {
		bool give_up = fatal_signal_pending(current) || (wanted && !READ_ONCE(*wanted));

		pages[i] = give_up ? NULL : alloc_page(gfp);
		if (!pages[i]) {
			spscq_free_pages(pages, i);
			return -ENOMEM;
		}
		cond_resched();
	}
	return 0;
}

/*
 * Mapping a segment takes page tables, and a fault that cannot be charged for
 * them ends in the OOM killer. So leave the cgroup that much room, or fail now.
 */
static int spscq_check_headroom(unsigned long segment_pages)
{
	unsigned long nr = 4 + 2 * segment_pages / PTRS_PER_PTE;
	struct page **pages = kvmalloc_array(nr, sizeof(*pages), SPSCQ_GFP);
	int err = pages ? spscq_alloc_pages(pages, nr, SPSCQ_GFP, NULL) : -ENOMEM;

	if (!err)
		spscq_free_pages(pages, nr);
	kvfree(pages);
	return err;
}

static void spscq_seg_free(struct spscq_channel *ch, struct spscq_seg *seg)
{
	vunmap(seg->header);
	spscq_free_pages(seg->pages, spscq_seg_pages(ch));
	/* spscq_pool_get() may still be looking at the reference count. */
	kvfree_rcu(seg, rcu);
}

/* Returns a segment whose number is set aside in the table, or NULL. */
static struct spscq_seg *spscq_seg_alloc(struct spscq_channel *ch, const bool *wanted)
{
	unsigned long nr = spscq_seg_pages(ch);
	struct spscq_seg *seg;

	seg = kvzalloc(struct_size(seg, pages, nr), SPSCQ_GFP);
	if (!seg)
		return NULL;
	if (spscq_alloc_pages(seg->pages, nr, SPSCQ_GFP | __GFP_ZERO, wanted)) {
		kvfree(seg);
		return NULL;
	}
	seg->header = vmap(seg->pages, nr, VM_MAP, PAGE_KERNEL);
	/* The lowest number first, which keeps the page tables of a mapping few. */
	if (!seg->header || spscq_check_headroom(nr) ||
	    xa_alloc(&ch->pool.table, &seg->number, NULL,
		     XA_LIMIT(1, ch->shm.layout.max_segments), SPSCQ_GFP)) {
		spscq_seg_free(ch, seg);
		return NULL;
	}
	seg->header->number = seg->number;
	refcount_set(&seg->ref, 1);
	return seg;
}

static void spscq_unmap(struct spscq_channel *ch, u32 number)
{
	const struct spscq_layout *layout = &ch->shm.layout;

	unmap_mapping_range(&ch->mapping, spscq_segment_offset(layout, number),
			    layout->segment_bytes, 1);
}

/* Returns the segment's number. */
static int spscq_seg_list(struct spscq_channel *ch, struct spscq_seg *seg)
{
	struct spscq_pool *pool = &ch->pool;
	u32 number = seg->number;

	mutex_lock(&pool->lock);
	seg->listed = true;
	/* The entry exists, so this allocates nothing. */
	xa_store(&pool->table, number, seg, GFP_NOWAIT);
	if (pool->sink)
		spscq_unmap(ch, number);

	WRITE_ONCE(pool->nr, pool->nr + 1);
	WRITE_ONCE(pool->peak, max(pool->peak, pool->nr));
	WRITE_ONCE(pool->allocated, pool->allocated + 1);
	if (pool->nr == 2 && ch->shm.layout.cache)
		list_lru_add_obj(&spscq_lru, &pool->lru);
	if (spscq_pool_capped(ch))
		spscq_state_changed(ch);
	mutex_unlock(&pool->lock);
	return number;
}

/* Like spscq_pool_grow(), under grow_lock. @for_reserve: fail if the reserve is stopped. */
int spscq_pool_add(struct spscq_channel *ch, bool for_reserve)
{
	u64 bytes = ch->shm.layout.segment_bytes;
	struct spscq_pool *pool = &ch->pool;
	struct mem_cgroup *memcg;
	struct spscq_seg *seg;
	int ret;

	lockdep_assert_held(&pool->grow_lock);
	if (spscq_pool_capped(ch))
		return -EAGAIN;

	ret = spscq_user_charge(pool->user, bytes);
	if (ret)
		goto out;
	memcg = set_active_memcg(pool->memcg);
	seg = spscq_seg_alloc(ch, for_reserve ? &pool->reserving : NULL);
	set_active_memcg(memcg);
	if (seg) {
		ret = spscq_seg_list(ch, seg);
	} else {
		spscq_user_uncharge(pool->user, bytes);
		ret = -ENOMEM;
	}
out:
	trace_spscq_grow(ch, ret);
	return ret;
}

/* Returns a new segment's number, -EAGAIN at the cap, -EDQUOT, or -ENOMEM, also if killed. */
int spscq_pool_grow(struct spscq_channel *ch)
{
	int ret;

	if (mutex_lock_killable(&ch->pool.grow_lock))
		return -ENOMEM;
	ret = spscq_pool_add(ch, false);
	mutex_unlock(&ch->pool.grow_lock);
	return ret;
}

/* The last reference has gone. */
static void spscq_seg_release(struct spscq_channel *ch, struct spscq_seg *seg)
{
	struct spscq_pool *pool = &ch->pool;
	bool was_capped = spscq_pool_capped(ch);
	u32 number = seg->number;

	spscq_seg_free(ch, seg);
	spscq_user_uncharge(pool->user, ch->shm.layout.segment_bytes);
	WRITE_ONCE(pool->nr, pool->nr - 1);
	if (pool->nr == 1)
		list_lru_del_obj(&spscq_lru, &pool->lru);
	trace_spscq_shrink(ch, number);
	if (was_capped) {
		spscq_state_changed(ch);
		spscq_kick(&ch->port[SPSCQ_PRODUCER]);
	}
	/* The cap or a limit may have kept the reserve short. */
	spscq_pool_refill_later(ch);
}

static void spscq_seg_unlist(struct spscq_channel *ch, struct spscq_seg *seg)
{
	lockdep_assert_held(&ch->pool.lock);
	xa_erase(&ch->pool.table, seg->number);
	seg->listed = false;
	spscq_unmap(ch, seg->number);
	if (refcount_dec_and_test(&seg->ref))
		spscq_seg_release(ch, seg);
}

int spscq_pool_trim_locked(struct spscq_channel *ch, u32 number)
{
	struct spscq_seg *seg = xa_load(&ch->pool.table, number);

	if (!seg || atomic_xchg(&seg->retired, 1))
		return -ENOENT;
	spscq_seg_unlist(ch, seg);
	return 0;
}

int spscq_pool_trim(struct spscq_channel *ch, u32 number)
{
	int err;

	mutex_lock(&ch->pool.lock);
	err = spscq_pool_trim_locked(ch, number);
	mutex_unlock(&ch->pool.lock);
	return err;
}

/* Any context. Returns NULL if there is no such segment. */
struct spscq_seg *spscq_pool_get(struct spscq_channel *ch, u32 number)
{
	struct spscq_seg *seg;

	rcu_read_lock();
	seg = xa_load(&ch->pool.table, number);
	if (seg && !refcount_inc_not_zero(&seg->ref))
		seg = NULL;
	rcu_read_unlock();
	return seg;
}

/*
 * A segment is deferred to be unlisted, or later, to be released. It cannot be
 * both at once, since the table's reference lasts until the first is done.
 */
static void spscq_seg_defer(struct spscq_port *port, struct spscq_seg *seg)
{
	llist_add(&seg->node, &port->ch->pool.deferred);
	spscq_request_later(port, SPSCQ_REQ_FREE);
}

/* Any context. */
void spscq_pool_put(struct spscq_port *port, struct spscq_seg *seg)
{
	if (seg && refcount_dec_and_test(&seg->ref))
		spscq_seg_defer(port, seg);
}

/* Any context. */
void spscq_pool_trim_later(struct spscq_port *port, u32 number)
{
	struct spscq_seg *seg = spscq_pool_get(port->ch, number);

	if (seg && !atomic_xchg(&seg->retired, 1))
		spscq_seg_defer(port, seg);
	spscq_pool_put(port, seg);
}

static void spscq_run_deferred(struct spscq_channel *ch)
{
	struct spscq_seg *seg, *next;

	llist_for_each_entry_safe(seg, next, llist_del_all(&ch->pool.deferred), node) {
		if (seg->listed)
			spscq_seg_unlist(ch, seg);
		else
			spscq_seg_release(ch, seg);
	}
}

static void spscq_free_work(struct work_struct *work)
{
	struct spscq_channel *ch = container_of(work, struct spscq_channel, pool.free_work);

	mutex_lock(&ch->pool.lock);
	spscq_run_deferred(ch);
	mutex_unlock(&ch->pool.lock);
}

struct page *spscq_pool_sink(struct spscq_channel *ch)
{
	struct spscq_pool *pool = &ch->pool;
	struct mem_cgroup *memcg;
	struct page *page;

	lockdep_assert_held(&pool->lock);
	if (pool->sink)
		return pool->sink;
	memcg = set_active_memcg(pool->memcg);
	page = alloc_page(SPSCQ_GFP | __GFP_ZERO);
	set_active_memcg(memcg);
	/* An owner at its limit must not keep another process in a fault for ever. */
	WRITE_ONCE(pool->sink, page ?: alloc_page(GFP_KERNEL_ACCOUNT | __GFP_ZERO));
	return pool->sink;
}

/* Sets up ch->shm, with the first segment in place. The calling task pays. */
int spscq_pool_init(struct spscq_channel *ch, const struct spscq_layout *layout)
{
	struct spscq_pool *pool = &ch->pool;
	struct spscq_seg *first;
	void **slots;
	int ret;

	BUILD_BUG_ON(sizeof(struct spscq_control) > PAGE_SIZE);
	mutex_init(&pool->grow_lock);
	mutex_init(&pool->lock);
	xa_init_flags(&pool->table, XA_FLAGS_ALLOC1 | XA_FLAGS_ACCOUNT);
	init_llist_head(&pool->deferred);
	INIT_WORK(&pool->free_work, spscq_free_work);
	INIT_WORK(&pool->refill_work, spscq_refill_work);
	INIT_LIST_HEAD(&pool->lru);

	pool->user = spscq_user_add_channel();
	if (IS_ERR(pool->user))
		return PTR_ERR(pool->user);
	ret = spscq_user_charge(pool->user, PAGE_SIZE);
	if (ret) {
		spscq_user_drop_channel(pool->user);
		return ret;
	}
	pool->memcg = get_mem_cgroup_from_mm(current->mm);

	ret = -ENOMEM;
	pool->control = alloc_page(SPSCQ_GFP | __GFP_ZERO);
	if (!pool->control)
		goto out_destroy;
	spscq_shm_init(&ch->shm, layout, page_address(pool->control));

	if (layout->reserve) {
		slots = kvmalloc_array(layout->reserve, sizeof(*slots), SPSCQ_GFP);
		if (!slots)
			goto out_destroy;
		spscq_ptr_ring_init(&pool->reserve, slots, layout->reserve);
	}

	ret = spscq_pool_grow(ch);
	if (ret < 0)
		goto out_destroy;
	first = xa_load(&pool->table, ret);
	spscq_shm_start(&ch->shm, first->header);
	return 0;

out_destroy:
	spscq_pool_destroy(ch);
	return ret;
}

/* No end is attached, nothing is mapped, and nothing can queue the work again. */
void spscq_pool_destroy(struct spscq_channel *ch)
{
	struct spscq_pool *pool = &ch->pool;
	struct spscq_seg *seg;
	unsigned long number;

	cancel_work_sync(&pool->refill_work);
	cancel_work_sync(&pool->free_work);
	spscq_reclaim_forget(ch);

	mutex_lock(&pool->lock);
	spscq_run_deferred(ch);
	xa_for_each(&pool->table, number, seg)
		spscq_seg_unlist(ch, seg);
	mutex_unlock(&pool->lock);

	xa_destroy(&pool->table);
	kvfree(pool->reserve.slots);
	if (pool->sink)
		put_page(pool->sink);
	if (pool->control)
		put_page(pool->control);
	mem_cgroup_put(pool->memcg);
	spscq_user_uncharge(pool->user, PAGE_SIZE);
	spscq_user_drop_channel(pool->user);
}
