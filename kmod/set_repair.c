// SPDX-License-Identifier: GPL-2.0
/*
 * Mending a set after a reader has died in it, or corrupted it. Emits go on
 * meanwhile. A lane that cannot be trusted is reset: it drops what it has queued,
 * tells the reader how much that was, and starts again with its next event.
 *
 * A reader asks for that when it finds a lane broken. With no reader, a worker does.
 */
#include "host.h"
#include "lane.h"
#include "set_audit.h"
#include "set_repair.h"
#include "wake.h"
#include "queue/env.h"
#include "queue/restart.h"

/* No lane loses this many events. A count that a reader has scribbled on means nothing. */
#define SPSCQ_MAX_LOSSES	BIT_ULL(48)

/* Give the shared stamp the value of the original, unless an emit is about to. */
static void spscq_mend_stamp(struct spscq_emitter *lane)
{
	u64 *shared = &spscq_shared_lane(lane)->side[SPSCQ_PRODUCER].stamp;
	u64 stamp, seen = READ_ONCE(*shared);

	/* Pairs with the wmb in spscq_lane_begin(): a true BUSY is in the original too. */
	smp_rmb();
	/* Pairs with the release in spscq_emit_end(). */
	stamp = smp_load_acquire(&lane->stamp);
	if (!(stamp & SPSCQ_STAMP_BUSY))
		cmpxchg(shared, seen, stamp);
}

/* Has the reader of the lane that owns @seg gone past it? */
static bool spscq_stranded(struct spscq_seg *seg)
{
	/* Pairs with the release in spscq_lane_moves(). */
	struct spscq_emitter *lane = smp_load_acquire(&seg->owner);
	struct spscq_seg *reader = lane ? spscq_reader_segment(lane) : NULL;

	return reader && __spscq_before(READ_ONCE(seg->entered), READ_ONCE(reader->entered));
}

static bool spscq_changing_hands(struct spscq_set *set, struct spscq_seg *seg)
{
	struct spscq_emitter *lane;

	/* Pairs with the wmb in spscq_lane_moves(), if the caller has seen half of a move. */
	smp_rmb();
	spscq_for_each_lane(lane, set) {
		if (spscq_lane_taking(lane) == seg)
			return true;
	}
	return false;
}

/* Free the segments of the lane @all or, if that is NULL, those that a reader has left behind. */
static void spscq_free_stranded(struct spscq_set *set, struct spscq_emitter *all)
{
	struct spscq_pool *pool = &set->ch->pool;
	struct spscq_seg *seg;
	unsigned long number;

	lockdep_assert_held(&pool->lock);
	xa_for_each(&pool->table, number, seg) {
		bool unused = all ? READ_ONCE(seg->owner) == all : spscq_stranded(seg);

		/* A reader also goes past a segment that gives way, which soon has a new owner. */
		if (unused && (all || (!spscq_changing_hands(set, seg) && spscq_stranded(seg))))
			spscq_pool_trim_locked(pool, number);
		cond_resched();
	}
}

/* The last mapping has gone, perhaps in the middle of leaving a segment or retiring a lane. */
void spscq_set_tidy(struct spscq_set *set)
{
	struct spscq_emitter *lane;

	spscq_for_each_lane(lane, set) {
		if (READ_ONCE(lane->stamp))
			spscq_lane_activate(lane);
	}
	spscq_free_stranded(set, NULL);
}

/* The losses that the reader of @lane has been told of, or will be if it reads on. */
static u64 spscq_lane_losses(struct spscq_emitter *lane)
{
	const struct spscq_shm *shm = &lane->port.priv.shm;
	u64 lost = shm->chain ? READ_ONCE(shm->chain->tally.passed) : 0;
	int cause;

	for (cause = 0; cause < SPSCQ_LOST_OVERWRITTEN; cause++)
		lost += spscq_shm_lost(shm, cause);
	return lost;
}

static void spscq_reset_lane(struct spscq_set *set, struct spscq_emitter *lane)
{
	struct spscq_side *side = spscq_shared_lane(lane)->side;
	u64 *told = &side[SPSCQ_CONSUMER].lost[SPSCQ_LOST_TOLD];
	u64 untold = spscq_lane_losses(lane) - READ_ONCE(*told);
	struct spscq_pool *pool = &set->ch->pool;
	struct spscq_missing missing;

	spscq_port_unload(&lane->port);
	missing = spscq_reset(&lane->port.priv);
	spscq_lane_lose(lane, SPSCQ_LOST_SKIPPED, missing.dropped);
	spscq_atomic_add(&side[SPSCQ_PRODUCER].stray, missing.counted);
	/* The gaps go with the segments, so the same report must cover their events. */
	if (untold < SPSCQ_MAX_LOSSES)
		spscq_atomic_add(&side[SPSCQ_PRODUCER].stray, untold);
	WRITE_ONCE(*told, spscq_lane_losses(lane));
	mutex_lock(&pool->lock);
	spscq_free_stranded(set, lane);
	mutex_unlock(&pool->lock);
	spscq_mend_stamp(lane);
	spscq_lane_activate(lane);
}

/* Reset the lanes for which @spoilt is true, and the lane @also. */
static void spscq_reset_lanes(struct spscq_set *set, bool (*spoilt)(struct spscq_emitter *lane),
			      struct spscq_emitter *also)
{
	struct spscq_emitter *lane;
	bool any = false;

	lockdep_assert_held(&set->lock);
	spscq_for_each_lane(lane, set) {
		if (lane == also || (spoilt && spoilt(lane))) {
			xchg(&lane->state, SPSCQ_LANE_PAUSED);
			any = true;
		}
	}
	if (!any)
		return;
	/* Emits keep preemption off. After this, none uses the lanes or takes their segments. */
	synchronize_rcu();

	spscq_for_each_lane(lane, set) {
		if (READ_ONCE(lane->state) != SPSCQ_LANE_PAUSED)
			continue;
		spscq_reset_lane(set, lane);
		/* Pairs with the acquire in spscq_emit_begin(). */
		smp_store_release(&lane->state, SPSCQ_LANE_NEW);
	}
}

static bool spscq_lane_broken(struct spscq_emitter *lane)
{
	/* A lane that breaks just now asks for a reset by itself. */
	return data_race(lane->port.priv.broken);
}

static bool spscq_lane_spoilt(struct spscq_emitter *lane)
{
	return lane->audit.spoilt || spscq_lane_broken(lane);
}

/* Put right what needs no reset, because the reader has no say in it. */
static void spscq_mend_lane(struct spscq_emitter *lane)
{
	struct spscq_side *side = spscq_shared_lane(lane)->side;
	u64 stray = READ_ONCE(side[SPSCQ_PRODUCER].stray);
	u64 head = READ_ONCE(lane->port.priv.end.pos);

	spscq_mend_stamp(lane);
	WRITE_ONCE(side[SPSCQ_PRODUCER].cache_pos, 0);
	WRITE_ONCE(side[SPSCQ_CONSUMER].cache_pos, 0);
	WRITE_ONCE(side[SPSCQ_CONSUMER].loss_mode, SPSCQ_LOSS_ON);
	if (READ_ONCE(side[SPSCQ_PRODUCER].flushed) - head <= S64_MAX)
		WRITE_ONCE(side[SPSCQ_PRODUCER].flushed, head);
	if (stray >= SPSCQ_MAX_LOSSES) {
		stray = 0;
		WRITE_ONCE(side[SPSCQ_PRODUCER].stray, 0);
	}
	if (READ_ONCE(side[SPSCQ_CONSUMER].stray) > stray)
		WRITE_ONCE(side[SPSCQ_CONSUMER].stray, stray);
}

/* The set's own sides carry no events, but they are part of its sums. */
static void spscq_mend_sides(struct spscq_shm *shm)
{
	int role;

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		WRITE_ONCE(shm->side[role]->pos, shm->layout.start);
		WRITE_ONCE(shm->side[role]->items, 0);
		WRITE_ONCE(shm->side[role]->bytes, 0);
		WRITE_ONCE(shm->side[role]->drops, 0);
	}
}

/* If the reader has had segments of the reserve freed, it is emptier than it looks. Renew it. */
static void spscq_mend_reserve(struct spscq_channel *ch)
{
	struct spscq_number_ring *ring = &ch->reserve.ring;
	u32 i, tail = READ_ONCE(ring->tail), count = spscq_number_ring_count(ring);
	bool sound = true;

	rcu_read_lock();
	for (i = 0; i < count && sound; i++)
		sound = spscq_pool_find(&ch->pool,
					READ_ONCE(ring->numbers[(tail + i) & (ring->size - 1)]));
	rcu_read_unlock();
	/* Each take has the reserve refilled. */
	while (!sound && count--) {
		int number = spscq_lane_take(ch);

		if (number < 0)
			break;
		spscq_pool_trim(&ch->pool, number);
	}
}

/* The reader has closed, and no other can attach yet. Undo whatever it has done to the set. */
void spscq_set_audit(struct spscq_set *set)
{
	struct spscq_channel *ch = set->ch;
	struct spscq_emitter *lane;

	spin_lock_irq(&ch->lock);
	ch->broken = false;
	ch->port[SPSCQ_CONSUMER].shut = false;
	spin_unlock_irq(&ch->lock);
	spscq_state_changed(ch);

	mutex_lock(&set->lock);
	spscq_for_each_lane(lane, set)
		spscq_mend_lane(lane);
	spscq_mend_sides(&ch->shm);
	spscq_pool_drop_dummy(&ch->pool);
	spscq_mend_reserve(ch);
	spscq_find_spoilt(set);
	spscq_reset_lanes(set, spscq_lane_spoilt, NULL);
	mutex_unlock(&set->lock);
}

/* The reader has found a lane broken, and will not touch it until this returns. */
int spscq_set_recover(struct spscq_set *set, unsigned long index)
{
	if (index >= set->nr_lanes)
		return -EINVAL;
	if (mutex_lock_killable(&set->lock))
		return -EINTR;
	spscq_reset_lanes(set, NULL, &set->lanes[array_index_nospec(index, set->nr_lanes)]);
	mutex_unlock(&set->lock);
	return 0;
}

void spscq_set_reset_work(struct work_struct *work)
{
	struct spscq_set *set = container_of(work, struct spscq_set, reset_work);

	/* A reader that attaches now waits for the lock before it can map the set. */
	mutex_lock(&set->lock);
	if (READ_ONCE(set->ch->port[SPSCQ_CONSUMER].state) != SPSCQ_END_PROCESS)
		spscq_reset_lanes(set, spscq_lane_broken, NULL);
	mutex_unlock(&set->lock);
}
