/* SPDX-License-Identifier: MIT */
/* What the subcommands say about a channel. */
#ifndef SPSCQ_CLI_DESCRIBE_H
#define SPSCQ_CLI_DESCRIBE_H

#include <spscq.h>

#include "text.h"

__u64 capacity_bytes(const struct spscq_layout *layout);
/* Returns the most memory that the rings may take. */
__u64 max_bytes(const struct spscq_layout *layout);
bool unbounded(const struct spscq_stat *stat);
bool overwrites(const struct spscq_stat *stat);
bool is_set(const struct spscq_stat *stat);
const char *kind_name(const struct spscq_stat *stat);
const char *role_name(enum spscq_role role);
const char *state_name(const struct spscq_stat *stat);
const char *format_name(const struct spscq_layout *layout);
const char *end_state_name(const struct spscq_stat *stat, enum spscq_role role);
/* Returns the channel's name, or "@ID" if it has none. */
struct text channel_text(const struct spscq_stat *stat);
/* Returns one word, which is the pid that has the end or else the end's state. */
struct text end_text(const struct spscq_stat *stat, enum spscq_role role);
struct text process_text(int pid);
struct text owner_text(const struct spscq_stat *stat);

#endif /* SPSCQ_CLI_DESCRIBE_H */
