/* SPDX-License-Identifier: GPL-2.0 */
/* Whether the reader of a set has events, and how its lanes learn that it waits. */
#ifndef _SPSCQ_SET_READY_H
#define _SPSCQ_SET_READY_H

#include "types.h"

void spscq_set_arm(struct spscq_set *set);
void spscq_set_level(struct spscq_set *set, u64 events);
enum spscq_backlog spscq_set_backlog(struct spscq_set *set, u32 watermark, u64 *events);
bool spscq_part_has_events(struct spscq_set *set, u32 part, u32 parts);

#endif /* _SPSCQ_SET_READY_H */
