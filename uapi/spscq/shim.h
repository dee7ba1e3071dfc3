/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The little that the queue code needs from its surroundings: the kernel's
 * barriers in the module, and their C11 equivalents in a process.
 */
#ifndef _UAPI_SPSCQ_SHIM_H
#define _UAPI_SPSCQ_SHIM_H

#include <linux/types.h>

#ifdef __KERNEL__

#include <linux/errno.h>
#include <linux/gfp.h>
#include <linux/nospec.h>
#include <linux/prefetch.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <asm/barrier.h>

#ifndef CONFIG_64BIT
#error "spscq needs a 64-bit kernel: slots and positions are single 64-bit accesses"
#endif

#define spscq_gfp_t			gfp_t
#define SPSCQ_GFP_WAIT			GFP_KERNEL

#define spscq_load(p)			READ_ONCE(*(p))
#define spscq_store(p, v)		WRITE_ONCE(*(p), v)
#define spscq_load_acquire(p)		smp_load_acquire(p)	/* users name the partner */
#define spscq_store_release(p, v)	smp_store_release(p, v)	/* users name the partner */
#define spscq_wmb()			smp_wmb()		/* users name the partner */
#define spscq_mb()			smp_mb()		/* users name the partner */
#define spscq_store_slot(p, v)		WRITE_ONCE(*(p), v)
#define spscq_barrier()			barrier()
#define spscq_relax()			cpu_relax()
#define spscq_prefetchw(p)		prefetchw(p)
#define spscq_nospec(index, size)	array_index_nospec(index, size)
#define spscq_may_sleep()		cond_resched()
#define spscq_alloc(size, gfp)		kmalloc(size, gfp)
#define spscq_free(p)			kfree(p)

#else /* !__KERNEL__ */

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#define spscq_gfp_t			unsigned int
#define SPSCQ_GFP_WAIT			0U

#define spscq_load(p)			__atomic_load_n(p, __ATOMIC_RELAXED)
#define spscq_store(p, v)		__atomic_store_n(p, v, __ATOMIC_RELAXED)
#define spscq_load_acquire(p)		__atomic_load_n(p, __ATOMIC_ACQUIRE)
#define spscq_store_release(p, v)	__atomic_store_n(p, v, __ATOMIC_RELEASE)
#define spscq_barrier()			__atomic_signal_fence(__ATOMIC_SEQ_CST)
#define spscq_nospec(index, size)	((void)(size), index)
#define spscq_may_sleep()		((void)0)
#define spscq_alloc(size, gfp)		((void)(gfp), malloc(size))
#define spscq_free(p)			free(p)

#if defined(__SANITIZE_THREAD__)
#define SPSCQ_TSAN
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define SPSCQ_TSAN
#endif
#endif

#ifdef SPSCQ_TSAN
/* ThreadSanitizer does not model fences, so the accesses carry the ordering. */
#define spscq_wmb()			spscq_barrier()
#define spscq_store_slot(p, v)		spscq_store_release(p, v)

static inline void spscq_mb(void)
{
	int unshared = 0;

	__atomic_fetch_add(&unshared, 1, __ATOMIC_SEQ_CST);
}
#else
#define spscq_wmb()			__atomic_thread_fence(__ATOMIC_RELEASE)
#define spscq_store_slot(p, v)		spscq_store(p, v)
#define spscq_mb()			__atomic_thread_fence(__ATOMIC_SEQ_CST)
#endif

#if defined(__x86_64__) || defined(__i386__)
#define spscq_relax()			__builtin_ia32_pause()
#elif defined(__aarch64__)
#define spscq_relax()			__asm__ __volatile__("yield" ::: "memory")
#else
#define spscq_relax()			spscq_barrier()
#endif

#ifdef __x86_64__
/* The builtin gives a prefetch for reading, unless told of a particular CPU. */
#define spscq_prefetchw(p)		__asm__ __volatile__("prefetchw (%0)" : : "r"(p))
#else
#define spscq_prefetchw(p)		__builtin_prefetch(p, 1)
#endif

#endif /* __KERNEL__ */

#define spscq_inline			static inline __attribute__((always_inline))
#define spscq_unlikely(x)		__builtin_expect(!!(x), 0)

#endif /* _UAPI_SPSCQ_SHIM_H */
