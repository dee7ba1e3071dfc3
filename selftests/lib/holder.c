// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "holder.h"

struct spscq_params shape_params(unsigned int shape, unsigned int entries, unsigned int segments)
{
	struct spscq_params params = test_params(shape / 2, shape % 2, entries);

	if (shape % 2)
		params.max_bytes = (uint64_t)segments * getpagesize();
	return params;
}

static int checked(int ret)
{
	return ret < 0 ? -errno : ret;
}

static bool in_kernel(const struct holder *h)
{
	return h->kind >= HOLDER_KERNEL;
}

int holder_create_fd(const struct spscq_params *params, enum spscq_role role)
{
	struct spscq_create_arg arg = { sizeof(arg), SPSCQ_FD_NONBLOCK, role, 0, *params };
	int fd, device = checked(open(SPSCQ_DEVICE, O_RDWR | O_CLOEXEC));

	if (device < 0)
		return device;
	fd = checked(ioctl(device, SPSCQ_IOC_CREATE, &arg));
	close(device);
	return fd;
}

int holder_open(struct holder *h, int fd)
{
	struct spscq_info_arg info = { .argsz = sizeof(info) };
	int err;

	if (fd < 0)
		return fd;
	err = checked(ioctl(fd, SPSCQ_IOC_INFO, &info));
	if (err) {
		close(fd);
		return err;
	}
	*h = (struct holder){ HOLDER_SYSCALL, info.role, info.layout, .fd = fd };
	return 0;
}

int holder_pass(struct holder *h, enum holder_kind kind)
{
	int fd = h->fd;

	if (h->kind == HOLDER_LIBRARY)
		fd = spscq_to_fd(h->end);
	else if (in_kernel(h))
		fd = kend_to_fd(h->fd, SPSCQ_FD_NONBLOCK);
	if (fd < 0)
		return fd;
	h->kind = HOLDER_SYSCALL;
	h->fd = fd;

	if (kind == HOLDER_LIBRARY) {
		int err = spscq_from_fd(fd, h->role, &h->end);

		if (err)
			return err;
	} else if (kind != HOLDER_SYSCALL) {
		int kend = kend_from_fd(fd, h->role);

		if (kend < 0)
			return kend;
		close(fd);
		h->fd = kend;
	}
	h->kind = kind;
	return 0;
}

void holder_close(struct holder *h)
{
	if (h->kind == HOLDER_LIBRARY)
		spscq_close(h->end);
	else if (h->kind != HOLDER_NONE)
		close(h->fd);
	h->kind = HOLDER_NONE;
	h->fd = -1;
}

int holder_pair(struct holder ends[2], const struct spscq_params *params,
		enum holder_kind producer, enum holder_kind consumer)
{
	struct holder *p = &ends[SPSCQ_PRODUCER], *c = &ends[SPSCQ_CONSUMER];
	int err;

	p->kind = HOLDER_NONE;
	c->kind = HOLDER_NONE;
	err = holder_open(p, holder_create_fd(params, SPSCQ_PRODUCER)) ?:
	      holder_open(c, checked(ioctl(p->fd, SPSCQ_IOC_PEER, SPSCQ_FD_NONBLOCK))) ?:
	      holder_pass(p, producer) ?: holder_pass(c, consumer);
	if (err)
		holder_close_pair(ends);
	return err;
}

void holder_close_pair(struct holder ends[2])
{
	holder_close(&ends[SPSCQ_PRODUCER]);
	holder_close(&ends[SPSCQ_CONSUMER]);
}

int holder_stat(const struct holder *h, struct spscq_stat *stat)
{
	*stat = (struct spscq_stat){ .argsz = sizeof(*stat) };
	return in_kernel(h) ? kend_stat(h->fd, stat) : checked(ioctl(h->fd, SPSCQ_IOC_STAT, stat));
}

int holder_segments(const struct holder *h)
{
	struct spscq_stat stat;

	return holder_stat(h, &stat) ? 0 : stat.segments;
}

int holder_events(const struct holder *h, int timeout_ms)
{
	struct pollfd pfd = { .fd = h->fd, .events = POLLIN | POLLOUT };

	return poll(&pfd, 1, timeout_ms) < 0 ? -errno : pfd.revents;
}

void *holder_mapping(const struct holder *h)
{
	return (void *)h->end->side - h->layout.side_offset[h->role];
}

/* Only the count of items tells an empty record from the end of the stream. */
static int read_item(struct holder *h, void *item)
{
	struct spscq_stat before = {}, after = {};
	bool records = h->layout.format == SPSCQ_RECORDS;
	int len;

	if (records)
		holder_stat(h, &before);
	len = checked(read(h->fd, item, h->layout.item_size));
	if (len)
		return len;
	if (records)
		holder_stat(h, &after);
	return after.items[h->role] == before.items[h->role] ? -EPIPE : 0;
}

static int try_item(struct holder *h, void *item, int64_t timeout_ns)
{
	size_t len = pattern_len(&h->layout, h->next), size = h->layout.item_size;
	int ret;

	if (h->kind == HOLDER_ATOMIC)
		timeout_ns = KEND_ATOMIC;
	if (h->role == SPSCQ_PRODUCER) {
		pattern_fill(item, len, h->next);
		if (h->kind == HOLDER_SYSCALL)
			return write(h->fd, item, len) < 0 ? -errno : 0;
		if (in_kernel(h))
			return kend_put(h->fd, item, len, timeout_ns);
		return item_put(h->end, item, len, timeout_ns);
	}
	if (h->kind == HOLDER_SYSCALL)
		ret = read_item(h, item);
	else if (in_kernel(h))
		ret = kend_get(h->fd, item, size, timeout_ns);
	else
		ret = item_get(h->end, item, size, timeout_ns);
	return ret < 0 ? ret : pattern_check(&h->layout, item, ret, h->next);
}

/* The kinds that cannot wait by themselves are retried here. */
static int move_item(struct holder *h, void *item, int64_t timeout_ns)
{
	int err = try_item(h, item, timeout_ns);
	int64_t start = err == -EAGAIN && timeout_ns ? now_ns() : 0;

	while (err == -EAGAIN && timeout_ns) {
		if (now_ns() - start > timeout_ns)
			return -ETIMEDOUT;
		if (h->kind == HOLDER_SYSCALL)
			holder_events(h, timeout_ns / MSEC);
		sched_yield();
		err = try_item(h, item, timeout_ns);
	}
	return err;
}

int holder_move(struct holder *h, uint64_t count, int64_t timeout_ns)
{
	char item[h->layout.item_size];
	int err = 0;

	for (; count && !err; count--) {
		err = in_time(timeout_ns, move_item(h, item, timeout_ns));
		h->next += !err || err == -EILSEQ;
	}
	return err;
}

static int stream_items(struct holder *h, uint64_t count)
{
	char buf[stream_buf_size(&h->layout)] __attribute__((aligned(8)));
	struct stream s = { h->end, &h->layout, STREAM_MIXED, PATIENCE, h->next, 0, buf };
	int (*step)(struct stream *s, __u64 left) = h->role ? stream_get : stream_put;
	int err = 0;

	while (!err && s.next - h->next < count)
		err = in_time(PATIENCE, step(&s, count - (s.next - h->next)));
	h->next = s.next;
	return err ?: in_time(PATIENCE, stream_finish(&s));
}

static int run_job(void *arg)
{
	struct holder *h = arg;
	uint64_t count = h->job.count ?: UINT64_MAX;
	int err;

	do {
		if (h->kind == HOLDER_LIBRARY)
			err = stream_items(h, count);
		else
			err = holder_move(h, count, PATIENCE);
	} while (err == -EILSEQ && h->job.task == KEND_DRAIN);
	return err;
}

int holder_start(struct holder *h, uint64_t count, bool verify)
{
	h->job = (struct kend_job){ .verbs = STREAM_MIXED, .first = h->next, .count = count };
	if (h->role == SPSCQ_CONSUMER)
		h->job.task = verify ? KEND_VERIFY : KEND_DRAIN;
	if (h->kind == HOLDER_KERNEL)
		return kend_start(h->fd, &h->job);
	task_start(&h->task, run_job, h);
	return 0;
}

int holder_join(struct holder *h)
{
	struct kend_result result = {};
	int err;

	if (h->kind != HOLDER_KERNEL)
		return task_join(&h->task);
	err = kend_join(h->fd, &result);
	h->next += result.items;
	return err;
}
