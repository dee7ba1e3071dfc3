/* SPDX-License-Identifier: GPL-2.0 */
/* The flags with which the module tells each end what to do. */
#ifndef _SPSCQ_SIGNAL_H
#define _SPSCQ_SIGNAL_H

#include "types.h"

bool spscq_always_fence(void);
void spscq_write_signal(struct spscq_port *port);
void spscq_write_sleeper(struct spscq_port *port);
void spscq_set_reclaiming(struct spscq_channel *ch, bool reclaiming);

/* Has the stream ended, as far as @port's user is concerned? Needs ch->lock. */
static inline bool spscq_stopped(const struct spscq_port *port)
{
	const struct spscq_port *other = spscq_other(port);

	if (port->ch->broken || port->shut || other->shut)
		return true;
	/* A named channel keeps what is pushed for its next consumer. */
	return other->state == SPSCQ_END_CLOSED &&
	       (port->role == SPSCQ_CONSUMER || !port->ch->name[0]);
}

#endif /* _SPSCQ_SIGNAL_H */
