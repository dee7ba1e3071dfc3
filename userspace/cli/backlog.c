// SPDX-License-Identifier: MIT
/* The backlog is what was pushed, less what was popped and what was overwritten. */
#include <sys/param.h>

#include "backlog.h"
#include "describe.h"
#include "losses.h"

#define TRIES	8

/* The counters are not read at one instant, so what has left can be ahead. */
static __u64 queued(const __u64 counter[2], __u64 overwritten)
{
	__s64 backlog = counter[SPSCQ_PRODUCER] - counter[SPSCQ_CONSUMER] - overwritten;

	return MAX(backlog, 0);
}

/* Returns the count of overwritten items, and updates @stat to a time when it had that value. */
static __u64 find_overwritten(struct spscq_stat *stat)
{
	__u64 before, after = find_losses(stat).count[SPSCQ_LOST_OVERWRITTEN];
	int tries = TRIES;

	do {
		struct spscq_stat again = { .id = stat->id - 1 };

		if (spscq_next(&again) || again.id != stat->id)
			break;
		*stat = again;
		before = after;
		after = find_losses(stat).count[SPSCQ_LOST_OVERWRITTEN];
	} while (after != before && --tries);
	return after;
}

struct backlog find_backlog(const struct spscq_stat *stat)
{
	struct spscq_stat now = *stat;
	__u64 overwritten = overwrites(stat) ? find_overwritten(&now) : 0;
	struct backlog backlog = {
		.items = queued(now.items, overwritten),
		.bytes = queued(now.bytes, 0),
	};
	double mean;

	if (!overwritten)
		return backlog;
	if (now.layout.format != SPSCQ_RECORDS) {
		backlog.bytes = backlog.items * now.layout.item_size;
		return backlog;
	}
	/* Nobody adds up the lengths of the records in a segment that gives way. */
	mean = (double)backlog.bytes / (backlog.items + overwritten);
	backlog.bytes = MIN(mean * backlog.items + 0.5, capacity_bytes(&now.layout));
	backlog.estimated = backlog.items;
	return backlog;
}
