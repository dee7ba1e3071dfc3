/* SPDX-License-Identifier: GPL-2.0 */
/* Running the queue code on an end, for kernel code or for read() and write(). */
#ifndef _SPSCQ_HOST_H
#define _SPSCQ_HOST_H

#include "types.h"

void spscq_port_map(struct spscq_port *port);
int spscq_port_load(struct spscq_port *port);
void spscq_port_unload(struct spscq_port *port);

/* The end is changing hands, and its next user may not know what to make of -ENOBUFS. */
static inline void spscq_port_stop_reports(struct spscq_port *port)
{
	if (port->role == SPSCQ_CONSUMER)
		WRITE_ONCE(port->ch->shm.side[SPSCQ_CONSUMER]->loss_mode, SPSCQ_LOSS_DEFAULT);
}

#endif /* _SPSCQ_HOST_H */
