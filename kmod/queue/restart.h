/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Starting a stream anew from what the producer knows, whatever shared memory holds. */
#ifndef _SPSCQ_QUEUE_RESTART_H
#define _SPSCQ_QUEUE_RESTART_H

#include "priv.h"

/* The items that a consumer misses through a reset. */
struct spscq_missing {
	__u64 dropped;	/* were still queued */
	__u64 counted;	/* were lost before, and have been counted under their cause */
};

struct spscq_missing spscq_reset(struct spscq_priv *priv);
void spscq_restart(struct spscq_priv *priv, struct spscq_segment *segment, __u32 number);

#endif /* _SPSCQ_QUEUE_RESTART_H */
