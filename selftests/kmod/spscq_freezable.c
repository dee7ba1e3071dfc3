// SPDX-License-Identifier: GPL-2.0
/* A freezable kernel thread that pops words from the channel kernel.freezable. */
#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/module.h>
#include <linux/sched/task.h>
#include <linux/spscq.h>

#define FREEZABLE_NAME	SPSCQ_KERNEL_PREFIX "freezable"

static struct spscq_end *consumer;
static struct task_struct *thread;

static int freezable_thread(void *unused)
{
	u64 word;

	set_freezable();
	while (!spscq_pop_wait(consumer, &word, SPSCQ_FOREVER))
		try_to_freeze();
	return 0;
}

static int __init freezable_init(void)
{
	struct spscq_params params = { .format = SPSCQ_SLOTS };
	int err;

	consumer = spscq_create(&params, SPSCQ_CONSUMER);
	if (IS_ERR(consumer))
		return PTR_ERR(consumer);
	err = spscq_publish(consumer, FREEZABLE_NAME, 0600);
	if (err)
		goto out_close;
	thread = kthread_create(freezable_thread, NULL, KBUILD_MODNAME);
	err = PTR_ERR_OR_ZERO(thread);
	if (err)
		goto out_remove;
	/* It ends by itself when the producer closes. */
	wake_up_process(get_task_struct(thread));
	return 0;

out_remove:
	spscq_remove(FREEZABLE_NAME);
out_close:
	spscq_close(consumer);
	return err;
}
module_init(freezable_init);

static void __exit freezable_exit(void)
{
	spscq_remove(FREEZABLE_NAME);
	kthread_stop(thread);
	put_task_struct(thread);
	spscq_close(consumer);
}
module_exit(freezable_exit);

MODULE_DESCRIPTION("A freezable thread that waits on an spscq channel, for tests only");
MODULE_LICENSE("GPL");
