/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Counting lost items, and reporting the gaps that they leave. */
#ifndef _SPSCQ_QUEUE_LOSS_H
#define _SPSCQ_QUEUE_LOSS_H

#include "priv.h"

/* For the producer. */
void spscq_lose(struct spscq_priv *priv, enum spscq_loss cause, __u64 n);
void spscq_mark_gap(struct spscq_priv *priv, __u64 n);
__u64 spscq_tail_for_gap(const struct spscq_priv *priv);

/* For a consumer that has asked for reports. */
int spscq_find_gap(struct spscq_priv *priv, __u64 *distance);
__u64 spscq_unreported(const struct spscq_priv *priv, __u64 last);
void spscq_set_reported(struct spscq_priv *priv, __u64 items);

#endif /* _SPSCQ_QUEUE_LOSS_H */
