/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The memory that the two ends of a channel share. docs/abi.md is the manual.
 *
 * A channel is a stream of bytes with 64-bit positions that wrap. The producer
 * has written everything before its position, the head, and the consumer is
 * done with everything before its own, the tail. Segments hold consecutive
 * stretches of the stream, each in a ring. The host is whoever owns the pages
 * and the sleepers: the module, or the library for an in-process channel.
 *
 * Barriers, by the letters that the code cites:
 *
 *      producer                             consumer
 *      --------                             --------
 *      write payload
 *  (A) wmb; store slot        ----------->  (a) load-acquire slot
 *  (B) store-release head     ----------->  (b) load-acquire head
 *                                               read payload, clear slots
 *  (c) load-acquire tail      <-----------  (C) store-release tail
 *      set up the next segment, store end
 *  (D) store-release next     ----------->  (d) load-acquire next
 *                                               look at the old segment again
 *  (e) load-acquire cache_pos <-----------  (E) store-release cache_pos
 *      store gap items
 *  (I) store-release gap pos  ----------->  (i) load-acquire gap pos
 *  (J) cmpxchg chain state    <---------->  (j) load-acquire, cmpxchg chain state
 *
 *      either end                           host
 *      ----------                           ----
 *      store position                           store WAITING
 *  (F) mb, if FENCE is set    <---------->  (f) mb; a grace period if FENCE was clear
 *      load WAITING                             load position
 *
 *      store taking                             store reclaiming
 *  (G) mb; load reclaiming    <---------->  (g) mb; load taking
 *
 *  (h) load-acquire flags     <-----------  (H) store-release flags
 */
#ifndef _UAPI_SPSCQ_SHARED_H
#define _UAPI_SPSCQ_SHARED_H

#include <linux/types.h>
#include <spscq/abi.h>

/* Two cache lines on x86, whose prefetcher fetches them in pairs. */
#define SPSCQ_LINE		128

/**
 * struct spscq_side - what one end publishes
 * @pos: the head or the tail
 * @items: records pushed or popped; the other formats derive it from @pos
 * @bytes: their payload
 * @undo: records: lets the host take back counts for a record that a killed
 *	process did not finish, or 0. From the values before that record: the low 32
 *	bits of @pos with bit 0 set, then the low bit of @items, then 31 of @bytes.
 * @stamp: producer of a lane: see <spscq/set.h>
 * @stray: lanes only. Producer: events lost while no gap could be recorded.
 *	Consumer: those of them that it has been told of.
 * @hot_pad: keeps the rest off the line that every operation writes
 * @drops: producer: items refused for lack of room
 * @want: producer: the tail at which the push that last failed will fit
 * @flushed: producer: items before this position do not wait for the watermark
 * @base: producer: the position at which @segment starts
 * @segment: the segment that this end is in
 * @cache_pos: segments taken from the cache (producer) or put in it (consumer)
 * @moving: the segment that is changing hands, or 0
 * @moving_at: consumer: @cache_pos when @moving was set
 * @taking: producer: non-zero while it takes from the cache
 * @loss_mode: 0 by default. Producer: 1 if it drops what is refused, 2 if it
 *	retries. Consumer: 1 while it wants gaps reported.
 * @spin: 1 + the nanoseconds that the end spins, or 0 for the default
 * @gap_index: producer: the entry of its newest gap in the segment's table
 * @gap_pos: the newest gap that the producer made, or that the consumer was told of
 * @gap_items: the items lost in that gap, or those that it was told of; 0 if none
 * @lost: producer: the items lost so far, by &enum spscq_loss
 */
struct spscq_side {
	__aligned_u64 pos;
	__aligned_u64 items;
	__aligned_u64 bytes;
	__aligned_u64 undo;
	__aligned_u64 stamp;
	__aligned_u64 stray;
	__u8 hot_pad[SPSCQ_LINE - 48];

	__aligned_u64 drops;
	__aligned_u64 want;
	__aligned_u64 flushed;
	__aligned_u64 base;
	__u32 segment;
	__u32 cache_pos;
	__u32 moving;
	__u32 moving_at;
	__u32 taking;
	__u32 loss_mode;
	__u32 spin;
	__u32 gap_index;
	__aligned_u64 gap_pos;
	__aligned_u64 gap_items;
	__aligned_u64 lost[SPSCQ_MAX_CAUSES];
};

/* spscq_signal.flags */
#define SPSCQ_SIG_FENCE		(1U << 0)	/* after moving, fence and read these again */
#define SPSCQ_SIG_WAITING	(1U << 1)	/* the other end wants SPSCQ_REQ_WAKE... */
#define SPSCQ_SIG_LEVEL		(1U << 2)	/* ...once this one has reached wake_at */
#define SPSCQ_SIG_ALWAYS	(1U << 3)	/* SPSCQ_REQ_CALM would be ignored */
#define SPSCQ_SIG_STOP		(1U << 4)	/* closed, shut down or broken */
#define SPSCQ_SIG_BROKEN	(1U << 5)	/* comes with STOP and FENCE */
#define SPSCQ_SIG_CAPPED	(1U << 6)	/* every segment is allocated */
#define SPSCQ_SIG_WATERMARK	(1U << 7)	/* consumer: it has a watermark */

/**
 * struct spscq_signal - what the host tells one end
 * @flags: SPSCQ_SIG_* bits; ignore unknown ones
 * @reclaiming: producer: non-zero while the host empties the cache
 * @wake_at: a position; for a producer of records, a value of &spscq_side.items
 * @pad: zero
 */
struct spscq_signal {
	__u32 flags;
	__u32 reclaiming;
	__aligned_u64 wake_at;
	__u8 pad[SPSCQ_LINE - 16];
};

/**
 * struct spscq_segment - the start of every segment
 * @number: its own number, written by the host
 * @next: the segment that follows, or 0 while the producer is in this one
 * @start: the position of the ring's first byte on its first lap
 * @end: the position at which the producer left; valid once @next is set
 * @pad: zero, unless the gap table has no other place
 */
struct spscq_segment {
	__u32 number;
	__u32 next;
	__aligned_u64 start;
	__aligned_u64 end;
	__u8 pad[SPSCQ_LINE - 24];
};

/**
 * struct spscq_history - with %SPSCQ_OVERWRITE, follows a &struct spscq_segment
 * @first_item: how many items were pushed before the segment's start
 * @end_item: and before its end; valid once it is linked to the next
 * @first_lost: how many were lost, other than by overwriting, before its start
 * @end_lost: and before its end
 * @gap_items: those of @first_lost that are in a gap right at its start
 * @pad: zero
 */
struct spscq_history {
	__aligned_u64 first_item;
	__aligned_u64 end_item;
	__aligned_u64 first_lost;
	__aligned_u64 end_lost;
	__aligned_u64 gap_items;
	__u8 pad[SPSCQ_LINE - 40];
};

/* The fields of spscq_chain.state, from the lowest bit up. */
#define SPSCQ_CHAIN_BITS	20	/* the oldest segment's number, and then the count */
#define SPSCQ_CHAIN_LINKED	(1ULL << 40)	/* flips when the producer adds a segment */
#define SPSCQ_CHAIN_CLAIMED	(1ULL << 41)	/* flips when the consumer takes one */
#define SPSCQ_CHAIN_EVICTED	(1ULL << 42)	/* and up: plus 1 to evict, plus 2 to add */

/**
 * struct spscq_tally - what a consumer has missed through overwriting
 * @passed: all the items that it has jumped over
 * @dropped: those of them that were not evicted, but left in its own segment
 * @missed: the items lost before &spscq_chain.missed_at that it has not been told of
 */
struct spscq_tally {
	__aligned_u64 passed;
	__aligned_u64 dropped;
	__aligned_u64 missed;
};

/**
 * struct spscq_chain - with %SPSCQ_OVERWRITE, the segments after the consumer's
 * @state: the oldest of them and how many there are; changed only by compare-and-swap
 * @state_before: producer: @state when it last began to change segments
 * @evicted_after: producer: its count of overwritten items once it has @evicting
 * @evicting: producer: the segment that it is taking back, or 0
 * @claiming: consumer: the segment that it is moving to, or 0. Bit 31 is what
 *	%SPSCQ_CHAIN_CLAIMED will be once it has that segment.
 * @claim_from: consumer: its position before that move
 * @pending: consumer: @tally after that move, less what the new segment's history adds
 * @tally: consumer: what it has missed
 * @missed_at: consumer: the position to which it last jumped
 * @pad: zero
 *
 * It follows the cache in the control page. Besides @state and @tally, these are
 * notes with which a move can be finished for a process that was killed.
 */
struct spscq_chain {
	__aligned_u64 state;
	__aligned_u64 state_before;
	__aligned_u64 evicted_after;
	__u32 evicting;
	__u32 claiming;
	__aligned_u64 claim_from;
	struct spscq_tally pending;
	struct spscq_tally tally;
	__aligned_u64 missed_at;
	__u8 pad[SPSCQ_LINE - 96];
};

/**
 * struct spscq_gap - items that were lost at one place in a segment
 * @pos: the position of the item that follows them, with bit 0 set; 0 if unused.
 *	For plain bytes, the position is shifted left by one bit first.
 * @items: how many; this can rise until that item is queued
 */
struct spscq_gap {
	__aligned_u64 pos;
	__aligned_u64 items;
};

struct spscq_slot {
	__aligned_u64 word;
};

/* Precedes each record. One that starts near the ring's end runs on past it. */
struct spscq_record {
	__u32 len;
	__u32 reserved;
};

#endif /* _UAPI_SPSCQ_SHARED_H */
