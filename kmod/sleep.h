/* SPDX-License-Identifier: GPL-2.0 */
/* Sleeping on an end, and polling it. */
#ifndef _SPSCQ_SLEEP_H
#define _SPSCQ_SLEEP_H

#include <linux/poll.h>

#include "types.h"

__poll_t spscq_port_poll(struct spscq_port *port);
int spscq_port_sleep(struct spscq_port *port, const bool *revoked, s64 *timeout_ns);

#endif /* _SPSCQ_SLEEP_H */
