/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Finding data for the consumer. */
#ifndef _SPSCQ_QUEUE_CONSUMER_H
#define _SPSCQ_QUEUE_CONSUMER_H

#include "priv.h"

int spscq_find_data(struct spscq_priv *priv);

static inline __u64 spscq_read_head(const struct spscq_priv *priv)
{
	/* (b) pairs with (B) in __spscq_advance(): the records, and any link before them. */
	return spscq_load_acquire(&priv->shm.side[SPSCQ_PRODUCER]->pos);
}

#endif /* _SPSCQ_QUEUE_CONSUMER_H */
