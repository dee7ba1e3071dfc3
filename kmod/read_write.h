/* SPDX-License-Identifier: GPL-2.0 */
/* read() and write() on an end. */
#ifndef _SPSCQ_READ_WRITE_H
#define _SPSCQ_READ_WRITE_H

#include <linux/fs.h>

struct spscq_file;

s64 spscq_file_gap(struct spscq_file *sf, u32 skipped);
ssize_t spscq_read_iter(struct kiocb *iocb, struct iov_iter *to);
ssize_t spscq_write_iter(struct kiocb *iocb, struct iov_iter *from);

#endif /* _SPSCQ_READ_WRITE_H */
