// SPDX-License-Identifier: GPL-2.0
/*
 * A set's life: its geometry, and making and freeing its lanes.
 *
 * To the rest of the module a set is a channel, with one name, one pool and one
 * reserve, a kernel producer and a consumer. But that channel has no ring. Its
 * events travel in the lanes, each of which has the queue code of a channel.
 */
#include <linux/slab.h>

#include "host.h"
#include "lane.h"
#include "quota.h"
#include "set.h"
#include "set_repair.h"
#include "wake.h"
#include "queue/host.h"
#include "queue/restart.h"

/* With overwriting, as many as a single channel needs. Otherwise one to start in, and one more. */
static u32 spscq_segments_per_cpu(const struct spscq_layout *layout)
{
	return layout->flags & SPSCQ_OVERWRITE ? 4 : 2;
}

/*
 * A CPU replaces the segment that it has taken as soon as interrupts are on. So one for
 * each CPU is always enough, but on a large machine they will not all need one at once.
 */
static u32 spscq_default_reserve(u32 cpus)
{
	return clamp_t(u32, min(cpus + 1, 16 + cpus / 4), SPSCQ_SET_DEPTH - 1, SPSCQ_MAX_RESERVE);
}

/* Turn a set's parameters into those of a lane, whose items start with their time. */
static int spscq_lane_params(struct spscq_params *params)
{
	if (params->format == SPSCQ_BYTES || (params->cache && params->cache != SPSCQ_NONE))
		return -EINVAL;
	/* The reserve is the only place where a lane can get a new segment. */
	if (params->reserve == SPSCQ_NONE)
		return -EINVAL;
	if (params->item_size > SPSCQ_MAX_RING_BYTES)
		return -EFBIG;
	if (params->format == SPSCQ_SLOTS && (!params->item_size || params->item_size == 8)) {
		params->format = SPSCQ_FIXED;
		params->item_size = 8;
	}
	if (params->format == SPSCQ_RECORDS && !params->item_size && !params->size)
		params->item_size = SPSCQ_DEFAULT_RECORD;
	if (params->item_size)
		params->item_size += sizeof(u64);
	if (!params->max_bytes && (u64)nr_cpu_ids * SZ_1M > SPSCQ_DEFAULT_CAP)
		params->max_bytes = min((u64)nr_cpu_ids * SZ_1M, spscq_channel_limit());
	params->flags = (params->flags & ~SPSCQ_SET) | SPSCQ_UNBOUNDED;
	/* A drained segment is freed, so that any CPU can have its share of the cap. */
	params->cache = SPSCQ_NONE;
	return 0;
}

/* Like spscq_layout_init(), for a set. */
int spscq_set_layout(struct spscq_layout *layout, const struct spscq_params *params)
{
	struct spscq_params lane = *params;
	u32 online = num_online_cpus();
	u64 bytes;
	int err;

	err = spscq_lane_params(&lane) ?:
	      spscq_layout_init(layout, &lane, PAGE_SIZE, spscq_channel_limit());
	if (err)
		return err;
	if (layout->item_size <= sizeof(u64) ||
	    layout->max_segments < online * spscq_segments_per_cpu(layout))
		return -EINVAL;
	if (!params->reserve)
		layout->reserve = min(spscq_default_reserve(online), layout->max_segments - online);

	layout->flags |= SPSCQ_SET;
	layout->item_size -= sizeof(u64);
	layout->cpus = nr_cpu_ids;
	bytes = spscq_lanes_offset(layout) + spscq_nr_lanes(layout) * sizeof(struct spscq_lane);
	layout->segment_offset += PAGE_ALIGN(bytes);
	layout->map_bytes += PAGE_ALIGN(bytes);
	return 0;
}

/* The function of each lane's spscq_port.defer. */
static void spscq_lane_request(struct spscq_defer *defer, unsigned int request, size_t *budget)
{
	struct spscq_emitter *lane = container_of(defer, struct spscq_emitter, port.defer);
	struct spscq_channel *ch = lane->port.ch;
	unsigned long cpu = lane->index % ch->set->cpus;

	switch (request) {
	case SPSCQ_REQ_REFILL:
		spscq_reserve_refill_atomic(&ch->reserve, budget);
		break;
	case SPSCQ_REQ_BREAK:
		queue_work(system_long_wq, &ch->set->reset_work);
		break;
	case SPSCQ_REQ_WAKE:
		spscq_kick(&ch->port[SPSCQ_CONSUMER]);
		if (wq_has_sleeper(&ch->set->wq))
			__wake_up(&ch->set->wq, TASK_NORMAL, 0, (void *)cpu);
		break;
	}
}

static void spscq_lane_init(struct spscq_set *set, u32 index)
{
	struct spscq_emitter *lane = &set->lanes[index];
	struct spscq_priv *priv = &lane->port.priv;
	struct spscq_channel *ch = set->ch;

	lane->index = index;
	lane->active = &set->active[index / 32];
	lane->active_bit = BIT(index % 32);
	lane->inner = index + set->cpus < set->nr_lanes ? lane + set->cpus : NULL;
	lane->min_len = ch->shm.layout.format == SPSCQ_FIXED ? ch->shm.layout.item_size : 0;
	lane->len_range = ch->shm.layout.item_size - lane->min_len;
	lane->due = ch->shm.layout.start;
	lane->port.ch = ch;
	lane->port.role = SPSCQ_PRODUCER;
	lane->port.state = SPSCQ_END_KERNEL;
	lane->port.defer.run = spscq_lane_request;

	spscq_shm_init_lane(&priv->shm, &ch->shm, index);
	priv->shm.signal[SPSCQ_PRODUCER] = &ch->port[SPSCQ_PRODUCER].signal;
	priv->shm.signal[SPSCQ_CONSUMER] = &ch->port[SPSCQ_CONSUMER].signal;
	priv->shm.side[SPSCQ_PRODUCER]->pos = ch->shm.layout.start;
	priv->shm.side[SPSCQ_CONSUMER]->loss_mode = SPSCQ_LOSS_ON;
	spscq_end_init(priv, SPSCQ_PRODUCER);
	priv->loss_mode = SPSCQ_LOSS_ON;
	spscq_reset(priv);
}

/*
 * Give @ch its lanes. Each CPU that is online gets a segment now. Other lanes take
 * theirs from the reserve, if they ever need one. On failure, the caller destroys.
 */
int spscq_set_init(struct spscq_channel *ch)
{
	u32 i, lanes = spscq_nr_lanes(&ch->shm.layout);
	struct spscq_set *set;
	int err;

	err = spscq_pool_add_lanes(&ch->pool);
	if (err)
		return err;
	spscq_shm_init_set(&ch->shm, ch->pool.lanes->header);
	ch->shm.side[SPSCQ_PRODUCER]->pos = ch->shm.layout.start;
	ch->shm.side[SPSCQ_CONSUMER]->pos = ch->shm.layout.start;

	set = kvzalloc(struct_size(set, lanes, lanes), SPSCQ_GFP);
	if (!set)
		return -ENOMEM;
	set->ch = ch;
	set->cpus = ch->shm.layout.cpus;
	set->nr_lanes = lanes;
	set->active = ch->shm.active;
	init_waitqueue_head(&set->wq);
	mutex_init(&set->lock);
	INIT_WORK(&set->reset_work, spscq_set_reset_work);
	for (i = 0; i < lanes; i++)
		spscq_lane_init(set, i);
	ch->set = set;

	set->fired = bitmap_zalloc(lanes, SPSCQ_GFP);
	set->watched = bitmap_zalloc(lanes, SPSCQ_GFP);
	if (!set->fired || !set->watched)
		return -ENOMEM;
	for_each_online_cpu(i) {
		err = spscq_lane_start(&set->lanes[i],
				       spscq_pool_grow(&ch->pool, SPSCQ_ALLOC_CREATE, NULL));
		if (err)
			return err;
	}
	return 0;
}

/* No emit is under way, and no end is attached. */
void spscq_set_destroy(struct spscq_channel *ch)
{
	struct spscq_set *set = ch->set;
	struct spscq_emitter *lane;

	if (!set)
		return;
	spscq_for_each_lane(lane, set)
		spscq_defer_flush(&lane->port.defer);
	cancel_work_sync(&set->reset_work);
	spscq_for_each_lane(lane, set)
		spscq_port_unload(&lane->port);

	/* A timer or a worker of the channel may be about to look at the lanes. */
	spin_lock_irq(&ch->lock);
	ch->set = NULL;
	spin_unlock_irq(&ch->lock);
	bitmap_free(set->fired);
	bitmap_free(set->watched);
	kvfree(set);
}

/* A reader has attached. Let a reset that began before that finish. */
void spscq_set_attached(struct spscq_set *set)
{
	mutex_lock(&set->lock);
	mutex_unlock(&set->lock);
}

/* The reader's end is vacant again. A lane may have broken since the audit. */
void spscq_set_detached(struct spscq_set *set)
{
	queue_work(system_long_wq, &set->reset_work);
}
