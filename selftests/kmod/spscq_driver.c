// SPDX-License-Identifier: GPL-2.0
/* A driver with device nodes of its own. The test keeps calls on one end from overlapping. */
#include <linux/file.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/spscq_file.h>

#include "byte_verbs.h"
#include "spscq_driver.h"

static struct spscq_end *ends[2];
static enum driver_open open_mode;
static atomic_t open_files, notified;
static struct file *forward;
static DECLARE_WAIT_QUEUE_HEAD(pollers);
static int cookie = DRIVER_COOKIE_VALUE;

static void driver_notify(struct spscq_end *end, void *data)
{
	/* A callback may count too, and must not be called for ever because of that. */
	spscq_empty(end);
	spscq_full(end);
	atomic_inc(&notified);
	wake_up_interruptible(&pollers);
}

static int driver_move(struct spscq_end *end, const struct driver_call *call)
{
	void __user *data = u64_to_user_ptr(call->data);
	bool producer = call->role == SPSCQ_PRODUCER;
	int ret, len = call->arg;
	void *buf;

	if (call->op == DRIVER_USER)
		return producer ? spscq_push_user(end, data, len) : spscq_pop_user(end, data, len);

	buf = vmemdup_user(data, len);
	if (IS_ERR(buf))
		return PTR_ERR(buf);
	if (call->op == DRIVER_COPY)
		ret = bytes_by_copy(end, buf, len, GFP_KERNEL);
	else
		ret = bytes_in_place(end, buf, len, GFP_KERNEL);
	if (!producer && ret > 0 && copy_to_user(data, buf, ret))
		ret = -EFAULT;
	kvfree(buf);
	return ret;
}

static int driver_use(struct spscq_end *end, const struct driver_call *call)
{
	switch (call->op) {
	case DRIVER_COPY:
	case DRIVER_IN_PLACE:
	case DRIVER_USER:
		return driver_move(end, call);
	case DRIVER_WAIT:
		return spscq_wait(end, call->arg);
	case DRIVER_LOSS:
		return call->role == SPSCQ_PRODUCER ? spscq_skip(end, call->arg) :
						      spscq_pop_lost(end);
	case DRIVER_NOTIFY:
		spscq_set_notify(end, driver_notify, NULL);
		return 0;
	case DRIVER_NOTIFIED:
		return atomic_read(&notified);
	default:
		return -EINVAL;
	}
}

static void driver_forward(int fd)
{
	if (forward)
		fput(forward);
	forward = fd < 0 ? NULL : fget(fd);
}

static long driver_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct driver_call call;
	struct spscq_end *end;

	if (cmd != DRIVER_IOC_CALL)
		return forward ? forward->f_op->unlocked_ioctl(forward, cmd, arg) : -ENOTTY;
	if (copy_from_user(&call, (void __user *)arg, sizeof(call)))
		return -EFAULT;
	if (call.role > SPSCQ_CONSUMER)
		return -EINVAL;

	switch (call.op) {
	case DRIVER_ADOPT:
		end = ends[call.role] ? ERR_PTR(-EISCONN) : spscq_from_fd(call.arg, call.role);
		if (!IS_ERR(end))
			ends[call.role] = end;
		return PTR_ERR_OR_ZERO(end);
	case DRIVER_CLOSE:
		return spscq_close(xchg(&ends[call.role], NULL));
	case DRIVER_SET_OPEN:
		open_mode = call.arg;
		return 0;
	case DRIVER_OPEN_FILES:
		return atomic_read(&open_files);
	case DRIVER_COOKIE:
		return file->private_data == &cookie ? cookie : -EBADF;
	case DRIVER_FORWARD:
		driver_forward(call.arg);
		return 0;
	default:
		return ends[call.role] ? driver_use(ends[call.role], &call) : -ENOTCONN;
	}
}

/* As with kfifo_is_empty() and kfifo_is_full(). */
static __poll_t control_poll(struct file *file, poll_table *wait)
{
	__poll_t events = 0;

	poll_wait(file, &pollers, wait);
	if (ends[SPSCQ_CONSUMER] && !spscq_empty(ends[SPSCQ_CONSUMER]))
		events |= EPOLLIN;
	if (ends[SPSCQ_PRODUCER] && !spscq_full(ends[SPSCQ_PRODUCER]))
		events |= EPOLLOUT;
	return events;
}

/* Without vma_set_file(). */
static int control_mmap(struct file *file, struct vm_area_struct *vma)
{
	return forward ? forward->f_op->mmap(forward, vma) : -ENODEV;
}

static const struct file_operations control_ops = {
	.owner = THIS_MODULE,
	.poll = control_poll,
	.mmap = control_mmap,
	.unlocked_ioctl = driver_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static ssize_t node_write(struct file *file, const char __user *buf, size_t len, loff_t *pos)
{
	return DRIVER_COOKIE_VALUE;
}

static __poll_t node_poll(struct file *file, poll_table *wait)
{
	return EPOLLPRI;
}

static int node_release(struct inode *inode, struct file *file)
{
	atomic_dec(&open_files);
	return 0;
}

static const struct file_operations no_poll_ops = {
	.owner = THIS_MODULE,
	.write = node_write,
	.release = node_release,
};

static int node_open(struct inode *inode, struct file *file)
{
	struct spscq_end *producer = ends[SPSCQ_PRODUCER], *consumer = ends[SPSCQ_CONSUMER];
	int err;

	if (open_mode == DRIVER_LOOPBACK)
		consumer = producer;
	if (open_mode == DRIVER_SWAPPED)
		swap(producer, consumer);
	if (open_mode == DRIVER_NO_POLL)
		file->f_op = &no_poll_ops;
	file->private_data = &cookie;
	err = spscq_serve(file, producer, consumer);
	if (err)
		return err;
	WARN_ON(open_mode == DRIVER_TWICE && spscq_serve(file, producer, consumer) != -EINVAL);
	atomic_inc(&open_files);
	return 0;
}

static const struct file_operations node_ops = {
	.owner = THIS_MODULE,
	.open = node_open,
	.write = node_write,
	.poll = node_poll,
	.unlocked_ioctl = driver_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.release = node_release,
};

static struct miscdevice control = { MISC_DYNAMIC_MINOR, "spscq_driver", &control_ops };
static struct miscdevice node = { MISC_DYNAMIC_MINOR, "spscq_node", &node_ops };

static int __init driver_start(void)
{
	int err = misc_register(&control);

	if (err)
		return err;
	err = misc_register(&node);
	if (err)
		misc_deregister(&control);
	return err;
}
module_init(driver_start);

static void __exit driver_stop(void)
{
	misc_deregister(&node);
	misc_deregister(&control);
	driver_forward(-1);
	spscq_close(ends[SPSCQ_PRODUCER]);
	spscq_close(ends[SPSCQ_CONSUMER]);
}
module_exit(driver_stop);

MODULE_DESCRIPTION("A driver with its own device nodes, for tests only");
MODULE_LICENSE("GPL");
