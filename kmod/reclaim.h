/* SPDX-License-Identifier: GPL-2.0 */
/* The shrinker. */
#ifndef _SPSCQ_RECLAIM_H
#define _SPSCQ_RECLAIM_H

#include "types.h"

int spscq_reclaim_init(void);
void spscq_reclaim_exit(void);
void spscq_reclaim_init_channel(struct spscq_channel *ch);
int spscq_reclaim_add(struct spscq_channel *ch);
void spscq_reclaim_follow_payer(struct spscq_channel *ch);
void spscq_reclaim_forget(struct spscq_channel *ch);

#endif /* _SPSCQ_RECLAIM_H */
