// SPDX-License-Identifier: MIT
/*
 * Merging the lanes of a set into one stream.
 *
 * Lanes that have something to give are in a heap, by the time of their next
 * event. The top one's is delivered if it is not past the horizon: the time before
 * which no lane can still queue an event. Otherwise, a scan of the active lanes
 * moves the horizon on. <spscq/set.h> says why that is exact.
 *
 * A lane that several scans find empty is retired, so what the scans cost is
 * paid for by events, however many lanes are idle.
 */
#include "lane.h"
#include "merge.h"
#include "queue/env.h"
#include "queue/signal.h"

#define SPSCQ_MAX_PEEKED	1024U
#define SPSCQ_IDLE_SCANS	16

/* The first scan learns the time of an event, and the second makes sure that none is older. */
#define SPSCQ_SCANS		4

/* The clocks of two CPUs can differ by a little. Within this, time is kept from stepping back. */
#define SPSCQ_SKEW_NS		1000

/* Events in a row that were peeked from one lane. */
struct spscq_run {
	struct spscq_end *end;
	__u32 events;
};

struct spscq_merge {
	__u64 horizon;
	__u64 newest;			/* the latest time that a scan has seen in a stamp */
	__u64 delivered;		/* the time of the last event that was released */
	__u64 last_peeked;		/* the same, once all that are peeked are released */
	struct spscq_reader *spent;	/* has left the heap at the end of its window, or NULL */
	__u32 nr_queued;
	__u32 nr_peeked;
	__u32 *mine;			/* a bitmap of the lanes that this part of the set has */
	struct spscq_reader **heap;
	struct spscq_run runs[SPSCQ_MAX_PEEKED];
	__u32 lens[SPSCQ_MAX_PEEKED];	/* of the records that are peeked */
	struct spscq_reader readers[];
};

void spscq_merge_free(struct spscq_handle *set)
{
	/* Forget it first, or a child that another thread forks now would free it again. */
	struct spscq_merge *merge = __atomic_exchange_n(&set->merge, NULL, __ATOMIC_ACQ_REL);

	if (!merge)
		return;
	for (__u32 i = 0; i < spscq_nr_lanes(&set->priv.shm.layout); i++)
		free(merge->readers[i].handle);
	free(merge->mine);
	free(merge->heap);
	free(merge);
}

static int spscq_merge_create(struct spscq_handle *set)
{
	__u32 part = set->wait_flags & 0xffff, parts = set->wait_flags >> 16 ?: 1;
	const struct spscq_layout *layout = &set->priv.shm.layout;
	__u32 lanes = spscq_nr_lanes(layout);
	struct spscq_merge *merge = calloc(1, sizeof(*merge) + lanes * sizeof(*merge->readers));

	if (!merge)
		return -ENOMEM;
	set->merge = merge;
	merge->mine = calloc(spscq_active_words(layout), sizeof(*merge->mine));
	merge->heap = calloc(lanes, sizeof(*merge->heap));
	if (!merge->mine || !merge->heap) {
		spscq_merge_free(set);
		return -ENOMEM;
	}
	for (__u32 i = 0; i < lanes; i++) {
		merge->readers[i].index = i;
		merge->readers[i].cpu = i % layout->cpus;
		if (i % layout->cpus % parts == part)
			merge->mine[i / 32] |= 1U << i % 32;
	}
	return 0;
}

static void spscq_heap_add(struct spscq_merge *merge, struct spscq_reader *reader)
{
	__u32 at = merge->nr_queued++;

	for (; at && merge->heap[(at - 1) / 2]->time > reader->time; at = (at - 1) / 2)
		merge->heap[at] = merge->heap[(at - 1) / 2];
	merge->heap[at] = reader;
	reader->queued = true;
	reader->idle = 0;
}

/* Put @reader in place of the heap's top, and let it sink to where it belongs. */
spscq_inline void spscq_heap_replace(struct spscq_merge *merge, struct spscq_reader *reader)
{
	struct spscq_reader **heap = merge->heap;
	size_t child, at = 0, nr = merge->nr_queued;

	while ((child = 2 * at + 1) < nr) {
		child += child + 1 < nr && heap[child + 1]->time < heap[child]->time;
		if (reader->time <= heap[child]->time)
			break;
		heap[at] = heap[child];
		at = child;
	}
	heap[at] = reader;
}

/* Take the top lane out of the heap, until all that is peeked of it has been released. */
static void spscq_heap_remove(struct spscq_merge *merge)
{
	merge->spent = merge->heap[0];
	merge->spent->queued = false;
	merge->nr_queued--;
	spscq_heap_replace(merge, merge->heap[merge->nr_queued]);
}

/* Forget what is peeked. The lanes have run ahead of their positions, so look at all anew. */
static void spscq_rewind(struct spscq_merge *merge)
{
	while (merge->nr_queued)
		merge->heap[--merge->nr_queued]->queued = false;
	merge->spent = NULL;
	merge->nr_peeked = 0;
	merge->horizon = 0;
}

/* Look at an active lane, and lower *@horizon to what it vouches for. */
static int spscq_scan_lane(struct spscq_handle *set, struct spscq_reader *reader, __u64 *horizon)
{
	struct spscq_merge *merge = set->merge;
	__u64 stamp = spscq_read_stamp(set, reader);
	bool as_before = reader->idle && stamp == reader->stamp;
	int err;

	reader->stamp = stamp;
	merge->newest = spscq_max(merge->newest, stamp >> SPSCQ_STAMP_SHIFT);
	if (stamp & SPSCQ_STAMP_BUSY)
		*horizon = spscq_min(*horizon, stamp >> SPSCQ_STAMP_SHIFT);
	if (reader->queued)
		return 0;

	/* With a coarse clock, an emit can leave the stamp as it was. */
	if (as_before && spscq_lane_drained(set, reader))
		err = -EAGAIN;
	else
		err = spscq_fetch(set, reader, true);
	if (!err) {
		spscq_heap_add(merge, reader);
	} else if (err == -EAGAIN && !(stamp & SPSCQ_STAMP_BUSY) &&
		   ++reader->idle >= SPSCQ_IDLE_SCANS) {
		reader->idle = 0;
		/* A poll that came while the lane was retired has missed it, so look again. */
		if (!spscq_retire_lane(set, reader))
			return spscq_scan_lane(set, reader, horizon);
	}
	return err == -EAGAIN ? 0 : err;
}

/* Add the lanes that have something to give to the heap, and move the horizon on. */
static int spscq_scan(struct spscq_handle *set)
{
	struct spscq_merge *merge = set->merge;
	__u64 horizon = merge->newest;

	for (__u32 i = 0; i < spscq_active_words(&set->priv.shm.layout); i++) {
		/* After (l) in the last scan: an emit that is yet to set its bit is newer. */
		__u32 lanes = spscq_load(&set->priv.shm.active[i]) & merge->mine[i];

		for (; lanes; lanes &= lanes - 1) {
			__u32 index = i * 32 + __builtin_ctz(lanes);
			int err = spscq_scan_lane(set, &merge->readers[index], &horizon);

			if (err)
				return err;
		}
	}
	merge->horizon = spscq_max(merge->horizon, horizon);
	return 0;
}

static bool spscq_top_due(const struct spscq_handle *set)
{
	const struct spscq_merge *merge = set->merge;

	return merge->nr_queued && (merge->heap[0]->time <= merge->horizon || set->unordered);
}

/*
 * The top of the heap is not due. Returns -EAGAIN, unless the event is newer than its
 * lane's last emit. It is then corrupt and would never fall due, so the lane is reset.
 */
static int spscq_check_top(struct spscq_handle *set)
{
	struct spscq_reader *top = set->merge->heap[0];
	__u64 stamp = spscq_read_stamp(set, top);

	if (stamp & SPSCQ_STAMP_BUSY || top->time <= stamp >> SPSCQ_STAMP_SHIFT)
		return -EAGAIN;
	spscq_rewind(set->merge);
	return spscq_recover_lane(set, top);
}

/* Make sure that the top of the heap is due. Returns 0, -EAGAIN, or another errno. */
static int spscq_find_top(struct spscq_handle *set)
{
	struct spscq_merge *merge = set->merge;
	int err, scans;

	if (merge->spent) {
		err = spscq_fetch(set, merge->spent, false);
		if (!err)
			spscq_heap_add(merge, merge->spent);
		else if (err != -EAGAIN)
			return err;
		merge->spent = NULL;
	}
	/* Without the horizon, nothing else would ever bring other lanes in. */
	if (set->unordered && merge->nr_queued && merge->heap[0]->time > merge->horizon)
		return spscq_scan(set);

	for (scans = 0; !spscq_top_due(set); scans++) {
		if (scans && !merge->nr_queued)
			return -EAGAIN;
		err = scans && !(scans % SPSCQ_SCANS) ? spscq_check_top(set) : 0;
		err = err ?: spscq_scan(set);
		if (err)
			return err;
	}
	return 0;
}

/*
 * Peek at @reader's next event, and at those after it that are no later than @until,
 * up to @full. Returns the end of them in @events. *@more is false at the window's end.
 */
spscq_inline struct spscq_event *spscq_peek_run(struct spscq_reader *reader, size_t header,
						struct spscq_event *events,
						const struct spscq_event *full, __u32 *lens,
						__u64 until, bool *more)
{
	struct spscq_stretch stretch = spscq_stretch_of(reader);
	const char *first = stretch.item;
	const __u32 cpu = reader->cpu;
	__u64 time = reader->time;

	do {
		events->data = stretch.item + header + sizeof(time);
		events->time_ns = time;
		events->lost = 0;
		events->len = stretch.len - sizeof(time);
		events->cpu = cpu;
		events++;
		if (header)
			*lens++ = stretch.len;
		stretch.item += header + __spscq_align(stretch.len);
		*more = spscq_read_event(&stretch, header, &time);
	} while (*more && time <= until && events != full);

	reader->at += stretch.item - first;
	reader->len = stretch.len;
	reader->time = time;
	return events;
}

/* Up to what time the top lane's events come before those of every other. */
spscq_inline __u64 spscq_top_leads_until(const struct spscq_merge *merge)
{
	__u64 until = merge->horizon;

	if (merge->nr_queued > 1)
		until = spscq_min(until, merge->heap[1]->time);
	return merge->nr_queued > 2 ? spscq_min(until, merge->heap[2]->time) : until;
}

/* Peek at up to @n events that are due, without leaving any lane's window. */
spscq_inline int spscq_collect(struct spscq_handle *set, size_t header, struct spscq_event *events,
			       unsigned int n)
{
	struct spscq_merge *merge = set->merge;
	struct spscq_event *next = events, *full = events + n;
	struct spscq_reader *top = merge->heap[0];
	struct spscq_run *run = merge->runs;
	__u64 last = merge->delivered;
	bool more;

	do {
		__u64 until = set->unordered ? ~0ULL : spscq_top_leads_until(merge);
		bool skewed = !set->unordered && last - top->time - 1 < SPSCQ_SKEW_NS;
		struct spscq_event *first = next;

		if (spscq_unlikely(skewed))
			top->time = last;
		next = spscq_peek_run(top, header, first, skewed ? first + 1 : full,
				      merge->lens + (first - events), until, &more);
		*run++ = (struct spscq_run){ &top->handle->priv.end, next - first };
		last = next[-1].time_ns;
		if (!more) {
			spscq_heap_remove(merge);
			break;
		}
		spscq_heap_replace(merge, top);
		top = merge->heap[0];
	} while (next != full && top->time <= merge->horizon && !top->gap);
	merge->last_peeked = last;
	merge->nr_peeked = next - events;
	return merge->nr_peeked;
}

/* Like spscq_peek_events() with no timeout, but -EAGAIN at the end of the stream too. */
static int spscq_try_peek(struct spscq_handle *set, struct spscq_event *events, unsigned int n)
{
	struct spscq_merge *merge = set->merge;
	struct spscq_reader *top;
	int err = spscq_find_top(set);

	if (err)
		return err;
	top = merge->heap[0];
	n = spscq_min(n, SPSCQ_MAX_PEEKED);
	if (!top->gap && set->priv.end.header)
		return spscq_collect(set, sizeof(struct spscq_record), events, n);
	if (!top->gap)
		return spscq_collect(set, 0, events, n);

	spscq_heap_remove(merge);
	*events = (struct spscq_event){
		.time_ns = merge->delivered,
		.lost = spscq_take_loss(set, top),
		.cpu = top->cpu,
	};
	return events->lost ? -ENOBUFS : -EAGAIN;
}

static int spscq_peek_now(struct spscq_handle *set, struct spscq_event *events, unsigned int n)
{
	int stop, ret = spscq_try_peek(set, events, n);

	if (ret != -EAGAIN)
		return ret;
	stop = spscq_check_stop(&set->priv, SPSCQ_SIG_STOP);
	if (stop != -EPIPE)
		return stop ?: -EAGAIN;
	/* The last events may have come between the look and the stop. */
	ret = spscq_try_peek(set, events, n);
	return ret == -EAGAIN && !set->merge->nr_queued && !set->merge->spent ? -EPIPE : ret;
}

int spscq_peek_events(struct spscq_end *end, struct spscq_event *events, unsigned int n,
		      __s64 timeout_ns)
{
	struct spscq_handle *set = spscq_handle(end);
	__s64 start, left = timeout_ns;
	int ret;

	if (!(end->flags & SPSCQ_SET) || !n)
		return -EINVAL;
	if (!set->merge && spscq_merge_create(set))
		return -ENOMEM;
	if (set->merge->nr_peeked)
		spscq_rewind(set->merge);

	spscq_cancellation_point(timeout_ns);
	ret = spscq_peek_now(set, events, n);
	if (ret != -EAGAIN || !timeout_ns)
		return ret;

	start = timeout_ns > 0 ? spscq_host_now() : 0;
	do {
		ret = spscq_host_sleep(&set->priv, left);
		if (!ret || ret == -ETIMEDOUT)
			ret = spscq_peek_now(set, events, n);
		if (ret == -EAGAIN && timeout_ns > 0)
			left = timeout_ns - spscq_min(spscq_host_now() - start, timeout_ns);
	} while (ret == -EAGAIN && left);
	return ret == -EAGAIN ? -ETIMEDOUT : ret;
}

int spscq_release_events(struct spscq_end *end, unsigned int n)
{
	struct spscq_merge *merge = spscq_handle(end)->merge;
	const struct spscq_run *run;
	__u32 done = 0;

	if (!merge || !n || n > merge->nr_peeked)
		return -EINVAL;
	for (run = merge->runs; done < n; run++) {
		__u32 i, events = spscq_min(run->events, n - done);

		if (!end->header)
			__spscq_advance(run->end, run->end->pos + (__u64)events * end->stride);
		for (i = 0; end->header && i < events; i++)
			__spscq_pass_record(run->end, merge->lens[done + i]);
		done += events;
	}
	if (n < merge->nr_peeked)
		spscq_rewind(merge);
	else
		merge->delivered = merge->last_peeked;
	merge->nr_peeked = 0;
	return 0;
}

int spscq_set_ordered(struct spscq_end *end, bool ordered)
{
	struct spscq_handle *set = spscq_handle(end);

	if (!(end->flags & SPSCQ_SET))
		return -EINVAL;
	set->unordered = !ordered;
	if (set->merge)
		spscq_rewind(set->merge);
	return 0;
}
