// SPDX-License-Identifier: GPL-2.0
/*
 * splice() and sendfile() for plain bytes. They copy, as the ring's pages are reused.
 *
 * copy_splice_read() and iter_file_splice_write() would not do here. They ignore
 * SPLICE_F_NONBLOCK for our side, and they wait for it with the pipe locked, which
 * holds up the pipe's other user beyond the reach of any signal.
 */
#include <linux/bvec.h>
#include <linux/pipe_fs_i.h>
#include <linux/sched/signal.h>
#include <linux/splice.h>

#include "copy.h"
#include "file.h"
#include "read_write.h"
#include "splice.h"

static int spscq_check_splice(struct spscq_view *view, enum spscq_role role)
{
	struct spscq_port *port = view->sf->port;

	if (port->ch->shm.layout.format != SPSCQ_BYTES)
		return -EINVAL;
	return port->role == role ? 0 : -EBADF;
}

static bool spscq_splice_blocks(struct file *file, unsigned int flags)
{
	return !(file->f_flags & O_NONBLOCK) && !(flags & SPLICE_F_NONBLOCK);
}

/* Move up to @len bytes between the end and @buf. Returns how many, or an errno. */
static int spscq_splice_buffer(struct spscq_view *view, struct pipe_buffer *buf, size_t len)
{
	struct bio_vec bvec = { .bv_page = buf->page, .bv_len = len, .bv_offset = buf->offset };
	struct iov_iter iter;
	struct spscq_copy copy = { .iter = &iter };
	int err;

	iov_iter_bvec(&iter, view->sf->port->role == SPSCQ_PRODUCER ? WRITE : READ, &bvec, 1, len);
	/* What does not fit stays in the pipe, so it is no drop. */
	err = spscq_try_io(view, &copy, SPSCQ_IO_WILL_RETRY);
	return copy.done ?: err;
}

static bool spscq_pipe_full(struct pipe_inode_info *pipe)
{
	return pipe_full(READ_ONCE(pipe->head), READ_ONCE(pipe->tail), READ_ONCE(pipe->max_usage));
}

static ssize_t spscq_fill_pipe(struct spscq_view *view, struct pipe_inode_info *pipe, size_t len)
{
	ssize_t done = 0, ret = -EAGAIN;

	/* Before any byte is taken from the channel, since add_to_pipe() would drop it. */
	if (!pipe->readers) {
		send_sig(SIGPIPE, current, 0);
		return -EPIPE;
	}
	while (done < len && !spscq_pipe_full(pipe)) {
		/* These operations are the kernel's own: the buffer may outlast this module. */
		struct pipe_buffer buf = {
			.ops = &nosteal_pipe_buf_ops,
			.page = alloc_page(GFP_KERNEL_ACCOUNT),
		};

		if (!buf.page)
			return done ?: -ENOMEM;
		ret = spscq_splice_buffer(view, &buf, min_t(size_t, len - done, PAGE_SIZE));
		if (ret <= 0) {
			put_page(buf.page);
			break;
		}
		buf.len = ret;
		done += add_to_pipe(pipe, &buf);
	}
	return done ?: ret;
}

/* Called with @pipe locked. */
ssize_t spscq_splice_read(struct spscq_view *view, struct file *file, struct pipe_inode_info *pipe,
			  size_t len, unsigned int flags)
{
	ssize_t ret = spscq_check_splice(view, SPSCQ_CONSUMER);

	/* Such a pipe is sendfile()'s own, which drops what its target does not take. */
	if (!pipe->files)
		return -EINVAL;
	while (!ret && len) {
		ret = spscq_fill_pipe(view, pipe, len);
		if (ret != -EAGAIN || !spscq_splice_blocks(file, flags))
			break;
		pipe_unlock(pipe);
		/* Another writer may fill the pipe meanwhile. */
		ret = spscq_wait_io(view) ?:
		      wait_event_interruptible(pipe->wr_wait,
					       !spscq_pipe_full(pipe) || !READ_ONCE(pipe->readers));
		pipe_lock(pipe);
	}
	return ret;
}

static int spscq_splice_actor(struct pipe_inode_info *pipe, struct pipe_buffer *buf,
			      struct splice_desc *desc)
{
	return spscq_splice_buffer(desc->u.data, buf, desc->len);
}

ssize_t spscq_splice_write(struct spscq_view *view, struct file *file, struct pipe_inode_info *pipe,
			   size_t len, unsigned int flags)
{
	struct splice_desc desc = { .total_len = len, .flags = flags, .u.data = view };
	ssize_t ret = spscq_check_splice(view, SPSCQ_PRODUCER);

	while (!ret) {
		pipe_lock(pipe);
		ret = __splice_from_pipe(pipe, &desc, spscq_splice_actor);
		pipe_unlock(pipe);
		if (ret != -EAGAIN || !spscq_splice_blocks(file, flags))
			break;
		ret = spscq_wait_io(view);
	}
	return ret;
}
