// SPDX-License-Identifier: GPL-2.0
/*
 * Giving cached segments back under memory pressure. A cache fills without the
 * kernel's knowledge, so the list holds every channel that has one, and the
 * shrinker reads shared memory to learn how many pages there are to free.
 */
#include <linux/list_lru.h>
#include <linux/rwsem.h>
#include <linux/sched/mm.h>
#include <linux/shrinker.h>

#include "compat.h"
#include "reclaim.h"
#include "signal.h"
#include "wake.h"

/* The most channels that one call of the shrinker looks at. */
#define SPSCQ_RECLAIM_WALK	64UL

/* The fewest pages that are worth a call. */
#define SPSCQ_RECLAIM_BATCH	16

/* A list_lru files an object under the cgroup that paid for it, so this is one of its own. */
struct spscq_lru_entry {
	struct list_head node;
	struct spscq_channel *ch;
};

static struct kmem_cache *spscq_lru_cache;
static struct list_lru spscq_lru;
static struct shrinker *spscq_shrinker;
static bool spscq_lru_ready;

/* Held for reading while the shrinker uses a channel, to which it has no reference. */
static DECLARE_RWSEM(spscq_reclaim_sem);

/* Stand in for the producer and empty the cache, unless it is taking from it now. */
static unsigned long spscq_pool_reclaim(struct spscq_channel *ch)
{
	const struct spscq_shm *shm = &ch->shm;
	unsigned long pages = 0;
	u32 n;

	if (!spscq_shm_cached(shm))
		return 0;

	spscq_set_reclaiming(ch, true);
	/* (g) pairs with (G) in spscq_take_cached(). */
	smp_mb();
	/* Pairs with the release that ends spscq_take_cached(). */
	if (!smp_load_acquire(&shm->side[SPSCQ_PRODUCER]->taking)) {
		for (n = min(spscq_shm_cached(shm), shm->layout.cache); n; n--) {
			u32 number = spscq_shm_cache_entry(shm, 0);

			spscq_shm_uncache(shm);
			if (!spscq_pool_trim_locked(&ch->pool, number))
				pages += shm->layout.segment_bytes >> PAGE_SHIFT;
		}
	}
	spscq_set_reclaiming(ch, false);
	/* It may have given way meanwhile. */
	spscq_kick(&ch->port[SPSCQ_PRODUCER]);
	return pages;
}

static enum lru_status spscq_reclaim_pick(SPSCQ_LRU_WALK_ARGS(item, arg))
{
	struct spscq_channel **picked = arg;

	*picked = container_of(item, struct spscq_lru_entry, node)->ch;
	return LRU_ROTATE;
}

static unsigned long spscq_reclaim_scan(struct shrinker *shrinker, struct shrink_control *sc)
{
	unsigned long n = min(list_lru_shrink_count(&spscq_lru, sc), SPSCQ_RECLAIM_WALK);
	unsigned long freed = 0;

	if (!down_read_trylock(&spscq_reclaim_sem))
		return SHRINK_STOP;
	while (n-- && freed < sc->nr_to_scan) {
		struct spscq_channel *ch = NULL;
		unsigned long one = 1;

		list_lru_walk_one(&spscq_lru, sc->nid, sc->memcg, spscq_reclaim_pick, &ch, &one);
		if (ch && mutex_trylock(&ch->pool.lock)) {
			freed += spscq_pool_reclaim(ch);
			mutex_unlock(&ch->pool.lock);
		}
	}
	up_read(&spscq_reclaim_sem);
	mm_account_reclaimed_pages(freed);
	return freed ?: SHRINK_STOP;
}

/* Channels with nothing cached go to the back, so that the next scan finds the others. */
static enum lru_status spscq_reclaim_add_up(SPSCQ_LRU_WALK_ARGS(item, arg))
{
	struct spscq_channel *ch = container_of(item, struct spscq_lru_entry, node)->ch;
	const struct spscq_layout *layout = &ch->shm.layout;
	u32 cached = min3(spscq_shm_cached(&ch->shm), layout->cache, READ_ONCE(ch->pool.nr));
	unsigned long *pages = arg;

	*pages += cached * (layout->segment_bytes >> PAGE_SHIFT);
	return cached ? LRU_SKIP : LRU_ROTATE;
}

/* Returns the cached pages. With many channels, it is an estimate from the first few. */
static unsigned long spscq_reclaim_count(struct shrinker *shrinker, struct shrink_control *sc)
{
	unsigned long channels, sample, left, pages = 0;

	/* Pairs with the release in spscq_reclaim_init(). */
	if (!smp_load_acquire(&spscq_lru_ready))
		return SHRINK_EMPTY;
	channels = list_lru_shrink_count(&spscq_lru, sc);
	if (!channels)
		return SHRINK_EMPTY;
	sample = min(channels, SPSCQ_RECLAIM_WALK);
	left = sample;
	list_lru_walk_one(&spscq_lru, sc->nid, sc->memcg, spscq_reclaim_add_up, &pages, &left);
	/*
	 * Not SHRINK_EMPTY for none, or the kernel would not ask again. It scans
	 * half of the count, rounded down, so a single page has to count as two.
	 */
	return round_up(pages * channels / sample, 2);
}

static void spscq_lru_remove(struct spscq_lru_entry *entry)
{
	if (!entry)
		return;
	list_lru_del_obj(&spscq_lru, &entry->node);
	kmem_cache_free(spscq_lru_cache, entry);
}

/* Put @ch on the list of the cgroup that pays for it, in place of any other. */
static int spscq_lru_insert(struct spscq_channel *ch)
{
	struct mem_cgroup *old, *memcg = spscq_payer_get(&ch->pool.payers);
	struct spscq_lru_entry *entry;

	old = set_active_memcg(memcg);
	entry = kmem_cache_alloc_lru(spscq_lru_cache, &spscq_lru, SPSCQ_GFP);
	set_active_memcg(old);
	if (entry) {
		INIT_LIST_HEAD(&entry->node);
		entry->ch = ch;
		list_lru_add_obj(&spscq_lru, &entry->node);
		spscq_lru_remove(ch->lru_entry);
		ch->lru_entry = entry;
		memcg = xchg(&ch->lru_memcg, memcg);
	}
	mem_cgroup_put(memcg);
	return entry ? 0 : -ENOMEM;
}

static void spscq_lru_work(struct work_struct *work)
{
	/* If this fails, the next growth asks again. */
	spscq_lru_insert(container_of(work, struct spscq_channel, lru_work));
}

void spscq_reclaim_init_channel(struct spscq_channel *ch)
{
	INIT_WORK(&ch->lru_work, spscq_lru_work);
}

/* Let the shrinker find a new channel. */
int spscq_reclaim_add(struct spscq_channel *ch)
{
	return ch->shm.layout.cache ? spscq_lru_insert(ch) : 0;
}

/* @ch has grown. If another cgroup pays now, pressure on that one must find it. */
void spscq_reclaim_follow_payer(struct spscq_channel *ch)
{
	struct mem_cgroup *memcg = spscq_payer_get(&ch->pool.payers);

	if (ch->shm.layout.cache && memcg != READ_ONCE(ch->lru_memcg))
		queue_work(spscq_wq, &ch->lru_work);
	mem_cgroup_put(memcg);
}

/* @ch grows no more. After this, the shrinker is not using it and cannot find it. */
void spscq_reclaim_forget(struct spscq_channel *ch)
{
	cancel_work_sync(&ch->lru_work);
	if (!ch->lru_entry)
		return;
	down_write(&spscq_reclaim_sem);
	spscq_lru_remove(ch->lru_entry);
	up_write(&spscq_reclaim_sem);
	mem_cgroup_put(ch->lru_memcg);
}

int __init spscq_reclaim_init(void)
{
	static const struct shrinker model __initconst = {
		.count_objects = spscq_reclaim_count,
		.scan_objects = spscq_reclaim_scan,
		.batch = SPSCQ_RECLAIM_BATCH,
		/* Or a cache of less than 40 MiB would outlast any amount of page cache. */
		.seeks = 0,
		.flags = SHRINKER_MEMCG_AWARE | SHRINKER_NUMA_AWARE,
	};
	int err = -ENOMEM;

	spscq_lru_cache = KMEM_CACHE(spscq_lru_entry, SLAB_ACCOUNT);
	if (!spscq_lru_cache)
		return -ENOMEM;
	/* The list needs the id that the shrinker gets when it is registered. */
	spscq_shrinker = spscq_shrinker_alloc(&model);
	if (!spscq_shrinker)
		goto out_cache;
	err = list_lru_init_memcg(&spscq_lru, spscq_shrinker);
	if (err)
		goto out_shrinker;
	/* Pairs with the acquire in spscq_reclaim_count(). */
	smp_store_release(&spscq_lru_ready, true);
	return 0;

out_shrinker:
	spscq_shrinker_free(spscq_shrinker);
out_cache:
	kmem_cache_destroy(spscq_lru_cache);
	return err;
}

void spscq_reclaim_exit(void)
{
	spscq_shrinker_free(spscq_shrinker);
	list_lru_destroy(&spscq_lru);
	kmem_cache_destroy(spscq_lru_cache);
}
