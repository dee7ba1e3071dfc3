/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the queue code needs from the kernel beyond <spscq/shim.h>, and its like for a process. */
#ifndef _SPSCQ_QUEUE_ENV_H
#define _SPSCQ_QUEUE_ENV_H

#include <spscq/shim.h>

#ifdef __KERNEL__

#include <linux/export.h>

#define SPSCQ_GFP_NOWAIT	GFP_NOWAIT

static inline bool spscq_may_block(gfp_t gfp)
{
	return (gfp & GFP_KERNEL) == GFP_KERNEL;
}

#else

/* The library lists what it exports in libspscq.map. */
#define EXPORT_SYMBOL_GPL(...)

#define SPSCQ_GFP_NOWAIT	0U

static inline bool spscq_may_block(spscq_gfp_t gfp)
{
	return true;
}

#endif

#endif /* _SPSCQ_QUEUE_ENV_H */
