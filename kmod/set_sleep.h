/* SPDX-License-Identifier: GPL-2.0 */
/* Putting a thread to sleep that reads only some of a set's CPUs. */
#ifndef _SPSCQ_SET_SLEEP_H
#define _SPSCQ_SET_SLEEP_H

#include "types.h"

int spscq_part_sleep(struct spscq_port *port, u32 flags, const bool *shut, s64 *timeout_ns);

#endif /* _SPSCQ_SET_SLEEP_H */
