// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The producer's half of overwriting: adding segments to the chain, and taking
 * the oldest back when no other is to be had. chain.h explains the protocol.
 */
#include "chain.h"
#include "env.h"
#include "evict.h"
#include "signal.h"
#include "uspsc.h"

/* Make an evicted segment look as a drained one does. */
static void spscq_wipe(const struct spscq_layout *layout, void *segment)
{
	if (layout->format == SPSCQ_SLOTS)
		memset(segment + layout->ring_offset, 0, layout->ring_bytes);
	/* It may come from another lane of a set, whose positions can look like ours. */
	memset(segment + layout->gap_offset, 0, layout->gap_slots * sizeof(struct spscq_gap));
}

/* Try once to take the oldest segment of a chain in @state. Returns it, or NULL. */
static struct spscq_segment *spscq_try_evict(struct spscq_priv *priv,
					     const struct spscq_shm *victim, __u64 state)
{
	__u64 *lost = &victim->side[SPSCQ_PRODUCER]->lost[SPSCQ_LOST_OVERWRITTEN];
	struct spscq_chain *notes = priv->shm.chain;
	struct spscq_segment *oldest;
	__u64 items, shorter = state;

	/* Pairs with the acquire in spscq_local_trim(): we are done with the last one. */
	spscq_store_release(&notes->evicting, spscq_chain_oldest(state));
	/* Pairs with (j) in spscq_claim(): we see the claim, or the host sees this note. */
	spscq_mb();
	if (spscq_load(&victim->chain->state) != state)
		return NULL;

	oldest = spscq_enter(priv, spscq_chain_oldest(state));
	if (!spscq_chain_shorten(priv, &shorter, oldest))
		return NULL;
	items = spscq_load(&spscq_history(oldest)->end_item) -
		spscq_load(&spscq_history(oldest)->first_item);
	spscq_store(&notes->evicted_after, spscq_load(lost) + items);
	/* (J) pairs with (j) in spscq_claim(): only one of us gets the segment. */
	if (!spscq_cmpxchg(&victim->chain->state, state, shorter + SPSCQ_CHAIN_EVICTED))
		return NULL;
	spscq_atomic_add(lost, items);
	return oldest;
}

/**
 * spscq_evict() - take the oldest segment that a consumer has not begun
 * @priv: the producer that needs a segment
 * @victim: its own channel, or another lane of its set
 *
 * Return: The segment's number, -EAGAIN if there is none to take, or -EPROTO.
 */
int spscq_evict(struct spscq_priv *priv, const struct spscq_shm *victim)
{
	int tries;

	for (tries = SPSCQ_CHAIN_TRIES; tries; tries--) {
		/* Pairs with (J) in spscq_extend_chain(), which another lane may have called. */
		__u64 state = spscq_load_acquire(&victim->chain->state);
		struct spscq_segment *oldest;

		if (spscq_chain_count(state) < 2)
			break;
		oldest = spscq_try_evict(priv, victim, state);
		if (oldest) {
			spscq_wipe(&priv->shm.layout, oldest);
			return spscq_chain_oldest(state);
		}
		if (spscq_chain_unchanged(victim->chain, state))
			return -EPROTO;
	}
	return -EAGAIN;
}

/* Note how far the stream has come, at the end of the producer's segment and in @next. */
static void spscq_write_history(struct spscq_priv *priv, struct spscq_segment *next)
{
	struct spscq_history *old = spscq_history(priv->segment), *new = spscq_history(next);
	struct spscq_end *end = &priv->end;
	__u64 items = end->header ? end->items : (end->pos - priv->shm.layout.start) / end->stride;
	/* Those that follow staged words have no place in the stream yet. */
	__u64 lost = -priv->staged_lost;
	int cause;

	for (cause = 0; cause < SPSCQ_LOST_OVERWRITTEN; cause++)
		lost += spscq_load(&end->side->lost[cause]);
	spscq_store(&old->end_item, items);
	spscq_store(&old->end_lost, lost);
	spscq_store(&new->first_item, items);
	spscq_store(&new->first_lost, lost);
	spscq_store(&new->gap_items, priv->gap_pos == end->pos ? priv->gap_items : 0);
}

/* Add a segment that is linked to the chain. Returns false if the chain is corrupt. */
static bool spscq_extend_chain(struct spscq_priv *priv, __u32 number)
{
	__u32 count = priv->shm.layout.max_segments;
	__u64 state, longer;

	do {
		state = spscq_load(&priv->shm.chain->state);
		/* Everyone else only shortens the chain, so this loop ends. */
		if (spscq_chain_count(state) >= count)
			return false;
		count = spscq_chain_count(state);
		longer = count ? state : (state & ~(__u64)SPSCQ_CHAIN_MASK) | number;
		longer = (longer + (1U << SPSCQ_CHAIN_BITS)) ^ SPSCQ_CHAIN_LINKED;
		/* Or two claims and two links could restore a state that another lane has read. */
		longer += 2 * SPSCQ_CHAIN_EVICTED;
		/* (J) pairs with (j) in spscq_read_link() and spscq_claim(). It is also (D). */
	} while (!spscq_cmpxchg(&priv->shm.chain->state, state, longer));
	return true;
}

/* Like spscq_switch_producer(), for a channel that overwrites. */
int spscq_switch_or_evict(struct spscq_priv *priv, spscq_gfp_t gfp)
{
	struct spscq_chain *chain = priv->shm.chain;
	struct spscq_segment *next;
	int number, evicted = 0;

	spscq_store(&chain->state_before, spscq_load(&chain->state));
	spscq_barrier();
	number = spscq_take_segment(priv, gfp);
	if (number < 0 && number != -EPROTO) {
		evicted = spscq_evict(priv, &priv->shm);
		/* Then the consumer has just moved on, and may have left a segment in the cache. */
		number = evicted == -EAGAIN ? spscq_take_segment(priv, gfp) : evicted;
	}
	if (number < 0 && number != -EPROTO)
		return number;

	next = number < 0 ? NULL : spscq_enter(priv, number);
	if (!next)
		return __spscq_break(&priv->end);
	spscq_write_history(priv, next);
	spscq_link(priv, next, number);
	if (!spscq_extend_chain(priv, number))
		return __spscq_break(&priv->end);
	spscq_move_producer(priv, next, number);
	/* Pairs with the acquire in spscq_local_trim(). */
	spscq_store_release(&chain->evicting, 0);
	/* As a full channel does, this makes the consumer ready whatever its watermark. */
	if (evicted)
		spscq_mark_flushed(priv);
	return 0;
}
