/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* An end's half of waking, stopping and breaking a channel. */
#ifndef _SPSCQ_QUEUE_SIGNAL_H
#define _SPSCQ_QUEUE_SIGNAL_H

#include "priv.h"

int spscq_confirm_stop(struct spscq_priv *priv, __u32 mask);
void spscq_alert(struct spscq_priv *priv);
void spscq_alert_gap(struct spscq_priv *priv);
void spscq_set_want(struct spscq_priv *priv, __u64 want);
void spscq_mark_flushed(struct spscq_priv *priv);

static inline __u32 spscq_flags(const struct spscq_priv *priv)
{
	/* (h) pairs with (H) in the host: wake_at, and a closed producer's last items. */
	return spscq_load_acquire(&priv->end.signal->flags);
}

/* Returns -EPROTO if the channel is broken, -EPIPE if a signal in @mask is set, or else 0. */
spscq_inline int spscq_check_stop(struct spscq_priv *priv, __u32 mask)
{
	if (spscq_unlikely(priv->broken))
		return -EPROTO;
	return spscq_unlikely(spscq_flags(priv) & mask) ? spscq_confirm_stop(priv, mask) : 0;
}

#endif /* _SPSCQ_QUEUE_SIGNAL_H */
