/* SPDX-License-Identifier: GPL-2.0 */
/* Creating and destroying channels. */
#ifndef _SPSCQ_CHANNEL_H
#define _SPSCQ_CHANNEL_H

#include "types.h"

int spscq_channel_init(void);
void spscq_channel_exit(void);
struct spscq_channel *spscq_channel_create(const struct spscq_params *params,
					   enum spscq_origin origin);
void spscq_channel_put(struct spscq_channel *ch);

#endif /* _SPSCQ_CHANNEL_H */
