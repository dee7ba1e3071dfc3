/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A short cut for a consumer that keeps trying an empty ring. The fewer branches
 * each try takes, the sooner the CPU gets going once an item has come.
 */
#ifndef _SPSCQ_QUEUE_EMPTY_H
#define _SPSCQ_QUEUE_EMPTY_H

#include "consumer.h"
#include "signal.h"
#include "slip.h"
#include "uspsc.h"

/* An end that keeps failing checks shared memory this often, in spscq_end_verify(). */
#define SPSCQ_FAILURES_PER_CHECK	256

/*
 * Fetch the next record's cache line together with the head's, and not after it.
 * In a small ring, that would mostly take lines from a producer that is busy in them.
 */
spscq_inline void spscq_prefetch_record(const struct spscq_priv *priv)
{
	const struct spscq_end *end = &priv->end;

	if (!spscq_roomy(priv))
		return;
	__builtin_prefetch(__spscq_at(end, end->pos));
	/* After a wait, what comes is often a few records. */
	if (priv->empty_at == end->pos)
		__builtin_prefetch(__spscq_at(end, end->pos + 64));
}

/*
 * Returns true, and counts a failure, if the last try failed at this position and a full
 * look would do no more than fail again. Anything out of the ordinary is left to that look.
 */
spscq_inline bool spscq_still_empty(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;
	__u64 last;

	if (spscq_unlikely(priv->failed_at != end->pos || !priv->failures ||
			   !((priv->failures + 1) % SPSCQ_FAILURES_PER_CHECK)))
		return false;
	if (spscq_unlikely(priv->broken || priv->notified || priv->loss_mode || priv->shm.chain ||
			   spscq_flags(priv) & (SPSCQ_SIG_STOP | SPSCQ_SIG_BROKEN)))
		return false;
	if (priv->window == SPSCQ_GET_WORD) {
		if (spscq_unlikely(spscq_load(__spscq_slot(end, end->pos))))
			return false;
	} else {
		spscq_prefetch_record(priv);
		if (spscq_unlikely(spscq_read_head(priv) != end->pos || end->peer != end->pos))
			return false;
	}
	if (spscq_unlikely(spscq_read_link(priv, &last)))
		return false;
	priv->failures++;
	return true;
}

#endif /* _SPSCQ_QUEUE_EMPTY_H */
