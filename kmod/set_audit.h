/* SPDX-License-Identifier: GPL-2.0 */
/* Finding the lanes of a set that its last reader has left unfit for the next. */
#ifndef _SPSCQ_SET_AUDIT_H
#define _SPSCQ_SET_AUDIT_H

#include "types.h"

void spscq_find_spoilt(struct spscq_set *set);

#endif /* _SPSCQ_SET_AUDIT_H */
