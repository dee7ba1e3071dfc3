/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * In a channel that overwrites, the two ends compete for the oldest segment that
 * follows the consumer's: one to read it, and the other to fill it anew. A single
 * word names that segment and counts those in the chain, and whoever changes the
 * word by compare-and-swap has the segment. So the one that is being read is
 * never overwritten, and neither end ever waits for the other.
 */
#ifndef _SPSCQ_QUEUE_CHAIN_H
#define _SPSCQ_QUEUE_CHAIN_H

#include "priv.h"

/* How often an end tries for the oldest segment, if another keeps getting there first. */
#define SPSCQ_CHAIN_TRIES	64

static inline struct spscq_history *spscq_history(struct spscq_segment *segment)
{
	return (struct spscq_history *)(segment + 1);
}

/*
 * Work out the state of the chain without its oldest segment, which is @oldest.
 * Returns false if the two do not agree: either is corrupt, or @state is stale.
 */
static inline bool spscq_chain_shorten(const struct spscq_priv *priv, __u64 *state,
				       struct spscq_segment *oldest)
{
	__u32 count = spscq_chain_count(*state), next;

	if (!oldest || !count || count >= priv->shm.layout.max_segments)
		return false;
	next = count > 1 ? spscq_load(&oldest->next) : 0;
	if ((count > 1 && !next) || next > priv->shm.layout.max_segments)
		return false;
	*state = ((*state & ~(__u64)SPSCQ_CHAIN_MASK) | next) - (1U << SPSCQ_CHAIN_BITS);
	return true;
}

/* Is @state, with which a segment did not agree, still that of @chain? Then it is corrupt. */
static inline bool spscq_chain_unchanged(const struct spscq_chain *chain, __u64 state)
{
	/* Pairs with (J) and (j): whoever has changed the segment changed the state first. */
	spscq_mb();
	return spscq_load(&chain->state) == state;
}

#endif /* _SPSCQ_QUEUE_CHAIN_H */
