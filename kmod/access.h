/* SPDX-License-Identifier: GPL-2.0 */
/* What the calling task may do with a channel. */
#ifndef _SPSCQ_ACCESS_H
#define _SPSCQ_ACCESS_H

#include "types.h"

bool spscq_owns(struct spscq_channel *ch);
bool spscq_may_see(struct spscq_channel *ch);
int spscq_may_attach(struct spscq_channel *ch, enum spscq_role role);

#endif /* _SPSCQ_ACCESS_H */
