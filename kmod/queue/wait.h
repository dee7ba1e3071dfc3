/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Getting room or data within a timeout. */
#ifndef _SPSCQ_QUEUE_WAIT_H
#define _SPSCQ_QUEUE_WAIT_H

#include "empty.h"
#include "producer.h"

int spscq_wait_for(struct spscq_priv *priv, __u32 need, int err, __s64 timeout_ns);

/* A memory limit is like a full ring, if the host can tell when to try again. */
static inline bool spscq_worth_waiting(const struct spscq_priv *priv, int err)
{
	return err == -EAGAIN ||
	       (spscq_at_limit(err) && priv->shm.layout.features & SPSCQ_FEATURE_LIMIT);
}

spscq_inline int spscq_get_room(struct spscq_priv *priv, __u32 need, spscq_gfp_t gfp,
				__s64 timeout_ns)
{
	int err = spscq_find_room(priv, need, gfp);

	if (!err || !spscq_worth_waiting(priv, err))
		return err;
	return spscq_wait_for(priv, need, err, timeout_ns);
}

spscq_inline int spscq_get_data(struct spscq_priv *priv, __s64 timeout_ns)
{
	int err;

	if (!timeout_ns && spscq_still_empty(priv))
		return -EAGAIN;
	err = spscq_find_data(priv);
	return err == -EAGAIN ? spscq_wait_for(priv, 0, err, timeout_ns) : err;
}

#endif /* _SPSCQ_QUEUE_WAIT_H */
