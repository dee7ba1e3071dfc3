// SPDX-License-Identifier: GPL-2.0
/* Holding a consumer's wake-up back until enough items are queued, or its time limit is up. */
#include "watermark.h"

void spscq_watermark_set(struct spscq_watermark *mark, u32 items, u64 limit_ns)
{
	mark->items = items;
	mark->limit_ns = limit_ns;
	hrtimer_try_to_cancel(&mark->timer);
}

/* Let all that is queued now make the consumer ready. */
void spscq_watermark_override(struct spscq_watermark *mark, const struct spscq_shm *shm)
{
	mark->due = spscq_shm_pos(shm, SPSCQ_PRODUCER);
	mark->overridden = true;
}

/* Keep the timer running for as long as @backlog is low. Returns what the backlog counts as. */
enum spscq_backlog spscq_watermark_check(struct spscq_watermark *mark, enum spscq_backlog backlog)
{
	if (mark->items <= 1)
		return backlog;
	/*
	 * The timer must never start itself. A peer that kept moving both positions
	 * could otherwise hold a CPU in the timer's interrupt, with a short limit.
	 */
	if (backlog == SPSCQ_BACKLOG_LOW && mark->expiring)
		return SPSCQ_BACKLOG_READY;
	if (backlog == SPSCQ_BACKLOG_READY)
		hrtimer_try_to_cancel(&mark->timer);
	else if (backlog == SPSCQ_BACKLOG_LOW && !hrtimer_is_queued(&mark->timer))
		hrtimer_start(&mark->timer, ns_to_ktime(mark->limit_ns), HRTIMER_MODE_REL);
	return backlog;
}
