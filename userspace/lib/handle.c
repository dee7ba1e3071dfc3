// SPDX-License-Identifier: MIT
/* The queue code, compiled for a process, and the verbs that go straight to an end's host. */
#include <time.h>
#include <unistd.h>

#include "handle.h"

static struct spscq_handle *spscq_priv_handle(const struct spscq_priv *priv)
{
	return spscq_handle(&priv->end);
}

int spscq_handle_open(const struct spscq_handle *model, const struct spscq_layout *layout,
		      enum spscq_role role, struct spscq_end **end)
{
	/* Whole cache lines, or two ends made in a row would share one. */
	size_t size = (sizeof(*model) + SPSCQ_LINE - 1) / SPSCQ_LINE * SPSCQ_LINE;
	struct spscq_handle *handle = aligned_alloc(SPSCQ_LINE, size);
	int err;

	if (!handle)
		return -ENOMEM;
	*handle = *model;
	spscq_shm_init(&handle->priv.shm, layout, handle->map);
	if (layout->flags & SPSCQ_SET)
		spscq_shm_init_set(&handle->priv.shm, handle->map + sysconf(_SC_PAGESIZE));
	err = spscq_end_load(&handle->priv, role);
	if (err) {
		free(handle);
		return err;
	}
	/* The first call opens a file, which a seccomp filter may forbid by the first wait. */
	spscq_host_may_spin();
	spscq_fork_add(handle);
	*end = &handle->priv.end;
	return 0;
}

void spscq_handle_free(struct spscq_handle *handle)
{
	spscq_fork_remove(handle);
	free(handle);
}

struct spscq_segment *spscq_host_enter(struct spscq_priv *priv, __u32 number)
{
	struct spscq_handle *handle = spscq_priv_handle(priv);

	return handle->ops->segment(handle, number);
}

void spscq_host_leave(struct spscq_priv *priv)
{
}

bool spscq_host_can_grow(const struct spscq_priv *priv)
{
	const struct spscq_handle *handle = spscq_priv_handle(priv);

	return handle->ops->can_grow(handle);
}

int spscq_host_grow(struct spscq_priv *priv, spscq_gfp_t gfp)
{
	struct spscq_handle *handle = spscq_priv_handle(priv);

	return spscq_host_can_grow(priv) ? handle->ops->grow(handle) : -EAGAIN;
}

void spscq_host_trim(struct spscq_priv *priv, __u32 number)
{
	struct spscq_handle *handle = spscq_priv_handle(priv);

	handle->ops->trim(handle, number);
}

__u32 spscq_host_request(struct spscq_priv *priv, enum spscq_request request)
{
	struct spscq_handle *handle = spscq_priv_handle(priv);

	return handle->ops->request(handle, request);
}

void spscq_host_stalled(struct spscq_priv *priv)
{
}

void spscq_host_seen_stalled(const struct spscq_priv *priv, enum spscq_role role)
{
}

int spscq_host_sleep(struct spscq_priv *priv, __s64 timeout_ns)
{
	struct spscq_handle *handle = spscq_priv_handle(priv);

	return handle->ops->sleep(handle, timeout_ns);
}

__s64 spscq_host_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

/* With one CPU the other end cannot move meanwhile. Affinity says nothing about that end. */
bool spscq_host_may_spin(void)
{
	static long cpus;

	if (!spscq_load(&cpus))
		spscq_store(&cpus, sysconf(_SC_NPROCESSORS_ONLN));
	return spscq_load(&cpus) != 1;
}

int spscq_set_watermark(struct spscq_end *end, __u32 items, __u64 limit_ns)
{
	struct spscq_handle *handle = spscq_handle(end);
	int err = handle->ops->set_watermark(handle, items, limit_ns);

	if (!err)
		handle->priv.watermark = items > 1;
	return err;
}

int spscq_shutdown(struct spscq_end *end)
{
	return spscq_handle(end)->ops->shutdown(spscq_handle(end));
}

int spscq_stat(struct spscq_end *end, struct spscq_stat *stat)
{
	memset(stat, 0, sizeof(*stat));
	stat->argsz = sizeof(*stat);
	return spscq_handle(end)->ops->stat(spscq_handle(end), stat);
}

int spscq_fd(const struct spscq_end *end)
{
	return spscq_handle(end)->fd;
}

int spscq_close(struct spscq_end *end)
{
	struct spscq_handle *handle = spscq_handle(end);
	int err, close_err;

	if (!end)
		return 0;
	err = spscq_fork_flush(handle, true);
	close_err = handle->ops->close(handle);
	spscq_handle_free(handle);
	return err ?: close_err;
}
