/* SPDX-License-Identifier: GPL-2.0 */
/* What most tests need. Calls return a negative errno on failure. */
#ifndef SELFTESTS_UTIL_H
#define SELFTESTS_UTIL_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* item_put(), item_get(), enum stream_verbs and the pattern_*() functions. */
#include "../kmod/stream.h"

#define MSEC		1000000LL
#define SEC		1000000000LL

/* How long to wait for something that must happen. Only a hang takes this long. */
#define PATIENCE	(60 * SEC)

/* What a system call returned, with a negative errno in place of -1. */
static inline int or_errno(long ret)
{
	return ret < 0 ? -errno : ret;
}

/* @full, or @slow if SPSCQ_SLOW=1. */
uint64_t scaled(uint64_t full, uint64_t slow);

/* SPSCQ_SEED, or a fixed number. */
uint64_t prng_seed(void);
uint64_t prng_next(uint64_t *state);
uint64_t prng_below(uint64_t *state, uint64_t bound);

/* Pin the calling thread to @cpu, modulo the number of CPUs. */
int pin_to_cpu(int cpu);

int64_t now_ns(void);
void sleep_ns(int64_t ns);

/* Evaluate @condition until it holds, for PATIENCE at most. Yields whether it did. */
#define wait_until(condition) ({					\
	int64_t deadline__ = now_ns() + PATIENCE;			\
	bool met__;							\
									\
	while (!(met__ = (condition)) && now_ns() < deadline__)		\
		sleep_ns(MSEC);						\
	met__;								\
})

/* Cheap enough to read for every item, and right to within a few ticks. */
int64_t coarse_ns(void);

/*
 * Yields what @call does, or -ETIME if it had PATIENCE for a timeout and used it
 * up. A verb tries once more when its time is over, which would hide a lost wake-up.
 */
#define in_time(timeout_ns, call) ({						\
	bool timed__ = (timeout_ns) == PATIENCE;				\
	int64_t start__ = timed__ ? coarse_ns() : 0;				\
	int ret__ = (call);							\
										\
	timed__ && coarse_ns() - start__ > PATIENCE - SEC ? -ETIME : ret__;	\
})

/* Load /modules/@name.ko, unless it is loaded. @args may be NULL. */
int module_load(const char *name, const char *args);
/* -EAGAIN if the module is in use. */
int module_unload(const char *name);

/* Wait for a child. Returns its exit status, or 128 plus the signal that killed it. */
int reap(pid_t pid);

/* The sizes that test_params() chooses. */
#define TEST_FIXED_SIZE		20
#define TEST_RECORD_MAX		120

/* The cache is kept at two, so that tiny segments get freed as well as reused. */
void set_unbounded(struct spscq_params *params, bool unbounded);

/*
 * A ring of @entries slots or fixed items, or with room for that many of the
 * longest records. 0 selects the default ring.
 */
struct spscq_params test_params(enum spscq_format format, bool unbounded, unsigned int entries);

/* Push item @n of the pattern, in any format. A timeout of 0 does not wait. */
int put_nth(struct spscq_end *end, uint64_t n, int64_t timeout_ns);
/* Pop an item, in any format. -EILSEQ if it is not item @n. */
int get_nth(struct spscq_end *end, uint64_t n, int64_t timeout_ns);

/* Repeat @step, stream_put() or stream_get(), for @count items, and send what is held back. */
int run_stream(struct stream *s, uint64_t count, int (*step)(struct stream *s, __u64 left));
/* Push, or pop and check, @count items from @first on. -ETIME if a wait lasts PATIENCE. */
int produce(struct spscq_end *end, uint64_t first, uint64_t count, enum stream_verbs verbs);
int consume(struct spscq_end *end, uint64_t first, uint64_t count, enum stream_verbs verbs);

#endif /* SELFTESTS_UTIL_H */
