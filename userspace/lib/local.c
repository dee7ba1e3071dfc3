// SPDX-License-Identifier: MIT
/*
 * The host of an in-process channel, which does the module's job. It has no lock,
 * so neither end can be held up by the other, nor a child by a thread that fork()
 * left behind. local_pool.c has the segments, and local_wait.c the sleepers.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "local.h"
#include "queue/ready.h"

static struct spscq_segment *spscq_local_segment(struct spscq_handle *handle, __u32 number)
{
	return spscq_local_pool_find(&handle->local->pool, number);
}

static bool spscq_local_can_grow(const struct spscq_handle *handle)
{
	return !spscq_local_pool_capped(&handle->local->pool) || spscq_load(&handle->local->spared);
}

/* Replace local->spared with @number, and return what it was. */
static __u32 spscq_swap_spared(struct spscq_local *local, __u32 number)
{
	spscq_tsan_release(&local->spared);
	/* Pairs with itself in the other end: the consumer is done with the segment. */
	number = __atomic_exchange_n(&local->spared, number, __ATOMIC_ACQ_REL);
	spscq_tsan_acquire(&local->spared);
	return number;
}

static int spscq_local_grow(struct spscq_handle *handle)
{
	struct spscq_local *local = handle->local;
	__u32 size = spscq_local_pool_size(&local->pool);
	__u32 spared = spscq_load(&local->spared) ? spscq_swap_spared(local, 0) : 0;
	int number = spared ? (int)spared : spscq_local_pool_get(&local->pool);
	bool failed = number < 0 && number != -EAGAIN;

	spscq_local_note_growth(local, size, failed);
	/* A push has one error for every shortage of memory. */
	return failed ? -ENOMEM : number;
}

static void spscq_local_trim(struct spscq_handle *handle, __u32 number)
{
	struct spscq_local *local = handle->local;

	/*
	 * A producer that lost the race for this segment may still be reading its
	 * header. The load pairs with the release in spscq_try_evict().
	 */
	if (local->shm.chain && spscq_load_acquire(&local->shm.chain->evicting) == number)
		number = spscq_swap_spared(local, number);
	if (number)
		spscq_local_pool_put(&local->pool, number);
	spscq_local_wake(local, SPSCQ_CONSUMER);
}

static void spscq_local_tell_both(struct spscq_local *local, __u32 flags)
{
	spscq_local_tell(local, SPSCQ_PRODUCER, flags);
	spscq_local_tell(local, SPSCQ_CONSUMER, flags);
}

static __u32 spscq_local_request(struct spscq_handle *handle, enum spscq_request request)
{
	enum spscq_role role = handle->priv.end.role;
	struct spscq_local *local = handle->local;

	spscq_fork_use(handle);
	if (request == SPSCQ_REQ_WAKE)
		spscq_local_wake(local, role);
	else if (request == SPSCQ_REQ_CALM)
		spscq_local_calm(local, role);
	else if (request == SPSCQ_REQ_BREAK)
		spscq_local_tell_both(local, SPSCQ_SIG_BROKEN | SPSCQ_SIG_STOP | SPSCQ_SIG_FENCE);
	/* (h) pairs with (H) in spscq_raise(). */
	return __atomic_load_n(&local->shm.signal[role]->flags, __ATOMIC_ACQUIRE);
}

static int spscq_local_set_watermark(struct spscq_handle *handle, __u32 items, __u64 limit_ns)
{
	int err = spscq_check_watermark(handle->priv.end.role, items, limit_ns);
	struct spscq_local *local = handle->local;

	if (err)
		return err;
	local->watermark = items;
	local->watermark_ns = limit_ns;
	local->due_time = 0;
	return 0;
}

static int spscq_local_shutdown(struct spscq_handle *handle)
{
	spscq_store(&handle->local->shut, true);
	spscq_local_tell_both(handle->local, SPSCQ_SIG_STOP);
	return 0;
}

static int spscq_local_stat(struct spscq_handle *handle, struct spscq_stat *stat)
{
	struct spscq_local *local = handle->local;
	const struct spscq_layout *layout = &local->shm.layout;
	__u32 flags = spscq_load(&local->shm.signal[handle->priv.end.role]->flags);
	int role;

	spscq_shm_stat(&local->shm, stat);
	stat->state = (spscq_load(&local->shut) ? SPSCQ_STATE_SHUTDOWN : 0) |
		      (flags & SPSCQ_SIG_BROKEN ? SPSCQ_STATE_BROKEN : 0);
	stat->uid = geteuid();
	stat->gid = getegid();
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		bool closed = spscq_load(&local->closed[role]);

		stat->end_state[role] = closed ? SPSCQ_END_CLOSED : SPSCQ_END_PROCESS;
		stat->end_pid[role] = closed ? 0 : getpid();
	}
	stat->wakeups = spscq_load(&local->wakeups);
	stat->segments = spscq_local_pool_size(&local->pool);
	stat->segments_allocated = spscq_load(&local->pool.allocated);
	stat->memory = layout->segment_offset + stat->segments * layout->segment_bytes;
	stat->peak_memory = layout->segment_offset +
			    spscq_load(&local->pool.peak) * layout->segment_bytes;
	return 0;
}

static void spscq_local_free(struct spscq_local *local)
{
	spscq_local_pool_destroy(&local->pool);
	munmap(local->control, local->shm.layout.segment_offset);
	free(local);
}

static int spscq_local_close(struct spscq_handle *handle)
{
	enum spscq_role role = handle->priv.end.role;
	struct spscq_local *local = handle->local;

	spscq_store(&local->closed[role], true);
	spscq_local_tell(local, role ^ 1, SPSCQ_SIG_STOP);
	spscq_tsan_release(&local->ends);
	/* Pairs with itself in the other end: all use of the channel comes before the freeing. */
	if (__atomic_sub_fetch(&local->ends, 1, __ATOMIC_ACQ_REL))
		return 0;
	spscq_tsan_acquire(&local->ends);
	spscq_local_free(local);
	return 0;
}

static const struct spscq_host_ops spscq_local_ops = {
	.segment = spscq_local_segment,
	.can_grow = spscq_local_can_grow,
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
		.map = local->control,
		.fd = -EOPNOTSUPP,
		.local = local,
	};
	struct spscq_end *first;
	int err;

	spscq_shm_init(&local->shm, layout, local->control);
	spscq_local_wait_init(local);
	spscq_local_pool_init(&local->pool, layout);
	local->ends = 2;

	err = spscq_local_pool_get(&local->pool);
	if (err < 0)
		return err;
	spscq_shm_start(&local->shm, spscq_local_pool_find(&local->pool, err));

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
	struct spscq_layout *layout;
	int err;

	if (!local)
		return -ENOMEM;
	layout = &local->shm.layout;
	err = spscq_layout_init(layout, params, sysconf(_SC_PAGESIZE), SPSCQ_MAX_CAP);
	if (!err && layout->map_bytes > PTRDIFF_MAX)
		err = -ENOMEM;
	if (!err)
		err = spscq_fork_watch() ?:
		      spscq_pages_map(layout->segment_offset, &local->control);
	if (err) {
		free(local);
		return err;
	}
	err = spscq_local_start(local, producer, consumer);
	if (err)
		spscq_local_free(local);
	return err;
}
