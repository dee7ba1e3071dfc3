// SPDX-License-Identifier: GPL-2.0
/*
 * The library's merge, on more lanes than a guest can have CPUs. This file stands
 * in for the module: it lays a set out in private memory, and fills the lanes by
 * the protocol of <spscq/set.h>. Only the reading is timed.
 */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bench.h"
#include "../../../userspace/lib/merge.h"

#define BATCH	64

struct row {
	__u32 cpus;
	__u32 busy;		/* events go to the first this many, at random */
	__u32 backlog;		/* events that are queued between reads */
	bool ordered;
};

static struct spscq_segment *find_segment(struct spscq_handle *set, __u32 number)
{
	return set->map + spscq_segment_offset(&set->priv.shm.layout, number);
}

static int close_set(struct spscq_handle *set)
{
	spscq_merge_free(set);
	return munmap(set->map, set->priv.shm.layout.map_bytes);
}

/* Each lane stays in one segment, and nobody sleeps, so the reader needs no more. */
static const struct spscq_host_ops ops = { .segment = find_segment, .close = close_set };

static struct spscq_handle *open_set(__u32 cpus)
{
	const struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.item_size = (1 + EVENT_WORDS) * sizeof(__u64),
		.flags = SPSCQ_UNBOUNDED,
		.cache = SPSCQ_NONE,
	};
	struct spscq_handle *set, model = { .ops = &ops };
	struct spscq_layout layout;
	struct spscq_end *end;
	size_t bytes;

	check(spscq_layout_init(&layout, &params, getpagesize(), SPSCQ_MAX_CAP), "layout");
	layout.flags |= SPSCQ_SET;
	layout.item_size -= sizeof(__u64);
	layout.cpus = cpus;
	bytes = spscq_lanes_offset(&layout) + spscq_nr_lanes(&layout) * sizeof(struct spscq_lane);
	layout.segment_offset += bytes;
	layout.map_bytes += bytes;
	model.map = mmap(NULL, layout.map_bytes, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	check(model.map == MAP_FAILED ? -errno : 0, "mmap");
	check(spscq_handle_open(&model, &layout, SPSCQ_CONSUMER, &end), "opening the set");

	set = spscq_handle(end);
	for (__u32 cpu = 0; cpu < cpus; cpu++) {
		find_segment(set, cpu + 1)->number = cpu + 1;
		set->priv.shm.lanes[cpu].side[SPSCQ_CONSUMER].segment = cpu + 1;
	}
	return set;
}

/* The event's time is its number. */
static void emit(struct spscq_handle *set, __u32 cpu, __u64 number)
{
	const struct spscq_shm *shm = &set->priv.shm;
	struct spscq_side *side = shm->lanes[cpu].side;
	__u64 *item = (void *)find_segment(set, cpu + 1) + shm->layout.ring_offset +
		      side->pos % shm->layout.ring_bytes;

	if (side->pos - side[SPSCQ_CONSUMER].pos == shm->layout.room_bytes)
		check(-ENOBUFS, "emitting");
	item[0] = number;
	event_fill(item + 1, number);
	side->pos += shm->layout.stride;
	side->stamp = number << SPSCQ_STAMP_SHIFT;
	shm->active[cpu / 32] |= 1U << cpu % 32;
}

static void read_all(struct spscq_end *set, bool ordered)
{
	struct spscq_event events[BATCH];
	int n;

	while ((n = spscq_peek_events(set, events, BATCH, 0)) != -EAGAIN) {
		for (int i = 0; i < n && ordered; i++)
			take(events[i].data);
		if (!ordered)
			expected += n;
		check(n < 0 ? n : spscq_release_events(set, n), "reading");
	}
}

static double measure(const struct row *row)
{
	struct spscq_handle *set = open_set(row->cpus);
	__u64 emitted = 0, took = 0, events = row->backlog > 1 ? EVENTS : EVENTS / 16;

	check(spscq_set_ordered(&set->priv.end, row->ordered), "spscq_set_ordered");
	srandom(1);
	/* The first round opens the lanes. */
	for (expected = 0; emitted < 2 * events;) {
		__u64 start, idle;

		if (emitted == events)
			took = 0;
		for (__u32 i = 0; i < row->backlog; i++)
			emit(set, random() % row->busy, emitted++);
		/* Take the cost of the clock off. */
		idle = now();
		start = now();
		read_all(&set->priv.end, row->ordered);
		took += now() - start - (start - idle);
		check(expected == emitted ? 0 : -EILSEQ, "merging");
	}
	spscq_close(&set->priv.end);
	return (double)took / events;
}

void report_merge(void)
{
	static const __u32 shapes[][2] = { { 2, 2 }, { 16, 16 }, { 256, 256 }, { 256, 2 } };

	printf("| CPUs | busy | in time order | unordered | in time order, no backlog |\n");
	printf("| ---: | ---: | ---: | ---: | ---: |\n");
	for (size_t i = 0; i < sizeof(shapes) / sizeof(*shapes); i++) {
		__u32 cpus = shapes[i][0], busy = shapes[i][1];

		printf("| %u | %u | %.0f | %.0f | %.0f |\n", cpus, busy,
		       measure(&(struct row){ cpus, busy, 128 * busy, true }),
		       measure(&(struct row){ cpus, busy, 128 * busy, false }),
		       measure(&(struct row){ cpus, busy, 1, true }));
	}
}
