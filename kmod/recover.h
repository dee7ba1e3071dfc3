/* SPDX-License-Identifier: GPL-2.0 */
/* Making a channel work again that the other end has corrupted. */
#ifndef _SPSCQ_RECOVER_H
#define _SPSCQ_RECOVER_H

#include "types.h"

int spscq_port_recover(struct spscq_port *port);

#endif /* _SPSCQ_RECOVER_H */
