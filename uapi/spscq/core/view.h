/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * A channel's shared state as a bystander reads it: enough to count, and to
 * decide who may sleep. Nothing here can be trusted, so no address or bound
 * ever comes from it.
 */
#ifndef _SPSCQ_CORE_VIEW_H
#define _SPSCQ_CORE_VIEW_H

#include <spscq/end.h>

struct spscq_view {
	struct spscq_layout layout;
	struct spscq_side *side[2];
	struct spscq_signal *signal[2];
	__u32 *cache;
};

static inline void spscq_view_init(struct spscq_view *view, const struct spscq_layout *layout,
				   void *control)
{
	int role;

	view->layout = *layout;
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		view->side[role] = control + layout->side_offset[role];
		view->signal[role] = control + layout->signal_offset[role];
	}
	view->cache = control + layout->cache_offset;
}

/* Give a new channel, whose memory is zeroed, its first segment. */
static inline void spscq_view_start(const struct spscq_view *view, struct spscq_segment *first)
{
	struct spscq_side *producer = view->side[SPSCQ_PRODUCER];
	struct spscq_side *consumer = view->side[SPSCQ_CONSUMER];
	__u64 start = view->layout.start;

	first->start = start;
	producer->segment = first->number;
	producer->pos = start;
	producer->want = start;
	producer->flushed = start;
	producer->base = start;
	consumer->segment = first->number;
	consumer->pos = start;
}

static inline __u64 spscq_later(__u64 a, __u64 b)
{
	return __spscq_before(a, b) ? b : a;
}

static inline __u64 spscq_view_pos(const struct spscq_view *view, enum spscq_role role)
{
	/* Pairs with (B) and (C): the counters are at least as new as the position. */
	return spscq_load_acquire(&view->side[role]->pos);
}

static inline __u64 spscq_view_items(const struct spscq_view *view, enum spscq_role role)
{
	if (view->layout.format == SPSCQ_RECORDS)
		return spscq_load(&view->side[role]->items);
	return (spscq_view_pos(view, role) - view->layout.start) / view->layout.stride;
}

/* A slot is visible before the head moves, so the tail can briefly be ahead. */
static inline bool spscq_view_empty(const struct spscq_view *view)
{
	__u64 tail = spscq_view_pos(view, SPSCQ_CONSUMER);

	return !__spscq_before(tail, spscq_view_pos(view, SPSCQ_PRODUCER));
}

static inline __u64 spscq_view_length(const struct spscq_view *view)
{
	__u64 popped, pushed;

	if (spscq_view_empty(view))
		return 0;
	popped = spscq_view_items(view, SPSCQ_CONSUMER);
	pushed = spscq_view_items(view, SPSCQ_PRODUCER);
	return spscq_later(pushed, popped) - popped;
}

static inline void spscq_view_stat(const struct spscq_view *view, struct spscq_stat *stat)
{
	int role;

	for (role = SPSCQ_CONSUMER; role >= SPSCQ_PRODUCER; role--) {
		stat->items[role] = spscq_view_items(view, role);
		if (view->layout.format == SPSCQ_RECORDS)
			stat->bytes[role] = spscq_load(&view->side[role]->bytes);
		else
			stat->bytes[role] = stat->items[role] * view->layout.item_size;
	}
	stat->drops = spscq_load(&view->side[SPSCQ_PRODUCER]->drops);
	stat->layout = view->layout;
}

static inline __u32 spscq_view_cached(const struct spscq_view *view)
{
	__u32 taken = spscq_load(&view->side[SPSCQ_PRODUCER]->cache_pos);

	/* (e) pairs with (E) in spscq_recycle(). */
	return spscq_load_acquire(&view->side[SPSCQ_CONSUMER]->cache_pos) - taken;
}

/* The @nth oldest number in the cache. */
static inline __u32 spscq_view_cache_entry(const struct spscq_view *view, __u32 nth)
{
	__u32 at = spscq_load(&view->side[SPSCQ_PRODUCER]->cache_pos) + nth;

	return spscq_load(&view->cache[at & (view->layout.cache_slots - 1)]);
}

/* Drop the oldest number from the cache, having won the race at (G). */
static inline void spscq_view_uncache(const struct spscq_view *view)
{
	__u32 *pos = &view->side[SPSCQ_PRODUCER]->cache_pos;

	/* Pairs with the acquire in spscq_recycle(): the entry is read before its reuse. */
	spscq_store_release(pos, spscq_load(pos) + 1);
}

/* The tail at which the producer's ring has room for the smallest item. */
static inline __u64 spscq_view_tail_for_one(const struct spscq_view *view)
{
	const struct spscq_layout *layout = &view->layout;
	__u64 tail = spscq_view_pos(view, SPSCQ_PRODUCER) + layout->stride - layout->room_bytes;

	/* A ring that was never filled has room wherever the consumer is. */
	if (!__spscq_before(spscq_load(&view->side[SPSCQ_PRODUCER]->base), tail))
		return spscq_view_pos(view, SPSCQ_CONSUMER);
	return tail;
}

/**
 * spscq_view_writable() - may the producer stop waiting?
 * @view: the channel
 * @can_switch: whether the host or the cache has a segment to give
 * @wake_at: if not, set to the tail at which it may
 *
 * Return: true if so.
 */
static inline bool spscq_view_writable(const struct spscq_view *view, bool can_switch,
				       __u64 *wake_at)
{
	*wake_at = spscq_later(spscq_view_tail_for_one(view),
			       spscq_load(&view->side[SPSCQ_PRODUCER]->want));
	return can_switch || !__spscq_before(spscq_view_pos(view, SPSCQ_CONSUMER), *wake_at);
}

enum spscq_backlog {
	SPSCQ_BACKLOG_NONE,
	SPSCQ_BACKLOG_LOW,	/* items wait for the watermark */
	SPSCQ_BACKLOG_READY,
};

/**
 * spscq_view_backlog() - may the consumer stop waiting?
 * @view: the channel
 * @watermark: the consumer's, in items
 * @due: items before this position have waited long enough
 * @wake_at: for a low backlog, set to the &spscq_signal.wake_at that ends it
 *
 * Return: What is queued.
 */
static inline enum spscq_backlog spscq_view_backlog(const struct spscq_view *view, __u32 watermark,
						    __u64 due, __u64 *wake_at)
{
	__u64 tail = spscq_view_pos(view, SPSCQ_CONSUMER);
	__u64 level = spscq_view_pos(view, SPSCQ_PRODUCER);

	if (!__spscq_before(tail, level))
		return SPSCQ_BACKLOG_NONE;
	if (watermark <= 1 || __spscq_before(tail, due) ||
	    __spscq_before(tail, spscq_load(&view->side[SPSCQ_PRODUCER]->flushed)))
		return SPSCQ_BACKLOG_READY;

	if (view->layout.format == SPSCQ_RECORDS) {
		*wake_at = spscq_view_items(view, SPSCQ_CONSUMER) + watermark;
		level = spscq_view_items(view, SPSCQ_PRODUCER);
	} else {
		*wake_at = tail + (__u64)watermark * view->layout.stride;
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

#endif /* _SPSCQ_CORE_VIEW_H */
