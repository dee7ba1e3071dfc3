/* SPDX-License-Identifier: MIT */
/* Merging the lanes of a set into one stream. */
#ifndef SPSCQ_MERGE_H
#define SPSCQ_MERGE_H

#include "handle.h"

/* Forget all that is known of the lanes. The next read starts from shared memory. */
void spscq_merge_free(struct spscq_handle *set);

#endif /* SPSCQ_MERGE_H */
