// SPDX-License-Identifier: GPL-2.0
/* Where the lanes of a set get their segments. Any context, unless a function says otherwise. */
#include "lane.h"
#include "queue/chain.h"
#include "queue/env.h"
#include "queue/evict.h"
#include "queue/restart.h"
#include "queue/uspsc.h"

/* The lane whose oldest segment has lain unread for longest, or NULL if none can give way. */
static struct spscq_emitter *spscq_pick_victim(struct spscq_set *set, struct spscq_emitter *skip)
{
	struct spscq_emitter *lane, *victim = NULL;
	u64 oldest = U64_MAX;

	spscq_for_each_lane(lane, set) {
		struct spscq_seg *seg;
		u64 state;

		/* Pairs with the release in spscq_lane_start(). */
		if (smp_load_acquire(&lane->state) != SPSCQ_LANE_OPEN || lane == skip)
			continue;
		state = READ_ONCE(lane->port.priv.shm.chain->state);
		if (spscq_chain_count(state) < 2)
			continue;
		seg = spscq_pool_find(&set->ch->pool, spscq_chain_oldest(state));
		if (seg && READ_ONCE(seg->left) < oldest) {
			oldest = READ_ONCE(seg->left);
			victim = lane;
		}
	}
	return victim;
}

/* Take the oldest segment of the whole set. Other CPUs may be doing the same. */
static int spscq_lane_evict(struct spscq_emitter *lane)
{
	struct spscq_emitter *victim, *corrupt = NULL;
	int tries, number = -EAGAIN;

	for (tries = SPSCQ_CHAIN_TRIES; tries && number < 0; tries--) {
		victim = spscq_pick_victim(lane->port.ch->set, corrupt);
		if (!victim)
			break;
		number = spscq_evict(&lane->port.priv, &victim->port.priv.shm);
		if (number == -EPROTO && corrupt)
			break;
		if (number == -EPROTO)
			corrupt = victim;
	}
	return number < 0 ? -EAGAIN : number;
}

/* Returns the number of a clear segment, or -EAGAIN. */
int spscq_lane_grow(struct spscq_emitter *lane)
{
	struct spscq_channel *ch = lane->port.ch;
	int number, tries = ch->reserve.ring.size;
	struct spscq_seg *seg;

	rcu_read_lock();
	/* A reader can have had a segment of the reserve freed, and its number used again. */
	do {
		number = spscq_reserve_take(&ch->reserve);
		seg = number > 0 ? spscq_pool_find(&ch->pool, number) : NULL;
	} while (number > 0 && (!seg || READ_ONCE(seg->owner)) && --tries);

	/* The reserve's own request may be queued on a CPU that has interrupts off. */
	if (number > 0)
		spscq_defer(&lane->port.defer, SPSCQ_REQ_REFILL);
	else if (lane->port.priv.shm.chain)
		number = spscq_lane_evict(lane);
	rcu_read_unlock();
	return number;
}

/* The lane is about to leave its current segment for the one that it has entered. */
void spscq_lane_moves(struct spscq_emitter *lane)
{
	struct spscq_port *port = &lane->port;
	u64 turn = atomic64_inc_return(&port->ch->set->turn);

	if (port->current_seg)
		WRITE_ONCE(port->current_seg->left, turn);
	WRITE_ONCE(port->next_seg->entered, turn);
	/* Pairs with the acquire in spscq_free_stranded(). */
	smp_store_release(&port->next_seg->owner, lane);
}

/* Open a new lane in the segment @number, which may be an errno. */
int spscq_lane_start(struct spscq_emitter *lane, int number)
{
	struct spscq_priv *priv = &lane->port.priv;
	struct spscq_segment *segment = number > 0 ? spscq_enter(priv, number) : NULL;

	if (!segment)
		return number < 0 ? number : -EAGAIN;
	spscq_restart(priv, segment, number);
	/* Pairs with the acquire in spscq_pick_victim(). It fails if the lane is paused. */
	cmpxchg_release(&lane->state, SPSCQ_LANE_NEW, SPSCQ_LANE_OPEN);
	return 0;
}

/* Count @n events as lost where the lane cannot record a gap. Calls may nest. */
void spscq_lane_lose(struct spscq_emitter *lane, enum spscq_loss cause, u64 n)
{
	spscq_atomic_add(&lane->port.ch->shm.side[SPSCQ_PRODUCER]->lost[cause], n);
	spscq_atomic_add(&spscq_shared_lane(lane)->side[SPSCQ_PRODUCER].stray, n);
}
