/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Trying something less and less often while it does not pay. */
#ifndef _SPSCQ_QUEUE_BACKOFF_H
#define _SPSCQ_QUEUE_BACKOFF_H

#include "layout.h"

struct spscq_backoff {
	__u32 skip;	/* chances that will be passed up before the next try */
	__u32 next;	/* what skip becomes if that try fails too */
};

/* There is a chance to try. Should it be taken? */
static inline bool spscq_backoff_due(struct spscq_backoff *backoff)
{
	if (!backoff->skip)
		return true;
	backoff->skip--;
	return false;
}

static inline void spscq_backoff_failed(struct spscq_backoff *backoff, __u32 most)
{
	backoff->skip = backoff->next;
	backoff->next = spscq_min(4 * backoff->next + 2, most);
}

/* One success may be luck, so it takes several to forget a run of failures. */
static inline void spscq_backoff_paid(struct spscq_backoff *backoff)
{
	backoff->skip = 0;
	backoff->next /= 2;
}

#endif /* _SPSCQ_QUEUE_BACKOFF_H */
