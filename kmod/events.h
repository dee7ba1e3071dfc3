/* SPDX-License-Identifier: GPL-2.0 */
/* Whether an end is ready. */
#ifndef _SPSCQ_EVENTS_H
#define _SPSCQ_EVENTS_H

#include <linux/poll.h>

#include "types.h"

__poll_t spscq_events(struct spscq_port *port, u64 *wake_at, bool *level);

#endif /* _SPSCQ_EVENTS_H */
