// SPDX-License-Identifier: GPL-2.0
/*
 * A kernel thread that a process feeds, with no system call per item. Each open
 * of /dev/spscq_sink gets a channel and a thread, which expects the words 1, 2,
 * 3 and so on. userspace/examples/sink-feeder.c is the other end.
 */
#include <linux/completion.h>
#include <linux/fs.h>
#include <linux/kthread.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/sched/task.h>
#include <linux/spscq.h>
#include <linux/uaccess.h>

struct sink_result {
	__u64 received;
	__u64 wrong;
};

#define SINK_GET_PRODUCER	_IO(0xba, 0)	/* gives a file descriptor */
#define SINK_GET_RESULT		_IOR(0xba, 1, struct sink_result)

struct sink {
	struct spscq_end *consumer;
	struct task_struct *thread;
	struct completion done;
	struct sink_result result;
	int err;
};

static int sink_thread(void *data)
{
	struct sink *sink = data;
	u64 word;
	int err = 0;

	/* A shutdown alone would not end this: a process can ignore it and keep pushing. */
	while (!kthread_should_stop() &&
	       !(err = spscq_pop_wait(sink->consumer, &word, SPSCQ_FOREVER)))
		if (word != ++sink->result.received)
			sink->result.wrong++;

	/* -EPIPE is the end of the stream. -EPROTO is a process that corrupted it. */
	sink->err = err == -EPIPE ? 0 : err;
	complete_all(&sink->done);
	return 0;
}

static int sink_open(struct inode *inode, struct file *file)
{
	const struct spscq_params params = { .format = SPSCQ_SLOTS, .flags = SPSCQ_UNBOUNDED };
	struct sink *sink = kzalloc(sizeof(*sink), GFP_KERNEL_ACCOUNT);
	int err;

	if (!sink)
		return -ENOMEM;
	init_completion(&sink->done);

	sink->consumer = spscq_create(&params, SPSCQ_CONSUMER);
	err = PTR_ERR_OR_ZERO(sink->consumer);
	if (err)
		goto out_free;
	sink->thread = kthread_create(sink_thread, sink, "spscq_sink");
	err = PTR_ERR_OR_ZERO(sink->thread);
	if (err)
		goto out_close;

	/* The thread may finish before kthread_stop() is called. */
	get_task_struct(sink->thread);
	wake_up_process(sink->thread);
	file->private_data = sink;
	return 0;

out_close:
	spscq_close(sink->consumer);
out_free:
	kfree(sink);
	return err;
}

static long sink_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct sink *sink = file->private_data;

	switch (cmd) {
	case SINK_GET_PRODUCER:
		return spscq_peer_fd(sink->consumer, 0);
	case SINK_GET_RESULT:
		if (wait_for_completion_interruptible(&sink->done))
			return -ERESTARTSYS;
		if (copy_to_user((void __user *)arg, &sink->result, sizeof(sink->result)))
			return -EFAULT;
		return sink->err;
	default:
		return -ENOTTY;
	}
}

static int sink_release(struct inode *inode, struct file *file)
{
	struct sink *sink = file->private_data;

	/* Unlike a close, a shutdown is safe while the thread uses the end. */
	spscq_shutdown(sink->consumer);
	kthread_stop(sink->thread);
	put_task_struct(sink->thread);
	spscq_close(sink->consumer);
	kfree(sink);
	return 0;
}

static const struct file_operations sink_ops = {
	.owner = THIS_MODULE,
	.open = sink_open,
	.unlocked_ioctl = sink_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.release = sink_release,
};

static struct miscdevice sink_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "spscq_sink",
	.fops = &sink_ops,
};
module_misc_device(sink_device);

MODULE_DESCRIPTION("spscq sample: from a process to a kernel thread");
MODULE_LICENSE("GPL");
