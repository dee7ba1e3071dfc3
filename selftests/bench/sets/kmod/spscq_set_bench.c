// SPDX-License-Identifier: GPL-2.0
/* Emits bursts of events into a set with default settings, in the calling thread. */
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/spscq.h>

#include "event.h"

static int bench_open(struct inode *inode, struct file *file)
{
	const struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.item_size = EVENT_WORDS * sizeof(u64),
		.flags = SPSCQ_SET,
	};

	file->private_data = spscq_create(&params, SPSCQ_PRODUCER);
	return PTR_ERR_OR_ZERO(file->private_data);
}

static int bench_burst(struct spscq_end *set, u64 first)
{
	u64 number;

	for (number = first; number < first + BURST; number++) {
		void *words;
		int err = spscq_emit_reserve(set, EVENT_WORDS * sizeof(u64), &words);

		if (err)
			return err;
		event_fill(words, number);
		spscq_emit_commit(set, EVENT_WORDS * sizeof(u64));
	}
	return 0;
}

static long bench_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	if (cmd == BENCH_GET_FD)
		return spscq_peer_fd(file->private_data, 0);
	return cmd == BENCH_BURST ? bench_burst(file->private_data, arg) : -ENOTTY;
}

static int bench_release(struct inode *inode, struct file *file)
{
	return spscq_close(file->private_data);
}

static const struct file_operations bench_ops = {
	.owner = THIS_MODULE,
	.open = bench_open,
	.unlocked_ioctl = bench_ioctl,
	.release = bench_release,
};

static struct miscdevice bench_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = KBUILD_MODNAME,
	.fops = &bench_ops,
};
module_misc_device(bench_device);

MODULE_DESCRIPTION("spscq benchmark: emit into a set");
MODULE_LICENSE("GPL");
