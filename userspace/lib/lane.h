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
void spscq_retire_lane(struct spscq_handle *set, struct spscq_reader *reader);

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

/* Take the length and the time of the event at reader->at, if it is in the window and sound. */
spscq_inline bool spscq_read_event(struct spscq_reader *reader)
{
	const struct spscq_end *end = &reader->handle->priv.end;
	const char *item = __spscq_at(end, reader->at);
	__u32 len = end->fixed_size;

	if (!__spscq_before(reader->at, end->limit[SPSCQ_GET_RECORD]))
		return false;
	if (end->header)
		len = spscq_load(&((const struct spscq_record *)item)->len);
	if (len > end->max_len || len < sizeof(__u64) ||
	    end->header + __spscq_align(len) > end->peer - reader->at)
		return false;
	reader->len = len;
	reader->time = spscq_load((const __u64 *)(item + end->header));
	return true;
}

#endif /* SPSCQ_LANE_H */
