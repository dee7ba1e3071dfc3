/* SPDX-License-Identifier: GPL-2.0 */
/* The tables in which channels are found, by id and by name. */
#ifndef _SPSCQ_REGISTRY_H
#define _SPSCQ_REGISTRY_H

#include "types.h"

/* A channel that is in either table has a reference, as long as this is held. */
extern struct mutex spscq_registry_lock;

int spscq_registry_init(void);
void spscq_registry_exit(void);
int spscq_register(struct spscq_channel *ch);
bool spscq_put_and_unregister(struct spscq_channel *ch);

/* These need spscq_registry_lock. A key is a name that is padded with zeroes. */
int spscq_registry_add_name(struct spscq_channel *ch);
void spscq_registry_remove_name(struct spscq_channel *ch);
struct spscq_channel *spscq_registry_find(const char key[SPSCQ_NAME_SIZE]);
struct spscq_channel *spscq_registry_find_id(u64 id);
struct spscq_channel *spscq_registry_next(unsigned long *id);

#endif /* _SPSCQ_REGISTRY_H */
