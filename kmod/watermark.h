/* SPDX-License-Identifier: GPL-2.0 */
/* The consumer's watermark. The channel's lock protects it. */
#ifndef _SPSCQ_WATERMARK_H
#define _SPSCQ_WATERMARK_H

#include <linux/hrtimer.h>

#include "queue/ready.h"

struct spscq_watermark {
	u32 items;
	u64 limit_ns;
	u64 due;			/* items before this position have waited long enough */
	bool overridden;		/* for a set, whose lanes have yet to note what is due */
	bool expiring;			/* the timer's function is looking at the backlog */
	struct hrtimer timer;		/* runs while fewer than items are queued */
};

void spscq_watermark_set(struct spscq_watermark *mark, u32 items, u64 limit_ns);
void spscq_watermark_override(struct spscq_watermark *mark, const struct spscq_shm *shm);
enum spscq_backlog spscq_watermark_check(struct spscq_watermark *mark, enum spscq_backlog backlog);

#endif /* _SPSCQ_WATERMARK_H */
