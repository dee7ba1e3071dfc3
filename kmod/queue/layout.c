// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Checking a user's parameters, and working out a channel's geometry from them. */
#include "layout.h"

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

static int spscq_layout_ring(struct spscq_layout *layout, __u64 size, __u64 page_size)
{
	bool records = layout->format == SPSCQ_RECORDS;
	__u64 largest = __spscq_align(layout->item_size) + (records ? 8 : 0);
	__u64 room = records ? __spscq_align(size) : size * layout->stride;
	__u64 slack;

	if (!size) {
		slack = layout->ring_offset + spscq_layout_slack(layout, SPSCQ_DEFAULT_SEGMENT);
		room = SPSCQ_DEFAULT_SEGMENT - spscq_min(slack, SPSCQ_DEFAULT_SEGMENT);
		room = spscq_max(room - room % layout->stride, 4 * largest);
	}
	if (size == 1 || room < largest)
		return -EINVAL;
	if (room > SPSCQ_MAX_RING_BYTES)
		return -EFBIG;

	slack = spscq_layout_slack(layout, room);
	layout->room_bytes = room;
	layout->ring_bytes = room + (records ? 0 : slack);
	layout->segment_bytes = (layout->ring_offset + room + slack + page_size - 1) & -page_size;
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
		if (cap || params->cache || params->reserve)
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
	return 0;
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

	if (params->flags & ~SPSCQ_UNBOUNDED || memcmp(params->reserved, zero, sizeof(zero)))
		return -EINVAL;

	memset(layout, 0, sizeof(*layout));
	layout->format = params->format;
	layout->flags = params->flags;
	layout->start = params->start;
	layout->ring_offset = sizeof(struct spscq_segment);

	err = spscq_layout_item(layout, params);
	if (!err)
		err = spscq_layout_ring(layout, params->size, page_size);
	if (!err)
		err = spscq_layout_pool(layout, params, spscq_min(limit, SPSCQ_MAX_CAP));
	if (err)
		return err;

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
