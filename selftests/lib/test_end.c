// SPDX-License-Identifier: GPL-2.0
/* Getting an end, handing it over, controlling it and closing it. */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "test_end_kernel.h"

int end_create_fd(const struct spscq_params *params, enum spscq_role role, unsigned int flags)
{
	struct spscq_create_arg arg = { sizeof(arg), flags, role, 0, *params };
	int fd, device = or_errno(open(SPSCQ_DEVICE, O_RDWR | O_CLOEXEC));

	if (device < 0)
		return device;
	fd = or_errno(ioctl(device, SPSCQ_IOC_CREATE, &arg));
	close(device);
	return fd;
}

int end_peer_fd(const struct test_end *e, unsigned int flags)
{
	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_PEER_FD, .arg = flags);
	return or_errno(ioctl(e->fd, SPSCQ_IOC_PEER, flags));
}

int end_adopt(struct test_end *e, int fd, enum end_kind kind)
{
	struct spscq_info_arg info = { .argsz = sizeof(info) };
	int err;

	*e = (struct test_end){ .fd = -1 };
	if (fd < 0)
		return fd;
	err = or_errno(ioctl(fd, SPSCQ_IOC_INFO, &info));
	*e = (struct test_end){ END_FILE, info.role, info.layout, .fd = fd };
	if (fcntl(fd, F_GETFL) & O_NONBLOCK)
		e->fd_flags = SPSCQ_FD_NONBLOCK;
	err = err ?: end_pass(e, kind);
	if (err)
		end_close(e);
	return err;
}

int end_create(struct test_end *e, const struct spscq_params *params, enum spscq_role role,
	       enum end_kind kind)
{
	struct kernel_call call = { .op = END_CREATE, .data = (uintptr_t)params, .role = role };

	if (kind >= END_KERNEL)
		return kernel_take(e, kind, call);
	return end_adopt(e, end_create_fd(params, role, 0), kind);
}

int end_attach(struct test_end *e, const char *name, enum spscq_role role, enum end_kind kind)
{
	struct kernel_call call = { .op = END_ATTACH, .data = (uintptr_t)name, .role = role };

	if (kind >= END_KERNEL)
		return kernel_take(e, kind, call);
	return end_adopt(e, spscq_attach_fd(name, role, 0), kind);
}

int end_peer(struct test_end *e, const struct test_end *other, enum end_kind kind)
{
	struct kernel_call call = { .op = END_PEER, .arg = other->fd, .role = !other->role };

	if (kind >= END_KERNEL && end_in_kernel(other))
		return kernel_take(e, kind, call);
	return end_adopt(e, end_peer_fd(other, other->fd_flags), kind);
}

int end_pair(struct test_end ends[2], const struct spscq_params *params,
	     enum end_kind producer, enum end_kind consumer)
{
	struct test_end *p = &ends[SPSCQ_PRODUCER], *c = &ends[SPSCQ_CONSUMER];
	int err;

	c->kind = END_NONE;
	err = end_create(p, params, SPSCQ_PRODUCER, END_FILE) ?: end_peer(c, p, consumer) ?:
	      end_pass(p, producer);
	if (err)
		end_close_pair(ends);
	return err;
}

/* Every handover goes by way of a descriptor. */
static int to_file(struct test_end *e)
{
	int fd = e->fd;

	if (e->kind == END_MAPPED)
		fd = spscq_to_fd(e->handle);
	else if (end_in_kernel(e))
		fd = KERNEL_CALL(e, .op = END_TO_FD, .arg = e->fd_flags);
	if (fd < 0)
		return fd;
	if (end_in_kernel(e))
		close(e->fd);
	e->kind = END_FILE;
	e->handle = NULL;
	e->fd = fd;
	return 0;
}

static int to_kernel(struct test_end *e)
{
	struct kernel_call call = { .op = END_FROM_FD, .arg = e->fd, .role = e->role };
	int fd = kernel_open(call);

	if (fd < 0)
		return fd;
	close(e->fd);
	e->fd = fd;
	return 0;
}

int end_pass(struct test_end *e, enum end_kind kind)
{
	int err = kind == END_NONE || e->kind == END_NONE ? -EINVAL : to_file(e);

	if (!err && kind == END_MAPPED)
		err = spscq_from_fd(e->fd, e->role, &e->handle);
	if (!err && kind >= END_KERNEL)
		err = to_kernel(e);
	if (!err)
		e->kind = kind;
	return err;
}

pid_t end_give_away(struct test_end *e)
{
	pid_t pid = fork_bound();

	while (!pid)
		pause();
	end_close(e);
	return pid;
}

void end_close(struct test_end *e)
{
	if (e->kind == END_MAPPED)
		spscq_close(e->handle);
	else if (e->kind != END_NONE)
		close(e->fd);
	e->kind = END_NONE;
	e->handle = NULL;
	e->fd = -1;
}

void end_close_pair(struct test_end ends[2])
{
	for_each_role(role)
		end_close(&ends[role]);
}

int end_publish(struct test_end *e, const char *name, unsigned int mode)
{
	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_PUBLISH, .data = (uintptr_t)name, .arg = mode);
	return e->handle ? spscq_publish(e->handle, name, mode) : -EOPNOTSUPP;
}

int end_shutdown(struct test_end *e)
{
	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_SHUTDOWN);
	if (e->handle)
		return spscq_shutdown(e->handle);
	return or_errno(ioctl(e->fd, SPSCQ_IOC_SHUTDOWN, 0));
}

int end_recover(struct test_end *e)
{
	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_RECOVER);
	if (e->handle)
		return spscq_recover(e->handle);
	return or_errno(ioctl(e->fd, SPSCQ_IOC_RECOVER, 0));
}

int end_set_spin(struct test_end *e, uint32_t ns)
{
	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_SET_SPIN, .arg = ns);
	if (e->handle)
		spscq_set_spin(e->handle, ns);
	return 0;
}

int end_set_watermark(struct test_end *e, uint32_t items, uint64_t limit_ns)
{
	struct spscq_watermark_arg arg = { sizeof(arg), items, limit_ns };

	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_SET_WATERMARK, .arg = items,
				   .timeout_ns = limit_ns);
	if (e->handle)
		return spscq_set_watermark(e->handle, items, limit_ns);
	return or_errno(ioctl(e->fd, SPSCQ_IOC_WATERMARK, &arg));
}

int end_get_stat(const struct test_end *e, struct spscq_stat *stat)
{
	*stat = (struct spscq_stat){ .argsz = sizeof(*stat) };
	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_STAT, .data = (uintptr_t)stat);
	return or_errno(ioctl(e->fd, SPSCQ_IOC_STAT, stat));
}

struct spscq_stat end_stat(const struct test_end *e)
{
	struct spscq_stat stat;

	if (end_get_stat(e, &stat))
		abort();
	return stat;
}

int end_segments(const struct test_end *e)
{
	return end_stat(e).segments;
}

void *end_mapping(const struct test_end *e)
{
	return (void *)e->handle->side - e->layout.side_offset[e->role];
}

int end_live_segments(const struct test_end *e)
{
	const struct spscq_side *producer = end_mapping(e) + e->layout.side_offset[SPSCQ_PRODUCER];
	const struct spscq_side *consumer = end_mapping(e) + e->layout.side_offset[SPSCQ_CONSUMER];

	return end_segments(e) - (consumer->cache_pos - producer->cache_pos);
}
