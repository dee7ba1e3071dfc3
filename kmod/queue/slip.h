/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The paper's temporal slipping: keeping a distance from a busy peer. */
#ifndef _SPSCQ_QUEUE_SLIP_H
#define _SPSCQ_QUEUE_SLIP_H

#include "priv.h"

#define SPSCQ_SLIP_BYTES	32768U	/* the distance that slipping aims for */
#define SPSCQ_SLIP_STEP		256U	/* bytes of it per pause */
#define SPSCQ_SLIP_REST		2048U	/* the most chances passed up after one gained nothing */

/*
 * Temporal slipping. An end that runs close behind a busy peer takes from it
 * the very cache lines that it is writing. Hold back briefly, so that the next
 * window is worth the trip. The caller looks again, and reports with
 * spscq_slipped() whether the peer had moved.
 */
static inline bool spscq_slip(struct spscq_priv *priv, __u64 bytes)
{
	__u32 target = spscq_min(priv->shm.layout.room_bytes / 2, SPSCQ_SLIP_BYTES);
	__u32 pauses;

	if (bytes >= target)
		return false;
	if (priv->slip_rest) {
		priv->slip_rest--;
		return false;
	}
	for (pauses = (target - bytes) / SPSCQ_SLIP_STEP + 1; pauses; pauses--)
		spscq_relax();
	return true;
}

static inline void spscq_slipped(struct spscq_priv *priv, bool gained)
{
	priv->slip_rest = gained ? 0 : priv->slip_backoff;
	priv->slip_backoff = gained ? 0 : spscq_min(4 * priv->slip_backoff + 2, SPSCQ_SLIP_REST);
}

#endif /* _SPSCQ_QUEUE_SLIP_H */
