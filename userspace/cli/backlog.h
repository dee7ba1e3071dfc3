/* SPDX-License-Identifier: MIT */
/* What is queued in a channel. */
#ifndef SPSCQ_CLI_BACKLOG_H
#define SPSCQ_CLI_BACKLOG_H

#include <spscq.h>

struct backlog {
	__u64 items, bytes;
	bool estimated;			/* the bytes are, because records were overwritten */
};

struct backlog find_backlog(const struct spscq_stat *stat);

#endif /* SPSCQ_CLI_BACKLOG_H */
