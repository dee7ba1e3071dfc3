/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the queue code needs from the kernel beyond <spscq/shim.h>, and its like for a process. */
#ifndef _SPSCQ_QUEUE_ENV_H
#define _SPSCQ_QUEUE_ENV_H

#include <spscq/shim.h>

#ifdef __KERNEL__

#include <linux/atomic.h>
#include <linux/export.h>

#define SPSCQ_GFP_NOWAIT	GFP_NOWAIT

/* Fully ordered if it succeeds. Returns whether it did. */
static inline bool spscq_cmpxchg(u64 *word, u64 old, u64 new)
{
	return cmpxchg(word, old, new) == old;
}

static inline void spscq_atomic_add(u64 *word, u64 n)
{
	atomic64_add(n, (atomic64_t *)word);
}

static inline bool spscq_may_block(gfp_t gfp)
{
	return (gfp & GFP_KERNEL) == GFP_KERNEL;
}

static inline void spscq_cancellation_point(__s64 timeout_ns)
{
}

#else

#include <pthread.h>

/* The library lists what it exports in libspscq.map. */
#define EXPORT_SYMBOL_GPL(...)

#define SPSCQ_GFP_NOWAIT	0U

/* The library has its own, which tells ThreadSanitizer. */
#ifndef spscq_cmpxchg
#define spscq_cmpxchg(word, old, new)	__sync_bool_compare_and_swap(word, old, new)
#endif

static inline void spscq_atomic_add(__u64 *word, __u64 n)
{
	__atomic_fetch_add(word, n, __ATOMIC_RELAXED);
}

static inline bool spscq_may_block(spscq_gfp_t gfp)
{
	return true;
}

/* A verb that may wait can be cancelled even if the channel is so busy that it never sleeps. */
static inline void spscq_cancellation_point(__s64 timeout_ns)
{
	if (timeout_ns)
		pthread_testcancel();
}

#endif

/* The library has its own, which tell ThreadSanitizer of (A) and (a) for a batch of words. */
#ifndef spscq_load_slot
#define spscq_load_slot(p)		spscq_load_acquire(p)
#define spscq_loaded_slot(p)		((void)(p))
#define spscq_storing_slots(slots, n)	((void)(slots), (void)(n))
#endif

#endif /* _SPSCQ_QUEUE_ENV_H */
