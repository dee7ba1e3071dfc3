// SPDX-License-Identifier: GPL-2.0
/*
 * Finding the lanes of a set that its last reader has left unfit for the next, by
 * comparing shared memory with the module's own records. A reader notices most
 * damage by itself. This looks for what would mislead it, or cost it segments.
 *
 * Emits go on meanwhile, and a sound lane must never be reset. So a difference
 * counts only if no emit can have been the cause.
 */
#include "lane.h"
#include "set_audit.h"

/* How often to look at a lane whose chain keeps changing. */
#define SPSCQ_AUDIT_TRIES	4

/* Does what the producer publishes agree with what it knows? */
static bool spscq_head_sound(struct spscq_emitter *lane)
{
	const struct spscq_side *side = spscq_shared_lane(lane)->side;
	const struct spscq_end *end = &lane->port.priv.end;
	/* Pairs with the release in spscq_emit_end(). */
	u64 stamp = smp_load_acquire(&lane->stamp), count = READ_ONCE(lane->count);
	u64 head = READ_ONCE(end->pos), tail = READ_ONCE(side[SPSCQ_CONSUMER].pos);
	bool sound = READ_ONCE(side[SPSCQ_PRODUCER].pos) == head &&
		     READ_ONCE(side[SPSCQ_PRODUCER].items) == READ_ONCE(end->items) &&
		     head - tail <= head - READ_ONCE(end->peer);

	if (READ_ONCE(lane->state) != SPSCQ_LANE_OPEN)
		sound &= !READ_ONCE(side[SPSCQ_CONSUMER].segment) && tail == head &&
			 !READ_ONCE(spscq_shared_lane(lane)->chain.state);
	/* Pairs with the wmb in spscq_lane_begin(). An emit may have been what we saw. */
	smp_rmb();
	return sound || stamp & SPSCQ_STAMP_BUSY || READ_ONCE(lane->stamp) != stamp ||
	       READ_ONCE(lane->count) != count;
}

/* Note where the lane's segments begin and end. A lane that overwrites must then stand still. */
static void spscq_audit_begin(struct spscq_emitter *lane)
{
	struct spscq_audit *audit = &lane->audit;
	/* Pairs with the release in spscq_lane_start(). */
	bool open = smp_load_acquire(&lane->state) == SPSCQ_LANE_OPEN;

	*audit = (struct spscq_audit){
		.spoilt = audit->spoilt,
		.first = open ? spscq_reader_segment(lane) : NULL,
		.chain = READ_ONCE(spscq_shared_lane(lane)->chain.state),
		.last = READ_ONCE(lane->port.priv.base),
	};
	audit->spoilt |= open && !audit->first;
}

/* A segment that is changing hands puts two chains in doubt. */
static void spscq_audit_moves(struct spscq_emitter *lane)
{
	struct spscq_emitter *owner;
	struct spscq_seg *seg;

	rcu_read_lock();
	seg = spscq_lane_taking(lane);
	if (seg) {
		lane->audit.moving = true;
		owner = READ_ONCE(seg->owner);
		if (owner)
			owner->audit.moving = true;
	}
	rcu_read_unlock();
}

/* Does the header of @seg, which the producer has left, lead to the right place? */
static bool spscq_link_sound(struct spscq_emitter *lane, struct spscq_seg *seg)
{
	const struct spscq_shm *shm = &lane->port.priv.shm;
	u32 number = READ_ONCE(seg->header->next);
	struct spscq_seg *next = spscq_pool_find(&lane->port.ch->pool, number);

	/* What followed the reader's segment, or one that it has claimed, may have given way. */
	if (shm->chain && __spscq_before(READ_ONCE(seg->entered), lane->audit.chain_start))
		return true;
	return next && next != seg && READ_ONCE(next->owner) == lane &&
	       READ_ONCE(next->entered) == READ_ONCE(seg->header->end);
}

static void spscq_audit_segment(struct spscq_seg *seg)
{
	/* Pairs with the release in spscq_lane_moves(). */
	struct spscq_emitter *lane = smp_load_acquire(&seg->owner);
	u64 start = READ_ONCE(seg->entered);
	struct spscq_audit *audit;

	if (!lane || !lane->audit.first || __spscq_before(start, lane->audit.first->entered))
		return;
	audit = &lane->audit;
	audit->chained += !__spscq_before(start, audit->chain_start);
	audit->skipped += seg != audit->first && __spscq_before(start, audit->chain_start);
	audit->has_last |= start == audit->last;
	audit->faulty |= atomic_read(&seg->retired) || READ_ONCE(seg->header->start) != start ||
			 READ_ONCE(seg->header->number) != seg->number ||
			 (__spscq_before(start, audit->last) && !spscq_link_sound(lane, seg));
}

/* Where the oldest segment of the chain starts. With none, that is past all the lane's segments. */
static u64 spscq_chain_start(struct spscq_emitter *lane)
{
	struct spscq_seg *seg = spscq_pool_find(&lane->port.ch->pool,
						spscq_chain_oldest(lane->audit.chain));

	if (!seg || READ_ONCE(seg->owner) != lane || seg == lane->audit.first)
		return lane->audit.last + 1;
	return READ_ONCE(seg->entered);
}

/* Give the verdict on a lane's segments. Returns false if it has not stood still for that. */
static bool spscq_audit_end(struct spscq_emitter *lane)
{
	const struct spscq_chain *chain = lane->port.priv.shm.chain;
	struct spscq_audit *audit = &lane->audit;
	bool faulty = audit->faulty || !audit->has_last;

	if (!audit->first)
		return true;
	if (chain) {
		/* A reader that was killed may have one segment besides its own. */
		faulty |= audit->chained != spscq_chain_count(audit->chain) ||
			  !audit->chained != !spscq_chain_oldest(audit->chain) ||
			  audit->skipped > !!READ_ONCE(chain->claiming);
		if (faulty && (audit->moving || READ_ONCE(chain->state) != audit->chain))
			return false;
	}
	audit->spoilt |= faulty;
	return true;
}

/* Look at every segment once. Returns false if a lane needs another look. */
static bool spscq_audit_segments(struct spscq_set *set)
{
	struct spscq_emitter *lane;
	struct spscq_seg *seg;
	unsigned long number;
	bool done = true;

	spscq_for_each_lane(lane, set)
		spscq_audit_begin(lane);
	/* Pairs with (J) and the wmb in spscq_lane_moves(): we see the move, or its result. */
	smp_rmb();
	spscq_for_each_lane(lane, set)
		spscq_audit_moves(lane);
	spscq_for_each_lane(lane, set)
		lane->audit.chain_start = spscq_chain_start(lane);

	xa_for_each(&set->ch->pool.table, number, seg) {
		spscq_audit_segment(seg);
		cond_resched();
	}
	/* Pairs with (J): whoever has changed a segment changed the state of its chain first. */
	smp_rmb();
	spscq_for_each_lane(lane, set)
		done &= spscq_audit_end(lane);
	return done;
}

/* With no reader attached, set spscq_audit.spoilt in each lane. */
void spscq_find_spoilt(struct spscq_set *set)
{
	struct spscq_emitter *lane;
	int tries = SPSCQ_AUDIT_TRIES;

	lockdep_assert_held(&set->lock);
	spscq_for_each_lane(lane, set)
		lane->audit.spoilt = !spscq_head_sound(lane);
	mutex_lock(&set->ch->pool.lock);
	while (!spscq_audit_segments(set) && --tries)
		cond_resched();
	mutex_unlock(&set->ch->pool.lock);
}
