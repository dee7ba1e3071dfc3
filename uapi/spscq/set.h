/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The memory that a set shares with its reader. docs/abi-sets.md is the manual.
 *
 * A set has a lane for each CPU and each depth to which emits can nest on it.
 * Every lane is an unbounded channel, and all take their segments from one pool.
 * An event is an item that starts with its time: 64 bits of CLOCK_MONOTONIC.
 *
 * The mapping's second page starts with a bitmap of 32-bit words, padded to a
 * multiple of SPSCQ_LINE, in which every lane that has events is marked active.
 * The lanes follow. That of a CPU and a depth is number depth * cpus + cpu.
 *
 * Barriers, besides those of <spscq/shared.h>:
 *
 *      emit                                 reader
 *      ----                                 ------
 *      store stamp, with BUSY                   clear the active bit
 *  (K) mb                     <---------->  (k) mb
 *      set the active bit, if it is clear       load stamp
 *      read the clock, queue the event
 *  (L) store-release stamp    ----------->  (l) load-acquire stamp
 *
 *      emit                                 host
 *      ----                                 ----
 *      store head                               arm the lane
 *  (M) mb                     <---------->  (m) mb
 *      see if the lane is armed                 load head
 *
 * Once the reader has seen a time in any stamp, a lane that it then finds
 * inactive or not busy will never queue an older event. A busy lane will queue
 * none that is older than its own stamp.
 */
#ifndef _UAPI_SPSCQ_SET_H
#define _UAPI_SPSCQ_SET_H

#include <spscq/shared.h>

/* Enough for a task, a softirq, a hardirq and an NMI. */
#define SPSCQ_SET_DEPTH		4

/* spscq_side.stamp */
#define SPSCQ_STAMP_BUSY	(1U << 0)	/* an emit is under way */
#define SPSCQ_STAMP_BROKEN	(1U << 1)	/* the lane needs SPSCQ_IOC_RECOVER */
#define SPSCQ_STAMP_SHIFT	2		/* the rest is the time of the last emit */

/* This entry of spscq_side.lost, in a lane's consumer, adds up the gaps that it was told of. */
#define SPSCQ_LOST_TOLD		0

/* Until its first event, and again after a recovery, the consumer's side names no segment. */
struct spscq_lane {
	struct spscq_side side[2];
	struct spscq_chain chain;
};

#endif /* _UAPI_SPSCQ_SET_H */
