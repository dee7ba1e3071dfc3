// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Checking a user's parameters, and working out a channel's geometry from them. */
#include "layout.h"
#include "shm.h"

/* What a default segment sets aside for its gap table, and the most that any segment uses. */
#define SPSCQ_GAP_BYTES		1024U
#define SPSCQ_MAX_GAP_BYTES	2048U

/* A default ring holds this many of the largest items, and more if that makes a backlog denser. */
#define SPSCQ_MIN_ITEMS		4U
#define SPSCQ_MAX_ITEMS		32U

/* A consumer that is changing segments has two, the producer one, and one more must give way. */
#define SPSCQ_MIN_OVERWRITE	4U

/* The ring bytes that the largest item takes. */
static __u64 spscq_layout_largest(const struct spscq_layout *layout)
{
	if (layout->format == SPSCQ_RECORDS)
		return layout->stride + __spscq_align(layout->item_size);
	return layout->stride;
}

/* What a segment needs beyond room_bytes, for its format. */
static __u64 spscq_layout_slack(const struct spscq_layout *layout, __u64 room)
{
	if (layout->format == SPSCQ_SLOTS)
		return spscq_min(room, SPSCQ_CLEAR_BYTES);
	return layout->format == SPSCQ_RECORDS ? __spscq_align(layout->item_size) : 0;
}

static int spscq_layout_item(struct spscq_layout *layout, const struct spscq_params *params)
{
	if (params->size > SPSCQ_MAX_RING_BYTES || params->item_size > SPSCQ_MAX_RING_BYTES)
		return -EFBIG;
	layout->item_size = params->item_size;
	layout->stride = 8;

	switch (params->format) {
	case SPSCQ_SLOTS:
		layout->item_size = 8;
		return params->item_size && params->item_size != 8 ? -EINVAL : 0;
	case SPSCQ_FIXED:
		layout->stride = __spscq_align(params->item_size);
		return params->item_size ? 0 : -EINVAL;
	case SPSCQ_BYTES:
		layout->item_size = 1;
		layout->stride = 1;
		return params->item_size > 1 ? -EINVAL : 0;
	case SPSCQ_RECORDS:
		if (params->size && params->size < 16)
			return -EINVAL;
		if (params->item_size)
			return 0;
		layout->item_size = SPSCQ_DEFAULT_RECORD;
		if (params->size)
			layout->item_size = spscq_min(SPSCQ_DEFAULT_RECORD,
						      __spscq_align(params->size) - 8);
		return 0;
	default:
		return -EINVAL;
	}
}

/*
 * The gap table takes what the ring leaves of the segment's last page, or failing
 * that the padding in its header. It never makes a segment larger.
 */
static void spscq_layout_gaps(struct spscq_layout *layout, __u64 used)
{
	const __u64 entry = sizeof(struct spscq_gap);
	__u64 in_header = sizeof(struct spscq_segment) - offsetof(struct spscq_segment, pad);
	__u64 spare = spscq_min(layout->segment_bytes - used, SPSCQ_MAX_GAP_BYTES);

	layout->gap_slots = spscq_max(spare, in_header) / entry;
	layout->gap_offset = spare > in_header ? layout->segment_bytes :
						 sizeof(struct spscq_segment);
	layout->gap_offset -= layout->gap_slots * entry;
}

static int spscq_layout_ring(struct spscq_layout *layout, __u64 size, __u64 page_size)
{
	bool records = layout->format == SPSCQ_RECORDS;
	__u64 largest = spscq_layout_largest(layout);
	__u64 room = records ? __spscq_align(size) : size * layout->stride;
	__u64 slack;

	if (!size) {
		__u32 bytes = (SPSCQ_DEFAULT_SEGMENT + page_size - 1) & -page_size;

		slack = layout->ring_offset + spscq_layout_slack(layout, bytes) + SPSCQ_GAP_BYTES;
		bytes -= spscq_min(slack, bytes);
		room = spscq_max(bytes - bytes % layout->stride, SPSCQ_MIN_ITEMS * largest);
	}
	if (size == 1 || room < largest)
		return -EINVAL;
	if (room > SPSCQ_MAX_RING_BYTES)
		return -EFBIG;

	slack = spscq_layout_slack(layout, room);
	layout->room_bytes = room;
	layout->ring_bytes = room + (records ? 0 : slack);
	layout->segment_bytes = (layout->ring_offset + room + slack + page_size - 1) & -page_size;
	spscq_layout_gaps(layout, layout->ring_offset + room + slack);
	return 0;
}

static __u32 spscq_layout_count(__u32 asked, __u32 fallback)
{
	if (asked == SPSCQ_NONE)
		return 0;
	return asked ? asked : fallback;
}

static int spscq_layout_pool(struct spscq_layout *layout, const struct spscq_params *params,
			     __u64 limit)
{
	__u32 cache = SPSCQ_DEFAULT_CACHE * SPSCQ_DEFAULT_SEGMENT / layout->segment_bytes;
	__u64 cap = params->max_bytes;

	if (!(params->flags & SPSCQ_UNBOUNDED)) {
		if (cap || params->cache || params->reserve || params->flags & SPSCQ_OVERWRITE)
			return -EINVAL;
		layout->max_segments = 1;
		return layout->segment_bytes > limit ? -EFBIG : 0;
	}

	if (cap > limit || 2 * layout->segment_bytes > limit)
		return -EFBIG;
	if (!cap)
		cap = spscq_min(spscq_max(SPSCQ_DEFAULT_CAP, 4 * layout->segment_bytes), limit);
	layout->max_segments = cap / layout->segment_bytes;
	layout->cache = spscq_layout_count(params->cache, spscq_max(cache, SPSCQ_DEFAULT_CACHE));
	layout->reserve = spscq_layout_count(params->reserve, SPSCQ_DEFAULT_RESERVE);
	if (layout->max_segments < 2 || layout->cache > SPSCQ_MAX_CACHE ||
	    layout->reserve > SPSCQ_MAX_RESERVE || layout->reserve >= layout->max_segments)
		return -EINVAL;
	if (!(params->flags & SPSCQ_OVERWRITE))
		return 0;
	if (layout->max_segments >= SPSCQ_CHAIN_MASK)
		return -EFBIG;
	/* Freeing takes time, so it must begin only when enough segments would be left. */
	if (!params->cache)
		layout->cache = spscq_max(layout->cache, SPSCQ_MIN_OVERWRITE - 1);
	/* With these, a burst in one interrupt gets as far as having a segment to evict. */
	if (!params->reserve)
		layout->reserve = SPSCQ_MIN_OVERWRITE - 1;
	return layout->max_segments < SPSCQ_MIN_OVERWRITE ? -EINVAL : 0;
}

/* Is a segment that the producer has left at most 1.24 times the size of its items? */
static bool spscq_layout_dense(const struct spscq_layout *layout)
{
	__u64 least = layout->room_bytes;

	if (layout->format == SPSCQ_RECORDS)
		least -= spscq_layout_largest(layout);
	return layout->segment_bytes * 100 <= least * 124;
}

/*
 * A segment of records has room for one to run past the ring's end, and is left
 * when the next does not fit. Both waste memory in a backlog, so make a default
 * ring of large items longer, for as long as the cap still holds a few segments.
 */
static void spscq_layout_densify(struct spscq_layout *layout, const struct spscq_params *params,
				 __u64 page_size, __u64 limit)
{
	__u64 unit = layout->format == SPSCQ_RECORDS ? spscq_layout_largest(layout) : 1;
	struct spscq_layout longer = *layout;
	__u32 n = layout->room_bytes / (__u32)spscq_layout_largest(layout);

	while (!spscq_layout_dense(layout) && ++n <= SPSCQ_MAX_ITEMS &&
	       !spscq_layout_ring(&longer, n * unit, page_size) &&
	       !spscq_layout_pool(&longer, params, limit) && longer.max_segments >= 4)
		*layout = longer;
}

/**
 * spscq_layout_init() - check parameters and work out the geometry
 * @layout: the result
 * @params: what the user asked for
 * @page_size: the host's
 * @limit: the most bytes that the host allows a channel's segments
 *
 * Return: 0, -EFBIG for a size beyond a limit, or -EINVAL.
 */
int spscq_layout_init(struct spscq_layout *layout, const struct spscq_params *params,
		      __u64 page_size, __u64 limit)
{
	static const __u32 zero[sizeof(params->reserved) / sizeof(__u32)];
	int role, err;

	if (params->flags & ~(SPSCQ_UNBOUNDED | SPSCQ_OVERWRITE) ||
	    memcmp(params->reserved, zero, sizeof(zero)))
		return -EINVAL;

	memset(layout, 0, sizeof(*layout));
	layout->format = params->format;
	layout->flags = params->flags;
	layout->features = SPSCQ_FEATURE_LOSS | SPSCQ_FEATURE_LIMIT;
	layout->start = params->start;
	layout->ring_offset = sizeof(struct spscq_segment);
	if (params->flags & SPSCQ_OVERWRITE)
		layout->ring_offset += sizeof(struct spscq_history);

	limit = spscq_min(limit, SPSCQ_MAX_CAP);
	err = spscq_layout_item(layout, params);
	if (!err)
		err = spscq_layout_ring(layout, params->size, page_size);
	if (!err)
		err = spscq_layout_pool(layout, params, limit);
	if (err)
		return err;
	if (!params->size && params->flags & SPSCQ_UNBOUNDED)
		spscq_layout_densify(layout, params, page_size, limit);

	layout->capacity = (__u64)layout->room_bytes * layout->max_segments;
	if (layout->format != SPSCQ_RECORDS)
		layout->capacity /= layout->stride;
	layout->segment_offset = page_size;
	layout->map_bytes = page_size + layout->segment_bytes * layout->max_segments;
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		layout->side_offset[role] = offsetof(struct spscq_control, side) +
					    role * sizeof(struct spscq_side);
		layout->signal_offset[role] = offsetof(struct spscq_control, signal) +
					      role * sizeof(struct spscq_signal);
	}
	layout->cache_offset = offsetof(struct spscq_control, cache);
	layout->cache_slots = SPSCQ_MAX_CACHE;
	return 0;
}
