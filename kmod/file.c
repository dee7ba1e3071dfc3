// SPDX-License-Identifier: GPL-2.0
/* An end as a file: its making, its ioctls and its other operations. */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <asm/ioctls.h>

#include "access.h"
#include "arg.h"
#include "channel.h"
#include "compat.h"
#include "file.h"
#include "host.h"
#include "mmap.h"
#include "port.h"
#include "read_write.h"
#include "recover.h"
#include "request.h"
#include "set_repair.h"
#include "set_sleep.h"
#include "splice.h"
#include "stat.h"
#include "view.h"
#include "wake.h"

static int spscq_ioctl_info(struct spscq_port *port, void __user *argp)
{
	struct spscq_info_arg arg;
	int err = spscq_get_arg(&arg, sizeof(arg), argp);

	if (err)
		return err;
	arg.argsz = sizeof(arg);
	arg.role = port->role;
	arg.layout = port->ch->shm.layout;
	return copy_to_user(argp, &arg, sizeof(arg)) ? -EFAULT : 0;
}

static int spscq_ioctl_stat(struct spscq_port *port, void __user *argp)
{
	struct spscq_stat stat;
	int err = spscq_get_stat(&stat, argp);

	if (err)
		return err;
	spscq_channel_stat(port->ch, &stat);
	return spscq_put_stat(argp, &stat);
}

static int spscq_ioctl_peer(struct spscq_view *view, unsigned long flags)
{
	struct spscq_port *port = view->sf->port, *other = spscq_other(port);

	if (flags > U32_MAX)
		return -EINVAL;
	/* It would get round the permissions of the device node. */
	if (view->shared)
		return -EPERM;
	return spscq_may_attach(port->ch, other->role) ?:
	       spscq_attach_fd(other, flags, SPSCQ_BY_PROCESS);
}

static int spscq_ioctl_watermark(struct spscq_view *view, void __user *argp)
{
	struct spscq_watermark_arg arg;

	spscq_view_tune(view);
	return spscq_get_arg(&arg, sizeof(arg), argp) ?:
	       spscq_port_set_watermark(view->sf->port, arg.items, arg.limit_ns);
}

static int spscq_ioctl_wait(struct spscq_view *view, struct spscq_wait_arg __user *argp)
{
	struct spscq_wait_arg arg;
	int err = spscq_get_arg(&arg, sizeof(arg), argp);

	if (err)
		return err;
	if (arg.flags)
		err = spscq_part_sleep(view->sf->port, arg.flags, &view->shut, &arg.timeout_ns);
	else
		err = spscq_view_sleep(view, &arg.timeout_ns);
	if (err != -ERESTARTSYS)
		return err;
	/* Like select(): a handler interrupts, and anything else resumes with the time left. */
	return put_user(arg.timeout_ns, &argp->timeout_ns) ? -EINTR : -ERESTARTNOHAND;
}

static int spscq_ioctl_signal(struct spscq_port *port, unsigned long request)
{
	if (request > SPSCQ_REQ_WANT)
		return -EINVAL;
	spscq_request(port, request);
	/* (h) pairs with (H) in spscq_signal_write(). */
	return smp_load_acquire(&port->signal.flags);
}

static int spscq_check_resize(const struct spscq_port *port, enum spscq_role role)
{
	if (port->role != role)
		return -EBADF;
	return port->ch->shm.layout.flags & SPSCQ_UNBOUNDED ? 0 : -EOPNOTSUPP;
}

/* These two keep spscq_side.moving themselves, as the caller may die before it returns. */
static int spscq_ioctl_grow(struct spscq_port *port, unsigned long zero)
{
	int ret = zero ? -EINVAL : spscq_check_resize(port, SPSCQ_PRODUCER);

	if (ret)
		return ret;
	/* The caller may have inherited the mapping, or been moved to another cgroup. */
	spscq_payers_set(&port->ch->pool.payers, SPSCQ_PRODUCER, true);
	ret = spscq_reserve_grow(&port->ch->reserve, SPSCQ_ALLOC_DIRECT);
	if (ret > 0)
		WRITE_ONCE(port->ch->shm.side[SPSCQ_PRODUCER]->moving, ret);
	/* It may have been the reserve's last segment. */
	if (spscq_pool_capped(&port->ch->pool))
		spscq_state_changed(port->ch);
	return ret;
}

static int spscq_ioctl_trim(struct spscq_port *port, unsigned long number)
{
	int err = spscq_check_resize(port, SPSCQ_CONSUMER);

	if (err)
		return err;
	if (!number || number > port->ch->shm.layout.max_segments)
		return -EINVAL;
	WRITE_ONCE(port->ch->shm.side[SPSCQ_CONSUMER]->moving, 0);
	return spscq_pool_trim(&port->ch->pool, number);
}

static int spscq_ioctl_abandon(struct spscq_file *sf, unsigned long zero)
{
	if (zero)
		return -EINVAL;
	/* Kernel code that hands an end out relies on the hang-up when the process is gone. */
	if (!sf->by_process)
		return -EPERM;
	WRITE_ONCE(sf->abandoned, true);
	return 0;
}

static int spscq_ioctl_gap(struct spscq_view *view, struct spscq_gap_arg __user *argp)
{
	bool producer = view->sf->port->role == SPSCQ_PRODUCER;
	struct spscq_gap_arg arg;
	s64 ret = spscq_get_arg(&arg, sizeof(arg), argp);

	if (ret)
		return ret;
	if (arg.flags || (producer && arg.items > U32_MAX))
		return -EINVAL;
	if (producer)
		return spscq_file_gap(view, arg.items);
	/* Find a bad pointer out before a report is used up. */
	if (put_user(0, &argp->items))
		return -EFAULT;
	ret = spscq_file_gap(view, 0);
	return ret < 0 ? ret : put_user(ret, &argp->items);
}

/* Like spscq_port_recover(), for an end whose state read() and write() may be using. */
int spscq_file_recover(struct spscq_file *sf)
{
	struct spscq_port *port = sf->port;
	int err;

	if (mutex_lock_interruptible(&sf->io_lock))
		return -ERESTARTSYS;
	err = sf->revoked ? -EBADFD : spscq_port_recover(port);
	if (err != -EBADFD && port->role == SPSCQ_PRODUCER) {
		/* The next write() goes by shared memory, as a mapping does. */
		WRITE_ONCE(sf->loaded, false);
		spscq_port_unload(port);
	}
	mutex_unlock(&sf->io_lock);
	return err;
}

static int spscq_ioctl_recover(struct spscq_file *sf, unsigned long lane)
{
	if (sf->port->ch->set)
		return spscq_set_recover(sf->port->ch->set, lane);
	return lane ? -EINVAL : spscq_file_recover(sf);
}

/* These can lose what is queued. On a device node, leave them to a file that could anyway. */
static bool spscq_ioctl_forbidden(struct spscq_view *view, unsigned int cmd)
{
	return view->shared && READ_ONCE(view->sf->mapper) != view &&
	       (cmd == SPSCQ_IOC_SIGNAL || cmd == SPSCQ_IOC_GROW || cmd == SPSCQ_IOC_TRIM ||
		cmd == SPSCQ_IOC_RECOVER);
}

long spscq_view_ioctl(struct spscq_view *view, unsigned int cmd, unsigned long arg)
{
	struct spscq_file *sf = view->sf;
	struct spscq_port *port = sf->port;
	void __user *argp = (void __user *)arg;

	/* One that races with the takeover can do no more than a peer could. */
	if (READ_ONCE(sf->revoked))
		return -EBADFD;
	if (spscq_ioctl_forbidden(view, cmd))
		return -EPERM;

	switch (cmd) {
	case SPSCQ_IOC_INFO:
		return spscq_ioctl_info(port, argp);
	case SPSCQ_IOC_STAT:
		return spscq_ioctl_stat(port, argp);
	case SPSCQ_IOC_PEER:
		return spscq_ioctl_peer(view, arg);
	case SPSCQ_IOC_SHUTDOWN:
		if (arg)
			return -EINVAL;
		spscq_view_shutdown(view);
		return 0;
	case SPSCQ_IOC_WATERMARK:
		return spscq_ioctl_watermark(view, argp);
	case SPSCQ_IOC_WAIT:
		return spscq_ioctl_wait(view, argp);
	case SPSCQ_IOC_SIGNAL:
		return spscq_ioctl_signal(port, arg);
	case SPSCQ_IOC_GROW:
		return spscq_ioctl_grow(port, arg);
	case SPSCQ_IOC_TRIM:
		return spscq_ioctl_trim(port, arg);
	case SPSCQ_IOC_ABANDON:
		return spscq_ioctl_abandon(sf, arg);
	case SPSCQ_IOC_GAP:
		return spscq_ioctl_gap(view, argp);
	case SPSCQ_IOC_BATCH:
		if (arg > 1)
			return -EINVAL;
		WRITE_ONCE(view->batch, arg);
		return 0;
	case SPSCQ_IOC_ROLE:
		if (arg > SPSCQ_CONSUMER)
			return -EINVAL;
		return arg == port->role ? 0 : -EBADF;
	case SPSCQ_IOC_RECOVER:
		return spscq_ioctl_recover(sf, arg);
	case FIONREAD:
		if (port->ch->set)
			return -EOPNOTSUPP;
		return put_user(spscq_queued_bytes(view), (int __user *)argp);
	default:
		return -ENOTTY;
	}
}

static struct spscq_view *spscq_own_view(struct file *file)
{
	return &((struct spscq_file *)file->private_data)->own;
}

static long spscq_file_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	return spscq_view_ioctl(spscq_own_view(file), cmd, arg);
}

static ssize_t spscq_file_read(struct kiocb *iocb, struct iov_iter *to)
{
	return spscq_read(spscq_own_view(iocb->ki_filp), iocb, to);
}

static ssize_t spscq_file_write(struct kiocb *iocb, struct iov_iter *from)
{
	return spscq_write(spscq_own_view(iocb->ki_filp), iocb, from);
}

static ssize_t spscq_file_splice_read(struct file *file, loff_t *pos, struct pipe_inode_info *pipe,
				      size_t len, unsigned int flags)
{
	return spscq_splice_read(spscq_own_view(file), file, pipe, len, flags);
}

static ssize_t spscq_file_splice_write(struct pipe_inode_info *pipe, struct file *file, loff_t *pos,
				       size_t len, unsigned int flags)
{
	return spscq_splice_write(spscq_own_view(file), file, pipe, len, flags);
}

static __poll_t spscq_file_poll(struct file *file, poll_table *wait)
{
	return spscq_view_poll(spscq_own_view(file), file, wait);
}

static int spscq_file_mmap(struct file *file, struct vm_area_struct *vma)
{
	int err = spscq_mmap(spscq_own_view(file), vma);

	/*
	 * A driver may have passed on the mmap() of a file of its own. The mapping must
	 * become ours, to keep the end open and to lose the segments that are freed.
	 */
	if (!err && vma->vm_file != file)
		vma_set_file(vma, file);
	return err;
}

static void spscq_file_show_fdinfo(struct seq_file *m, struct file *file)
{
	struct spscq_file *sf = file->private_data;

	if (!READ_ONCE(sf->revoked))
		spscq_port_show(m, sf->port);
}

static int spscq_file_release(struct inode *inode, struct file *file)
{
	struct spscq_file *sf = file->private_data;

	if (sf->revoked)
		spscq_channel_put(sf->port->ch);
	else if (sf->abandoned)
		spscq_port_abandon(sf->port);
	else if (sf->port)
		spscq_port_detach(sf->port);
	kfree(sf);
	return 0;
}

static const struct file_operations spscq_file_ops = {
	.owner = THIS_MODULE,
	.read_iter = spscq_file_read,
	.write_iter = spscq_file_write,
	.splice_read = spscq_file_splice_read,
	.splice_write = spscq_file_splice_write,
	.poll = spscq_file_poll,
	.unlocked_ioctl = spscq_file_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.mmap = spscq_file_mmap,
	.show_fdinfo = spscq_file_show_fdinfo,
	.release = spscq_file_release,
};

/* A file with no end yet, so that all that can fail comes before an end is taken. */
struct file *spscq_file_alloc(unsigned int flags)
{
	struct spscq_file *sf = kzalloc(sizeof(*sf), SPSCQ_GFP);
	struct file *file;

	if (!sf)
		return ERR_PTR(-ENOMEM);
	sf->own.sf = sf;
	mutex_init(&sf->io_lock);
	file = anon_inode_getfile("[spscq]", &spscq_file_ops, sf,
				  O_RDWR | (flags & SPSCQ_FD_NONBLOCK ? O_NONBLOCK : 0));
	if (IS_ERR(file)) {
		kfree(sf);
		return file;
	}
	stream_open(file_inode(file), file);
	file->f_mode |= FMODE_NOWAIT;
	return file;
}

/* The file takes over the attachment to @port, and its reference. */
void spscq_file_bind(struct file *file, struct spscq_port *port)
{
	struct spscq_file *sf = file->private_data;
	struct spscq_channel *ch = port->ch;

	sf->port = port;
	/* All anonymous files share this inode, for as long as the system is up. */
	cmpxchg(&ch->pool.mapping.host, NULL, file_inode(file));
	file->f_mapping = &ch->pool.mapping;
}

int spscq_get_unused_fd(unsigned int flags)
{
	if (flags & ~(SPSCQ_FD_NONBLOCK | SPSCQ_FD_INHERIT))
		return -EINVAL;
	return get_unused_fd_flags(flags & SPSCQ_FD_INHERIT ? 0 : O_CLOEXEC);
}

/* Attach the calling process to a vacant end. Returns the descriptor, or an errno. */
int spscq_attach_fd(struct spscq_port *port, unsigned int flags, enum spscq_origin origin)
{
	int err, fd = spscq_get_unused_fd(flags);
	struct spscq_file *sf;
	struct file *file;

	if (fd < 0)
		return fd;
	file = spscq_file_alloc(flags);
	if (IS_ERR(file)) {
		err = PTR_ERR(file);
		goto out_fd;
	}
	err = spscq_port_attach(port, SPSCQ_END_PROCESS);
	if (err)
		goto out_file;
	sf = file->private_data;
	sf->by_process = origin == SPSCQ_BY_PROCESS;
	spscq_file_bind(file, port);
	fd_install(fd, file);
	return fd;

out_file:
	fput(file);
out_fd:
	put_unused_fd(fd);
	return err;
}

/* Like fget(), for ends only. Returns an ERR_PTR() on failure. */
struct file *spscq_fget(int fd)
{
	struct file *file = fget(fd);

	if (!file)
		return ERR_PTR(-EBADF);
	if (file->f_op != &spscq_file_ops) {
		fput(file);
		return ERR_PTR(-EINVAL);
	}
	return file;
}
