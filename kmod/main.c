// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading. Every channel pins the module, so none exists at either. */
#include <linux/miscdevice.h>
#include <linux/module.h>

#include "internal.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

struct workqueue_struct *spscq_wq;
/* Apart, since refills that a cgroup throttles must not hold up freeing and waking. */
struct workqueue_struct *spscq_refill_wq;

static int __init spscq_init(void)
{
	int err;

	/* Unbound and urgent: a busy producer's CPU must not hold up its own refill. */
	spscq_wq = alloc_workqueue("spscq", WQ_UNBOUND | WQ_HIGHPRI, 0);
	if (!spscq_wq)
		return -ENOMEM;
	err = -ENOMEM;
	spscq_refill_wq = alloc_workqueue("spscq_refill", WQ_UNBOUND | WQ_HIGHPRI, 0);
	if (!spscq_refill_wq)
		goto out_wq;
	err = spscq_defer_init();
	if (err)
		goto out_refill_wq;
	err = spscq_reclaim_init();
	if (err)
		goto out_defer;
	err = spscq_channel_init();
	if (err)
		goto out_reclaim;
	err = spscq_names_init();
	if (err)
		goto out_channel;
	err = misc_register(&spscq_device);
	if (err)
		goto out_names;
	return 0;

out_names:
	spscq_names_exit();
out_channel:
	spscq_channel_exit();
out_reclaim:
	spscq_reclaim_exit();
out_defer:
	spscq_defer_exit();
out_refill_wq:
	destroy_workqueue(spscq_refill_wq);
out_wq:
	destroy_workqueue(spscq_wq);
	return err;
}
module_init(spscq_init);

static void __exit spscq_exit(void)
{
	misc_deregister(&spscq_device);
	spscq_names_exit();
	spscq_channel_exit();
	spscq_reclaim_exit();
	spscq_defer_exit();
	destroy_workqueue(spscq_refill_wq);
	destroy_workqueue(spscq_wq);
}
module_exit(spscq_exit);

MODULE_DESCRIPTION("Single-producer/single-consumer channels between kernel code and processes");
MODULE_LICENSE("GPL");
MODULE_VERSION(SPSCQ_VERSION);
