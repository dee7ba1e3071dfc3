/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The private state behind a struct spscq_end.
 *
 * This directory holds the out-of-line half of the queues; <spscq/end.h> and
 * its siblings have the inline half. The module and the library both compile
 * it, so it includes nothing else from kmod/. It is not installed and is no ABI.
 */
#ifndef _SPSCQ_QUEUE_PRIV_H
#define _SPSCQ_QUEUE_PRIV_H

#include <spscq/records.h>
#include <spscq/slots.h>

#include "backoff.h"
#include "layout.h"
#include "shm.h"

#define SPSCQ_DEFAULT_SPIN_NS	20000

/* The usual spscq_end.stage_limit: only the first and the last word of a batch go out of line. */
#define SPSCQ_STAGE_LIMIT	(SPSCQ_MPUSH_BATCH - 2)

struct spscq_priv {
	struct spscq_end end;
	enum spscq_window window;	/* the one that this end opens */
	enum spscq_window verbs;	/* the same, or none if no verb for one item suits */
	__u64 *limit;			/* where the window ends: in end.limit, or array_limit */
	__u64 array_limit;		/* for plain bytes, whose window no inline verb may see */
	bool broken;
	bool will_retry;		/* the caller waits and retries, so a refusal is no drop */
	bool notified;			/* kernel code has set a notify callback */
	bool gaps_low;			/* producer: check the gap table before the next item */
	bool idle;			/* overwriting consumer: its last look found nothing */
	bool outrun;			/* the same: the producer kept changing the chain */
	bool watermark;			/* one is set, so only the host can tell readiness */

	struct spscq_segment *segment;	/* the one that this end is in */
	__u32 number;			/* of that segment */
	__u32 cache_pos;		/* consumer: segments that it has put in the cache */
	__u64 base;			/* where the segment starts */
	__u64 lap;			/* where the current lap of its ring starts */
	__u64 claimed;			/* producer: lines before this are prefetched */
	__u64 cleared;			/* slot consumer: slots before this are zero again */

	/* The producer's own copies of these fields of struct spscq_side. */
	__u64 drops;
	__u64 flushed;
	__u64 want;
	__u64 gap_pos;
	__u64 gap_items;		/* consumer: the size of the gap that it has come to */
	__u32 gap_index;

	enum spscq_loss_mode loss_mode;	/* of either end */
	enum spscq_loss shortage;	/* why the last push that found no room did not */
	__u64 staged_lost;		/* items lost after the words that are staged */

	__u64 stalled_at;		/* the position of the last push that found no room */
	__u32 stalled_need;		/* the bytes that it needed */
	__u32 failures;			/* operations that returned -EAGAIN at failed_at */
	__u64 failed_at;

	__u32 quiet;			/* fences since the other end last waited */
	__u32 spin_ns;
	bool spin_set;			/* by the user, so it does not adapt */
	bool spin_briefly;		/* while backing off from the full spin */
	struct spscq_backoff spin;
	struct spscq_backoff slip;
	struct spscq_backoff burst;	/* consumer: letting the producer finish a burst */
	__u64 empty_at;		/* consumer: where it last found the ring empty */
	__u64 slip_at;			/* consumer: where it will next think of slipping */

	struct spscq_shm shm;
};

static inline struct spscq_priv *spscq_priv(const struct spscq_end *end)
{
	return (struct spscq_priv *)end;
}

#endif /* _SPSCQ_QUEUE_PRIV_H */
