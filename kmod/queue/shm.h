/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A channel's shared memory, as someone who is not one of its ends reads it.
 * That is enough to count items and to decide who may sleep. Either end can
 * write anything here, so no address or bound ever comes from these values.
 */
#ifndef _SPSCQ_QUEUE_SHM_H
#define _SPSCQ_QUEUE_SHM_H

#include <spscq/end.h>
#include <spscq/set.h>

/* Where the parts of the control page are in this address space. */
struct spscq_shm {
	struct spscq_layout layout;
	struct spscq_side *side[2];
	struct spscq_signal *signal[2];
	__u32 *cache;
	struct spscq_chain *chain;	/* NULL unless the channel overwrites */
	/* Only for a set, whose own sides count just the events that were lost outside a lane. */
	__u32 *active;
	struct spscq_lane *lanes;
};

static inline __u32 spscq_nr_lanes(const struct spscq_layout *layout)
{
	return layout->cpus * SPSCQ_SET_DEPTH;
}

static inline __u32 spscq_active_words(const struct spscq_layout *layout)
{
	return (spscq_nr_lanes(layout) + 31) / 32;
}

/* Where the lanes are, from the start of the bitmap. */
static inline __u32 spscq_lanes_offset(const struct spscq_layout *layout)
{
	return (spscq_active_words(layout) * sizeof(__u32) + SPSCQ_LINE - 1) & -SPSCQ_LINE;
}

void spscq_shm_init(struct spscq_shm *shm, const struct spscq_layout *layout, void *control);
void spscq_shm_init_set(struct spscq_shm *set, void *bitmap);
void spscq_shm_init_lane(struct spscq_shm *shm, const struct spscq_shm *set, __u32 lane);
void spscq_shm_start(const struct spscq_shm *shm, struct spscq_segment *first);
__u64 spscq_shm_length(const struct spscq_shm *shm);
void spscq_shm_stat(const struct spscq_shm *shm, struct spscq_stat *stat);
__u64 spscq_shm_lost(const struct spscq_shm *shm, __u32 cause);
__u64 spscq_shm_drops(const struct spscq_shm *shm);

/* The later of two positions, which may have wrapped. */
static inline __u64 spscq_later(__u64 a, __u64 b)
{
	return __spscq_before(a, b) ? b : a;
}

static inline __u64 spscq_shm_pos(const struct spscq_shm *shm, enum spscq_role role)
{
	/* Pairs with (B) and (C): the counters are at least as new as the position. */
	return spscq_load_acquire(&shm->side[role]->pos);
}

static inline __u64 spscq_shm_items(const struct spscq_shm *shm, enum spscq_role role)
{
	if (shm->layout.format == SPSCQ_RECORDS)
		return spscq_load(&shm->side[role]->items);
	return (spscq_shm_pos(shm, role) - shm->layout.start) / shm->layout.stride;
}

/* A slot is visible before the head moves, so the tail can briefly be ahead. */
static inline bool spscq_shm_empty(const struct spscq_shm *shm)
{
	__u64 tail = spscq_shm_pos(shm, SPSCQ_CONSUMER);

	return !__spscq_before(tail, spscq_shm_pos(shm, SPSCQ_PRODUCER));
}

/* The values of spscq_side.loss_mode. */
enum spscq_loss_mode {
	SPSCQ_LOSS_DEFAULT,
	SPSCQ_LOSS_ON,
	SPSCQ_LOSS_OFF,
};

/* The events that a lane has lost outside any gap, and that the reader has yet to learn of. */
static inline __u64 spscq_lane_stray(const struct spscq_lane *lane)
{
	__u64 told = spscq_load(&lane->side[SPSCQ_CONSUMER].stray);

	return spscq_later(spscq_load(&lane->side[SPSCQ_PRODUCER].stray), told) - told;
}

/* Does the consumer want gaps reported? */
static inline bool spscq_shm_reporting(const struct spscq_shm *shm)
{
	return spscq_load(&shm->side[SPSCQ_CONSUMER]->loss_mode) == SPSCQ_LOSS_ON;
}

/* The items that @role has lost or been told of at @pos, if its newest gap is there. */
static inline __u64 spscq_shm_gap_items(const struct spscq_shm *shm, enum spscq_role role,
					__u64 pos)
{
	const struct spscq_side *side = shm->side[role];

	/* Pairs with the releases in spscq_mark_gap() and spscq_set_reported(). */
	if (spscq_load_acquire(&side->gap_pos) != pos)
		return 0;
	/* Pairs with the release in spscq_mark_gap(). */
	return spscq_load_acquire(&side->gap_items);
}

/* How many drained segments wait in the cache. */
static inline __u32 spscq_shm_cached(const struct spscq_shm *shm)
{
	__u32 taken = spscq_load(&shm->side[SPSCQ_PRODUCER]->cache_pos);

	/* (e) pairs with (E) in spscq_recycle(). */
	return spscq_load_acquire(&shm->side[SPSCQ_CONSUMER]->cache_pos) - taken;
}

/* The @nth oldest number in the cache. */
static inline __u32 spscq_shm_cache_entry(const struct spscq_shm *shm, __u32 nth)
{
	__u32 at = spscq_load(&shm->side[SPSCQ_PRODUCER]->cache_pos) + nth;

	return spscq_load(&shm->cache[at & (shm->layout.cache_slots - 1)]);
}

#define SPSCQ_CHAIN_MASK	((1U << SPSCQ_CHAIN_BITS) - 1)

static inline __u32 spscq_chain_oldest(__u64 state)
{
	return state & SPSCQ_CHAIN_MASK;
}

static inline __u32 spscq_chain_count(__u64 state)
{
	return state >> SPSCQ_CHAIN_BITS & SPSCQ_CHAIN_MASK;
}

/* Is there a segment that could give way? The last in the chain is the producer's own. */
static inline bool spscq_shm_evictable(const struct spscq_shm *shm)
{
	return shm->chain && spscq_chain_count(spscq_load(&shm->chain->state)) > 1;
}

/* Items that were evicted, and that the consumer has yet to jump over. */
static inline __u64 spscq_shm_evicted_ahead(const struct spscq_shm *shm)
{
	const struct spscq_tally *tally = &shm->chain->tally;
	__u64 passed = spscq_load(&tally->passed) - spscq_load(&tally->dropped);
	__u64 evicted = spscq_load(&shm->side[SPSCQ_PRODUCER]->lost[SPSCQ_LOST_OVERWRITTEN]);

	/* The producer counts them after it has taken them, so the consumer can be ahead. */
	return spscq_later(evicted, passed) - passed;
}

/* Drop the oldest number from the cache, having won the race at (G). */
static inline void spscq_shm_uncache(const struct spscq_shm *shm)
{
	__u32 *pos = &shm->side[SPSCQ_PRODUCER]->cache_pos;

	/* Pairs with the acquire in spscq_recycle(): the entry is read before its reuse. */
	spscq_store_release(pos, spscq_load(pos) + 1);
}

#endif /* _SPSCQ_QUEUE_SHM_H */
