/* SPDX-License-Identifier: GPL-2.0 */
/* Running the queue code on an end, for kernel code or for read() and write(). */
#ifndef _SPSCQ_HOST_H
#define _SPSCQ_HOST_H

#include "types.h"

int spscq_port_load(struct spscq_port *port);
void spscq_port_unload(struct spscq_port *port);

#endif /* _SPSCQ_HOST_H */
