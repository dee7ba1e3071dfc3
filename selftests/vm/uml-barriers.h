/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Included first in every module for User-Mode Linux. Its own smp_*() barriers
 * are all fence instructions, even an acquire or a release, which makes a queue
 * many times slower than on the same CPU without it. Give modules what x86
 * needs: the CPU keeps every order but that of a store and a later load.
 */
#define __smp_mb()	asm volatile("lock addl $0, -4(%%rsp)" : : : "memory", "cc")
#define __smp_rmb()	barrier()
#define __smp_wmb()	barrier()

#define __smp_mb__before_atomic()	barrier()
#define __smp_mb__after_atomic()	barrier()

#define __smp_store_release(p, v)	do { barrier(); WRITE_ONCE(*(p), v); } while (0)
#define __smp_load_acquire(p)		({ typeof(*(p)) __v = READ_ONCE(*(p)); barrier(); __v; })
