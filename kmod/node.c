// SPDX-License-Identifier: GPL-2.0
/*
 * Serving a driver's own device node. See spscq_serve() in <linux/spscq_file.h>.
 *
 * Each open file gets a copy of the driver's file_operations with ours filled in.
 * That is also how we find our state, since private_data stays the driver's. The
 * copy has the driver's owner, so the file pins the driver, which pins this module.
 */
#include <linux/compat.h>
#include <linux/export.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/spscq_file.h>
#include <asm/ioctls.h>

#include "compat.h"
#include "copy.h"
#include "mmap.h"
#include "read_write.h"
#include "share.h"
#include "splice.h"
#include "stat.h"
#include "view.h"

/* One open file. */
struct spscq_node {
	struct file_operations ops;
	const struct file_operations *driver;
	struct spscq_view view[2];	/* by role; sf is NULL if the file lacks that end */
	struct mutex lock;		/* what follows, and the file's f_mapping */
	struct spscq_view *chosen;	/* the end that mmap() and the ioctls act on */
	bool mapped;			/* once it has been, the choice is final */
};

static struct spscq_node *spscq_node(const struct file *file)
{
	return container_of(file->f_op, struct spscq_node, ops);
}

static ssize_t spscq_node_read(struct kiocb *iocb, struct iov_iter *to)
{
	return spscq_read(&spscq_node(iocb->ki_filp)->view[SPSCQ_CONSUMER], iocb, to);
}

static ssize_t spscq_node_write(struct kiocb *iocb, struct iov_iter *from)
{
	return spscq_write(&spscq_node(iocb->ki_filp)->view[SPSCQ_PRODUCER], iocb, from);
}

static ssize_t spscq_node_splice_read(struct file *file, loff_t *pos, struct pipe_inode_info *pipe,
				      size_t len, unsigned int flags)
{
	return spscq_splice_read(&spscq_node(file)->view[SPSCQ_CONSUMER], file, pipe, len, flags);
}

static ssize_t spscq_node_splice_write(struct pipe_inode_info *pipe, struct file *file, loff_t *pos,
				       size_t len, unsigned int flags)
{
	return spscq_splice_write(&spscq_node(file)->view[SPSCQ_PRODUCER], file, pipe, len, flags);
}

/* Does the driver itself serve the reads or the writes that an end with @role would? */
static bool spscq_driver_serves(const struct spscq_node *node, enum spscq_role role)
{
	const struct file_operations *driver = node->driver;

	if (node->view[role].sf)
		return false;
	if (role == SPSCQ_PRODUCER)
		return driver->write || driver->write_iter;
	return driver->read || driver->read_iter;
}

static __poll_t spscq_driver_poll(struct spscq_node *node, struct file *file, poll_table *wait)
{
	if (node->driver->poll)
		return node->driver->poll(file, wait);
	/* A file that has no poll() is always ready. */
	return (spscq_driver_serves(node, SPSCQ_PRODUCER) ? EPOLLOUT | EPOLLWRNORM : 0) |
	       (spscq_driver_serves(node, SPSCQ_CONSUMER) ? EPOLLIN | EPOLLRDNORM : 0);
}

static __poll_t spscq_node_poll(struct file *file, poll_table *wait)
{
	struct spscq_node *node = spscq_node(file);
	__poll_t events = spscq_driver_poll(node, file, wait);
	int role;

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++)
		if (node->view[role].sf)
			events |= spscq_view_poll(&node->view[role], file, wait);
	return events;
}

static int spscq_node_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct spscq_node *node = spscq_node(file);
	int err;

	/* A driver that passes this call on must have given the mapping to this file. */
	if (vma->vm_file != file)
		return -EINVAL;
	mutex_lock(&node->lock);
	err = spscq_mmap(node->chosen, vma);
	node->mapped |= !err;
	mutex_unlock(&node->lock);
	return err;
}

static int spscq_node_choose(struct file *file, unsigned long role)
{
	struct spscq_node *node = spscq_node(file);
	struct spscq_view *view;
	int err = 0;

	if (role > SPSCQ_CONSUMER)
		return -EINVAL;
	view = role == SPSCQ_PRODUCER ? &node->view[SPSCQ_PRODUCER] : &node->view[SPSCQ_CONSUMER];
	if (!view->sf)
		return -EBADF;

	mutex_lock(&node->lock);
	if (node->mapped) {
		err = view == node->chosen ? 0 : -EBUSY;
	} else {
		WRITE_ONCE(node->chosen, view);
		/* The pool finds mappings by this, to take the segments that it frees out. */
		if (node->ops.mmap == spscq_node_mmap)
			file->f_mapping = &view->sf->port->ch->pool.mapping;
	}
	mutex_unlock(&node->lock);
	return err;
}

/* Returns -ENOTTY for what is the driver's to answer. */
static long spscq_node_own_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct spscq_node *node = spscq_node(file);
	struct spscq_view *reader = &node->view[SPSCQ_CONSUMER];

	if (cmd == SPSCQ_IOC_ROLE)
		return spscq_node_choose(file, arg);
	if (cmd == FIONREAD)
		return reader->sf ? spscq_view_ioctl(reader, cmd, arg) : -ENOTTY;
	return spscq_view_ioctl(READ_ONCE(node->chosen), cmd, arg);
}

static long spscq_node_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	const struct file_operations *driver = spscq_node(file)->driver;
	long ret = spscq_node_own_ioctl(file, cmd, arg);

	if (ret == -ENOTTY && driver->unlocked_ioctl)
		return driver->unlocked_ioctl(file, cmd, arg);
	return ret;
}

#ifdef CONFIG_COMPAT
static long spscq_node_compat_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	const struct file_operations *driver = spscq_node(file)->driver;
	long ret = spscq_node_own_ioctl(file, cmd, (unsigned long)compat_ptr(arg));

	if (ret == -ENOTTY && driver->compat_ioctl)
		return driver->compat_ioctl(file, cmd, arg);
	return ret;
}
#else
#define spscq_node_compat_ioctl NULL
#endif

static void spscq_node_show_fdinfo(struct seq_file *m, struct file *file)
{
	struct spscq_node *node = spscq_node(file);

	if (node->driver->show_fdinfo)
		node->driver->show_fdinfo(m, file);
	spscq_port_show(m, READ_ONCE(node->chosen)->sf->port);
}

static void spscq_node_free(struct spscq_node *node)
{
	int role;

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		struct spscq_view *view = &node->view[role];

		if (!view->sf)
			continue;
		spscq_view_untune(view);
		spscq_share_put(view->sf->port);
	}
	kfree(node);
}

static int spscq_node_release(struct inode *inode, struct file *file)
{
	struct spscq_node *node = spscq_node(file);
	const struct file_operations *driver = node->driver;

	/* Our caller goes on to use f_op, to let go of its owner. */
	file->f_op = driver;
	if (node->ops.mmap == spscq_node_mmap)
		file->f_mapping = inode->i_mapping;
	spscq_node_free(node);
	return driver->release ? driver->release(inode, file) : 0;
}

static void spscq_node_fill_ops(struct spscq_node *node)
{
	struct file_operations *ops = &node->ops;

	*ops = *node->driver;
	if (node->view[SPSCQ_CONSUMER].sf) {
		ops->read = NULL;
		ops->read_iter = spscq_node_read;
		ops->splice_read = spscq_node_splice_read;
	}
	if (node->view[SPSCQ_PRODUCER].sf) {
		ops->write = NULL;
		ops->write_iter = spscq_node_write;
		ops->splice_write = spscq_node_splice_write;
	}
	if (!spscq_has_mmap(ops))
		ops->mmap = spscq_node_mmap;
	ops->poll = spscq_node_poll;
	ops->unlocked_ioctl = spscq_node_ioctl;
	ops->compat_ioctl = spscq_node_compat_ioctl;
	ops->show_fdinfo = spscq_node_show_fdinfo;
	ops->release = spscq_node_release;
}

/* Give @node the end with @role of the channel of @end, which may be NULL. */
static int spscq_node_take(struct spscq_node *node, struct spscq_end *end, enum spscq_role role)
{
	struct spscq_port *own, *port;
	struct spscq_file *sf;

	if (!end)
		return 0;
	own = spscq_port(end);
	port = &own->ch->port[role];
	sf = spscq_share_get(port, port == own);
	if (IS_ERR(sf))
		return PTR_ERR(sf);
	node->view[role].sf = sf;
	node->view[role].shared = true;
	node->view[role].batch = spscq_batch_like_kfifo(&port->ch->shm.layout);
	return 0;
}

static int spscq_check_served(const struct spscq_end *end, enum spscq_role role)
{
	if (!end)
		return 0;
	if (spscq_get_layout(end)->flags & SPSCQ_POINTERS)
		return -EPERM;
	/* A set is mended when its reader closes, and a node's files may never all be closed. */
	if (spscq_port(end)->ch->set)
		return -EINVAL;
	return spscq_port(end)->role == role ? 0 : -EBADF;
}

int spscq_serve(struct file *file, struct spscq_end *producer, struct spscq_end *consumer)
{
	const struct file_operations *driver = file->f_op;
	struct spscq_node *node;
	int err;

	/* Files in procfs or debugfs have a proxy's operations, which must stay in charge. */
	if (!S_ISCHR(file_inode(file)->i_mode) || driver->release == spscq_node_release ||
	    (!producer && !consumer))
		return -EINVAL;
	err = spscq_check_served(producer, SPSCQ_PRODUCER) ?:
	      spscq_check_served(consumer == producer ? NULL : consumer, SPSCQ_CONSUMER);
	if (err)
		return err;
	if (!(file->f_mode & FMODE_READ))
		producer = NULL;
	if (!(file->f_mode & FMODE_WRITE))
		consumer = NULL;
	if (!producer && !consumer)
		return 0;

	node = kzalloc(sizeof(*node), SPSCQ_GFP);
	if (!node)
		return -ENOMEM;
	mutex_init(&node->lock);
	node->driver = driver;
	err = spscq_node_take(node, producer, SPSCQ_CONSUMER) ?:
	      spscq_node_take(node, consumer, SPSCQ_PRODUCER);
	if (err) {
		spscq_node_free(node);
		return err;
	}

	spscq_node_fill_ops(node);
	file->f_op = &node->ops;
	/* A read or write of the driver's own may not know how to keep from sleeping. */
	if (!spscq_driver_serves(node, SPSCQ_PRODUCER) &&
	    !spscq_driver_serves(node, SPSCQ_CONSUMER))
		file->f_mode |= FMODE_NOWAIT;
	return spscq_node_choose(file, producer ? SPSCQ_CONSUMER : SPSCQ_PRODUCER);
}
EXPORT_SYMBOL_GPL(spscq_serve);
