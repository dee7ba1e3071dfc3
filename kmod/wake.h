/* SPDX-License-Identifier: GPL-2.0 */
/* Arming an end that wants to sleep, and waking it. */
#ifndef _SPSCQ_WAKE_H
#define _SPSCQ_WAKE_H

#include <linux/poll.h>

#include "types.h"

void spscq_wake_init(struct spscq_channel *ch, u64 start);
void spscq_wake_destroy(struct spscq_channel *ch);

/* These two need ch->lock. */
__poll_t spscq_arm(struct spscq_port *port);
bool spscq_ready_or_arm(struct spscq_port *port);

void spscq_kick(struct spscq_port *port);
void spscq_state_changed(struct spscq_channel *ch);
int spscq_port_set_watermark(struct spscq_port *port, u32 items, u64 limit_ns);

#endif /* _SPSCQ_WAKE_H */
