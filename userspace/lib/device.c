// SPDX-License-Identifier: MIT
/* Channels that the module hosts: /dev/spscq, and ends that are file descriptors. */
#include <fcntl.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "cancel.h"
#include "handle.h"
#include "mapping.h"
#include "merge.h"
#include "queue/loss.h"

static int spscq_ioctl(int fd, unsigned long cmd, unsigned long arg)
{
	int ret = ioctl(fd, cmd, arg);

	return ret < 0 ? -errno : ret;
}

/* open() and close() are cancellation points, at which a thread would leak an end. */
static void spscq_close_fd(int fd)
{
	int state = spscq_cancel_disable();

	close(fd);
	spscq_cancel_restore(state);
}

static int spscq_device_ioctl(unsigned long cmd, void *arg)
{
	int state = spscq_cancel_disable();
	int ret, fd = open(SPSCQ_DEVICE, O_RDWR | O_CLOEXEC);

	spscq_cancel_restore(state);
	/* -ENOENT is for channels. */
	if (fd < 0)
		return errno == ENOENT || errno == ENXIO ? -ENODEV : -errno;
	ret = spscq_ioctl(fd, cmd, (uintptr_t)arg);
	spscq_close_fd(fd);
	return ret;
}

/* Copy @name to @field, which is zeroed and part of @arg, and make the call. */
static int spscq_name_ioctl(unsigned long cmd, void *arg, char *field, const char *name)
{
	size_t len = strlen(name);

	if (len >= SPSCQ_NAME_SIZE)
		return -ENAMETOOLONG;
	memcpy(field, name, len);
	return spscq_device_ioctl(cmd, arg);
}

/* Every segment's place in the mapping can be touched, whether it exists or not. */
static struct spscq_segment *spscq_fd_segment(struct spscq_handle *handle, __u32 number)
{
	return handle->map + spscq_segment_offset(&handle->priv.shm.layout, number);
}

static bool spscq_fd_can_grow(const struct spscq_handle *handle)
{
	return !(spscq_load(&handle->priv.shm.signal[SPSCQ_PRODUCER]->flags) & SPSCQ_SIG_CAPPED);
}

static int spscq_fd_grow(struct spscq_handle *handle)
{
	int number = spscq_ioctl(handle->fd, SPSCQ_IOC_GROW, 0);

	/* Pairs with spscq_fd_trim(): the module may have given the same number out again. */
	if (number > 0)
		spscq_tsan_acquire(spscq_fd_segment(handle, number));
	return number;
}

static void spscq_fd_trim(struct spscq_handle *handle, __u32 number)
{
	/* Pairs with spscq_fd_grow(). */
	spscq_tsan_release(spscq_fd_segment(handle, number));
	spscq_ioctl(handle->fd, SPSCQ_IOC_TRIM, number);
}

static __u32 spscq_fd_request(struct spscq_handle *handle, enum spscq_request request)
{
	int flags;

	spscq_fork_use(handle);
	flags = spscq_ioctl(handle->fd, SPSCQ_IOC_SIGNAL, request);
	return flags < 0 ? SPSCQ_SIG_STOP | SPSCQ_SIG_BROKEN : (__u32)flags;
}

static int spscq_fd_sleep(struct spscq_handle *handle, __s64 timeout_ns)
{
	struct spscq_wait_arg arg = {
		.argsz = sizeof(arg),
		.flags = handle->wait_flags,
		.timeout_ns = timeout_ns,
	};

	if (!timeout_ns)
		return spscq_ioctl(handle->fd, SPSCQ_IOC_WAIT, (uintptr_t)&arg);
	return spscq_sleep_syscall(SYS_ioctl, handle->fd, SPSCQ_IOC_WAIT, (long)&arg, 0);
}

static int spscq_fd_set_watermark(struct spscq_handle *handle, __u32 items, __u64 limit_ns)
{
	struct spscq_watermark_arg arg = {
		.argsz = sizeof(arg),
		.items = items,
		.limit_ns = limit_ns,
	};

	return spscq_ioctl(handle->fd, SPSCQ_IOC_WATERMARK, (uintptr_t)&arg);
}

/* The module is about to raise SPSCQ_SIG_STOP with (H), which pairs with (h) in spscq_flags(). */
static void spscq_fd_stopping(struct spscq_handle *handle)
{
	spscq_tsan_release(&handle->priv.shm.signal[SPSCQ_PRODUCER]->flags);
	spscq_tsan_release(&handle->priv.shm.signal[SPSCQ_CONSUMER]->flags);
}

static int spscq_fd_shutdown(struct spscq_handle *handle)
{
	spscq_fd_stopping(handle);
	return spscq_ioctl(handle->fd, SPSCQ_IOC_SHUTDOWN, 0);
}

static int spscq_fd_stat(struct spscq_handle *handle, struct spscq_stat *stat)
{
	return spscq_ioctl(handle->fd, SPSCQ_IOC_STAT, (uintptr_t)stat);
}

static int spscq_fd_unmap(struct spscq_handle *handle)
{
	spscq_merge_free(handle);
	spscq_fd_stopping(handle);
	return spscq_unmap_end(handle->fd, handle->priv.shm.layout.map_bytes, handle->map);
}

static int spscq_fd_close(struct spscq_handle *handle)
{
	int err = spscq_fd_unmap(handle);

	spscq_close_fd(handle->fd);
	return err;
}

static const struct spscq_host_ops spscq_fd_ops = {
	.segment = spscq_fd_segment,
	.can_grow = spscq_fd_can_grow,
	.grow = spscq_fd_grow,
	.trim = spscq_fd_trim,
	.request = spscq_fd_request,
	.sleep = spscq_fd_sleep,
	.set_watermark = spscq_fd_set_watermark,
	.shutdown = spscq_fd_shutdown,
	.stat = spscq_fd_stat,
	.close = spscq_fd_close,
};

/* Describe the end with @role. A driver's device node may have both, and must be told which. */
static int spscq_fd_info(int fd, enum spscq_role role, struct spscq_info_arg *info)
{
	int err = spscq_ioctl(fd, SPSCQ_IOC_INFO, (uintptr_t)info);

	if (err || info->role == role)
		return err == -ENOTTY ? -EINVAL : err;
	err = spscq_ioctl(fd, SPSCQ_IOC_ROLE, role);
	if (err)
		return err == -EBUSY ? err : -EINVAL;
	return spscq_ioctl(fd, SPSCQ_IOC_INFO, (uintptr_t)info);
}

int spscq_from_fd(int fd, enum spscq_role role, struct spscq_end **end)
{
	struct spscq_handle model = { .ops = &spscq_fd_ops, .fd = fd };
	struct spscq_info_arg info = { .argsz = sizeof(info) };
	int err = spscq_fd_info(fd, role, &info);

	if (err)
		return err;
	if (info.layout.format > SPSCQ_BYTES)
		return -EOPNOTSUPP;
	if (info.layout.map_bytes > PTRDIFF_MAX)
		return -ENOMEM;

	err = spscq_fork_watch() ?: spscq_map_end(fd, &info.layout, &model.map);
	if (err)
		return err;
	err = spscq_handle_open(&model, &info.layout, role, end);
	if (err)
		spscq_unmap_end(fd, info.layout.map_bytes, model.map);
	return err;
}

int spscq_to_fd(struct spscq_end *end)
{
	struct spscq_handle *handle = spscq_handle(end);
	int err, fd = handle->fd;

	if (fd < 0)
		return fd;
	err = spscq_fork_flush(handle, false) ?: spscq_fd_unmap(handle);
	if (err)
		return err;
	spscq_handle_free(handle);
	return fd;
}

int spscq_recover(struct spscq_end *end)
{
	struct spscq_priv *priv = spscq_priv(end), old = *priv;
	int err, fd = spscq_fd(end);
	struct spscq_stat stat;

	if (end->role != SPSCQ_PRODUCER)
		return -EBADF;
	err = fd < 0 ? fd : spscq_stat(end, &stat);
	if (err || !(stat.state & SPSCQ_STATE_BROKEN))
		return err;

	/* The module goes by these, and the consumer may have changed them. */
	spscq_store(&end->side->pos, end->pos);
	spscq_store(&end->side->items, end->items);
	spscq_store(&end->side->bytes, end->bytes);
	spscq_store(&end->side->drops, priv->drops);
	spscq_store(&end->side->loss_mode, priv->loss_mode);
	err = spscq_ioctl(fd, SPSCQ_IOC_RECOVER, 0);
	if (err)
		return err == -ENOTTY ? -EOPNOTSUPP : err;

	err = spscq_end_load(priv, SPSCQ_PRODUCER);
	priv->spin_ns = old.spin_ns;
	priv->spin_set = old.spin_set;
	spscq_lose(priv, SPSCQ_LOST_SKIPPED, old.end.staged + old.staged_lost);
	return err;
}

/* Map another descriptor of the set that @fd is the consumer of. */
static int spscq_open_part(int fd, struct spscq_end **part)
{
	int err, copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);

	if (copy < 0)
		return -errno;
	err = spscq_from_fd(copy, SPSCQ_CONSUMER, part);
	if (err)
		spscq_close_fd(copy);
	return err;
}

int spscq_split(struct spscq_end *set, unsigned int n, struct spscq_end **parts)
{
	unsigned int i;

	if (!(set->flags & SPSCQ_SET) || spscq_handle(set)->wait_flags || !n || n > UINT16_MAX)
		return -EINVAL;
	for (i = 1; i < n; i++) {
		int err = spscq_open_part(spscq_fd(set), &parts[i]);

		if (err) {
			while (--i)
				spscq_close(parts[i]);
			return err;
		}
	}
	parts[0] = set;
	/* Where each lane has got to is in shared memory, so the parts can start afresh. */
	spscq_merge_free(spscq_handle(set));
	for (i = 0; i < n; i++) {
		spscq_handle(parts[i])->wait_flags = SPSCQ_WAIT_PART(i, n);
		spscq_handle(parts[i])->unordered = spscq_handle(set)->unordered;
	}
	return 0;
}

/* Map @fd, which may be an error, or leave the end as it was before it was taken. */
static int spscq_adopt(int fd, enum spscq_role role, struct spscq_end **end)
{
	int err;

	if (fd < 0)
		return fd;
	err = spscq_from_fd(fd, role, end);
	if (err) {
		spscq_ioctl(fd, SPSCQ_IOC_ABANDON, 0);
		spscq_close_fd(fd);
	}
	return err;
}

int spscq_create(const struct spscq_params *params, enum spscq_role role, struct spscq_end **end)
{
	struct spscq_create_arg arg = { .argsz = sizeof(arg), .role = role, .params = *params };
	int fd = spscq_device_ioctl(SPSCQ_IOC_CREATE, &arg);
	struct spscq_layout layout;

	/* A module of version 1.0 takes what it lacks for a bad parameter. */
	if (fd == -EINVAL && (__u32)role <= SPSCQ_CONSUMER &&
	    (params->flags & SPSCQ_OVERWRITE || params->format == SPSCQ_BYTES) &&
	    !spscq_layout_init(&layout, params, sysconf(_SC_PAGESIZE), SPSCQ_MAX_CAP))
		return -EOPNOTSUPP;
	return spscq_adopt(fd, role, end);
}

int spscq_peer_fd(struct spscq_end *end, unsigned int flags)
{
	int fd = spscq_fd(end);

	return fd < 0 ? fd : spscq_ioctl(fd, SPSCQ_IOC_PEER, flags);
}

int spscq_peer(struct spscq_end *end, struct spscq_end **peer)
{
	return spscq_adopt(spscq_peer_fd(end, 0), end->role ^ 1, peer);
}

int spscq_publish(struct spscq_end *end, const char *name, unsigned int mode)
{
	struct spscq_publish_arg arg = { .argsz = sizeof(arg), .fd = spscq_fd(end), .mode = mode };

	return arg.fd < 0 ? arg.fd : spscq_name_ioctl(SPSCQ_IOC_PUBLISH, &arg, arg.name, name);
}

int spscq_attach_fd(const char *name, enum spscq_role role, unsigned int flags)
{
	struct spscq_attach_arg arg = { .argsz = sizeof(arg), .flags = flags, .role = role };

	return spscq_name_ioctl(SPSCQ_IOC_ATTACH, &arg, arg.name, name);
}

int spscq_attach(const char *name, enum spscq_role role, struct spscq_end **end)
{
	return spscq_adopt(spscq_attach_fd(name, role, 0), role, end);
}

int spscq_remove(const char *name)
{
	struct spscq_remove_arg arg = { .argsz = sizeof(arg) };

	return spscq_name_ioctl(SPSCQ_IOC_REMOVE, &arg, arg.name, name);
}

int spscq_lookup(const char *name, struct spscq_stat *stat)
{
	struct spscq_stat arg = { .argsz = sizeof(arg) };
	int err = spscq_name_ioctl(SPSCQ_IOC_LOOKUP, &arg, arg.name, name);

	if (!err)
		*stat = arg;
	return err;
}

int spscq_next(struct spscq_stat *stat)
{
	struct spscq_stat arg = { .argsz = sizeof(arg), .id = stat->id };
	int err = spscq_device_ioctl(SPSCQ_IOC_NEXT, &arg);

	if (!err)
		*stat = arg;
	return err;
}

int spscq_lookup_lost(__u64 id, __u64 lost[SPSCQ_MAX_CAUSES])
{
	struct spscq_lost_arg arg = { .argsz = sizeof(arg), .id = id };
	int err = spscq_device_ioctl(SPSCQ_IOC_LOST, &arg);

	if (!err)
		memcpy(lost, arg.lost, sizeof(arg.lost));
	return err == -ENOTTY ? -EOPNOTSUPP : err;
}
