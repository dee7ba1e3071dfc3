// SPDX-License-Identifier: MIT
/* Reading the counts of lost items, and naming their causes and cures. */
#include "describe.h"
#include "explain.h"
#include "losses.h"

static const struct {
	const char *name, *advice;
} causes[NR_CAUSES] = {
	[SPSCQ_LOST_FULL] = {
		"full", "the ring was full: raise --size (params.size), or use --unbounded"
	},
	[SPSCQ_LOST_MEMORY] = {
		"memory", "no memory: raise the cgroup's memory.max or the module's max_user_bytes"
	},
	[SPSCQ_LOST_RESERVE] = {
		"reserve", "no segment was ready: raise params.reserve in the driver"
	},
	[SPSCQ_LOST_TOO_LONG] = {
		"too_long", "longer than the channel carries: raise --max-record (params.item_size)"
	},
	[SPSCQ_LOST_SKIPPED] = {
		"skipped", "the producer left them out: no setting of the channel changes that"
	},
	[SPSCQ_LOST_OVERWRITTEN] = {
		"overwritten", "newer items took their place: raise --max (params.max_bytes)"
	},
};

struct losses find_losses(const struct spscq_stat *stat)
{
	struct losses losses = { 0 };
	int err = spscq_lookup_lost(stat->id, losses.count);

	if (err && err != -EOPNOTSUPP && err != -ENOENT)
		fatal_channel_err(channel_text(stat).s, err);
	losses.known = !err;
	for (int cause = 0; cause < SPSCQ_MAX_CAUSES; cause++)
		losses.total += losses.count[cause];
	return losses;
}

const char *cause_name(enum spscq_loss cause)
{
	return causes[cause].name;
}

const char *cause_advice(const struct spscq_stat *stat, enum spscq_loss cause)
{
	if (cause == SPSCQ_LOST_FULL && unbounded(stat))
		return "the channel was at its cap: raise --max (params.max_bytes)";
	if (cause == SPSCQ_LOST_TOO_LONG && stat->layout.format == SPSCQ_FIXED)
		return "longer than an item: raise --fixed (params.item_size)";
	return causes[cause].advice;
}

struct text causes_text(const struct losses *losses)
{
	struct text list = { "" };

	for (int cause = 0; cause < NR_CAUSES; cause++)
		if (losses->count[cause])
			list = text("%s%s%s:%s", list.s, *list.s ? "," : "", cause_name(cause),
				    count_text(losses->count[cause]).s);
	return *list.s ? list : text("-");
}
