/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * An end's window: the stretch of the ring in which its verbs are inline. A
 * window never passes the end of a lap, whatever shared memory says.
 */
#ifndef _SPSCQ_QUEUE_WINDOW_H
#define _SPSCQ_QUEUE_WINDOW_H

#include "priv.h"

/* Returns where the lap ends that the position is in. */
static inline __u64 spscq_turn_lap(struct spscq_priv *priv)
{
	__u32 ring = priv->shm.layout.ring_bytes;

	if (priv->end.pos - priv->lap >= ring) {
		priv->lap += ring;
		priv->end.origin -= ring;
	}
	return priv->lap + ring;
}

static inline void spscq_open_window(struct spscq_priv *priv, __u64 bytes)
{
	struct spscq_end *end = &priv->end;

	*priv->limit = end->pos + spscq_min(bytes, spscq_turn_lap(priv) - end->pos);
}

/* Send the next verb out of line. */
static inline void spscq_close_window(struct spscq_priv *priv)
{
	*priv->limit = priv->end.pos;
}

/* Returns 0 if the end opens @window, -EINVAL for another format, or -EBADF for the other role. */
static inline int spscq_check_verb(const struct spscq_priv *priv, enum spscq_window window)
{
	if (window == priv->verbs)
		return 0;
	return (window & 1) == priv->end.role ? -EINVAL : -EBADF;
}

#endif /* _SPSCQ_QUEUE_WINDOW_H */
