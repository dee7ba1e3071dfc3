// SPDX-License-Identifier: MIT
/*
 * Sleeping and waking in an in-process channel, with no lock.
 *
 * An end that wants to sleep sets SPSCQ_SIG_WAITING in the flags that the other
 * end reads, and uses that same word as its futex. Whoever clears the bit wakes
 * it. Every change to the flags is an atomic read-modify-write, so none is lost.
 * membarrier(2) is the heavy half of barrier (f).
 */
#include <linux/futex.h>
#include <linux/membarrier.h>
#include <linux/time_types.h>

#include "cancel.h"
#include "local.h"
#include "queue/ready.h"

#define NSEC_PER_SEC	1000000000LL

/* How long a producer that could not grow the channel sleeps before it tries again. */
#define RETRY_MIN_NS	(NSEC_PER_SEC / 100)
#define RETRY_MAX_NS	NSEC_PER_SEC

/* How long an end that may have missed a move sleeps before it looks again. */
#define RECHECK_MIN_NS	(NSEC_PER_SEC / 1000)
#define RECHECK_MAX_NS	NSEC_PER_SEC

static __u32 *spscq_flags_of(struct spscq_local *local, enum spscq_role role)
{
	return &local->shm.signal[role]->flags;
}

/* Returns the flags as they were. */
static __u32 spscq_raise(__u32 *flags, __u32 bits)
{
	/* (H) pairs with (h) in spscq_flags(). The acquire pairs with spscq_lower(). */
	return __atomic_fetch_or(flags, bits, __ATOMIC_ACQ_REL);
}

static __u32 spscq_lower(__u32 *flags, __u32 bits)
{
	/*
	 * Pairs with spscq_raise() in spscq_local_arm(): a waker finds the end
	 * waiting, or else the end sees all that the waker did before this.
	 */
	return __atomic_fetch_and(flags, ~bits, __ATOMIC_ACQ_REL);
}

void spscq_local_wait_init(struct spscq_local *local)
{
	bool always = syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0);
	int role;

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		*spscq_flags_of(local, role) = SPSCQ_SIG_FENCE | (always ? SPSCQ_SIG_ALWAYS : 0);
		local->fences[role] = always;
	}
	local->due = local->shm.layout.start;
	local->retry_ns = RETRY_MIN_NS;
}

/* Returns the flags that @reader had. */
static __u32 spscq_wake_other(struct spscq_local *local, enum spscq_role reader)
{
	__u32 *flags = spscq_flags_of(local, reader);
	__u32 old = spscq_lower(flags, SPSCQ_SIG_WAITING | SPSCQ_SIG_LEVEL);

	if (old & SPSCQ_SIG_WAITING) {
		__atomic_fetch_add(&local->wakeups, 1, __ATOMIC_RELAXED);
		syscall(SYS_futex, flags, FUTEX_WAKE_PRIVATE, 1);
	}
	return old;
}

void spscq_local_wake(struct spscq_local *local, enum spscq_role mover)
{
	/* Pairs with the acquire in spscq_local_sleep(): the moves that had no fence. */
	if (spscq_wake_other(local, mover) & SPSCQ_SIG_ALWAYS)
		__atomic_store_n(&local->fences[mover], true, __ATOMIC_RELEASE);
}

void spscq_local_tell(struct spscq_local *local, enum spscq_role role, __u32 flags)
{
	spscq_tsan_release(spscq_flags_of(local, role));
	spscq_raise(spscq_flags_of(local, role), flags);
	spscq_wake_other(local, role ^ 1);
}

void spscq_local_calm(struct spscq_local *local, enum spscq_role mover)
{
	__u32 *flags = spscq_flags_of(local, mover);
	__u32 old = spscq_load(flags);

	/* If the flags have changed meanwhile, the fences stay, and the end asks again later. */
	if (!(old & (SPSCQ_SIG_WAITING | SPSCQ_SIG_ALWAYS | SPSCQ_SIG_BROKEN)))
		__atomic_compare_exchange_n(flags, &old, old & ~SPSCQ_SIG_FENCE, false,
					    __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

void spscq_local_note_growth(struct spscq_local *local, __u32 size, bool failed)
{
	local->failed_size = size;
	local->retry_time = failed ? spscq_host_now() + local->retry_ns : 0;
	if (!failed)
		local->retry_ns = RETRY_MIN_NS;
}

/* Is it worth the producer's while to ask for another segment? */
static bool spscq_local_may_grow(struct spscq_local *local, __s64 now)
{
	if (local->retry_time && now >= local->retry_time) {
		local->retry_time = 0;
		local->retry_ns = spscq_min(2 * local->retry_ns, RETRY_MAX_NS);
	}
	if (local->retry_time)
		return spscq_local_pool_size(&local->pool) < local->failed_size;
	return !spscq_local_pool_capped(&local->pool);
}

static bool spscq_local_writable(struct spscq_local *local, struct spscq_sleeper *sleeper,
				 __s64 now)
{
	bool can_switch = spscq_local_may_grow(local, now) || spscq_shm_cached(&local->shm);

	sleeper->level = true;
	return spscq_shm_writable(&local->shm, can_switch, &sleeper->wake_at);
}

static bool spscq_local_readable(struct spscq_local *local, struct spscq_sleeper *sleeper,
				 __s64 now)
{
	enum spscq_backlog backlog;

	if (local->due_time && now >= local->due_time) {
		local->due = spscq_shm_pos(&local->shm, SPSCQ_PRODUCER);
		local->due_time = 0;
	}
	backlog = spscq_shm_backlog(&local->shm, local->watermark, local->due, &sleeper->wake_at);
	sleeper->level = backlog == SPSCQ_BACKLOG_LOW;
	if (!sleeper->level)
		local->due_time = 0;
	else if (!local->due_time)
		local->due_time = now + local->watermark_ns;
	return backlog == SPSCQ_BACKLOG_READY;
}

static bool spscq_local_ready(struct spscq_local *local, enum spscq_role role,
			      struct spscq_sleeper *sleeper, __s64 now)
{
	if (spscq_load(spscq_flags_of(local, role)) & SPSCQ_SIG_STOP)
		return true;
	if (role == SPSCQ_CONSUMER)
		return spscq_local_readable(local, sleeper, now);
	return spscq_local_writable(local, sleeper, now);
}

/* Ask the other end for a wake-up. Returns true, and takes that back, if @role is ready. */
static bool spscq_local_arm(struct spscq_local *local, enum spscq_role role, __s64 now)
{
	__u32 *flags = spscq_flags_of(local, role ^ 1);
	struct spscq_sleeper sleeper = {};
	bool ready;
	__u32 old;

	/* A wait that timed out or was interrupted has left its level behind. */
	if (spscq_load(flags) & SPSCQ_SIG_LEVEL)
		spscq_lower(flags, SPSCQ_SIG_LEVEL);
	old = spscq_raise(flags, SPSCQ_SIG_WAITING | SPSCQ_SIG_FENCE);
	/* If this fails, as under a new seccomp filter, the other end must fence from now on. */
	if (!(old & SPSCQ_SIG_FENCE) &&
	    syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0))
		spscq_raise(flags, SPSCQ_SIG_ALWAYS | SPSCQ_SIG_FENCE);
	/* (f) pairs with (F) in __spscq_signalled(); membarrier(2) with its light half. */
	spscq_mb();

	ready = spscq_local_ready(local, role, &sleeper, now);
	if (ready) {
		spscq_lower(flags, SPSCQ_SIG_WAITING);
	} else if (sleeper.level) {
		spscq_store(&local->shm.signal[role ^ 1]->wake_at, sleeper.wake_at);
		spscq_raise(flags, SPSCQ_SIG_LEVEL);
	}
	return ready;
}

/* Sleep while *@futex is @seen. Returns -EINTR for a signal. */
static int spscq_futex_wait(__u32 *futex, __u32 seen, __s64 ns)
{
	/* What SYS_futex takes, even where libc's time_t has been widened. */
	struct __kernel_old_timespec ts = { ns / NSEC_PER_SEC, ns % NSEC_PER_SEC };

	return spscq_sleep_syscall(SYS_futex, (long)futex, FUTEX_WAIT_PRIVATE, seen, (long)&ts);
}

int spscq_local_sleep(struct spscq_handle *handle, __s64 timeout_ns)
{
	enum spscq_role role = handle->priv.end.role;
	struct spscq_local *local = handle->local;
	__u32 *flags = spscq_flags_of(local, role ^ 1);
	__s64 start = spscq_host_now(), now = start;
	struct spscq_sleeper unused = {};

	/* Arming may call membarrier(2), which can sleep. */
	if (!timeout_ns)
		return spscq_local_ready(local, role, &unused, now) ? 0 : -ETIMEDOUT;

	for (;; now = spscq_host_now()) {
		/* Pairs with the release in spscq_local_wake(). */
		bool fences = __atomic_load_n(&local->fences[role ^ 1], __ATOMIC_ACQUIRE);
		/* Always a timeout, for then a signal handler interrupts despite SA_RESTART. */
		__s64 alarm, nap = 86400 * NSEC_PER_SEC;
		__u32 seen;

		if (spscq_local_arm(local, role, now))
			return 0;
		if (timeout_ns >= 0) {
			if (now - start >= timeout_ns)
				return -ETIMEDOUT;
			nap = spscq_min(nap, timeout_ns - (now - start));
		}
		alarm = role == SPSCQ_CONSUMER ? local->due_time : local->retry_time;
		if (alarm)
			nap = spscq_min(nap, alarm - now);

		seen = spscq_load(flags);
		/*
		 * When membarrier(2) failed, one move may have been under way that
		 * neither end noticed. Keep looking until the other end has answered.
		 */
		if (seen & SPSCQ_SIG_ALWAYS && !fences)
			nap = spscq_min(nap, spscq_min(now - start + RECHECK_MIN_NS,
						       RECHECK_MAX_NS));
		if (seen & SPSCQ_SIG_WAITING && spscq_futex_wait(flags, seen, nap) == -EINTR)
			return -EINTR;
	}
}
