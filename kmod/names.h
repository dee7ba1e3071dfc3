/* SPDX-License-Identifier: GPL-2.0 */
/* Naming channels, and looking them up. */
#ifndef _SPSCQ_NAMES_H
#define _SPSCQ_NAMES_H

#include "types.h"

int spscq_name_add(struct spscq_channel *ch, const char *name, u32 mode, bool by_kernel);
void spscq_name_drop(struct spscq_channel *ch);
int spscq_name_remove(const char *name, bool by_kernel);
struct spscq_channel *spscq_name_get(const char *name);
int spscq_stat_by_name(struct spscq_stat *stat);
int spscq_stat_next(struct spscq_stat *stat);
int spscq_lost_by_id(u64 id, u64 lost[SPSCQ_MAX_CAUSES]);

#endif /* _SPSCQ_NAMES_H */
