// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Loading an end's private state from shared memory, where its last user left off. */
#include "host.h"
#include "jump.h"
#include "signal.h"
#include "uspsc.h"

/* The last consumer may have left slots uncleared. The producer cannot reach them yet. */
static void spscq_load_slots(struct spscq_priv *priv)
{
	const struct spscq_layout *layout = &priv->shm.layout;
	void *ring = (void *)priv->segment + layout->ring_offset;
	__u32 slack = layout->ring_bytes - layout->room_bytes;
	__u32 bytes = spscq_min(priv->end.pos - priv->base, slack);
	__u32 offset = priv->end.pos - priv->lap;

	if (bytes > offset) {
		memset(ring + layout->ring_bytes - (bytes - offset), 0, bytes - offset);
		bytes = offset;
	}
	memset(ring + offset - bytes, 0, bytes);
}

static int spscq_load_producer(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;

	end->peer = spscq_shm_pos(&priv->shm, SPSCQ_CONSUMER);
	if (__spscq_before(end->pos, end->peer) ||
	    end->pos - spscq_later(end->peer, priv->base) > priv->shm.layout.room_bytes)
		return __spscq_break(end);

	priv->drops = spscq_load(&end->side->drops);
	priv->flushed = spscq_load(&end->side->flushed);
	priv->want = spscq_load(&end->side->want);
	spscq_set_want(priv, end->peer);
	if (priv->shm.layout.features & SPSCQ_FEATURE_LOSS) {
		priv->loss_mode = spscq_load(&end->side->loss_mode);
		priv->gap_index = spscq_load(&end->side->gap_index) % priv->shm.layout.gap_slots;
		priv->gap_pos = spscq_load(&end->side->gap_pos);
		priv->gap_items = spscq_load(&end->side->gap_items);
		priv->gaps_low = true;
	}
	if (priv->window == SPSCQ_PUT_WORD)
		end->stage_limit = SPSCQ_STAGE_LIMIT;
	return 0;
}

void spscq_end_init(struct spscq_priv *priv, enum spscq_role role)
{
	const struct spscq_layout *layout = &priv->shm.layout;
	struct spscq_side *side = priv->shm.side[role];
	struct spscq_end *end = &priv->end;
	__u32 spin;
	int i;

	memset(priv, 0, offsetof(struct spscq_priv, shm));
	priv->window = (layout->format == SPSCQ_SLOTS ? SPSCQ_PUT_WORD : SPSCQ_PUT_RECORD) + role;
	priv->verbs = priv->window;
	priv->limit = &end->limit[priv->window];
	if (layout->format == SPSCQ_BYTES) {
		priv->verbs = SPSCQ_NR_WINDOWS;
		priv->limit = &priv->array_limit;
	}
	/* The end of a set has no ring of its own, so every verb for one is refused. */
	if (layout->flags & SPSCQ_SET) {
		priv->window = SPSCQ_NR_WINDOWS;
		priv->verbs = SPSCQ_NR_WINDOWS;
		priv->limit = &priv->array_limit;
	}
	spin = spscq_load(&side->spin);
	priv->spin_set = spin;
	priv->spin_ns = spin ? spin - 1 : SPSCQ_DEFAULT_SPIN_NS;
	end->role = role;
	end->flags = layout->flags;
	end->side = side;
	end->signal = priv->shm.signal[role];
	end->stride = layout->stride;
	end->max_len = layout->item_size;
	end->fixed_size = layout->format == SPSCQ_FIXED ? layout->item_size : 0;
	end->header = layout->format == SPSCQ_RECORDS ? sizeof(struct spscq_record) : 0;

	end->pos = spscq_shm_pos(&priv->shm, role);
	end->items = spscq_load(&side->items);
	end->bytes = spscq_load(&side->bytes);
	for (i = 0; i < SPSCQ_NR_WINDOWS; i++)
		end->limit[i] = end->pos - 1;
}

int spscq_end_load(struct spscq_priv *priv, enum spscq_role role)
{
	const struct spscq_layout *layout = &priv->shm.layout;
	struct spscq_side *side = priv->shm.side[role];
	struct spscq_end *end = &priv->end;
	struct spscq_segment *segment;
	__u32 number;
	__u64 base;

	spscq_end_init(priv, role);
	if (spscq_check_stop(priv, SPSCQ_SIG_BROKEN))
		return -EPROTO;
	if (layout->flags & SPSCQ_SET)
		return 0;

	number = spscq_load(&side->segment);
	segment = spscq_enter(priv, number);
	if (!segment)
		return __spscq_break(end);
	base = spscq_load(&segment->start);
	if (__spscq_before(end->pos, base) || (end->pos - base) % layout->stride)
		return __spscq_break(end);
	spscq_set_segment(priv, segment, number, base);

	if (role == SPSCQ_PRODUCER)
		return spscq_load_producer(priv);
	end->peer = end->pos;
	priv->watermark = spscq_flags(priv) & SPSCQ_SIG_WATERMARK;
	priv->empty_at = end->pos;
	priv->cache_pos = spscq_load(&side->cache_pos);
	if (priv->window == SPSCQ_GET_WORD)
		spscq_load_slots(priv);
	priv->idle = true;
	return priv->shm.chain ? spscq_resume_jump(priv) : 0;
}
