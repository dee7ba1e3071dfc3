/* SPDX-License-Identifier: GPL-2.0 */
/* A set's life: its geometry, and making and freeing its lanes. */
#ifndef _SPSCQ_SET_H
#define _SPSCQ_SET_H

#include "types.h"

int spscq_set_layout(struct spscq_layout *layout, const struct spscq_params *params);
int spscq_set_init(struct spscq_channel *ch);
void spscq_set_destroy(struct spscq_channel *ch);
void spscq_set_attached(struct spscq_set *set);
void spscq_set_detached(struct spscq_set *set);

#endif /* _SPSCQ_SET_H */
