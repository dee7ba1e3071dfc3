// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Starting a stream anew from what the producer knows, whatever shared memory
 * holds. This mends a channel that was corrupted, and starts a lane of a set.
 */
#include "restart.h"
#include "uspsc.h"

/*
 * The items that the consumer has not taken, of which @evicted were overwritten and take
 * up no room. This goes by the consumer's own count if that can be right, or else is a guess.
 */
static __u64 spscq_count_unread(const struct spscq_priv *priv, __u64 pushed, __u64 evicted)
{
	__u64 unread = pushed - spscq_shm_items(&priv->shm, SPSCQ_CONSUMER);
	const struct spscq_end *end = &priv->end;
	__u64 bytes = end->pos - end->peer;

	if (unread <= pushed && unread - spscq_min(evicted, unread) <= bytes / end->stride)
		return unread;
	if (!end->header || !pushed)
		return bytes / end->stride;
	/* A process that recovers supplies both counts, so their quotient can be anything. */
	return bytes / (end->header + __spscq_align(spscq_min(end->bytes / pushed, end->max_len)));
}

static void spscq_reset_side(struct spscq_side *side, const struct spscq_end *end)
{
	spscq_store(&side->segment, 0);
	spscq_store(&side->pos, end->pos);
	spscq_store(&side->items, end->items);
	spscq_store(&side->bytes, end->bytes);
	spscq_store(&side->undo, 0);
	spscq_store(&side->want, end->pos);
	spscq_store(&side->flushed, end->pos);
	spscq_store(&side->base, end->pos);
	spscq_store(&side->cache_pos, 0);
	spscq_store(&side->moving, 0);
	spscq_store(&side->taking, 0);
	spscq_store(&side->gap_index, 0);
	spscq_store(&side->gap_items, 0);
}

/* Empty the chain, and have the consumer past everything that was ever overwritten. */
static void spscq_reset_chain(const struct spscq_shm *shm)
{
	__u64 overwritten = spscq_shm_lost(shm, SPSCQ_LOST_OVERWRITTEN);

	memset(shm->chain, 0, sizeof(*shm->chain));
	spscq_store(&shm->chain->tally.passed, overwritten);
	spscq_store(&shm->side[SPSCQ_PRODUCER]->lost[SPSCQ_LOST_OVERWRITTEN], overwritten);
}

/**
 * spscq_reset() - forget what is queued, and leave both ends in no segment
 * @priv: the producer, whose position stays
 *
 * Context: No consumer may be reading. The host frees the segments.
 * Return: The items that the consumer has not come to, and now never will.
 */
struct spscq_missing spscq_reset(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;
	__u64 pushed = end->header ? end->items : (end->pos - priv->shm.layout.start) / end->stride;
	__u64 ahead = priv->shm.chain ? spscq_shm_evicted_ahead(&priv->shm) : 0;
	__u64 unread = spscq_count_unread(priv, pushed, ahead);
	__u64 evicted = spscq_min(ahead, unread);
	struct spscq_missing missing = {
		.dropped = unread - evicted + end->staged,
		.counted = evicted + priv->staged_lost,
	};

	spscq_reset_side(priv->shm.side[SPSCQ_PRODUCER], end);
	spscq_reset_side(priv->shm.side[SPSCQ_CONSUMER], end);
	spscq_store(&end->side->drops, priv->drops);
	spscq_store(&end->side->loss_mode, priv->loss_mode);
	if (priv->shm.chain)
		spscq_reset_chain(&priv->shm);

	end->peer = end->pos;
	end->staged = 0;
	end->stage_limit = priv->window == SPSCQ_PUT_WORD ? SPSCQ_STAGE_LIMIT : 0;
	priv->staged_lost = 0;
	priv->want = end->pos;
	priv->flushed = end->pos;
	priv->gap_index = 0;
	priv->gap_items = 0;
	priv->segment = NULL;
	priv->number = 0;
	priv->broken = false;
	return missing;
}

/* Put both ends, after spscq_reset(), in a clear segment that the producer has entered. */
void spscq_restart(struct spscq_priv *priv, struct spscq_segment *segment, __u32 number)
{
	spscq_store(&segment->next, 0);
	spscq_store(&segment->start, priv->end.pos);
	spscq_move_producer(priv, segment, number);
	/* Pairs with the acquire in spscq_open_lane(): the header of the segment. */
	spscq_store_release(&priv->shm.side[SPSCQ_CONSUMER]->segment, number);
}
