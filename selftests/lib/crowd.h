/* SPDX-License-Identifier: GPL-2.0 */
/* Many small named channels at once. Calls return 0 or a negative errno. */
#ifndef SELFTESTS_CROWD_H
#define SELFTESTS_CROWD_H

#include "util.h"

/* Raise the limit on descriptors, for both ends of @count channels. */
int crowd_make_room(unsigned int count);

/* The name of channel @i, valid until the next call. */
const char *crowd_name(unsigned int i);

/* Create channel @i, map its producer and publish it. */
int crowd_create(unsigned int i, struct spscq_end **producer);
int crowd_destroy(unsigned int i, struct spscq_end *producer);

#endif /* SELFTESTS_CROWD_H */
