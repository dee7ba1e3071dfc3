/* SPDX-License-Identifier: GPL-2.0 */
/* The module's record of a set, and the segments of its lanes. <spscq/set.h> has the protocol. */
#ifndef _SPSCQ_LANE_H
#define _SPSCQ_LANE_H

#include "types.h"

/* Beyond those of request.h: this lane has taken from the reserve. */
#define SPSCQ_REQ_REFILL	9

/* For spscq_emitter.wake_at. */
#define SPSCQ_NEVER		U64_MAX

enum spscq_lane_state {
	SPSCQ_LANE_NEW,		/* has no segment yet */
	SPSCQ_LANE_OPEN,
	SPSCQ_LANE_PAUSED,	/* is being reset */
};

/* What set_audit.c knows of a lane. Positions are those at which segments start. */
struct spscq_audit {
	struct spscq_seg *first;	/* the reader's segment */
	u64 last;		/* the position of the producer's */
	u64 chain;		/* the state of the chain */
	u64 chain_start;	/* the position of its oldest segment */
	u32 chained;		/* segments from there on */
	u32 skipped;		/* segments between the reader's and there */
	bool has_last;
	bool moving;		/* a segment was on its way to or from the lane */
	bool faulty;		/* a segment looked wrong */
	bool spoilt;		/* the verdict: the lane must be reset */
};

/* The producer of one lane. Only its CPU uses it, with preemption off, unless it is paused. */
struct spscq_emitter {
	struct spscq_port port;
	u32 index;
	u32 active_bit;		/* its bit in *active, which is a word of the set's bitmap */
	u32 *active;
	struct spscq_emitter *inner;	/* for an emit that interrupts one in this lane, or NULL */
	size_t min_len;		/* of an event */
	size_t len_range;	/* how much longer one can be */
	size_t reserved;	/* the length of the event that is being built in place */
	enum spscq_lane_state state;
	u64 stamp;		/* the original of spscq_side.stamp */
	u64 time;		/* of its last emit */
	u64 count;		/* of the events that it has queued */
	u64 wake_at;		/* the count at which it tells the host; the host sets it too */

	/* Under the channel's lock. */
	u64 counted;		/* the count when the lane was last armed */
	u64 due;		/* events before this position have waited long enough */

	struct spscq_audit audit;	/* under the set's lock */
};

struct spscq_set {
	struct spscq_channel *ch;
	u32 cpus;
	u32 *active;		/* in shared memory */
	unsigned long *fired;	/* lanes that have told the host since they were armed */
	unsigned long *watched;	/* under the channel's lock: those that were active then */
	wait_queue_head_t wq;	/* threads that wait for some of the CPUs; the key is a CPU */
	struct mutex lock;	/* for resetting lanes; nests outside spscq_pool.lock */
	struct work_struct reset_work;
	atomic64_t turn;	/* counts the times that a lane has changed segments */
	u32 nr_lanes;
	struct spscq_emitter lanes[];
};

#define spscq_for_each_lane(lane, set) \
	for (lane = (set)->lanes; lane < (set)->lanes + (set)->nr_lanes; lane++)

static inline struct spscq_emitter *spscq_emitter(struct spscq_port *port)
{
	return container_of(port, struct spscq_emitter, port);
}

static inline struct spscq_lane *spscq_shared_lane(const struct spscq_emitter *lane)
{
	return &lane->port.ch->shm.lanes[lane->index];
}

/* Have the reader look at @lane. This is fully ordered. */
static inline void spscq_lane_activate(const struct spscq_emitter *lane)
{
	atomic_fetch_or(lane->active_bit, (atomic_t *)lane->active);
}

/* The segment that @lane is about to move to, or NULL. It lasts as long as RCU is held. */
static inline struct spscq_seg *spscq_lane_taking(const struct spscq_emitter *lane)
{
	/* Pairs with the wmb in spscq_lane_moves(): if the move is over, we see the new owner. */
	return smp_load_acquire(&lane->port.next_seg);
}

struct spscq_seg *spscq_reader_segment(struct spscq_emitter *lane);
int spscq_lane_take(struct spscq_channel *ch);
int spscq_lane_grow(struct spscq_emitter *lane);
void spscq_lane_moves(struct spscq_emitter *lane);
void spscq_lane_stays(struct spscq_emitter *lane);
int spscq_lane_start(struct spscq_emitter *lane, int number);
void spscq_lane_lose(struct spscq_emitter *lane, enum spscq_loss cause, u64 n);

#endif /* _SPSCQ_LANE_H */
