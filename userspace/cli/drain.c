// SPDX-License-Identifier: MIT
/* Peeking at a batch of items, writing it, and releasing those that were written. */
#include <sys/param.h>

#include <spscq/set.h>

#include "clock.h"
#include "drain.h"
#include "progress.h"

#define HEX_LINE_BYTES		32U
#define GATHER_NS		1000000		/* how long a busy stream's items wait for more */
#define GATHER_SET_NS		10000000	/* the same for events, which await no reply */
#define GATHER_LEAST		8U		/* fewer items to a write are not worth a wait */

static bool drains_set(const struct drain *drain)
{
	return spscq_get_layout(drain->end)->flags & SPSCQ_SET;
}

static __u64 pushed(const struct drain *drain)
{
	struct spscq_stat stat;

	return spscq_stat(drain->end, &stat) ? 0 : stat.items[SPSCQ_PRODUCER];
}

void start_snapshot(struct drain *drain)
{
	drain->snapshot = true;
	drain->snapshot_end = pushed(drain);
	if (drains_set(drain))
		drain->snapshot_time = event_time_now();
}

bool falling_behind(const struct drain *drain)
{
	return pushed(drain) - drain->snapshot_end > drain->copied;
}

/* Returns how many of the next @count items may be written. A peek can change that, by jumping. */
static size_t wanted(const struct drain *drain, size_t count)
{
	const struct spscq_end *end = drain->end;
	/* Unlike the count of items that were popped, this includes those that were overwritten. */
	__u64 passed = end->header ? end->items :
				     (end->pos - spscq_get_layout(end)->start) / end->stride;

	if (drain->snapshot && !drains_set(drain))
		count = MIN(count, drain->snapshot_end - MIN(passed, drain->snapshot_end));
	return MIN(count, drain->left);
}

/*
 * A reader that keeps up would find only a few items each time. So while the
 * stream is busy, have it woken for a write's worth, or for a quarter of a small
 * ring. A lone item may be a request, and the one after it is not held back.
 */
static void set_pace(struct drain *drain, size_t items, size_t bytes)
{
	const struct spscq_layout *layout = spscq_get_layout(drain->end);
	size_t goal = 0, room = drains_set(drain) ? layout->room_bytes : layout->room_bytes / 4;
	__u64 limit_ns = drains_set(drain) ? GATHER_SET_NS : GATHER_NS;

	if (items && ((items > 1 && layout->format != SPSCQ_BYTES) || !spscq_empty(drain->end))) {
		size_t each = layout->stride + (layout->format == SPSCQ_RECORDS) * bytes / items;

		goal = MIN(room, WRITE_BYTES) / each;
	}
	/* Round down to a power of two, so that it seldom changes. */
	goal = goal < GATHER_LEAST ? 0 : 1U << (31 - __builtin_clz(goal));
	if (goal != drain->watermark && !spscq_set_watermark(drain->end, goal, limit_ns))
		drain->watermark = goal;
}

static void count_written(struct drain *drain, size_t items, size_t bytes)
{
	drain->copied += items;
	drain->left -= items;
	progress_add(items, bytes);
	if (!drain->snapshot)
		set_pace(drain, items, bytes);
}

static size_t total_length(const struct iovec *items, size_t count)
{
	size_t bytes = 0;

	while (count--)
		bytes += items++->iov_len;
	return bytes;
}

/* Write from the first @count of the @got items that are peeked. Returns how many were written. */
static size_t write_peeked(struct drain *drain, struct output *output, size_t count, size_t got)
{
	count = write_items(output, drain->items, drain->stamps ? drain->events : NULL, count);
	/* Looking at many more than a write takes would be wasted, each time round. */
	drain->enough = count < got ? MIN(2 * count, DRAIN_ITEMS) : 0;
	return count;
}

static int drain_records(struct drain *drain, struct output *output)
{
	int got = spscq_peek_records(drain->end, drain->items, drain->enough ?: DRAIN_ITEMS);
	size_t count = got < 0 ? 0 : wanted(drain, got);
	int err;

	if (!count)
		return got < 0 ? got : -EPIPE;
	count = write_peeked(drain, output, count, got);
	err = count ? spscq_release_records(drain->end, drain->items, count) : 0;
	count_written(drain, count, total_length(drain->items, count));
	return err;
}

static int drain_events(struct drain *drain, struct output *output)
{
	const struct spscq_event *events = drain->events;
	size_t count = 0;
	int got, err;

	/* A driver that does nothing but lose events must not keep a snapshot from ending. */
	if (drain->snapshot &&
	    drain->gaps > 2 * SPSCQ_SET_DEPTH * spscq_get_layout(drain->end)->cpus)
		return -EPIPE;
	got = spscq_peek_events(drain->end, drain->events, drain->enough ?: DRAIN_ITEMS, 0);
	drain->gaps = got > 0 ? 0 : drain->gaps + (got == -ENOBUFS);
	if (got < 0)
		return got;
	for (size_t most = wanted(drain, got); count < most; count++) {
		if (drain->snapshot && events[count].time_ns > drain->snapshot_time)
			break;
		drain->items[count].iov_base = (void *)events[count].data;
		drain->items[count].iov_len = events[count].len;
	}
	if (!count)
		return -EPIPE;
	count = write_peeked(drain, output, count, got);
	err = count ? spscq_release_events(drain->end, count) : 0;
	count_written(drain, count, total_length(drain->items, count));
	return err;
}

/* Returns how many of the bytes were written. */
static size_t write_hex_lines(struct drain *drain, struct output *output, const char *bytes,
			      size_t count)
{
	size_t lines = MIN(howmany(count, HEX_LINE_BYTES), DRAIN_ITEMS);

	for (size_t i = 0; i < lines; i++) {
		drain->items[i].iov_base = (void *)(bytes + i * HEX_LINE_BYTES);
		drain->items[i].iov_len = MIN(count - i * HEX_LINE_BYTES, HEX_LINE_BYTES);
	}
	return total_length(drain->items, write_items(output, drain->items, NULL, lines));
}

static int drain_bytes(struct drain *drain, struct output *output)
{
	const void *bytes = NULL;
	int got = spscq_peek_items(drain->end, WRITE_BYTES, &bytes), err;
	size_t count = got < 0 ? 0 : wanted(drain, got);

	if (!count)
		return got < 0 ? got : -EPIPE;
	if (output->style == STYLE_HEX)
		count = write_hex_lines(drain, output, bytes, count);
	else
		count = write_bytes(output, bytes, count);
	err = count ? spscq_release_items(drain->end, count) : 0;
	count_written(drain, count, count);
	return err;
}

static int drain_batch(struct drain *drain, struct output *output)
{
	if (drains_set(drain))
		return drain_events(drain, output);
	if (spscq_get_layout(drain->end)->format == SPSCQ_BYTES)
		return drain_bytes(drain, output);
	return drain_records(drain, output);
}

int drain_some(struct drain *drain, struct output *output)
{
	int err = drain->snapshot ? 0 : spscq_wait(drain->end, SPSCQ_FOREVER);

	if (!wanted(drain, 1))
		return -EPIPE;
	if (!err)
		err = drain_batch(drain, output);
	if (err == -EPIPE)
		set_pace(drain, 0, 0);
	/* A record is counted before it is queued, so a snapshot's last one may not be there. */
	if (err == -EAGAIN)
		return drain->snapshot && spscq_empty(drain->end) ? -EPIPE : 0;
	return err;
}

__s64 take_gap(struct drain *drain, int *cpu)
{
	__s64 lost;

	if (drains_set(drain)) {
		*cpu = drain->events->cpu;
		lost = MIN(drain->events->lost, ~0ULL >> 1);
		drain->events->lost = 0;
		return lost;
	}
	*cpu = -1;
	lost = spscq_pop_lost(drain->end);
	return lost == -EOPNOTSUPP ? 0 : lost;
}
