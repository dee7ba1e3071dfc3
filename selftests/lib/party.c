// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/uio.h>
#include <unistd.h>

#include "party.h"
#include "task.h"

static int result(long ret)
{
	return ret < 0 ? -errno : ret;
}

struct spscq_params route_params(const struct route *route, unsigned int entries)
{
	struct spscq_params params = test_params(route->format, false, entries);
	struct spscq_end *end;

	if (route->unbounded && !spscq_create(&params, SPSCQ_PRODUCER, &end)) {
		params.max_bytes = ROUTE_SEGMENTS * spscq_get_layout(end)->segment_bytes;
		spscq_close(end);
	}
	set_unbounded(&params, route->unbounded);
	return params;
}

/* Takes over @fd, which may be an error. */
static int adopt(struct party *p, int fd, enum party_kind kind, enum spscq_role role)
{
	int err = 0;

	*p = (struct party){ .kind = kind, .role = role, .fd = fd };
	if (fd < 0)
		return fd;
	if (kind == PARTY_MAPPED)
		err = spscq_from_fd(fd, role, &p->end);
	if (kind == PARTY_KERNEL) {
		p->fd = kend_from_fd(fd, role);
		close(fd);
		err = p->fd < 0 ? p->fd : 0;
	}
	if (!err)
		p->layout = party_stat(p).layout;
	return err;
}

int party_pair(struct party ends[2], const enum party_kind kind[2],
	       const struct spscq_params *params)
{
	struct spscq_end *end;
	int err = spscq_create(params, SPSCQ_PRODUCER, &end);

	if (err)
		return err;
	err = adopt(&ends[SPSCQ_CONSUMER], spscq_peer_fd(end, 0), kind[SPSCQ_CONSUMER],
		    SPSCQ_CONSUMER);
	return adopt(&ends[SPSCQ_PRODUCER], spscq_to_fd(end), kind[SPSCQ_PRODUCER],
		     SPSCQ_PRODUCER) ?: err;
}

int party_attach(struct party *p, const char *name, enum party_kind kind, enum spscq_role role)
{
	if (kind != PARTY_KERNEL)
		return adopt(p, spscq_attach_fd(name, role, 0), kind, role);
	*p = (struct party){ .kind = kind, .role = role, .fd = kend_attach(name, role) };
	if (p->fd < 0)
		return p->fd;
	p->layout = party_stat(p).layout;
	return 0;
}

void party_close(struct party *p)
{
	if (p->end)
		spscq_close(p->end);
	else if (p->fd >= 0)
		close(p->fd);
	p->end = NULL;
	p->fd = -1;
}

int create_named(const char *name, const struct spscq_params *params, unsigned int mode)
{
	struct spscq_end *end;
	int err = spscq_create(params, SPSCQ_CONSUMER, &end);

	if (err)
		return err;
	err = spscq_publish(end, name, mode);
	spscq_close(end);
	return err;
}

/* One read() or write(). A time limit takes the ioctl that waits. */
static int transfer(struct party *p, void *item, size_t len, int64_t timeout_ns)
{
	struct spscq_wait_arg wait = { .argsz = sizeof(wait), .timeout_ns = timeout_ns };
	int flags = timeout_ns < 0 ? 0 : RWF_NOWAIT;
	struct iovec iov[] = { { item, len } };
	int mode, ret;

	if (timeout_ns > 0 && ioctl(p->fd, SPSCQ_IOC_WAIT, &wait))
		return -errno;
	if (p->role == SPSCQ_CONSUMER)
		return result(preadv2(p->fd, iov, 1, -1, flags));
	if (len)
		return result(pwritev2(p->fd, iov, 1, -1, flags));
	/* An empty vector never reaches the file. */
	mode = fcntl(p->fd, F_GETFL);
	fcntl(p->fd, F_SETFL, flags ? mode | O_NONBLOCK : mode);
	ret = result(write(p->fd, item, 0));
	fcntl(p->fd, F_SETFL, mode);
	return ret;
}

static int put(struct party *p, void *item, int64_t timeout_ns)
{
	size_t len = pattern_len(&p->layout, p->next);
	int ret;

	pattern_fill(item, len, p->next);
	if (p->kind == PARTY_MAPPED)
		return item_put(p->end, item, len, timeout_ns);
	if (p->kind == PARTY_KERNEL)
		return kend_put(p->fd, item, len, timeout_ns);
	ret = transfer(p, item, len, timeout_ns);
	return ret < 0 ? ret : ret == (int)len ? 0 : -EIO;
}

/* read() returns 0 for an empty record and at the end of the stream. The counter tells which. */
static int read_item(struct party *p, void *item, int64_t timeout_ns)
{
	bool empty = !pattern_len(&p->layout, p->next);
	uint64_t before = empty ? party_stat(p).items[SPSCQ_CONSUMER] : 0;
	int ret = transfer(p, item, TEST_RECORD_MAX, timeout_ns);

	if (!ret && (!empty || party_stat(p).items[SPSCQ_CONSUMER] == before))
		return -EPIPE;
	return ret;
}

static int get(struct party *p, void *item, int64_t timeout_ns)
{
	int len;

	if (p->kind == PARTY_MAPPED)
		len = item_get(p->end, item, TEST_RECORD_MAX, timeout_ns);
	else if (p->kind == PARTY_KERNEL)
		len = kend_get(p->fd, item, TEST_RECORD_MAX, timeout_ns);
	else
		len = read_item(p, item, timeout_ns);
	return len < 0 ? len : pattern_check(&p->layout, item, len, p->next);
}

int party_step(struct party *p, int64_t timeout_ns)
{
	char item[TEST_RECORD_MAX];
	int err = in_time(timeout_ns, (p->role == SPSCQ_PRODUCER ? put : get)(p, item, timeout_ns));

	if (!err)
		p->next++;
	return err;
}

int party_steps(struct party *p, unsigned int count)
{
	int err = 0;

	while (count-- && !err)
		err = party_step(p, 0);
	return err;
}

int party_exhaust(struct party *p)
{
	return party_steps(p, -1);
}

int party_serve(struct party *p)
{
	int err;

	if (p->role == SPSCQ_PRODUCER)
		return party_step(p, 0);
	err = party_exhaust(p);
	return err == -EAGAIN ? 0 : err;
}

int party_events(struct party *p)
{
	struct pollfd pfd = { .fd = p->fd, .events = POLLIN | POLLOUT };

	if (p->kind != PARTY_KERNEL)
		return poll(&pfd, 1, 0) < 0 ? -errno : pfd.revents;
	if (kend_wait(p->fd, 0))
		return 0;
	return p->role == SPSCQ_PRODUCER ? POLLOUT : POLLIN;
}

int party_flush(struct party *p)
{
	struct spscq_end *end;
	int err;

	if (p->kind == PARTY_MAPPED)
		return spscq_flush(p->end);
	if (p->kind == PARTY_KERNEL)
		return kend_flush(p->fd, true);
	/* Only a mapped end can flush. */
	err = spscq_from_fd(p->fd, p->role, &end);
	if (err)
		return err;
	err = spscq_flush(end);
	spscq_to_fd(end);
	return err;
}

int party_shutdown(struct party *p)
{
	if (p->kind == PARTY_FILE)
		return result(ioctl(p->fd, SPSCQ_IOC_SHUTDOWN, 0));
	return p->end ? spscq_shutdown(p->end) : kend_shutdown(p->fd);
}

int party_set_watermark(struct party *p, uint32_t items, uint64_t limit_ns)
{
	struct spscq_watermark_arg arg = { sizeof(arg), items, limit_ns };

	if (p->kind == PARTY_FILE)
		return result(ioctl(p->fd, SPSCQ_IOC_WATERMARK, &arg));
	if (p->kind == PARTY_KERNEL)
		return kend_set_watermark(p->fd, items, limit_ns);
	return spscq_set_watermark(p->end, items, limit_ns);
}

struct spscq_stat party_stat(struct party *p)
{
	struct spscq_stat stat = { .argsz = sizeof(stat) };

	if (p->kind == PARTY_KERNEL ? kend_stat(p->fd, &stat) : ioctl(p->fd, SPSCQ_IOC_STAT, &stat))
		abort();
	return stat;
}

pid_t party_give_away(struct party *p)
{
	pid_t pid = fork_bound();

	while (!pid)
		pause();
	party_close(p);
	return pid;
}

void *party_at(const struct party *p, uint64_t offset)
{
	return (void *)p->end->side - p->layout.side_offset[p->role] + offset;
}

int party_live_segments(struct party *p)
{
	const struct spscq_side *producer = party_at(p, p->layout.side_offset[SPSCQ_PRODUCER]);
	const struct spscq_side *consumer = party_at(p, p->layout.side_offset[SPSCQ_CONSUMER]);

	return party_stat(p).segments - (consumer->cache_pos - producer->cache_pos);
}
