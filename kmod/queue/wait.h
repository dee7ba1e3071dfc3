/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Getting room or data within a timeout. */
#ifndef _SPSCQ_QUEUE_WAIT_H
#define _SPSCQ_QUEUE_WAIT_H

#include "consumer.h"
#include "producer.h"

int spscq_wait_for(struct spscq_priv *priv, __u32 need, __s64 timeout_ns);

spscq_inline int spscq_get_room(struct spscq_priv *priv, __u32 need, spscq_gfp_t gfp,
				__s64 timeout_ns)
{
	int err = spscq_find_room(priv, need, gfp);

	return err == -EAGAIN ? spscq_wait_for(priv, need, timeout_ns) : err;
}

static inline int spscq_get_data(struct spscq_priv *priv, __s64 timeout_ns)
{
	int err = spscq_find_data(priv);

	return err == -EAGAIN ? spscq_wait_for(priv, 0, timeout_ns) : err;
}

#endif /* _SPSCQ_QUEUE_WAIT_H */
