/* SPDX-License-Identifier: MIT */
/*
 * What the library tells the sanitizers of a program that uses it.
 *
 * ThreadSanitizer sees the inline half of a verb, and the library's calls to
 * memcpy(), but not the barriers of a library that was built without it. So the
 * library reports them. The functions are weak: without a sanitizer they are
 * null, and a report costs one test.
 */
#ifndef SPSCQ_SANITIZER_H
#define SPSCQ_SANITIZER_H

#include <spscq/shim.h>

void __tsan_acquire(void *addr) __attribute__((weak, cold));
void __tsan_release(void *addr) __attribute__((weak, cold));
void __lsan_register_root_region(const void *addr, size_t size) __attribute__((weak));
void __lsan_unregister_root_region(const void *addr, size_t size) __attribute__((weak));

spscq_inline bool spscq_under_tsan(void)
{
	return spscq_unlikely(__tsan_acquire);
}

/* Call this after an acquire of @addr. */
spscq_inline void spscq_tsan_acquire(const void *addr)
{
	if (spscq_under_tsan())
		__tsan_acquire((void *)addr);
}

/* Call this before a release of @addr. */
spscq_inline void spscq_tsan_release(const void *addr)
{
	if (spscq_under_tsan())
		__tsan_release((void *)addr);
}

/* build.mk puts this file first in every source, so that these reach the queue code too. */
#ifndef SPSCQ_TSAN
#undef spscq_load_acquire
#define spscq_load_acquire(p) ({						\
	typeof(p) from__ = (p);							\
	__auto_type value__ = __atomic_load_n(from__, __ATOMIC_ACQUIRE);	\
										\
	spscq_tsan_acquire(from__);						\
	value__;								\
})

#undef spscq_store_release
#define spscq_store_release(p, v) ({						\
	typeof(p) to__ = (p);							\
										\
	spscq_tsan_release(to__);						\
	__atomic_store_n(to__, v, __ATOMIC_RELEASE);				\
})

#define spscq_cmpxchg spscq_cmpxchg
spscq_inline bool spscq_cmpxchg(__u64 *word, __u64 old, __u64 new)
{
	bool swapped;

	spscq_tsan_release(word);
	swapped = __sync_bool_compare_and_swap(word, old, new);
	spscq_tsan_acquire(word);
	return swapped;
}

/* The hooks of queue/env.h, with which a batch of words pays for one test. */
#define spscq_load_slot(p)	__atomic_load_n(p, __ATOMIC_ACQUIRE)
#define spscq_loaded_slot(p)	spscq_tsan_acquire(p)

spscq_inline void spscq_storing_slots(const __u64 *slots, size_t n)
{
	while (spscq_under_tsan() && n)
		__tsan_release((void *)&slots[--n]);
}
#endif

#endif /* SPSCQ_SANITIZER_H */
