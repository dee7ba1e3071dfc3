/* SPDX-License-Identifier: GPL-2.0 */
/* Copying items between an end and an iov_iter. */
#ifndef _SPSCQ_COPY_H
#define _SPSCQ_COPY_H

#include <linux/uio.h>

#include "types.h"

/* One read() or write(), which may take several attempts. */
struct spscq_copy {
	struct iov_iter *iter;
	bool batch;	/* many items, and not just one; plain bytes always go so */
	bool whole;	/* plain bytes: write all or none. One ring must have room for them. */
	size_t done;	/* bytes of @iter so far */
};

/* kfifo copies one record at a time, and as many as it can of anything else. */
static inline bool spscq_batch_like_kfifo(const struct spscq_layout *layout)
{
	return layout->format != SPSCQ_RECORDS;
}

int spscq_copy(struct spscq_end *end, struct spscq_copy *copy);

#endif /* _SPSCQ_COPY_H */
