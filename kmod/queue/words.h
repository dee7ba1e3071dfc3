/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the other verbs need from those for words. */
#ifndef _SPSCQ_QUEUE_WORDS_H
#define _SPSCQ_QUEUE_WORDS_H

#include "priv.h"

int __spscq_send_staged(struct spscq_priv *priv, spscq_gfp_t gfp, __s64 *timeout_ns);

/*
 * Queue the words that spscq_mpush() holds. What is left of @timeout_ns stays
 * there, and is not zero unless it was.
 */
static inline int spscq_send_staged(struct spscq_priv *priv, spscq_gfp_t gfp, __s64 *timeout_ns)
{
	return priv->end.staged ? __spscq_send_staged(priv, gfp, timeout_ns) : 0;
}

static inline int spscq_send_staged_now(struct spscq_priv *priv, spscq_gfp_t gfp)
{
	__s64 no_wait = 0;

	return spscq_send_staged(priv, gfp, &no_wait);
}

#endif /* _SPSCQ_QUEUE_WORDS_H */
