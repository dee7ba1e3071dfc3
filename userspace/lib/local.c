// SPDX-License-Identifier: MIT
/*
 * The host of an in-process channel. It does the module's job with a mutex, a
 * futex for each end, and membarrier(2) as the heavy half of barrier (f).
 */
#include <linux/futex.h>
#include <linux/membarrier.h>
#include <linux/time_types.h>
#include <limits.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "handle.h"
#include "local_pool.h"
#include "queue/ready.h"

#define NSEC_PER_SEC	1000000000LL

struct spscq_local_port {
	struct spscq_sleeper sleeper;
	__u32 futex;		/* changes for every wake-up */
	bool closed;
};

struct spscq_local {
	pthread_mutex_t lock;	/* everything here but the shm */
	struct spscq_shm shm;
	struct spscq_local_pool pool;
	struct spscq_local_port port[2];
	bool always_fence;	/* there is no membarrier(2) */
	bool shut;
	bool broken;
	__u32 watermark;
	__u64 watermark_ns;
	__s64 due_time;		/* when a low backlog falls due, or 0 */
	__u64 due;
	__u64 wakeups;
};

static __u32 spscq_local_flags(const struct spscq_local *local, enum spscq_role role)
{
	__u32 flags = local->always_fence ? SPSCQ_SIG_ALWAYS : 0;

	if (local->broken)
		flags |= SPSCQ_SIG_BROKEN;
	if (local->broken || local->shut || local->port[role ^ 1].closed)
		flags |= SPSCQ_SIG_STOP;
	if (spscq_local_pool_capped(&local->pool))
		flags |= SPSCQ_SIG_CAPPED;
	return flags;
}

static void spscq_local_write_signal(struct spscq_local *local, enum spscq_role role)
{
	spscq_signal_write(local->shm.signal[role], &local->port[role ^ 1].sleeper,
			   spscq_local_flags(local, role));
}

static struct spscq_local *spscq_local_lock(struct spscq_handle *handle)
{
	pthread_mutex_lock(&handle->local->lock);
	return handle->local;
}

/* Bring the signals up to date, and have the ends in the mask @wake look again. */
static void spscq_local_unlock(struct spscq_local *local, unsigned int wake)
{
	int role;

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		struct spscq_local_port *port = &local->port[role];

		if (wake & (1 << role) && port->sleeper.armed) {
			port->sleeper.armed = false;
			local->wakeups++;
			spscq_store(&port->futex, port->futex + 1);
		} else {
			wake &= ~(1 << role);
		}
		spscq_local_write_signal(local, role ^ 1);
	}
	pthread_mutex_unlock(&local->lock);

	/* Only the address is used, so it is harmless if the channel is gone by now. */
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++)
		if (wake & (1 << role))
			syscall(SYS_futex, &local->port[role].futex, FUTEX_WAKE_PRIVATE, INT_MAX);
}

#define WAKE_BOTH	(1 << SPSCQ_PRODUCER | 1 << SPSCQ_CONSUMER)

static void spscq_local_release(struct spscq_handle *handle, struct spscq_run run)
{
	if (!run.count)
		return;
	spscq_local_pool_empty(&handle->local->pool, run);
	spscq_local_pool_put(&spscq_local_lock(handle)->pool, run);
	spscq_local_unlock(handle->local, 1 << SPSCQ_PRODUCER);
}

static void spscq_local_trim(struct spscq_handle *handle, __u32 number)
{
	const struct spscq_shm *shm = &handle->priv.shm;
	__u64 backlog = spscq_shm_pos(shm, SPSCQ_PRODUCER) - handle->priv.end.pos;
	/* With more queued than the cache will take, another call is sure to come. */
	bool more = (__s64)backlog > (shm->layout.cache + 2LL) * shm->layout.room_bytes;
	struct spscq_local *local = spscq_local_lock(handle);
	struct spscq_run older = spscq_local_pool_drain(&local->pool, number);
	struct spscq_run rest = {};

	if (!more)
		rest = spscq_local_pool_drain(&local->pool, 0);
	spscq_local_unlock(local, more << SPSCQ_PRODUCER);
	spscq_local_release(handle, older);
	spscq_local_release(handle, rest);
}

static int spscq_local_grow(struct spscq_handle *handle)
{
	struct spscq_local *local = spscq_local_lock(handle);
	int number = spscq_local_pool_get(&local->pool);

	spscq_local_unlock(local, 0);
	if (number > 0 && spscq_local_pool_fill(&local->pool, number)) {
		spscq_local_release(handle, (struct spscq_run){ number, 1 });
		return -ENOMEM;
	}
	return number;
}

static __u32 spscq_local_request(struct spscq_handle *handle, enum spscq_request request)
{
	struct spscq_local *local = spscq_local_lock(handle);
	enum spscq_role role = handle->priv.end.role;
	struct spscq_sleeper *peer = &local->port[role ^ 1].sleeper;
	unsigned int wake = 0;
	__u32 flags;

	if (request == SPSCQ_REQ_WAKE) {
		wake = 1 << (role ^ 1);
	} else if (request == SPSCQ_REQ_CALM && !peer->armed && !local->always_fence) {
		peer->fenced = false;
	} else if (request == SPSCQ_REQ_BREAK) {
		local->broken = true;
		wake = WAKE_BOTH;
	}
	flags = spscq_local_flags(local, role);
	spscq_local_unlock(local, wake);
	return flags;
}

static bool spscq_local_readable(struct spscq_local *local, __s64 now)
{
	struct spscq_sleeper *sleeper = &local->port[SPSCQ_CONSUMER].sleeper;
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

/* Arm an end, unless it turns out to be ready: then return true. */
static bool spscq_local_arm(struct spscq_local *local, enum spscq_role role, __s64 now)
{
	struct spscq_sleeper *sleeper = &local->port[role].sleeper;
	bool ready, exact = sleeper->fenced;

	sleeper->armed = true;
	sleeper->fenced = true;
	sleeper->level = false;
	spscq_local_write_signal(local, role ^ 1);
	/* (f) pairs with (F) in __spscq_signalled(), or its light half in __spscq_advance(). */
	if (exact)
		spscq_mb();
	else
		syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0);

	if (spscq_local_flags(local, role) & SPSCQ_SIG_STOP) {
		ready = true;
	} else if (role == SPSCQ_CONSUMER) {
		ready = spscq_local_readable(local, now);
	} else {
		bool can_switch = !spscq_local_pool_capped(&local->pool) ||
				  spscq_shm_cached(&local->shm);

		ready = spscq_shm_writable(&local->shm, can_switch, &sleeper->wake_at);
		sleeper->level = true;
	}
	sleeper->armed = !ready;
	return ready;
}

static int spscq_local_sleep(struct spscq_handle *handle, __s64 timeout_ns)
{
	enum spscq_role role = handle->priv.end.role;
	__s64 start = spscq_host_now(), now = start;

	for (;; now = spscq_host_now()) {
		struct spscq_local *local = spscq_local_lock(handle);
		bool ready = spscq_local_arm(local, role, now);
		__u32 *futex = &local->port[role].futex;
		/* Always a timeout, for then a signal handler interrupts despite SA_RESTART. */
		__s64 nap = 86400 * NSEC_PER_SEC;
		__u32 seen = *futex;
		/* What SYS_futex takes, even where libc's time_t has been widened. */
		struct __kernel_old_timespec ts;

		if (role == SPSCQ_CONSUMER && local->due_time)
			nap = spscq_min(nap, local->due_time - now);
		spscq_local_unlock(local, 0);
		if (ready)
			return 0;
		if (timeout_ns >= 0) {
			if (now - start >= timeout_ns)
				return -ETIMEDOUT;
			nap = spscq_min(nap, timeout_ns - (now - start));
		}

		ts.tv_sec = nap / NSEC_PER_SEC;
		ts.tv_nsec = nap % NSEC_PER_SEC;
		if (syscall(SYS_futex, futex, FUTEX_WAIT_PRIVATE, seen, &ts) && errno == EINTR)
			return -EINTR;
	}
}

static int spscq_local_set_watermark(struct spscq_handle *handle, __u32 items, __u64 limit_ns)
{
	int err = spscq_check_watermark(handle->priv.end.role, items, limit_ns);
	struct spscq_local *local;

	if (err)
		return err;
	local = spscq_local_lock(handle);
	local->watermark = items;
	local->watermark_ns = limit_ns;
	local->due_time = 0;
	spscq_local_unlock(local, 0);
	return 0;
}

static int spscq_local_shutdown(struct spscq_handle *handle)
{
	spscq_local_lock(handle)->shut = true;
	spscq_local_unlock(handle->local, WAKE_BOTH);
	return 0;
}

static int spscq_local_stat(struct spscq_handle *handle, struct spscq_stat *stat)
{
	struct spscq_local *local = spscq_local_lock(handle);
	const struct spscq_layout *layout = &local->shm.layout;
	int role;

	spscq_shm_stat(&local->shm, stat);
	stat->state = (local->shut ? SPSCQ_STATE_SHUTDOWN : 0) |
		      (local->broken ? SPSCQ_STATE_BROKEN : 0);
	stat->uid = geteuid();
	stat->gid = getegid();
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		bool closed = local->port[role].closed;

		stat->end_state[role] = closed ? SPSCQ_END_CLOSED : SPSCQ_END_PROCESS;
		stat->end_pid[role] = closed ? 0 : getpid();
	}
	stat->wakeups = local->wakeups;
	stat->segments = spscq_local_pool_size(&local->pool);
	stat->segments_allocated = local->pool.allocated;
	stat->memory = layout->segment_offset + stat->segments * layout->segment_bytes;
	stat->peak_memory = layout->segment_offset + local->pool.peak * layout->segment_bytes;
	spscq_local_unlock(local, 0);
	return 0;
}

static void spscq_local_free(struct spscq_local *local)
{
	spscq_local_pool_destroy(&local->pool);
	pthread_mutex_destroy(&local->lock);
	free(local);
}

static void spscq_local_close(struct spscq_handle *handle)
{
	struct spscq_local *local = spscq_local_lock(handle);
	enum spscq_role role = handle->priv.end.role;
	bool last = local->port[role ^ 1].closed;

	local->port[role].closed = true;
	spscq_local_unlock(local, 1 << (role ^ 1));
	if (last)
		spscq_local_free(local);
}

static const struct spscq_host_ops spscq_local_ops = {
	.grow = spscq_local_grow,
	.trim = spscq_local_trim,
	.request = spscq_local_request,
	.sleep = spscq_local_sleep,
	.set_watermark = spscq_local_set_watermark,
	.shutdown = spscq_local_shutdown,
	.stat = spscq_local_stat,
	.close = spscq_local_close,
};

static int spscq_local_start(struct spscq_local *local, struct spscq_end **producer,
			     struct spscq_end **consumer)
{
	const struct spscq_layout *layout = &local->shm.layout;
	struct spscq_handle model = {
		.ops = &spscq_local_ops,
		.map = local->pool.map,
		.fd = -EOPNOTSUPP,
		.local = local,
	};
	struct spscq_end *first;
	int err;

	if (syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0))
		local->always_fence = true;
	local->port[SPSCQ_PRODUCER].sleeper.fenced = true;
	local->port[SPSCQ_CONSUMER].sleeper.fenced = true;
	local->due = layout->start;
	spscq_shm_init(&local->shm, layout, model.map);

	err = spscq_local_grow(&model);
	if (err < 0)
		return err;
	spscq_shm_start(&local->shm, model.map + spscq_segment_offset(layout, err));

	err = spscq_handle_open(&model, layout, SPSCQ_PRODUCER, &first);
	if (err)
		return err;
	err = spscq_handle_open(&model, layout, SPSCQ_CONSUMER, consumer);
	if (err)
		spscq_close(first);
	else
		*producer = first;
	return err;
}

int spscq_create_local(const struct spscq_params *params, struct spscq_end **producer,
		       struct spscq_end **consumer)
{
	struct spscq_local *local = calloc(1, sizeof(*local));
	int err;

	if (!local)
		return -ENOMEM;
	err = spscq_layout_init(&local->shm.layout, params, sysconf(_SC_PAGESIZE), SPSCQ_MAX_CAP);
	if (!err)
		err = spscq_local_pool_init(&local->pool, &local->shm.layout);
	if (err) {
		free(local);
		return err;
	}
	pthread_mutex_init(&local->lock, NULL);
	err = spscq_local_start(local, producer, consumer);
	if (err)
		spscq_local_free(local);
	return err;
}
