/* SPDX-License-Identifier: GPL-2.0 */
/* The shrinker. */
#ifndef _SPSCQ_RECLAIM_H
#define _SPSCQ_RECLAIM_H

#include <linux/list_lru.h>

#include "types.h"

extern struct list_lru spscq_lru;

int spscq_reclaim_init(void);
void spscq_reclaim_exit(void);
void spscq_reclaim_update(struct spscq_channel *ch);
void spscq_reclaim_forget(struct spscq_channel *ch);

#endif /* _SPSCQ_RECLAIM_H */
