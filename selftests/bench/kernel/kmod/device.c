// SPDX-License-Identifier: GPL-2.0
/* The kernel's side of the benchmark. An open file is one queue; its callers lend it threads. */
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "loops.h"

static const struct bench_ops *const bench_queues[BENCH_NR_QUEUES][BENCH_NR_PATHS] = {
	[BENCH_SLOTS]		= { &bench_slots, &bench_slots, &bench_slots },
	[BENCH_FIXED]		= { &bench_fixed, &bench_fixed, &bench_fixed },
	[BENCH_IN_PLACE]	= { &bench_in_place, &bench_in_place },
	[BENCH_RECORDS]		= { &bench_records, &bench_records, &bench_records },
	[BENCH_KFIFO]		= { &bench_kfifo, &bench_kfifo_to_user },
	[BENCH_KFIFO_LINEAR]	= { &bench_kfifo_linear },
	[BENCH_PTR_RING]	= { &bench_ptr_ring },
	[BENCH_RELAY]		= { NULL, &bench_relay },
	[BENCH_PLAIN]		= { &bench_plain, &bench_plain, &bench_plain },
#ifdef CONFIG_BPF_SYSCALL
	[BENCH_RINGBUF]		= { NULL, &bench_ringbuf },
#endif
};

static DEFINE_MUTEX(bench_setup_lock);

/* Let the other end run after a step failed with @err. Non-zero if the loop must stop. */
int bench_pause(int err)
{
	if (err != -EAGAIN || signal_pending(current))
		return 1;
	if (num_online_cpus() == 1) {
		/* Both ends are SCHED_FIFO at one priority, so the other one does run next. */
		yield();
	} else {
		cpu_relax();
		cond_resched();
	}
	return 0;
}

static int bench_setup(struct bench *bench, const void __user *arg)
{
	struct bench_config *config = &bench->config;
	const struct bench_ops *ops;
	int ret;

	if (bench->ops)
		return -EBUSY;
	if (copy_from_user(config, arg, sizeof(*config)))
		return -EFAULT;
	if (config->queue >= BENCH_NR_QUEUES || config->batch > 1 ||
	    config->path >= BENCH_NR_PATHS ||
	    (config->words != 1 && config->words != BENCH_RECORD_WORDS))
		return -EINVAL;
	ops = bench_queues[config->queue][config->path];
	if (!ops)
		return -EOPNOTSUPP;
	ret = ops->open(bench);
	if (ret >= 0)
		/* Pairs with the acquire in bench_ready(). */
		smp_store_release(&bench->ops, ops);
	return ret;
}

static const struct bench_ops *bench_ready(struct bench *bench)
{
	/* Pairs with the release in bench_setup(). */
	return smp_load_acquire(&bench->ops);
}

static long bench_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct bench *bench = file->private_data;
	const struct bench_ops *ops = bench_ready(bench);
	int (*loop)(struct bench *bench, u64 count) = NULL;

	if (cmd == BENCH_IOC_SETUP) {
		guard(mutex)(&bench_setup_lock);
		return bench_setup(bench, (const void __user *)arg);
	}
	if (!ops)
		return -EBADFD;
	if (cmd == BENCH_IOC_RELAY && ops == &bench_relay)
		return bench_relay_sync(bench, arg);
	if (cmd == BENCH_IOC_EVENTS && ops->emit && bench->config.path == BENCH_TO_USER &&
	    bench->config.words == BENCH_RECORD_WORDS)
		return bench_time_events(bench, (struct bench_events __user *)arg);
	if (cmd == BENCH_IOC_PRODUCE && bench->config.path != BENCH_FROM_USER)
		loop = ops->produce[bench->config.batch];
	else if (cmd == BENCH_IOC_CONSUME && bench->config.path != BENCH_TO_USER)
		loop = ops->consume[bench->config.batch];
	if (!loop)
		return -ENOTTY;
	return arg % BENCH_CAPACITY ? -EINVAL : loop(bench, arg);
}

static ssize_t bench_read(struct file *file, char __user *buf, size_t size, loff_t *pos)
{
	struct bench *bench = file->private_data;

	if (bench_ready(bench) != &bench_kfifo_to_user)
		return -EINVAL;
	return bench_kfifo_read(bench, buf, size);
}

static int bench_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct bench *bench = file->private_data;

	return bench_ready(bench) == &bench_plain ? bench_plain_mmap(bench, vma) : -EINVAL;
}

static int bench_open(struct inode *inode, struct file *file)
{
	struct bench *bench = kzalloc(sizeof(*bench), GFP_KERNEL);

	file->private_data = bench;
	return bench ? stream_open(inode, file) : -ENOMEM;
}

static int bench_release(struct inode *inode, struct file *file)
{
	struct bench *bench = file->private_data;

	if (bench->ops)
		bench->ops->close(bench);
	kfree(bench);
	return 0;
}

static const struct file_operations bench_fops = {
	.owner = THIS_MODULE,
	.open = bench_open,
	.release = bench_release,
	.read = bench_read,
	.mmap = bench_mmap,
	.unlocked_ioctl = bench_ioctl,
};

static struct miscdevice bench_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = BENCH_NAME,
	.fops = &bench_fops,
};
module_misc_device(bench_device);

MODULE_DESCRIPTION("Benchmark of spscq against the kernel's queues");
MODULE_LICENSE("GPL");
