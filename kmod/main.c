// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading. Every channel pins the module, so none exists at either. */
#include <linux/module.h>

#include "channel.h"
#include "defer.h"
#include "device.h"
#include "reclaim.h"
#include "registry.h"
#include "reserve.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

static int __init spscq_init(void)
{
	int err;

	err = spscq_defer_init();
	if (err)
		return err;
	err = spscq_refill_init();
	if (err)
		goto out_defer;
	err = spscq_reclaim_init();
	if (err)
		goto out_refill;
	err = spscq_channel_init();
	if (err)
		goto out_reclaim;
	err = spscq_registry_init();
	if (err)
		goto out_channel;
	err = misc_register(&spscq_device);
	if (err)
		goto out_registry;
	return 0;

out_registry:
	spscq_registry_exit();
out_channel:
	spscq_channel_exit();
out_reclaim:
	spscq_reclaim_exit();
out_refill:
	spscq_refill_exit();
out_defer:
	spscq_defer_exit();
	return err;
}
module_init(spscq_init);

static void __exit spscq_exit(void)
{
	misc_deregister(&spscq_device);
	spscq_registry_exit();
	spscq_channel_exit();
	spscq_reclaim_exit();
	spscq_refill_exit();
	spscq_defer_exit();
}
module_exit(spscq_exit);

MODULE_DESCRIPTION("Single-producer/single-consumer channels between kernel code and processes");
MODULE_LICENSE("GPL");
MODULE_VERSION(SPSCQ_VERSION);
