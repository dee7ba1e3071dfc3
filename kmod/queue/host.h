/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Between the queue code and its host, which owns the pages and the sleepers.
 * The host is the module (kmod/host.c) or the library (userspace/lib/handle.c).
 */
#ifndef _SPSCQ_QUEUE_HOST_H
#define _SPSCQ_QUEUE_HOST_H

#include "priv.h"

/* Take an end up where it was left. The host sets priv->shm, and the rest is read from there. */
int spscq_end_load(struct spscq_priv *priv, enum spscq_role role);
/* The first half of that, which leaves the end in no segment and cannot fail. */
void spscq_end_init(struct spscq_priv *priv, enum spscq_role role);
int spscq_end_verify(struct spscq_priv *priv);
/* Have a consumer stop at gaps, from its next window on. */
void spscq_ask_for_gaps(struct spscq_priv *priv);
/* For closing: give up the words that a flush has failed to send, and count them as lost. */
void spscq_drop_staged(struct spscq_priv *priv);

/* Each host defines the rest. They are the only way up from the queue code. */

/* Keep a segment's memory usable, beside the current one's. NULL if there is none. */
struct spscq_segment *spscq_host_enter(struct spscq_priv *priv, __u32 number);
/* The end has left the segment that it was in before spscq_host_enter(). */
void spscq_host_leave(struct spscq_priv *priv);
/*
 * Get a segment whose slots are clear. Returns its number, -EAGAIN if none is to
 * be had at once, -ENOMEM or -EDQUOT. The host may then correct priv->shortage.
 */
int spscq_host_grow(struct spscq_priv *priv, spscq_gfp_t gfp);
bool spscq_host_can_grow(const struct spscq_priv *priv);
/* Free a drained segment. */
void spscq_host_trim(struct spscq_priv *priv, __u32 number);
/* Pass a request on. For SPSCQ_REQ_SYNC, returns flags that no peer has touched. */
__u32 spscq_host_request(struct spscq_priv *priv, enum spscq_request request);
/* spscq_mpush() is about to hold the first word of a batch. */
void spscq_host_staging(struct spscq_priv *priv);
/* An operation is about to fail for lack of room or data. */
void spscq_host_stalled(struct spscq_priv *priv);
/* A count has shown that the end of @role cannot move. Any thread, on behalf of either end. */
void spscq_host_seen_stalled(const struct spscq_priv *priv, enum spscq_role role);
/* Sleep until the end is ready or stopped: 0, -ETIMEDOUT, or the error for a signal. */
int spscq_host_sleep(struct spscq_priv *priv, __s64 timeout_ns);
/* Monotonic nanoseconds. */
__s64 spscq_host_now(void);
bool spscq_host_may_spin(void);

#endif /* _SPSCQ_QUEUE_HOST_H */
