/* SPDX-License-Identifier: GPL-2.0 */
/* The flags with which the module tells each end what to do. */
#ifndef _SPSCQ_SIGNAL_H
#define _SPSCQ_SIGNAL_H

#include "types.h"

bool spscq_always_fence(void);
bool spscq_stopped(const struct spscq_port *port);
void spscq_write_signal(struct spscq_port *port);
void spscq_set_reclaiming(struct spscq_channel *ch, bool reclaiming);

#endif /* _SPSCQ_SIGNAL_H */
