/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Finding room for the producer. */
#ifndef _SPSCQ_QUEUE_PRODUCER_H
#define _SPSCQ_QUEUE_PRODUCER_H

#include "signal.h"

int spscq_make_room(struct spscq_priv *priv, __u32 need, spscq_gfp_t gfp);
void spscq_open_room(struct spscq_priv *priv, __u64 bytes);
void spscq_claim_lines(struct spscq_priv *priv, __u64 bytes);
int spscq_refuse(struct spscq_priv *priv, int err, unsigned int n, spscq_gfp_t gfp);

/* Did a memory limit keep the channel from growing? */
static inline bool spscq_at_limit(int err)
{
	return err == -ENOMEM || err == -EDQUOT;
}

/* Free bytes in the producer's ring, going by the tail that it last read. */
static inline __u32 spscq_known_room(const struct spscq_priv *priv)
{
	return spscq_later(priv->end.peer, priv->base) + priv->shm.layout.room_bytes -
	       priv->end.pos;
}

/* Make sure of @need bytes, at most room_bytes, in the producer's ring. */
spscq_inline int spscq_find_room(struct spscq_priv *priv, __u32 need, spscq_gfp_t gfp)
{
	int err = spscq_check_stop(priv, SPSCQ_SIG_STOP);

	if (err || (spscq_known_room(priv) >= need && !priv->gaps_low))
		return err;
	return spscq_make_room(priv, need, gfp);
}

/* The result of a batch push that queued @done of @n items. */
static inline int spscq_batch_result(struct spscq_priv *priv, unsigned int done, unsigned int n,
				     int err, spscq_gfp_t gfp)
{
	if (err)
		spscq_refuse(priv, err, n - done, gfp);
	return done ? (int)done : err;
}

#endif /* _SPSCQ_QUEUE_PRODUCER_H */
