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
	if (layout->flags & SPSCQ_OVERWRITE)
		shm->chain = (void *)(shm->cache + layout->cache_slots);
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

__u64 spscq_shm_length(const struct spscq_shm *shm)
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

void spscq_shm_stat(const struct spscq_shm *shm, struct spscq_stat *stat)
{
	int role;

	for (role = SPSCQ_CONSUMER; role >= SPSCQ_PRODUCER; role--) {
		stat->items[role] = spscq_shm_items(shm, role);
		if (role == SPSCQ_CONSUMER && shm->chain)
			stat->items[role] -= spscq_min(spscq_load(&shm->chain->tally.passed),
						       stat->items[role]);
		if (shm->layout.format == SPSCQ_RECORDS)
			stat->bytes[role] = spscq_load(&shm->side[role]->bytes);
		else
			stat->bytes[role] = stat->items[role] * shm->layout.item_size;
	}
	stat->drops = spscq_load(&shm->side[SPSCQ_PRODUCER]->drops);
	stat->layout = shm->layout;
}

__u64 spscq_shm_lost(const struct spscq_shm *shm, __u32 cause)
{
	__u64 lost;

	if (cause >= SPSCQ_MAX_CAUSES)
		return 0;
	lost = spscq_load(&shm->side[SPSCQ_PRODUCER]->lost[cause]);
	if (cause == SPSCQ_LOST_OVERWRITTEN && shm->chain)
		lost += spscq_load(&shm->chain->tally.dropped);
	return lost;
}
