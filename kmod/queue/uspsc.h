/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* uSPSC: moving an end from one segment to the next. */
#ifndef _SPSCQ_QUEUE_USPSC_H
#define _SPSCQ_QUEUE_USPSC_H

#include "priv.h"

struct spscq_segment *spscq_enter(struct spscq_priv *priv, __u32 number);
void spscq_set_segment(struct spscq_priv *priv, struct spscq_segment *segment, __u32 number,
		       __u64 base);
int spscq_take_segment(struct spscq_priv *priv, spscq_gfp_t gfp);
void spscq_link(struct spscq_priv *priv, struct spscq_segment *next, __u32 number);
void spscq_move_producer(struct spscq_priv *priv, struct spscq_segment *next, __u32 number);
int spscq_switch_producer(struct spscq_priv *priv, spscq_gfp_t gfp);
int spscq_switch_consumer(struct spscq_priv *priv, __u32 number);

/* The segment that follows the consumer's, and the position where that one ends; or 0. */
static inline __u32 spscq_read_link(const struct spscq_priv *priv, __u64 *last)
{
	__u32 next;

	if (!(priv->end.flags & SPSCQ_UNBOUNDED))
		return 0;
	if (priv->shm.chain)
		/* (j) pairs with (J) in spscq_extend_chain(). */
		next = spscq_chain_oldest(spscq_load_acquire(&priv->shm.chain->state));
	else
		/* (d) pairs with (D) in spscq_link(). */
		next = spscq_load_acquire(&priv->segment->next);
	if (next)
		*last = spscq_load(&priv->segment->end);
	return next;
}

#endif /* _SPSCQ_QUEUE_USPSC_H */
