/* SPDX-License-Identifier: MIT */
/* A channel's lost items, by cause. */
#ifndef SPSCQ_CLI_LOSSES_H
#define SPSCQ_CLI_LOSSES_H

#include <spscq.h>

#include "text.h"

/* The causes that this command can name. The total includes any others. */
#define NR_CAUSES	(SPSCQ_LOST_OVERWRITTEN + 1)

struct losses {
	bool known;			/* false for an old module, or a channel that has gone */
	__u64 total;
	__u64 count[SPSCQ_MAX_CAUSES];
};

struct losses find_losses(const struct spscq_stat *stat);
const char *cause_name(enum spscq_loss cause);
/* Returns what happened to the items, and the setting that would have saved them. */
const char *cause_advice(const struct spscq_stat *stat, enum spscq_loss cause);
/* Returns one word, such as "full:12,skipped:3", or "-" if nothing was lost. */
struct text causes_text(const struct losses *losses);

#endif /* SPSCQ_CLI_LOSSES_H */
