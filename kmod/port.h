/* SPDX-License-Identifier: GPL-2.0 */
/* Attaching to an end of a channel, and leaving it. */
#ifndef _SPSCQ_PORT_H
#define _SPSCQ_PORT_H

#include "types.h"

int spscq_port_attach(struct spscq_port *port, enum spscq_end_state state);
void spscq_port_set_holder(struct spscq_port *port, enum spscq_end_state state);
void spscq_port_leave_kernel(struct spscq_port *port);
void spscq_port_detach(struct spscq_port *port);
void spscq_port_abandon(struct spscq_port *port);
void spscq_port_shutdown(struct spscq_port *port);

#endif /* _SPSCQ_PORT_H */
