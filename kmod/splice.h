/* SPDX-License-Identifier: GPL-2.0 */
/* splice() and sendfile() on an end. */
#ifndef _SPSCQ_SPLICE_H
#define _SPSCQ_SPLICE_H

#include <linux/fs.h>

struct spscq_view;

ssize_t spscq_splice_read(struct spscq_view *view, struct file *file, struct pipe_inode_info *pipe,
			  size_t len, unsigned int flags);
ssize_t spscq_splice_write(struct spscq_view *view, struct file *file, struct pipe_inode_info *pipe,
			   size_t len, unsigned int flags);

#endif /* _SPSCQ_SPLICE_H */
