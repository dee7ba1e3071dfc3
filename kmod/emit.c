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
#include <linux/rcupdate.h>

#include "lane.h"
#include "queue/host.h"
#include "queue/loss.h"

static bool spscq_lane_busy(const struct spscq_emitter *lane)
{
	return READ_ONCE(lane->stamp) & SPSCQ_STAMP_BUSY;
}

/* The lane of the innermost emit on a CPU, given its first lane, which is busy. */
static __always_inline struct spscq_emitter *spscq_innermost(struct spscq_emitter *lane)
{
	while (lane->inner && unlikely(spscq_lane_busy(lane->inner)))
		lane = lane->inner;
	return lane;
}

/* Mark the lane busy, and only then read the clock. */
static __always_inline void spscq_lane_begin(struct spscq_emitter *lane)
{
	u64 now, stamp = READ_ONCE(lane->stamp) | SPSCQ_STAMP_BUSY;

	/* An interrupt before this store has finished with the lane by the time that we go on. */
	WRITE_ONCE(lane->stamp, stamp);
	/* Pairs with the rmb in spscq_mend_stamp(). */
	smp_wmb();
	WRITE_ONCE(lane->port.priv.end.side->stamp, stamp);
	/* (K) pairs with (k) in spscq_retire_lane(). */
	smp_mb();
	if (unlikely(!(READ_ONCE(*lane->active) & lane->active_bit)))
		spscq_lane_activate(lane);
	if (!IS_ENABLED(CONFIG_X86) && !IS_ENABLED(CONFIG_UML))
		mb();	/* part of (K): here, smp_mb() does not hold back a read of the clock */
	/* This clock is safe in an NMI, at the price that it can step back by a nanosecond. */
	now = ktime_get_mono_fast_ns();
	if (likely(now > lane->time))
		lane->time = now;
}

/* The lane has come to where the host wanted to hear of it. It is armed again before a sleep. */
static noinline void spscq_lane_fire(struct spscq_emitter *lane)
{
	struct spscq_set *set = lane->port.ch->set;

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
static __always_inline void spscq_emit_end(struct spscq_emitter *lane, u64 flags)
{
	u64 wake_at, stamp = lane->time << SPSCQ_STAMP_SHIFT;

	/* (L) pairs with (l) in spscq_read_stamp(): the event, or the gap. */
	smp_store_release(&lane->port.priv.end.side->stamp, stamp | flags);
	/* Pairs with the acquire in spscq_mend_stamp(). An interrupt can now use the lane. */
	smp_store_release(&lane->stamp, stamp);
	/* (M) pairs with (m) in spscq_arm() and spscq_part_ready(). */
	smp_mb();
	wake_at = READ_ONCE(lane->wake_at);
	/* A broken lane will never reach its count. Like any other, it fires only while armed. */
	if (unlikely(READ_ONCE(lane->count) >= wake_at ||
		     (flags & SPSCQ_STAMP_BROKEN && wake_at != SPSCQ_NEVER)))
		spscq_lane_fire(lane);
	preempt_enable_notrace();
}

/* Finish an emit that has failed with @err, and see that the event counts as lost. */
static noinline int spscq_emit_fail(struct spscq_emitter *lane, int err)
{
	bool broken = err == -EPROTO;

	if (broken || err == -EPIPE)
		spscq_lane_lose(lane, SPSCQ_LOST_SKIPPED, 1);
	spscq_emit_end(lane, broken ? SPSCQ_STAMP_BROKEN : 0);
	/* A broken lane is soon reset, so the caller must not give up. */
	return broken ? -EAGAIN : err;
}

/* Like spscq_emit_fail(), when an open lane has refused an event of @len bytes. */
static noinline int spscq_emit_refused(struct spscq_emitter *lane, size_t len, int err)
{
	struct spscq_priv *priv = &lane->port.priv;

	/* The queue code counts an item that is too long, but not a fixed one that is too short. */
	if (err == -EMSGSIZE && len <= priv->end.max_len - sizeof(u64))
		spscq_lose(priv, SPSCQ_LOST_TOO_LONG, 1);
	spscq_lane_stays(lane);
	return spscq_emit_fail(lane, err);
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

/* Make room for @len bytes and a time, when the lane's window does not have it. */
static noinline int spscq_emit_room(struct spscq_emitter *lane, size_t len)
{
	/* Pairs with the release in spscq_reset_lanes(). */
	enum spscq_lane_state state = smp_load_acquire(&lane->state);
	int err = state == SPSCQ_LANE_OPEN ? 0 : spscq_emit_open(lane, state);

	/* Whatever else is wrong with the event, a broken lane must stay marked as such. */
	if (err || lane->port.priv.broken)
		return spscq_emit_fail(lane, err ?: -EPROTO);
	err = __spscq_room(&lane->port.priv.end, SPSCQ_PUT_RECORD,
			   min_t(size_t, len, INT_MAX) + sizeof(u64), GFP_NOWAIT, 0);
	return err ? spscq_emit_refused(lane, len, err) : 0;
}

/* Is the lane open, with room in its window for @len bytes and a time? */
static __always_inline bool spscq_emit_fits(const struct spscq_emitter *lane, size_t len)
{
	const struct spscq_end *end = &lane->port.priv.end;

	/* Pairs with the release in spscq_reset_lanes(). */
	return smp_load_acquire(&lane->state) == SPSCQ_LANE_OPEN &&
	       len - lane->min_len <= lane->len_range &&
	       !__spscq_before(end->limit[SPSCQ_PUT_RECORD],
			       end->pos + end->header + sizeof(u64) + __spscq_align(len)) &&
	       !__spscq_must_stop(end);
}

/* The lane for an emit that interrupts the one in @first, or NULL if that is one too many. */
static noinline struct spscq_emitter *spscq_nest(struct spscq_emitter *first)
{
	struct spscq_emitter *lane = spscq_innermost(first);

	/* That lane is busy, and will wake the reader. */
	if (!lane->inner)
		spscq_lane_lose(lane, SPSCQ_LOST_SKIPPED, 1);
	return lane->inner;
}

/* Begin an emit of @len bytes, and set *@data to where they go. On failure, the emit is over. */
static __always_inline int spscq_emit_begin(struct spscq_end *set, size_t len,
					    struct spscq_emitter **emitter, void **data)
{
	struct spscq_emitter *lane;
	struct spscq_end *end;
	u64 *item;

	if (unlikely(!(set->flags & SPSCQ_SET)))
		return -EINVAL;
	RCU_LOCKDEP_WARN(!rcu_is_watching(), "spscq: an emit where RCU is not watching");
	preempt_disable_notrace();
	lane = &spscq_port(set)->ch->set->lanes[smp_processor_id()];
	if (unlikely(spscq_lane_busy(lane))) {
		lane = spscq_nest(lane);
		if (!lane) {
			preempt_enable_notrace();
			return -EBUSY;
		}
	}
	spscq_lane_begin(lane);
	if (unlikely(!spscq_emit_fits(lane, len))) {
		int err = spscq_emit_room(lane, len);

		if (err)
			return err;
	}

	end = &lane->port.priv.end;
	item = __spscq_at(end, end->pos + end->header);
	*item = lane->time;
	*data = item + 1;
	*emitter = lane;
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

int spscq_emit(struct spscq_end *set, const void *data, size_t len)
{
	struct spscq_emitter *lane;
	void *to;
	int err = spscq_emit_begin(set, len, &lane, &to);

	if (unlikely(err))
		return err;
	memcpy(to, data, len);
	spscq_lane_commit(lane, len);
	spscq_emit_end(lane, 0);
	return 0;
}
EXPORT_SYMBOL_GPL(spscq_emit);

int spscq_emit_reserve(struct spscq_end *set, size_t len, void **data)
{
	struct spscq_emitter *lane;
	int err = spscq_emit_begin(set, len, &lane, data);

	if (likely(!err))
		lane->reserved = len;
	return err;
}
EXPORT_SYMBOL_GPL(spscq_emit_reserve);

/* Has the caller reserved an event? If so, *@lane is set to the lane that it is in. */
static __always_inline bool spscq_find_reserved(struct spscq_end *set, struct spscq_emitter **lane)
{
	struct spscq_emitter *first;

	if (unlikely(!(set->flags & SPSCQ_SET) || preemptible()))
		return false;
	first = &spscq_port(set)->ch->set->lanes[raw_smp_processor_id()];
	if (unlikely(!spscq_lane_busy(first)))
		return false;
	*lane = spscq_innermost(first);
	return true;
}

static noinline int spscq_emit_wrong_length(struct spscq_emitter *lane)
{
	spscq_lose(&lane->port.priv, SPSCQ_LOST_TOO_LONG, 1);
	return spscq_emit_fail(lane, -EMSGSIZE);
}

int spscq_emit_commit(struct spscq_end *set, size_t len)
{
	struct spscq_emitter *lane;

	if (unlikely(!spscq_find_reserved(set, &lane)))
		return -EINVAL;
	if (unlikely(len > lane->reserved || len < lane->min_len))
		return spscq_emit_wrong_length(lane);
	spscq_lane_commit(lane, len);
	spscq_emit_end(lane, 0);
	return 0;
}
EXPORT_SYMBOL_GPL(spscq_emit_commit);

void spscq_emit_discard(struct spscq_end *set)
{
	struct spscq_emitter *lane;

	if (spscq_find_reserved(set, &lane))
		spscq_emit_end(lane, 0);
}
EXPORT_SYMBOL_GPL(spscq_emit_discard);
