/* SPDX-License-Identifier: MIT */
/* Enough of the kernel's vocabulary to compile <linux/ptr_ring.h> in a process. */
#ifndef BENCH_KERNEL_ENV_H
#define BENCH_KERNEL_ENV_H

#include <limits.h>
#include <spscq/shim.h>

#include "bench.h"

#define SMP_CACHE_BYTES			64
#define ____cacheline_aligned_in_smp	__attribute__((aligned(SMP_CACHE_BYTES)))
#define likely(x)			__builtin_expect(!!(x), 1)
#define unlikely(x)			spscq_unlikely(x)
#define READ_ONCE(x)			spscq_load(&(x))
#define WRITE_ONCE(x, v)		spscq_store(&(x), v)
#define data_race(x)			(x)	/* only a mark for KCSAN */
#define smp_wmb()			spscq_wmb()	/* ptr_ring.h names the partner */

/* Only the calls that take no lock are used. */
#define spinlock_t			int
#define spin_lock_init(lock)		((void)(lock))
#define spin_lock(lock)			abort()
#define spin_lock_bh(lock)		abort()
#define spin_lock_irq(lock)		abort()
#define spin_lock_irqsave(lock, flags)	((flags) = 0, abort())
#define spin_unlock(lock)		abort()
#define spin_unlock_bh(lock)		abort()
#define spin_unlock_irq(lock)		abort()
#define spin_unlock_irqrestore(l, f)	((void)(f), abort())

#define gfp_t				unsigned int
#define __GFP_ZERO			0
#define KMALLOC_MAX_SIZE		INT_MAX
#define alloc_hooks(call)		(call)
#define kmalloc_array_noprof(n, size, gfp)	bench_alloc((n) * (size))
#define kvmalloc_array_noprof(n, size, gfp)	bench_alloc((n) * (size))
#define kfree(p)			free(p)
#define kvfree(p)			free(p)

#endif /* BENCH_KERNEL_ENV_H */
