// SPDX-License-Identifier: GPL-2.0
/* Where the lanes of a set get their segments. Any context, unless a function says otherwise. */
#include "lane.h"
#include "queue/chain.h"
#include "queue/env.h"
#include "queue/evict.h"
#include "queue/restart.h"
#include "queue/signal.h"
#include "queue/uspsc.h"

/* The most lanes that one emit tries to take a segment from. */
#define SPSCQ_VICTIMS	8

/* The segment that the reader of @lane is in, or NULL if the lane has no such segment. */
struct spscq_seg *spscq_reader_segment(struct spscq_emitter *lane)
{
	/* Pairs with the release in spscq_restart(): the segment has its owner. */
	u32 number = smp_load_acquire(&spscq_shared_lane(lane)->side[SPSCQ_CONSUMER].segment);
	struct spscq_seg *seg = spscq_pool_find(&lane->port.ch->pool, number);

	return seg && READ_ONCE(seg->owner) == lane ? seg : NULL;
}

/* The lane whose oldest segment has lain unread for longest, or NULL if none can give way. */
static struct spscq_emitter *spscq_pick_victim(struct spscq_set *set, struct spscq_emitter *skip)
{
	struct spscq_emitter *lane, *victim = NULL;
	u64 oldest = 0;

	spscq_for_each_lane(lane, set) {
		struct spscq_seg *seg;
		u64 state, left;

		/* Pairs with the release in spscq_lane_start(). */
		if (smp_load_acquire(&lane->state) != SPSCQ_LANE_OPEN || lane == skip)
			continue;
		state = READ_ONCE(lane->port.priv.shm.chain->state);
		if (spscq_chain_count(state) < 2)
			continue;
		seg = spscq_pool_find(&set->ch->pool, spscq_chain_oldest(state));
		if (!seg || READ_ONCE(seg->owner) != lane)
			continue;
		left = READ_ONCE(seg->left);
		if (!victim || left < oldest) {
			oldest = left;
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

	for (tries = SPSCQ_VICTIMS; tries && number < 0; tries--) {
		victim = spscq_pick_victim(lane->port.ch->set, corrupt);
		if (!victim)
			break;
		number = spscq_evict(&lane->port.priv, &victim->port.priv.shm);
		if (number == -EPROTO && corrupt)
			break;
		if (number == -EPROTO)
			corrupt = victim;
	}
	if (number < 0)
		return -EAGAIN;
	/* The victim is now ready whatever the watermark: see spscq_lane_backlog(). */
	spscq_alert(&lane->port.priv);
	return number;
}

/* Take a segment from the reserve. A reader has had it mapped, and may have written to it. */
int spscq_lane_take(struct spscq_channel *ch)
{
	const struct spscq_layout *layout = &ch->shm.layout;
	u32 tries;

	for (tries = ch->reserve.ring.size; tries; tries--) {
		int number = spscq_reserve_take(&ch->reserve);
		struct spscq_seg *seg;

		if (number < 0)
			break;
		/* If a reader has had the segment freed, its number can be in the reserve twice. */
		seg = spscq_pool_get(&ch->pool, number);
		if (seg && spscq_seg_claim(seg)) {
			WRITE_ONCE(seg->header->number, number);
			memset((void *)seg->header + layout->gap_offset, 0,
			       layout->gap_slots * sizeof(struct spscq_gap));
		} else {
			number = 0;
		}
		spscq_pool_put(&ch->pool, seg);
		if (number)
			return number;
	}
	return -EAGAIN;
}

/* Returns the number of a segment, -EAGAIN, or -EPROTO if the lane is broken. */
int spscq_lane_grow(struct spscq_emitter *lane)
{
	int number = spscq_lane_take(lane->port.ch);

	/* A reader has had the lane's segment freed, and the new one has got its number. */
	if (number == (int)lane->port.priv.number) {
		spscq_pool_trim_later(&lane->port.ch->pool, number);
		return -EPROTO;
	}
	rcu_read_lock();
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
	WRITE_ONCE(port->next_seg->left, U64_MAX);
	WRITE_ONCE(port->next_seg->entered, port->priv.end.pos);
	/* Pairs with the acquires in spscq_stranded() and spscq_audit_segment(). */
	smp_store_release(&port->next_seg->owner, lane);
	/* Pairs with the acquire in spscq_lane_taking(), and the rmb in spscq_audit_segments(). */
	smp_wmb();
}

/* The lane has failed to move. Let go of any segment that it has entered. */
void spscq_lane_stays(struct spscq_emitter *lane)
{
	struct spscq_pool *pool = &lane->port.ch->pool;
	struct spscq_seg *seg = lane->port.next_seg;

	if (!seg)
		return;
	WRITE_ONCE(lane->port.next_seg, NULL);
	/* It came from the reserve, and nothing else would ever free it. */
	if (!READ_ONCE(seg->owner) && !atomic_read(&seg->retired))
		spscq_pool_trim_later(pool, seg->number);
	spscq_pool_put(pool, seg);
}

/* Open a new lane in the segment @number, which may be an errno. */
int spscq_lane_start(struct spscq_emitter *lane, int number)
{
	struct spscq_priv *priv = &lane->port.priv;
	struct spscq_segment *segment = number > 0 ? spscq_enter(priv, number) : NULL;

	if (!segment) {
		spscq_lane_stays(lane);
		return number < 0 ? number : -EAGAIN;
	}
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
