// SPDX-License-Identifier: GPL-2.0
/*
 * Emitting an event into a set, from any CPU and any context.
 *
 * An emit keeps preemption off, so only an interrupt can come between its start
 * and its end. One that does, and emits too, uses the CPU's next lane. That keeps
 * each lane to a single producer. <spscq/set.h> explains the barriers.
 */
#include <linux/export.h>
#include <linux/ktime.h>

#include "lane.h"
#include "queue/host.h"
#include "queue/loss.h"

/* The lane of the innermost of @depth emits on the CPU whose first lane is @first. */
static struct spscq_emitter *spscq_lane_at(struct spscq_set *set, struct spscq_emitter *first,
					   u32 depth)
{
	return likely(depth == 1) ? first : first + (depth - 1) * set->cpus;
}

/* Mark the lane busy, and only then read the clock. */
static __always_inline void spscq_lane_begin(struct spscq_set *set, struct spscq_emitter *lane)
{
	u64 stamp = lane->stamp | SPSCQ_STAMP_BUSY;

	WRITE_ONCE(lane->stamp, stamp);
	/* Pairs with the rmb in spscq_mend_stamp(). */
	smp_wmb();
	WRITE_ONCE(lane->port.priv.end.side->stamp, stamp);
	/* (K) pairs with (k) in spscq_retire_lane(). */
	smp_mb();
	if (unlikely(!(READ_ONCE(set->active[lane->index / 32]) & BIT(lane->index % 32))))
		spscq_lane_activate(set, lane);
	if (!IS_ENABLED(CONFIG_X86) && !IS_ENABLED(CONFIG_UML))
		mb();	/* part of (K): here, smp_mb() does not hold back a read of the clock */
	/* This clock is safe in an NMI, at the price that it can step back by a nanosecond. */
	lane->time = max(ktime_get_mono_fast_ns(), stamp >> SPSCQ_STAMP_SHIFT);
}

/* The lane has come to where the host wanted to hear of it. It is armed again before a sleep. */
static noinline void spscq_lane_fire(struct spscq_set *set, struct spscq_emitter *lane)
{
	WRITE_ONCE(lane->wake_at, SPSCQ_NEVER);
	/* Pairs with the xchg in spscq_set_arm(): its wake_at comes after ours. */
	smp_mb__before_atomic();
	set_bit(lane->index, set->fired);
	/* Pairs with (m): the host sees the bit, or we see that someone waits. */
	smp_mb__after_atomic();
	if (READ_ONCE(lane->port.priv.end.signal->flags) & SPSCQ_SIG_WAITING ||
	    waitqueue_active(&set->wq))	/* ordered by the barrier above */
		spscq_defer(&lane->port.defer, SPSCQ_REQ_WAKE);
}

/* Finish the innermost emit on this CPU, with @flags in its lane's stamp. */
static __always_inline void spscq_emit_end(struct spscq_set *set, struct spscq_emitter *first,
					   struct spscq_emitter *lane, u64 flags)
{
	u64 stamp = lane->time << SPSCQ_STAMP_SHIFT;

	/* (L) pairs with (l) in spscq_read_stamp(): the event, or the gap. */
	smp_store_release(&lane->port.priv.end.side->stamp, stamp | flags);
	/* Pairs with the acquire in spscq_mend_stamp(). */
	smp_store_release(&lane->stamp, stamp);
	/* (M) pairs with (m) in spscq_arm() and spscq_part_ready(). */
	smp_mb();
	if (unlikely(lane->count >= READ_ONCE(lane->wake_at)))
		spscq_lane_fire(set, lane);
	barrier();
	WRITE_ONCE(first->depth, first->depth - 1);
	preempt_enable_notrace();
}

/* Finish an emit that has failed with @err, and see that the event counts as lost. */
static noinline int spscq_emit_fail(struct spscq_set *set, struct spscq_emitter *first,
				    struct spscq_emitter *lane, int err)
{
	bool broken = err == -EPROTO;

	if (broken || err == -EPIPE)
		spscq_lane_lose(lane, SPSCQ_LOST_SKIPPED, 1);
	spscq_emit_end(set, first, lane, broken ? SPSCQ_STAMP_BROKEN : 0);
	/* A broken lane is soon reset, so the caller must not give up. */
	return broken ? -EAGAIN : err;
}

/* Like spscq_emit_fail(), when an open lane has refused an event of @len bytes. */
static noinline int spscq_emit_refused(struct spscq_set *set, struct spscq_emitter *first,
				       struct spscq_emitter *lane, size_t len, int err)
{
	struct spscq_priv *priv = &lane->port.priv;

	/* The queue code counts an item that is too long, but not a fixed one that is too short. */
	if (err == -EMSGSIZE && len <= priv->end.max_len - sizeof(u64))
		spscq_lose(priv, SPSCQ_LOST_TOO_LONG, 1);
	spscq_lane_stays(lane);
	return spscq_emit_fail(set, first, lane, err);
}

/* Get a lane that is not open its first segment, or else count the event as lost. */
static noinline int spscq_emit_open(struct spscq_emitter *lane, enum spscq_lane_state state)
{
	struct spscq_priv *priv = &lane->port.priv;
	enum spscq_loss cause = SPSCQ_LOST_SKIPPED;

	if (state == SPSCQ_LANE_NEW) {
		priv->shortage = spscq_host_can_grow(priv) ? SPSCQ_LOST_MEMORY : SPSCQ_LOST_FULL;
		if (!spscq_lane_start(lane, spscq_host_grow(priv, GFP_NOWAIT)))
			return 0;
		cause = priv->shortage;
	}
	spscq_lane_lose(lane, cause, 1);
	return -EAGAIN;
}

/* Begin an emit, and make room for its time and @len bytes. On failure, the emit is over. */
static __always_inline int spscq_emit_begin(struct spscq_set *set, size_t len,
					    struct spscq_emitter **first,
					    struct spscq_emitter **lane, void **data)
{
	enum spscq_lane_state state;
	u32 depth;
	int err;

	preempt_disable_notrace();
	*first = &set->lanes[smp_processor_id()];
	depth = READ_ONCE((*first)->depth);
	if (unlikely(depth == SPSCQ_SET_DEPTH)) {
		/* That lane is busy, and will wake the reader. */
		spscq_lane_lose(spscq_lane_at(set, *first, depth), SPSCQ_LOST_SKIPPED, 1);
		preempt_enable_notrace();
		return -EBUSY;
	}
	/* An interrupt between the read and this leaves the depth as it found it. */
	WRITE_ONCE((*first)->depth, ++depth);
	barrier();
	*lane = spscq_lane_at(set, *first, depth);
	spscq_lane_begin(set, *lane);

	/* Pairs with the release in spscq_reset_lanes(). */
	state = smp_load_acquire(&(*lane)->state);
	err = likely(state == SPSCQ_LANE_OPEN) ? 0 : spscq_emit_open(*lane, state);
	if (unlikely(err))
		return spscq_emit_fail(set, *first, *lane, err);
	err = spscq_reserve(&(*lane)->port.priv.end, min_t(size_t, len, INT_MAX) + sizeof(u64),
			    data, GFP_NOWAIT);
	if (unlikely(err))
		return spscq_emit_refused(set, *first, *lane, len, err);
	*(u64 *)*data = (*lane)->time;
	*data += sizeof(u64);
	return 0;
}

/* Like __spscq_commit(), but it leaves waking to spscq_emit_end(). */
static __always_inline void spscq_lane_commit(struct spscq_emitter *lane, size_t len)
{
	struct spscq_end *end = &lane->port.priv.end;
	struct spscq_side *side = end->side;
	u64 pos = end->pos;

	len += sizeof(u64);
	if (end->header) {
		*(struct spscq_record *)__spscq_at(end, pos) = (struct spscq_record){ .len = len };
		WRITE_ONCE(side->items, ++end->items);
		WRITE_ONCE(side->bytes, end->bytes += len);
	}
	pos += end->header + __spscq_align(len);
	WRITE_ONCE(end->pos, pos);
	/* (B) pairs with (b) in spscq_read_head(). */
	smp_store_release(&side->pos, pos);
	/* Pairs with the acquire in spscq_set_arm(): the host finds all that it has counted. */
	smp_store_release(&lane->count, lane->count + 1);
}

int spscq_emit(struct spscq_end *end, const void *data, size_t len)
{
	struct spscq_set *set = spscq_port(end)->ch->set;
	struct spscq_emitter *first, *lane;
	void *to;
	int err;

	if (unlikely(!set))
		return -EINVAL;
	err = spscq_emit_begin(set, len, &first, &lane, &to);
	if (unlikely(err))
		return err;
	memcpy(to, data, len);
	spscq_lane_commit(lane, len);
	spscq_emit_end(set, first, lane, 0);
	return 0;
}
EXPORT_SYMBOL_GPL(spscq_emit);

int spscq_emit_reserve(struct spscq_end *end, size_t len, void **data)
{
	struct spscq_set *set = spscq_port(end)->ch->set;
	struct spscq_emitter *first, *lane;

	return likely(set) ? spscq_emit_begin(set, len, &first, &lane, data) : -EINVAL;
}
EXPORT_SYMBOL_GPL(spscq_emit_reserve);

/* The lane in which the caller has reserved an event, or NULL if it has none. */
static struct spscq_emitter *spscq_reserved_lane(struct spscq_set *set,
						 struct spscq_emitter **first)
{
	u32 depth;

	if (!set || preemptible())
		return NULL;
	*first = &set->lanes[raw_smp_processor_id()];
	depth = READ_ONCE((*first)->depth);
	return depth ? spscq_lane_at(set, *first, depth) : NULL;
}

int spscq_emit_commit(struct spscq_end *end, size_t len)
{
	struct spscq_set *set = spscq_port(end)->ch->set;
	struct spscq_emitter *first, *lane = spscq_reserved_lane(set, &first);
	u32 reserved;

	if (unlikely(!lane))
		return -EINVAL;
	reserved = lane->port.priv.end.held - 1 - sizeof(u64);
	if (unlikely(len > reserved || (end->fixed_size && len != reserved))) {
		spscq_lose(&lane->port.priv, SPSCQ_LOST_TOO_LONG, 1);
		return spscq_emit_fail(set, first, lane, -EMSGSIZE);
	}
	spscq_lane_commit(lane, len);
	spscq_emit_end(set, first, lane, 0);
	return 0;
}
EXPORT_SYMBOL_GPL(spscq_emit_commit);

void spscq_emit_discard(struct spscq_end *end)
{
	struct spscq_set *set = spscq_port(end)->ch->set;
	struct spscq_emitter *first, *lane = spscq_reserved_lane(set, &first);

	if (lane)
		spscq_emit_end(set, first, lane, 0);
}
EXPORT_SYMBOL_GPL(spscq_emit_discard);
