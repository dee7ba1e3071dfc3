/* SPDX-License-Identifier: GPL-2.0 */
/* A channel's identity and counters. */
#ifndef _SPSCQ_STAT_H
#define _SPSCQ_STAT_H

#include "types.h"

struct seq_file;

void spscq_channel_stat(struct spscq_channel *ch, struct spscq_stat *stat);
void spscq_port_show(struct seq_file *m, struct spscq_port *port);

#endif /* _SPSCQ_STAT_H */
