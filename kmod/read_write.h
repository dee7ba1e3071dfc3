/* SPDX-License-Identifier: GPL-2.0 */
/* read() and write() on an end. */
#ifndef _SPSCQ_READ_WRITE_H
#define _SPSCQ_READ_WRITE_H

#include <linux/fs.h>

struct spscq_copy;
struct spscq_view;

/* Flags for spscq_try_io(). */
#define SPSCQ_IO_NOWAIT		BIT(0)	/* do not sleep at all, not even for a lock */
#define SPSCQ_IO_WILL_RETRY	BIT(1)	/* a refusal is no drop */

int spscq_try_io(struct spscq_view *view, struct spscq_copy *copy, unsigned int flags);
int spscq_wait_io(struct spscq_view *view);
ssize_t spscq_read(struct spscq_view *view, struct kiocb *iocb, struct iov_iter *to);
ssize_t spscq_write(struct spscq_view *view, struct kiocb *iocb, struct iov_iter *from);
s64 spscq_file_gap(struct spscq_view *view, u32 skipped);
int spscq_queued_bytes(struct spscq_view *view);

#endif /* _SPSCQ_READ_WRITE_H */
