/* SPDX-License-Identifier: MIT */
/* Reading one lane of a set. */
#ifndef SPSCQ_LANE_H
#define SPSCQ_LANE_H

#include "handle.h"

struct spscq_reader {
	struct spscq_handle *handle;	/* the lane's consumer, or NULL until it has a segment */
	__u32 index;
	__u32 cpu;
	__u64 stamp;			/* as the last scan found it */
	__u32 idle;			/* scans in a row that have found it empty */
	bool queued;			/* it is in the merge's heap */

	/* The next thing that it has to give, which may lie beyond events that are peeked. */
	bool gap;			/* a loss, and not an event */
	__u32 len;			/* of the item, with the time */
	__u64 at;			/* its position */
	__u64 time;
};

int spscq_fetch(struct spscq_handle *set, struct spscq_reader *reader, bool scanning);
__u64 spscq_take_loss(struct spscq_handle *set, struct spscq_reader *reader);
int spscq_recover_lane(struct spscq_handle *set, struct spscq_reader *reader);
bool spscq_lane_drained(const struct spscq_handle *set, const struct spscq_reader *reader);
bool spscq_retire_lane(struct spscq_handle *set, struct spscq_reader *reader);

static inline struct spscq_lane *spscq_lane_of(const struct spscq_handle *set,
					       const struct spscq_reader *reader)
{
	return &set->priv.shm.lanes[reader->index];
}

static inline __u64 spscq_read_stamp(const struct spscq_handle *set,
				     const struct spscq_reader *reader)
{
	/* (l) pairs with (L) in spscq_emit_end(). */
	return spscq_load_acquire(&spscq_lane_of(set, reader)->side[SPSCQ_PRODUCER].stamp);
}

/* A copy of a lane's window, which a loop can keep in registers. */
struct spscq_stretch {
	const char *item;	/* the next one */
	const char *limit;	/* an item must start before this, */
	const char *head;	/* and end by this */
	__u32 len;		/* of the item, with its time */
	__u32 max_len;
};

spscq_inline struct spscq_stretch spscq_stretch_of(const struct spscq_reader *reader)
{
	const struct spscq_end *end = &reader->handle->priv.end;
	/* No item is shorter than the stride, so one of fixed size needs no further check. */
	__u64 limit = end->peer - end->stride + 1;

	if (__spscq_before(end->limit[SPSCQ_GET_RECORD], limit))
		limit = end->limit[SPSCQ_GET_RECORD];
	return (struct spscq_stretch){
		.item = __spscq_at(end, reader->at),
		.limit = __spscq_at(end, limit),
		.head = __spscq_at(end, end->peer),
		.len = end->header ? reader->len : end->fixed_size,
		.max_len = end->max_len,
	};
}

/* If the next item is in the window and sound, take its length and *@time, and return true. */
spscq_inline bool spscq_read_event(struct spscq_stretch *stretch, size_t header, __u64 *time)
{
	if (stretch->item >= stretch->limit)
		return false;
	if (header) {
		stretch->len = spscq_load(&((const struct spscq_record *)stretch->item)->len);
		if (stretch->len > stretch->max_len || stretch->len < sizeof(*time) ||
		    header + __spscq_align(stretch->len) > (size_t)(stretch->head - stretch->item))
			return false;
	}
	*time = spscq_load((const __u64 *)(stretch->item + header));
	return true;
}

#endif /* SPSCQ_LANE_H */
