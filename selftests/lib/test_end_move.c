// SPDX-License-Identifier: GPL-2.0
/* Moving items through an end, and waiting for it. */
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/uio.h>
#include <unistd.h>

#include "test_end_kernel.h"

int end_wait(const struct test_end *e, int64_t timeout_ns)
{
	struct spscq_wait_arg arg = { .argsz = sizeof(arg), .timeout_ns = timeout_ns };

	return in_time(timeout_ns, end_in_kernel(e) ?
		       KERNEL_CALL(e, .op = END_WAIT, .timeout_ns = timeout_ns) :
		       or_errno(ioctl(e->fd, SPSCQ_IOC_WAIT, &arg)));
}

int end_events(const struct test_end *e)
{
	struct pollfd pfd = { .fd = e->fd, .events = POLLIN | POLLOUT };

	if (!end_in_kernel(e))
		return poll(&pfd, 1, 0) < 0 ? -errno : pfd.revents;
	if (end_wait(e, 0))
		return 0;
	return e->role == SPSCQ_PRODUCER ? POLLOUT : POLLIN;
}

/* An empty vector never reaches the file, so an empty record takes write() and O_NONBLOCK. */
static int write_empty(int fd, bool block)
{
	int ret, mode = fcntl(fd, F_GETFL);

	fcntl(fd, F_SETFL, block ? mode : mode | O_NONBLOCK);
	ret = or_errno(write(fd, "", 0));
	fcntl(fd, F_SETFL, mode);
	return ret;
}

static int write_item(struct test_end *e, struct iovec item, bool block)
{
	int ret;

	if (!item.iov_len)
		return write_empty(e->fd, block);
	ret = or_errno(pwritev2(e->fd, &item, 1, -1, block ? 0 : RWF_NOWAIT));
	if (ret < 0)
		return ret;
	return ret == (int)item.iov_len ? 0 : -EIO;
}

/* read() returns 0 for an empty record and at the end of the stream. The counter tells which. */
static int read_item(struct test_end *e, struct iovec item, bool block)
{
	bool records = e->layout.format == SPSCQ_RECORDS;
	struct spscq_stat before = {}, after = {};
	int len;

	if (records)
		end_get_stat(e, &before);
	len = or_errno(preadv2(e->fd, &item, 1, -1, block ? 0 : RWF_NOWAIT));
	if (len)
		return len;
	if (records)
		end_get_stat(e, &after);
	return after.items[e->role] == before.items[e->role] ? -EPIPE : 0;
}

/* One call of the verb that suits the end. */
static int call_verb(struct test_end *e, bool put, struct iovec item, int64_t timeout_ns)
{
	bool atomic = e->kind == END_ATOMIC;

	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = put ? END_PUT : END_GET, .atomic = atomic,
				   .data = (uintptr_t)item.iov_base, .len = item.iov_len,
				   .timeout_ns = atomic ? 0 : timeout_ns);
	if (e->kind != END_MAPPED)
		return (put ? write_item : read_item)(e, item, timeout_ns < 0);
	if (put)
		return item_put(e->handle, item.iov_base, item.iov_len, timeout_ns);
	return item_get(e->handle, item.iov_base, item.iov_len, timeout_ns);
}

/* read() and write() have no time limit, and atomic code cannot wait, so they are retried here. */
static int transfer(struct test_end *e, bool put, struct iovec item, int64_t timeout_ns)
{
	int ret = call_verb(e, put, item, timeout_ns);
	int64_t start, limit = timeout_ns < 0 ? INT64_MAX : timeout_ns;

	if (ret != -EAGAIN || !timeout_ns || (e->kind != END_FILE && e->kind != END_ATOMIC))
		return ret;
	start = now_ns();
	for (int64_t left = limit; left > 0; left = limit - (now_ns() - start)) {
		ret = e->kind == END_FILE ? end_wait(e, left) : sched_yield();
		ret = ret ?: call_verb(e, put, item, timeout_ns);
		if (ret != -EAGAIN)
			return ret;
	}
	return -ETIMEDOUT;
}

int end_put(struct test_end *e, const void *item, size_t len, int64_t timeout_ns)
{
	struct iovec from = { (void *)item, len };

	return in_time(timeout_ns, transfer(e, true, from, timeout_ns));
}

int end_get(struct test_end *e, void *item, size_t size, int64_t timeout_ns)
{
	struct iovec to = { item, size };

	return in_time(timeout_ns, transfer(e, false, to, timeout_ns));
}

int end_step(struct test_end *e, int64_t timeout_ns)
{
	size_t len = pattern_len(&e->layout, e->next);
	char item[e->layout.item_size];
	int ret;

	if (e->role == SPSCQ_PRODUCER) {
		pattern_fill(item, len, e->next);
		ret = end_put(e, item, len, timeout_ns);
	} else {
		ret = end_get(e, item, sizeof(item), timeout_ns);
		if (ret >= 0)
			ret = pattern_check(&e->layout, item, ret, e->next);
	}
	if (!ret || ret == -EILSEQ)
		e->next++;
	return ret;
}

int end_move(struct test_end *e, uint64_t count, int64_t timeout_ns)
{
	int err = 0;

	while (count-- && !err)
		err = end_step(e, timeout_ns);
	return err;
}

int end_exhaust(struct test_end *e)
{
	return end_move(e, UINT64_MAX, 0);
}

int end_serve(struct test_end *e)
{
	int err;

	if (e->role == SPSCQ_PRODUCER)
		return end_step(e, 0);
	err = end_exhaust(e);
	return err == -EAGAIN ? 0 : err;
}

int end_mpush(struct test_end *e, uint64_t word)
{
	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_MPUSH, .arg = word,
				   .atomic = e->kind == END_ATOMIC);
	return e->handle ? spscq_mpush(e->handle, word) : -EOPNOTSUPP;
}

int end_flush(struct test_end *e)
{
	int err;

	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_FLUSH, .atomic = true);
	if (e->handle)
		return spscq_flush(e->handle);
	/* Only a mapped end can flush. */
	err = end_pass(e, END_MAPPED) ?: spscq_flush(e->handle);
	end_pass(e, END_FILE);
	return err;
}
