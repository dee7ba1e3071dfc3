/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* For hosts: whether an end may stop waiting, and how to tell the other end that it waits. */
#ifndef _SPSCQ_QUEUE_READY_H
#define _SPSCQ_QUEUE_READY_H

#include "shm.h"

/* The tail at which the producer's ring has room for the smallest item. */
static inline __u64 spscq_shm_tail_for_one(const struct spscq_shm *shm)
{
	const struct spscq_layout *layout = &shm->layout;
	__u64 tail = spscq_shm_pos(shm, SPSCQ_PRODUCER) + layout->stride - layout->room_bytes;

	/* A ring that was never filled has room wherever the consumer is. */
	if (!__spscq_before(spscq_load(&shm->side[SPSCQ_PRODUCER]->base), tail))
		return spscq_shm_pos(shm, SPSCQ_CONSUMER);
	return tail;
}

/**
 * spscq_shm_writable() - may the producer stop waiting?
 * @shm: the channel
 * @can_switch: whether the host or the cache has a segment to give
 * @wake_at: if not, set to the tail at which it may
 *
 * Return: true if so.
 */
static inline bool spscq_shm_writable(const struct spscq_shm *shm, bool can_switch,
				      __u64 *wake_at)
{
	*wake_at = spscq_later(spscq_shm_tail_for_one(shm),
			       spscq_load(&shm->side[SPSCQ_PRODUCER]->want));
	return can_switch || spscq_shm_evictable(shm) ||
	       !__spscq_before(spscq_shm_pos(shm, SPSCQ_CONSUMER), *wake_at);
}

/* Is there a gap at @tail, the end of the queue, that the consumer wants to hear of? */
static inline bool spscq_shm_gap_pending(const struct spscq_shm *shm, __u64 tail)
{
	return spscq_shm_reporting(shm) && spscq_shm_gap_items(shm, SPSCQ_PRODUCER, tail) >
					   spscq_shm_gap_items(shm, SPSCQ_CONSUMER, tail);
}

enum spscq_backlog {
	SPSCQ_BACKLOG_NONE,
	SPSCQ_BACKLOG_LOW,	/* items wait for the watermark */
	SPSCQ_BACKLOG_READY,
};

/**
 * spscq_shm_backlog() - may the consumer stop waiting?
 * @shm: the channel
 * @watermark: the consumer's, in items
 * @due: items before this position have waited long enough
 * @wake_at: for a low backlog, set to the &spscq_signal.wake_at that ends it
 *
 * Return: What is queued.
 */
static inline enum spscq_backlog spscq_shm_backlog(const struct spscq_shm *shm, __u32 watermark,
						   __u64 due, __u64 *wake_at)
{
	__u64 tail = spscq_shm_pos(shm, SPSCQ_CONSUMER);
	__u64 level = spscq_shm_pos(shm, SPSCQ_PRODUCER);

	if (!__spscq_before(tail, level))
		return spscq_shm_gap_pending(shm, tail) ? SPSCQ_BACKLOG_READY : SPSCQ_BACKLOG_NONE;
	if (watermark <= 1 || __spscq_before(tail, due) ||
	    __spscq_before(tail, spscq_load(&shm->side[SPSCQ_PRODUCER]->flushed)))
		return SPSCQ_BACKLOG_READY;

	if (shm->layout.format == SPSCQ_RECORDS) {
		*wake_at = spscq_shm_items(shm, SPSCQ_CONSUMER) + watermark;
		level = spscq_shm_items(shm, SPSCQ_PRODUCER);
	} else {
		*wake_at = tail + (__u64)watermark * shm->layout.stride;
	}
	return __spscq_before(level, *wake_at) ? SPSCQ_BACKLOG_LOW : SPSCQ_BACKLOG_READY;
}

/* What a host knows of an end that may be waiting. */
struct spscq_sleeper {
	bool armed;	/* wants to be woken */
	bool fenced;	/* the other end fences after every move */
	bool level;	/* wants it only at wake_at */
	__u64 wake_at;
};

/* Give an end @flags, and tell it what the other one, @peer, wants. */
static inline void spscq_signal_write(struct spscq_signal *signal, const struct spscq_sleeper *peer,
				      __u32 flags)
{
	if (flags & SPSCQ_SIG_BROKEN)
		flags |= SPSCQ_SIG_STOP | SPSCQ_SIG_FENCE;
	if (peer->fenced)
		flags |= SPSCQ_SIG_FENCE;
	if (peer->armed)
		flags |= SPSCQ_SIG_WAITING | (peer->level ? SPSCQ_SIG_LEVEL : 0);
	spscq_store(&signal->wake_at, peer->wake_at);
	/* (H) pairs with (h) in spscq_flags(). */
	spscq_store_release(&signal->flags, flags);
}

static inline int spscq_check_watermark(enum spscq_role role, __u32 items, __u64 limit_ns)
{
	if (role != SPSCQ_CONSUMER)
		return -EBADF;
	return (items > 1 && !limit_ns) || limit_ns >> 62 ? -EINVAL : 0;
}

#endif /* _SPSCQ_QUEUE_READY_H */
