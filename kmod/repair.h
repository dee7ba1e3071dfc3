/* SPDX-License-Identifier: GPL-2.0 */
/* Repairing an end whose process may have been killed. */
#ifndef _SPSCQ_REPAIR_H
#define _SPSCQ_REPAIR_H

#include "types.h"

void spscq_repair(struct spscq_port *port);

#endif /* _SPSCQ_REPAIR_H */
