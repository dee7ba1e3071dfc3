/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/* Picking an end up where it was left, and questions about a channel. */
#ifndef _SPSCQ_CORE_STATE_H
#define _SPSCQ_CORE_STATE_H

#include <spscq/core/window.h>

/* The last consumer may have left slots uncleared. The producer cannot reach them yet. */
static void spscq_resume_slots(struct spscq_core *core)
{
	const struct spscq_layout *layout = &core->view.layout;
	void *ring = (void *)core->segment + layout->ring_offset;
	__u32 slack = layout->ring_bytes - layout->room_bytes;
	__u32 bytes = spscq_min(core->end.pos - core->base, slack);
	__u32 offset = core->end.pos - core->lap;

	if (bytes > offset) {
		memset(ring + layout->ring_bytes - (bytes - offset), 0, bytes - offset);
		bytes = offset;
	}
	memset(ring + offset - bytes, 0, bytes);
}

static int spscq_resume_producer(struct spscq_core *core)
{
	struct spscq_end *end = &core->end;

	end->peer = spscq_view_pos(&core->view, SPSCQ_CONSUMER);
	if (__spscq_before(end->pos, end->peer) ||
	    end->pos - spscq_later(end->peer, core->base) > core->view.layout.room_bytes)
		return __spscq_break(end);

	core->drops = spscq_load(&end->side->drops);
	core->flushed = spscq_load(&end->side->flushed);
	core->want = spscq_load(&end->side->want);
	spscq_set_want(core, end->peer);
	if (core->window == SPSCQ_PUT_WORD)
		end->stage_limit = SPSCQ_MPUSH_BATCH - 2;
	return 0;
}

int spscq_core_resume(struct spscq_core *core, enum spscq_role role)
{
	const struct spscq_layout *layout = &core->view.layout;
	struct spscq_side *side = core->view.side[role];
	struct spscq_end *end = &core->end;
	struct spscq_segment *segment;
	__u32 number;
	__u64 base;
	int i;

	memset(core, 0, offsetof(struct spscq_core, view));
	core->window = (layout->format == SPSCQ_SLOTS ? SPSCQ_PUT_WORD : SPSCQ_PUT_RECORD) + role;
	core->spin_ns = SPSCQ_DEFAULT_SPIN_NS;
	end->role = role;
	end->flags = layout->flags;
	end->side = side;
	end->signal = core->view.signal[role];
	end->stride = layout->stride;
	end->max_len = layout->item_size;
	end->fixed_size = layout->format == SPSCQ_FIXED ? layout->item_size : 0;
	end->header = layout->format == SPSCQ_RECORDS ? sizeof(struct spscq_record) : 0;

	end->pos = spscq_view_pos(&core->view, role);
	end->items = spscq_load(&side->items);
	end->bytes = spscq_load(&side->bytes);
	for (i = 0; i < SPSCQ_NR_WINDOWS; i++)
		end->limit[i] = end->pos - 1;
	if (spscq_check_stop(core, SPSCQ_SIG_BROKEN))
		return -EPROTO;

	number = spscq_load(&side->segment);
	segment = spscq_enter(core, number);
	if (!segment)
		return __spscq_break(end);
	base = spscq_load(&segment->start);
	if (__spscq_before(end->pos, base) || (end->pos - base) % layout->stride)
		return __spscq_break(end);
	spscq_settle_in(core, segment, number, base);

	if (role == SPSCQ_PRODUCER)
		return spscq_resume_producer(core);
	end->peer = end->pos;
	core->slip_from = end->pos;
	core->cache_pos = spscq_load(&side->cache_pos);
	if (core->window == SPSCQ_GET_WORD)
		spscq_resume_slots(core);
	return 0;
}

const struct spscq_layout *spscq_get_layout(const struct spscq_end *end)
{
	return &spscq_core(end)->view.layout;
}

__u64 spscq_length(const struct spscq_end *end)
{
	return spscq_view_length(&spscq_core(end)->view);
}

bool spscq_empty(const struct spscq_end *end)
{
	return spscq_view_empty(&spscq_core(end)->view);
}

bool spscq_full(const struct spscq_end *end)
{
	const struct spscq_core *core = spscq_core(end);
	__u64 needed = spscq_view_tail_for_one(&core->view);

	return __spscq_before(spscq_view_pos(&core->view, SPSCQ_CONSUMER), needed) &&
	       !spscq_view_cached(&core->view) && !spscq_host_can_grow(core);
}

__u64 spscq_drops(const struct spscq_end *end)
{
	return spscq_load(&spscq_core(end)->view.side[SPSCQ_PRODUCER]->drops);
}

#endif /* _SPSCQ_CORE_STATE_H */
