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
#include "set_repair.h"
#include "wake.h"
#include "queue/restart.h"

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

/* The segment that the reader of @lane is in, or NULL if the lane has no such segment. */
static struct spscq_seg *spscq_reader_segment(struct spscq_emitter *lane)
{
	/* Pairs with the release in spscq_restart(): the segment has its owner. */
	u32 number = smp_load_acquire(&spscq_shared_lane(lane)->side[SPSCQ_CONSUMER].segment);
	struct spscq_seg *seg = spscq_pool_find(&lane->port.ch->pool, number);

	return seg && READ_ONCE(seg->owner) == lane ? seg : NULL;
}

/* Free the segments that a reader has left behind, and any of the lane @all. */
static void spscq_free_stranded(struct spscq_pool *pool, struct spscq_emitter *all)
{
	struct spscq_seg *seg, *reader;
	unsigned long number;

	lockdep_assert_held(&pool->lock);
	xa_for_each(&pool->table, number, seg) {
		/* Pairs with the release in spscq_lane_moves(). */
		struct spscq_emitter *lane = smp_load_acquire(&seg->owner);

		reader = lane && !all ? spscq_reader_segment(lane) : NULL;
		if ((all && lane == all) ||
		    (reader && READ_ONCE(seg->entered) < READ_ONCE(reader->entered)))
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
			spscq_lane_activate(set, lane);
	}
	spscq_free_stranded(&set->ch->pool, NULL);
}

static void spscq_reset_lane(struct spscq_set *set, struct spscq_emitter *lane)
{
	struct spscq_pool *pool = &set->ch->pool;

	spscq_port_unload(&lane->port);
	spscq_lane_lose(lane, SPSCQ_LOST_SKIPPED, spscq_reset(&lane->port.priv));
	mutex_lock(&pool->lock);
	spscq_free_stranded(pool, lane);
	mutex_unlock(&pool->lock);
	spscq_mend_stamp(lane);
	spscq_lane_activate(set, lane);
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
	return data_race(lane->port.priv.broken);
}

/* Does what the producer publishes agree with what it knows? */
static bool spscq_head_sound(struct spscq_emitter *lane)
{
	const struct spscq_side *side = &spscq_shared_lane(lane)->side[SPSCQ_PRODUCER];
	const struct spscq_priv *priv = &lane->port.priv;
	const struct spscq_seg *seg = data_race(lane->port.current_seg);

	return READ_ONCE(side->pos) == READ_ONCE(priv->end.pos) &&
	       READ_ONCE(side->items) == data_race(priv->end.items) &&
	       (seg ? seg->listed : spscq_shm_empty(&priv->shm));
}

/* With no reader attached: would the next one be misled by what the last has left? */
static bool spscq_lane_spoilt(struct spscq_emitter *lane)
{
	const struct spscq_side *reader = &spscq_shared_lane(lane)->side[SPSCQ_CONSUMER];
	/* Pairs with the release in spscq_emit_end(). */
	u64 stamp = smp_load_acquire(&lane->stamp), count = READ_ONCE(lane->count);
	/* Pairs with the release in spscq_lane_start(). */
	bool open = smp_load_acquire(&lane->state) == SPSCQ_LANE_OPEN, sound;

	if (spscq_lane_broken(lane))
		return true;
	rcu_read_lock();
	if (open && !spscq_reader_segment(lane)) {
		rcu_read_unlock();
		return true;
	}
	sound = spscq_head_sound(lane) && (open || !READ_ONCE(reader->segment));
	rcu_read_unlock();
	/* Pairs with the wmb in spscq_lane_begin(). An emit may have been what we saw. */
	smp_rmb();
	return !sound && !(stamp & SPSCQ_STAMP_BUSY) && READ_ONCE(lane->stamp) == stamp &&
	       READ_ONCE(lane->count) == count;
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
	/* No lane loses this many. Counts that a reader has scribbled on mean nothing. */
	if (stray >> 48) {
		stray = 0;
		WRITE_ONCE(side[SPSCQ_PRODUCER].stray, 0);
	}
	if (READ_ONCE(side[SPSCQ_CONSUMER].stray) > stray)
		WRITE_ONCE(side[SPSCQ_CONSUMER].stray, stray);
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
	spscq_pool_drop_dummy(&ch->pool);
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
