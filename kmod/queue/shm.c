// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Setting a channel's shared memory up, and reading its counters. */
#include "layout.h"
#include "shm.h"

void spscq_shm_init(struct spscq_shm *shm, const struct spscq_layout *layout,
		    void *control)
{
	int role;

	shm->layout = *layout;
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		shm->side[role] = control + layout->side_offset[role];
		shm->signal[role] = control + layout->signal_offset[role];
	}
	shm->cache = control + layout->cache_offset;
	shm->chain = NULL;
	shm->active = NULL;
	shm->lanes = NULL;
	if (layout->flags & SPSCQ_OVERWRITE)
		shm->chain = (void *)(shm->cache + layout->cache_slots);
}

/* Say where a set's second page is. */
void spscq_shm_init_set(struct spscq_shm *set, void *bitmap)
{
	set->chain = NULL;
	set->active = bitmap;
	set->lanes = bitmap + spscq_lanes_offset(&set->layout);
}

/* Describe a lane of @set as the channel that it is. It has the set's signals. */
void spscq_shm_init_lane(struct spscq_shm *shm, const struct spscq_shm *set, __u32 lane)
{
	*shm = *set;
	shm->layout.flags &= ~SPSCQ_SET;
	shm->layout.item_size += sizeof(__u64);
	shm->side[SPSCQ_PRODUCER] = &set->lanes[lane].side[SPSCQ_PRODUCER];
	shm->side[SPSCQ_CONSUMER] = &set->lanes[lane].side[SPSCQ_CONSUMER];
	shm->chain = shm->layout.flags & SPSCQ_OVERWRITE ? &set->lanes[lane].chain : NULL;
	shm->active = NULL;
	shm->lanes = NULL;
}

/* Give a new channel, whose memory is zeroed, its first segment. */
void spscq_shm_start(const struct spscq_shm *shm, struct spscq_segment *first)
{
	struct spscq_side *producer = shm->side[SPSCQ_PRODUCER];
	struct spscq_side *consumer = shm->side[SPSCQ_CONSUMER];
	__u64 start = shm->layout.start;

	first->start = start;
	producer->segment = first->number;
	producer->pos = start;
	producer->want = start;
	producer->flushed = start;
	producer->base = start;
	consumer->segment = first->number;
	consumer->pos = start;
}

/* Reads one of a channel's counters. What @arg selects depends on the counter. */
typedef __u64 spscq_counter(const struct spscq_shm *shm, __u32 arg);

/* The value of @counter for a channel, or its sum over a set and its lanes. */
static __u64 spscq_total(const struct spscq_shm *shm, spscq_counter *counter, __u32 arg)
{
	__u64 total = counter(shm, arg);
	struct spscq_shm lane;
	__u32 i;

	for (i = 0; shm->lanes && i < spscq_nr_lanes(&shm->layout); i++) {
		spscq_shm_init_lane(&lane, shm, i);
		total += counter(&lane, arg);
	}
	return total;
}

static __u64 spscq_count_queued(const struct spscq_shm *shm, __u32 unused)
{
	__u64 popped, pushed;

	if (spscq_shm_empty(shm))
		return 0;
	popped = spscq_shm_items(shm, SPSCQ_CONSUMER);
	if (shm->chain)
		popped += spscq_shm_evicted_ahead(shm);
	pushed = spscq_shm_items(shm, SPSCQ_PRODUCER);
	return spscq_later(pushed, popped) - popped;
}

static __u64 spscq_count_items(const struct spscq_shm *shm, __u32 role)
{
	__u64 items = spscq_shm_items(shm, role);

	if (role == SPSCQ_CONSUMER && shm->chain)
		items -= spscq_min(spscq_load(&shm->chain->tally.passed), items);
	return items;
}

static __u64 spscq_count_bytes(const struct spscq_shm *shm, __u32 role)
{
	return spscq_load(&shm->side[role]->bytes);
}

static __u64 spscq_count_drops(const struct spscq_shm *shm, __u32 unused)
{
	return spscq_load(&shm->side[SPSCQ_PRODUCER]->drops);
}

static __u64 spscq_count_lost(const struct spscq_shm *shm, __u32 cause)
{
	__u64 lost = spscq_load(&shm->side[SPSCQ_PRODUCER]->lost[cause]);

	if (cause == SPSCQ_LOST_OVERWRITTEN && shm->chain)
		lost += spscq_load(&shm->chain->tally.dropped);
	return lost;
}

__u64 spscq_shm_length(const struct spscq_shm *shm)
{
	return spscq_total(shm, spscq_count_queued, 0);
}

__u64 spscq_shm_drops(const struct spscq_shm *shm)
{
	return spscq_total(shm, spscq_count_drops, 0);
}

__u64 spscq_shm_lost(const struct spscq_shm *shm, __u32 cause)
{
	return cause < SPSCQ_MAX_CAUSES ? spscq_total(shm, spscq_count_lost, cause) : 0;
}

void spscq_shm_stat(const struct spscq_shm *shm, struct spscq_stat *stat)
{
	int role;

	for (role = SPSCQ_CONSUMER; role >= SPSCQ_PRODUCER; role--) {
		__u64 items = spscq_total(shm, spscq_count_items, role);
		__u64 bytes = items * shm->layout.item_size;

		if (shm->layout.format == SPSCQ_RECORDS)
			bytes = spscq_total(shm, spscq_count_bytes, role);
		/* An event's time is not payload. */
		if (shm->layout.format == SPSCQ_RECORDS && shm->lanes)
			bytes -= spscq_min(items * sizeof(__u64), bytes);
		stat->items[role] = items;
		stat->bytes[role] = bytes;
	}
	stat->drops = spscq_shm_drops(shm);
	stat->layout = shm->layout;
}
