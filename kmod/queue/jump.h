/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The consumer's half of overwriting. */
#ifndef _SPSCQ_QUEUE_JUMP_H
#define _SPSCQ_QUEUE_JUMP_H

#include "priv.h"

int spscq_jump(struct spscq_priv *priv, __u64 last);
int spscq_catch_up(struct spscq_priv *priv);
int spscq_resume_jump(struct spscq_priv *priv);

/* The items that the consumer has jumped over to get here, and has not been told of. */
static inline __u64 spscq_missed(const struct spscq_priv *priv)
{
	const struct spscq_chain *chain = priv->shm.chain;

	if (!chain || spscq_load(&chain->missed_at) != priv->end.pos)
		return 0;
	return spscq_load(&chain->tally.missed);
}

#endif /* _SPSCQ_QUEUE_JUMP_H */
