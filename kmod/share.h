/* SPDX-License-Identifier: GPL-2.0 */
/* An end that the open files of a driver's device node share. */
#ifndef _SPSCQ_SHARE_H
#define _SPSCQ_SHARE_H

#include "file.h"

struct spscq_file *spscq_share_get(struct spscq_port *port, bool lend);
void spscq_share_put(struct spscq_port *port);
bool spscq_share_close(struct spscq_port *port);
int spscq_share_recover(struct spscq_port *port);

#endif /* _SPSCQ_SHARE_H */
