// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The consumer's half of overwriting: claiming the oldest segment in the chain,
 * jumping to its start, and counting what lay between. chain.h has the protocol.
 *
 * A process can be killed once it has the segment. So it first notes all that
 * the jump depends on, and the next user of the end makes the jump again.
 */
#include "chain.h"
#include "env.h"
#include "jump.h"
#include "loss.h"
#include "uspsc.h"

/* In spscq_chain.claiming. */
#define SPSCQ_CLAIM_FLAG	(1U << 31)

static __u32 spscq_claim_flag(__u64 state)
{
	return state & SPSCQ_CHAIN_CLAIMED ? SPSCQ_CLAIM_FLAG : 0;
}

/* Note what the tally will be after a jump out of a segment that ends at @last. */
static void spscq_prepare_jump(struct spscq_priv *priv, __u64 last)
{
	const struct spscq_history *history = spscq_history(priv->segment);
	struct spscq_chain *chain = priv->shm.chain;
	struct spscq_end *end = &priv->end;
	__u64 items = end->header ? end->items : (end->pos - priv->shm.layout.start) / end->stride;

	spscq_store(&chain->claim_from, end->pos);
	spscq_store(&chain->pending.passed, spscq_load(&chain->tally.passed) - items);
	spscq_store(&chain->pending.dropped,
		    spscq_load(&chain->tally.dropped) + spscq_load(&history->end_item) - items);
	spscq_store(&chain->pending.missed, spscq_missed(priv) + spscq_unreported(priv, last) -
					    items - spscq_load(&history->end_lost));
	spscq_barrier();
}

/* Take the oldest segment out of the chain. Returns its number, -EAGAIN or -EPROTO. */
static int spscq_claim(struct spscq_priv *priv)
{
	struct spscq_chain *chain = priv->shm.chain;
	int tries;

	for (tries = SPSCQ_CHAIN_TRIES; tries; tries--) {
		/* (j) pairs with (J) in spscq_extend_chain(): the headers of the segments. */
		__u64 state = spscq_load_acquire(&chain->state);
		__u64 shorter = state ^ SPSCQ_CHAIN_CLAIMED;
		__u32 number = spscq_chain_oldest(state);

		if (spscq_chain_shorten(priv, &shorter, spscq_enter(priv, number))) {
			spscq_store(&chain->claiming, number | spscq_claim_flag(shorter));
			/* (j) pairs with (J) in spscq_try_evict(). */
			if (spscq_cmpxchg(&chain->state, state, shorter))
				return number;
		} else if (spscq_chain_unchanged(chain, state)) {
			return __spscq_break(&priv->end);
		}
	}
	priv->outrun = true;
	return -EAGAIN;
}

/* Move the position to @start, where @next begins. Doing this twice changes nothing. */
static void spscq_skip_to(struct spscq_priv *priv, struct spscq_segment *next, __u64 start)
{
	const struct spscq_history *history = spscq_history(next);
	const struct spscq_layout *layout = &priv->shm.layout;
	__u64 items = spscq_load(&history->first_item);
	struct spscq_chain *chain = priv->shm.chain;
	struct spscq_end *end = &priv->end;
	int i;

	if (layout->format == SPSCQ_SLOTS && end->pos != spscq_load(&priv->segment->end))
		memset((void *)priv->segment + layout->ring_offset, 0, layout->ring_bytes);

	spscq_store(&chain->tally.dropped, spscq_load(&chain->pending.dropped));
	spscq_store(&chain->tally.passed, spscq_load(&chain->pending.passed) + items);
	spscq_store(&chain->tally.missed, spscq_load(&chain->pending.missed) + items +
					  spscq_load(&history->first_lost));
	spscq_store(&chain->missed_at, start);
	if (end->header) {
		end->items = items;
		spscq_store(&end->side->undo, 0);
		spscq_store(&end->side->items, items);
	}
	/* A peer chooses how far this goes, so a window that was closed could come round again. */
	for (i = 0; i < SPSCQ_NR_WINDOWS; i++)
		end->limit[i] = start - 1;
	end->peer = start;
	__spscq_advance(end, start);
	/* A gap at the start of the segment has a part that was lost before it, and is missed. */
	spscq_set_reported(priv, spscq_load(&history->gap_items));
}

/* Move to a segment that the consumer has claimed. */
static int spscq_finish_jump(struct spscq_priv *priv, __u32 number)
{
	struct spscq_segment *next = spscq_enter(priv, number);
	struct spscq_chain *chain = priv->shm.chain;
	struct spscq_end *end = &priv->end;
	__u64 start;
	int err;

	if (!next)
		return __spscq_break(end);
	start = spscq_load(&next->start);
	if (__spscq_before(start, end->pos) || (start - end->pos) % end->stride)
		return __spscq_break(end);
	if (start != spscq_load(&chain->claim_from))
		spscq_skip_to(priv, next, start);
	spscq_barrier();
	err = spscq_switch_consumer(priv, number);
	spscq_barrier();
	spscq_store(&chain->claiming, 0);
	return err;
}

/* Leave the consumer's segment, which ends at @last, for the oldest that is left. */
int spscq_jump(struct spscq_priv *priv, __u64 last)
{
	int number;

	spscq_prepare_jump(priv, last);
	number = spscq_claim(priv);
	return number < 0 ? number : spscq_finish_jump(priv, number);
}

/*
 * The consumer's segment is spared from overwriting, however old it grows. One
 * that comes back to find later items overwritten gives those older ones up too.
 */
int spscq_catch_up(struct spscq_priv *priv)
{
	__u64 last;

	if (!spscq_shm_evicted_ahead(&priv->shm) || !spscq_read_link(priv, &last))
		return 0;
	if (last - priv->end.pos > priv->shm.layout.room_bytes)
		return __spscq_break(&priv->end);
	/* A drained segment is left in the usual way, which clears its last slots. */
	return last == priv->end.pos ? 0 : spscq_jump(priv, last);
}

/* Finish the jump that the last user of the end was killed in, if there is one. */
int spscq_resume_jump(struct spscq_priv *priv)
{
	struct spscq_chain *chain = priv->shm.chain;
	__u32 note = spscq_load(&chain->claiming), number = note & ~SPSCQ_CLAIM_FLAG;

	if (number && number != priv->number &&
	    (note & SPSCQ_CLAIM_FLAG) == spscq_claim_flag(spscq_load(&chain->state)))
		return spscq_finish_jump(priv, number);
	spscq_store(&chain->claiming, 0);
	return 0;
}
