/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The producer's half of overwriting. */
#ifndef _SPSCQ_QUEUE_EVICT_H
#define _SPSCQ_QUEUE_EVICT_H

#include "priv.h"

int spscq_evict(struct spscq_priv *priv, const struct spscq_shm *victim);
int spscq_switch_or_evict(struct spscq_priv *priv, spscq_gfp_t gfp);

#endif /* _SPSCQ_QUEUE_EVICT_H */
