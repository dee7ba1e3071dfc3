/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A channel's geometry: where each part of it lies in shared memory. */
#ifndef _SPSCQ_QUEUE_LAYOUT_H
#define _SPSCQ_QUEUE_LAYOUT_H

#include <spscq/records.h>

/* With the default cache and reserve, an idle channel stays under 256 KiB. */
#define SPSCQ_DEFAULT_SEGMENT	(48U << 10)
#define SPSCQ_DEFAULT_CACHE	2U	/* of default segments; as many bytes of smaller ones */
#define SPSCQ_DEFAULT_RESERVE	1U
#define SPSCQ_DEFAULT_RECORD	4096U
#define SPSCQ_DEFAULT_CAP	(256ULL << 20)

/* Keeps segment numbers positive as an int. */
#define SPSCQ_MAX_CAP		(1ULL << 40)

/*
 * The consumer clears slots this many bytes at a time. The ring is longer than
 * its capacity by as much, so slots that await clearing take no room away.
 */
#define SPSCQ_CLEAR_BYTES	2048U

/* A batch of words is written backwards in runs of at most this many. */
#define SPSCQ_BACKWARD_WORDS	64U

/* The first page of a channel. Users find its parts through struct spscq_layout. */
struct spscq_control {
	struct spscq_side side[2];
	struct spscq_signal signal[2];
	__u32 cache[SPSCQ_MAX_CACHE];
	struct spscq_chain chain;
};

static inline __u64 spscq_min(__u64 a, __u64 b)
{
	return a < b ? a : b;
}

static inline __u64 spscq_max(__u64 a, __u64 b)
{
	return a > b ? a : b;
}

/* Where a segment starts in the mapping. */
static inline __u64 spscq_segment_offset(const struct spscq_layout *layout, __u32 number)
{
	return layout->segment_offset + (number - 1) * layout->segment_bytes;
}

int spscq_layout_init(struct spscq_layout *layout, const struct spscq_params *params,
		      __u64 page_size, __u64 limit);

#endif /* _SPSCQ_QUEUE_LAYOUT_H */
