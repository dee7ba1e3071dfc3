// SPDX-License-Identifier: GPL-2.0
/*
 * Giving cached segments back under memory pressure. A cache fills without the
 * kernel's knowledge, so the list holds every channel that has a second segment.
 */
#include <linux/list_lru.h>
#include <linux/rwsem.h>
#include <linux/shrinker.h>

#include "compat.h"
#include "reclaim.h"
#include "signal.h"
#include "wake.h"

/* The pages that a channel is taken to have cached, to weigh it against other caches. */
#define SPSCQ_RECLAIM_WEIGHT	16

struct list_lru spscq_lru;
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
	struct spscq_channel *ch = container_of(item, struct spscq_channel, lru);
	struct spscq_channel **picked = arg;

	*picked = ch;
	return LRU_ROTATE;
}

static unsigned long spscq_reclaim_scan(struct shrinker *shrinker, struct shrink_control *sc)
{
	unsigned long n = DIV_ROUND_UP(sc->nr_to_scan, SPSCQ_RECLAIM_WEIGHT);
	unsigned long freed = 0;

	if (!down_read_trylock(&spscq_reclaim_sem))
		return SHRINK_STOP;
	while (n--) {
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
	return freed;
}

static unsigned long spscq_reclaim_count(struct shrinker *shrinker, struct shrink_control *sc)
{
	/* Pairs with the release in spscq_reclaim_init(). */
	if (!smp_load_acquire(&spscq_lru_ready))
		return SHRINK_EMPTY;
	return list_lru_shrink_count(&spscq_lru, sc) * SPSCQ_RECLAIM_WEIGHT ?: SHRINK_EMPTY;
}

/* Keep @ch on the list for as long as it has a second segment. Needs the pool's lock. */
void spscq_reclaim_update(struct spscq_channel *ch)
{
	if (ch->pool.nr == 2 && ch->shm.layout.cache)
		list_lru_add_obj(&spscq_lru, &ch->lru);
	else if (ch->pool.nr == 1)
		list_lru_del_obj(&spscq_lru, &ch->lru);
}

/* After this, the shrinker is not using @ch and cannot find it. */
void spscq_reclaim_forget(struct spscq_channel *ch)
{
	if (ch->pool.peak < 2)
		return;
	down_write(&spscq_reclaim_sem);
	list_lru_del_obj(&spscq_lru, &ch->lru);
	up_write(&spscq_reclaim_sem);
}

int __init spscq_reclaim_init(void)
{
	static const struct shrinker model __initconst = {
		.count_objects = spscq_reclaim_count,
		.scan_objects = spscq_reclaim_scan,
		.batch = SPSCQ_RECLAIM_WEIGHT,
		.seeks = 1,
		.flags = SHRINKER_MEMCG_AWARE | SHRINKER_NUMA_AWARE,
	};
	int err;

	/* The list needs the id that the shrinker gets when it is registered. */
	spscq_shrinker = spscq_shrinker_alloc(&model);
	if (!spscq_shrinker)
		return -ENOMEM;
	err = list_lru_init_memcg(&spscq_lru, spscq_shrinker);
	if (err) {
		spscq_shrinker_free(spscq_shrinker);
		return err;
	}
	/* Pairs with the acquire in spscq_reclaim_count(). */
	smp_store_release(&spscq_lru_ready, true);
	return 0;
}

void spscq_reclaim_exit(void)
{
	spscq_shrinker_free(spscq_shrinker);
	list_lru_destroy(&spscq_lru);
}
