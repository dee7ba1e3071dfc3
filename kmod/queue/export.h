/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The module exports the queue's entry points here. The library does so in libspscq.map. */
#ifndef _SPSCQ_QUEUE_EXPORT_H
#define _SPSCQ_QUEUE_EXPORT_H

#ifdef __KERNEL__
#include <linux/export.h>
#else
#define EXPORT_SYMBOL_GPL(...)
#endif

#endif /* _SPSCQ_QUEUE_EXPORT_H */
