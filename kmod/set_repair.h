/* SPDX-License-Identifier: GPL-2.0 */
/* Mending a set after a reader has died in it, or corrupted it. */
#ifndef _SPSCQ_SET_REPAIR_H
#define _SPSCQ_SET_REPAIR_H

#include "types.h"

void spscq_set_tidy(struct spscq_set *set);
void spscq_set_audit(struct spscq_set *set);
int spscq_set_recover(struct spscq_set *set, unsigned long index);
void spscq_set_reset_work(struct work_struct *work);

#endif /* _SPSCQ_SET_REPAIR_H */
