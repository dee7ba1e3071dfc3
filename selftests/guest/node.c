// SPDX-License-Identifier: GPL-2.0
/* A driver's own device node: served by spscq_serve(), or written by hand. */
#include <poll.h>

#include <kselftest_harness.h>

#include "byte_stream.h"
#include "driver.h"
#include "test_end.h"

#define RING	4096

/* The driver has the producer of a growing byte channel, and the consumer of a bounded one. */
FIXTURE(node) {
	int control;
	uint64_t pushed, taken;
};

static int give_driver(int control, enum spscq_role role, struct spscq_params params)
{
	return driver_call(control, DRIVER_CLOSE, role, NULL, 0) ?:
	       driver_adopt(control, role, end_create_fd(&params, role, 0));
}

FIXTURE_SETUP(node)
{
	struct spscq_params params = { .format = SPSCQ_BYTES, .size = RING };

	self->control = driver_start();
	ASSERT_EQ(0, give_driver(self->control, SPSCQ_CONSUMER, params));
	set_unbounded(&params, true);
	ASSERT_EQ(0, give_driver(self->control, SPSCQ_PRODUCER, params));
}

FIXTURE_TEARDOWN(node)
{
}

static char buf[40 * RING];

static int call(FIXTURE_DATA(node) * self, enum driver_op op, enum spscq_role role, uint64_t arg)
{
	return driver_call(self->control, op, role, buf, arg);
}

static int push(FIXTURE_DATA(node) * self, int len)
{
	int n;

	stream_fill(buf, len, self->pushed);
	n = call(self, DRIVER_COPY, SPSCQ_PRODUCER, len);
	self->pushed += n > 0 ? n : 0;
	return n;
}

/* Check @n bytes that have come into buf, unless @n is an error. */
static int check(FIXTURE_DATA(node) * self, int n)
{
	if (n <= 0)
		return n;
	self->taken += n;
	return stream_holds(buf, n, self->taken - n) ? n : -EILSEQ;
}

static int take(FIXTURE_DATA(node) * self, int fd, size_t size)
{
	return check(self, or_errno(read(fd, buf, size)));
}

static int open_node(int flags)
{
	return or_errno(open(DRIVER_NODE, flags));
}

static int events(int fd)
{
	struct pollfd p = { .fd = fd, .events = POLLIN | POLLOUT | POLLPRI };

	return or_errno(poll(&p, 1, 0)) < 0 ? -1 : p.revents;
}

static int read_task(void *fd)
{
	char bytes[100];

	return or_errno(read(*(int *)fd, bytes, sizeof(bytes)));
}

static int poll_task(void *pollfd)
{
	return poll(pollfd, 1, -1);
}

TEST_F(node, readers_come_and_go)
{
	int fd, other;

	for (int i = 0; i < 3; i++) {
		ASSERT_EQ(10, push(self, 10));
		fd = open_node(O_RDONLY);
		EXPECT_EQ(4, take(self, fd, 4));
		close(fd);
	}
	fd = open_node(O_RDONLY | O_NONBLOCK);
	other = open_node(O_RDONLY);
	EXPECT_EQ(3, take(self, other, 3));
	EXPECT_EQ(5, take(self, fd, 5));
	close(other);
	EXPECT_EQ(10, take(self, fd, 100));
	EXPECT_EQ(-EAGAIN, take(self, fd, 100));
	EXPECT_EQ(1, call(self, DRIVER_OPEN_FILES, 0, 0));
}

TEST_F(node, writers_come_and_go)
{
	for (int i = 0; i < 3; i++) {
		int fd = open_node(O_WRONLY);

		ASSERT_EQ(2, write(fd, "ab", 2));
		close(fd);
	}
	EXPECT_EQ(6, call(self, DRIVER_COPY, SPSCQ_CONSUMER, 100));
	EXPECT_EQ(0, memcmp(buf, "ababab", 6));
	EXPECT_EQ(-EAGAIN, call(self, DRIVER_COPY, SPSCQ_CONSUMER, 100));
}

static int open_and_close(void *unused)
{
	for (int i = scaled(500, 100); i; i--) {
		int fd = open_node(O_RDWR);

		if (fd < 0)
			return fd;
		close(fd);
	}
	return 0;
}

TEST_F(node, open_races_with_the_last_close)
{
	struct task task;

	task_start(&task, open_and_close, NULL);
	EXPECT_EQ(0, open_and_close(NULL));
	EXPECT_EQ(0, task_join(&task));
	EXPECT_EQ(0, call(self, DRIVER_OPEN_FILES, 0, 0));
}

TEST_F(node, poll_covers_both_directions)
{
	struct pollfd p = { .fd = open_node(O_RDWR), .events = POLLIN };
	struct task task;

	for (int i = 0; i < 3; i++) {
		EXPECT_EQ(POLLPRI | POLLOUT, events(p.fd));
		ASSERT_TRUE(task_block(&task, poll_task, &p));
		ASSERT_EQ(1, push(self, 1));
		EXPECT_EQ(1, task_join(&task));
		EXPECT_EQ(POLLPRI | POLLOUT, events(open_node(O_WRONLY)));
		EXPECT_EQ(POLLPRI | POLLIN, events(open_node(O_RDONLY)));
		ASSERT_EQ(1, take(self, p.fd, 1));
	}
	ASSERT_EQ(RING, write(p.fd, buf, RING));
	p.events = POLLOUT;
	ASSERT_TRUE(task_block(&task, poll_task, &p));
	ASSERT_EQ(RING, call(self, DRIVER_COPY, SPSCQ_CONSUMER, RING));
	EXPECT_EQ(1, task_join(&task));
}

TEST_F(node, driver_keeps_its_own_operations)
{
	int n, fd;

	ASSERT_EQ(0, call(self, DRIVER_CLOSE, SPSCQ_CONSUMER, 0));
	fd = open_node(O_RDWR);
	EXPECT_EQ(DRIVER_COOKIE_VALUE, driver_call(fd, DRIVER_COOKIE, 0, NULL, 0));
	EXPECT_EQ(DRIVER_COOKIE_VALUE, write(fd, "abc", 3));
	EXPECT_EQ(-ENOTTY, or_errno(ioctl(fd, _IO('u', 0xe2), 0)));
	EXPECT_EQ(-EBADF, or_errno(ioctl(fd, SPSCQ_IOC_ROLE, SPSCQ_PRODUCER)));
	EXPECT_EQ(-EINVAL, or_errno(ioctl(fd, SPSCQ_IOC_ROLE, 2)));
	ASSERT_EQ(3, push(self, 3));
	EXPECT_EQ(3, take(self, fd, 100));

	/* This one has no end at all. */
	fd = open_node(O_WRONLY);
	EXPECT_EQ(DRIVER_COOKIE_VALUE, write(fd, "abc", 3));
	EXPECT_EQ(-ENOTTY, or_errno(ioctl(fd, FIONREAD, &n)));
}

TEST_F(node, own_write_without_a_poll_is_always_ready)
{
	ASSERT_EQ(0, call(self, DRIVER_SET_OPEN, 0, DRIVER_NO_POLL));
	ASSERT_EQ(0, call(self, DRIVER_CLOSE, SPSCQ_CONSUMER, 0));
	EXPECT_EQ(POLLOUT, events(open_node(O_RDWR)));
}

TEST_F(node, broken_channel_takes_no_more_files)
{
	struct spscq_end *end;
	int fd = open_node(O_RDWR);

	ASSERT_EQ(0, spscq_from_fd(fd, SPSCQ_CONSUMER, &end));
	ASSERT_GE(ioctl(spscq_fd(end), SPSCQ_IOC_SIGNAL, SPSCQ_REQ_BREAK), 0);
	EXPECT_EQ(-EPROTO, open_node(O_RDONLY));
}

TEST_F(node, reads_as_a_kfifo_would)
{
	struct spscq_params params = { .format = SPSCQ_FIXED, .item_size = 12 };

	ASSERT_EQ(0, give_driver(self->control, SPSCQ_PRODUCER, params));
	stream_fill(buf, 60, 0);
	ASSERT_EQ(60, call(self, DRIVER_USER, SPSCQ_PRODUCER, 60));
	EXPECT_EQ(48, take(self, open_node(O_RDONLY), 50));

	params.format = SPSCQ_RECORDS;
	ASSERT_EQ(0, give_driver(self->control, SPSCQ_PRODUCER, params));
	for (int i = 0; i < 2; i++)
		ASSERT_EQ(7, call(self, DRIVER_USER, SPSCQ_PRODUCER, 7));
	EXPECT_EQ(7, read(open_node(O_RDONLY), buf, 100));
}

/* Each round grows the channel and shrinks it, so the same places get new pages. */
static void pop_bursts(struct __test_metadata *_metadata, FIXTURE_DATA(node) * self,
		       struct spscq_end *rx)
{
	for (int round = 0; round < 4; round++) {
		ASSERT_EQ(sizeof(buf), push(self, sizeof(buf)));
		ASSERT_EQ(sizeof(buf), check(self, spscq_pop_items(rx, buf, sizeof(buf))));
	}
}

TEST_F(node, library_maps_it)
{
	int fd = open_node(O_RDWR), other = open_node(O_RDWR);
	struct spscq_end *rx, *tx;

	ASSERT_EQ(10, push(self, 10));
	ASSERT_EQ(4, take(self, other, 4));
	EXPECT_EQ(-EACCES, spscq_from_fd(open_node(O_RDONLY), SPSCQ_CONSUMER, &rx));
	ASSERT_EQ(0, spscq_from_fd(fd, SPSCQ_CONSUMER, &rx));
	EXPECT_EQ(6, check(self, spscq_pop_items(rx, buf, 100)));
	pop_bursts(_metadata, self, rx);

	/* The end has one user while it is mapped, and the other direction goes on. */
	EXPECT_EQ(-EBUSY, take(self, other, 1));
	EXPECT_EQ(-EBUSY, spscq_from_fd(other, SPSCQ_CONSUMER, &tx));
	EXPECT_EQ(-EBUSY, spscq_from_fd(fd, SPSCQ_PRODUCER, &tx));
	EXPECT_EQ(2, write(fd, "ab", 2));
	ASSERT_EQ(0, spscq_from_fd(other, SPSCQ_PRODUCER, &tx));
	EXPECT_EQ(2, spscq_push_items(tx, "cd", 2));
	EXPECT_EQ(0, spscq_close(tx));
	EXPECT_EQ(4, call(self, DRIVER_COPY, SPSCQ_CONSUMER, 100));
	EXPECT_EQ(0, memcmp(buf, "abcd", 4));
	EXPECT_EQ(-EAGAIN, call(self, DRIVER_COPY, SPSCQ_CONSUMER, 100));

	ASSERT_EQ(10, push(self, 10));
	EXPECT_EQ(3, check(self, spscq_pop_items(rx, buf, 3)));
	EXPECT_EQ(0, spscq_close(rx));
	EXPECT_EQ(7, take(self, open_node(O_RDONLY), 100));
}

static int wait_task(void *end)
{
	return spscq_wait(end, SPSCQ_FOREVER);
}

TEST_F(node, shutdown_is_for_one_file)
{
	int fd = open_node(O_RDONLY), out = open_node(O_WRONLY);
	struct spscq_end *rx;
	struct task task;

	ASSERT_TRUE(task_block(&task, read_task, &fd));
	ASSERT_EQ(0, ioctl(fd, SPSCQ_IOC_SHUTDOWN, 0));
	EXPECT_EQ(0, task_join(&task));
	EXPECT_EQ(POLLPRI | POLLHUP, events(fd));

	ASSERT_EQ(0, spscq_from_fd(open_node(O_RDWR), SPSCQ_CONSUMER, &rx));
	ASSERT_TRUE(task_block(&task, wait_task, rx));
	ASSERT_EQ(0, spscq_shutdown(rx));
	EXPECT_EQ(-EPIPE, task_join(&task));
	spscq_close(rx);

	ASSERT_EQ(0, ioctl(out, SPSCQ_IOC_SHUTDOWN, 0));
	EXPECT_EQ(-EPIPE, or_errno(write(out, "a", 1)));
	EXPECT_EQ(-EAGAIN, call(self, DRIVER_COPY, SPSCQ_CONSUMER, 1));
	EXPECT_EQ(1, write(open_node(O_WRONLY), "a", 1));
	EXPECT_EQ(1, push(self, 1));
	EXPECT_EQ(1, take(self, open_node(O_RDONLY), 1));
}

TEST_F(node, reader_cannot_spoil_it)
{
	int fd = open_node(O_RDONLY);

	EXPECT_EQ(-EPERM, or_errno(ioctl(fd, SPSCQ_IOC_SIGNAL, SPSCQ_REQ_BREAK)));
	EXPECT_EQ(-EPERM, or_errno(ioctl(fd, SPSCQ_IOC_TRIM, 1)));
	EXPECT_EQ(-EPERM, or_errno(ioctl(fd, SPSCQ_IOC_PEER, 0)));
	EXPECT_EQ(-EPERM, or_errno(ioctl(fd, SPSCQ_IOC_ABANDON, 0)));
	EXPECT_EQ(-EBADF, or_errno(ioctl(fd, SPSCQ_IOC_ROLE, SPSCQ_PRODUCER)));
	EXPECT_EQ(-EBADF, or_errno(write(fd, "a", 1)));
	ASSERT_EQ(1, push(self, 1));
	EXPECT_EQ(1, take(self, fd, 1));
}

TEST_F(node, settings_go_with_their_file)
{
	struct spscq_watermark_arg mark = { sizeof(mark), 100, 10 * PATIENCE };
	struct spscq_gap_arg gap = { .argsz = sizeof(gap) };
	int fd = open_node(O_RDONLY), asker = open_node(O_RDONLY);

	ASSERT_EQ(0, ioctl(asker, SPSCQ_IOC_GAP, &gap));
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, call(self, DRIVER_LOSS, SPSCQ_PRODUCER, 5));
		ASSERT_EQ(3, push(self, 3));
		EXPECT_EQ(-ENOBUFS, take(self, asker, 100));
		EXPECT_EQ(3, take(self, fd, 100));
	}

	ASSERT_EQ(0, ioctl(asker, SPSCQ_IOC_WATERMARK, &mark));
	ASSERT_EQ(3, push(self, 3));
	EXPECT_EQ(POLLPRI, events(fd));
	close(asker);
	EXPECT_EQ(POLLPRI | POLLIN, events(fd));
	EXPECT_EQ(3, take(self, fd, 100));
	ASSERT_EQ(0, call(self, DRIVER_LOSS, SPSCQ_PRODUCER, 5));
	EXPECT_EQ(POLLPRI, events(fd));
}

static bool no_channels(void)
{
	struct spscq_stat stat = {};

	return spscq_next(&stat) == -ENOENT;
}

TEST_F(node, device_is_unplugged)
{
	int fd = open_node(O_RDWR);
	struct task task;

	ASSERT_TRUE(task_block(&task, read_task, &fd));
	ASSERT_EQ(0, call(self, DRIVER_CLOSE, SPSCQ_PRODUCER, 0));
	EXPECT_EQ(0, task_join(&task));
	ASSERT_EQ(0, call(self, DRIVER_CLOSE, SPSCQ_CONSUMER, 0));
	EXPECT_EQ(-EPIPE, or_errno(write(fd, "a", 1)));
	EXPECT_EQ(POLLPRI | POLLHUP | POLLERR, events(fd));
	close(fd);
	EXPECT_TRUE(no_channels());
}

TEST_F(node, mapping_pins_the_driver)
{
	int fd = open_node(O_RDWR);
	struct spscq_info_arg info = { .argsz = sizeof(info) };
	void *map;

	ASSERT_EQ(10, push(self, 10));
	close(self->control);
	EXPECT_EQ(-EAGAIN, module_unload("spscq_driver"));
	ASSERT_EQ(0, ioctl(fd, SPSCQ_IOC_INFO, &info));
	map = mmap(NULL, info.layout.map_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	ASSERT_NE(MAP_FAILED, map);
	close(fd);
	EXPECT_EQ(-EAGAIN, module_unload("spscq_driver"));
	munmap(map, info.layout.map_bytes);
	EXPECT_EQ(0, module_unload("spscq_driver"));
	EXPECT_TRUE(no_channels());
}

TEST_F(node, loopback)
{
	int fd;

	ASSERT_EQ(0, call(self, DRIVER_CLOSE, SPSCQ_CONSUMER, 0));
	ASSERT_EQ(0, call(self, DRIVER_SET_OPEN, 0, DRIVER_LOOPBACK));
	for (int i = 0; i < 2; i++) {
		fd = open_node(O_WRONLY);
		ASSERT_EQ(sizeof(buf), write(fd, stream_fill(buf, sizeof(buf), self->taken),
					     sizeof(buf)));
		close(fd);
		fd = open_node(O_RDONLY | O_NONBLOCK);
		EXPECT_EQ(sizeof(buf), take(self, fd, sizeof(buf)));
		EXPECT_EQ(-EAGAIN, take(self, fd, 1));
		close(fd);
	}

	fd = open_node(O_RDWR);
	ASSERT_EQ(1, write(fd, "a", 1));
	ASSERT_EQ(0, call(self, DRIVER_CLOSE, SPSCQ_PRODUCER, 0));
	EXPECT_EQ(-EPIPE, or_errno(write(fd, "a", 1)));
	EXPECT_EQ(1, read(fd, buf, 10));
	EXPECT_EQ(0, read(fd, buf, 10));
	close(fd);
	EXPECT_TRUE(no_channels());
}

TEST_F(node, refusals)
{
	struct spscq_params params = { .format = SPSCQ_BYTES };
	int end, peer;

	ASSERT_EQ(0, call(self, DRIVER_SET_OPEN, 0, DRIVER_SWAPPED));
	EXPECT_EQ(-EBADF, open_node(O_RDWR));
	ASSERT_EQ(0, call(self, DRIVER_SET_OPEN, 0, DRIVER_TWICE));
	EXPECT_EQ(0, close(open_node(O_RDWR)));

	/* One of the two ends is taken. The other must be left as it was. */
	ASSERT_EQ(0, call(self, DRIVER_CLOSE, SPSCQ_CONSUMER, 0));
	end = end_create_fd(&params, SPSCQ_CONSUMER, 0);
	peer = ioctl(end, SPSCQ_IOC_PEER, 0);
	ASSERT_EQ(0, driver_adopt(self->control, SPSCQ_CONSUMER, end));
	EXPECT_EQ(-EBUSY, open_node(O_RDWR));
	EXPECT_EQ(1, push(self, 1));
	close(peer);

	for_each_role(role)
		ASSERT_EQ(0, call(self, DRIVER_CLOSE, role, 0));
	EXPECT_EQ(-EINVAL, open_node(O_RDWR));
	EXPECT_TRUE(no_channels());
}

TEST_F(node, program_of_32_bits)
{
	struct spscq_params params = { .format = SPSCQ_RECORDS };
	pid_t child;

#ifndef __x86_64__
	SKIP(return, "the 32-bit program is built on x86 only");
#endif
	ASSERT_EQ(0, give_driver(self->control, SPSCQ_PRODUCER, params));
	ASSERT_EQ(0, call(self, DRIVER_SET_OPEN, 0, DRIVER_LOOPBACK));
	child = fork_bound();
	if (!child)
		_exit(execlp("node32", "node32", NULL));
	EXPECT_EQ(0, reap(child));
}

/* Give the driver a new end with @role, and return the descriptor of the other. */
static int peer_of_driver(FIXTURE_DATA(node) * self, enum spscq_role role, bool unbounded)
{
	struct spscq_params params = { .format = SPSCQ_BYTES, .size = RING };
	int end, peer;

	set_unbounded(&params, unbounded);
	end = end_create_fd(&params, role, 0);
	peer = or_errno(ioctl(end, SPSCQ_IOC_PEER, 0));
	return call(self, DRIVER_CLOSE, role, 0) ?: driver_adopt(self->control, role, end) ?: peer;
}

/* The driver's verbs never fail here, so only its counts can have armed the callback. */
TEST_F(node, own_poll_on_empty)
{
	int out = peer_of_driver(self, SPSCQ_CONSUMER, false);
	struct pollfd p = { .fd = self->control, .events = POLLIN };
	struct task task;
	int calls;

	ASSERT_EQ(0, call(self, DRIVER_NOTIFY, SPSCQ_CONSUMER, 0));
	for (int i = 0; i < 3; i++) {
		ASSERT_TRUE(task_block(&task, poll_task, &p));
		ASSERT_EQ(1, write(out, "x", 1));
		ASSERT_EQ(1, task_join(&task));
		ASSERT_EQ(1, call(self, DRIVER_COPY, SPSCQ_CONSUMER, 1));
	}

	/* At the end of the stream, the callback finds it empty too, and must come to rest. */
	calls = call(self, DRIVER_NOTIFIED, SPSCQ_CONSUMER, 0);
	close(out);
	EXPECT_EQ(0, poll(&p, 1, GLANCE / MSEC));
	EXPECT_GE(calls + 2, call(self, DRIVER_NOTIFIED, SPSCQ_CONSUMER, 0));
}

TEST_F(node, own_poll_on_full)
{
	int in = peer_of_driver(self, SPSCQ_PRODUCER, false);
	struct pollfd p = { .fd = self->control, .events = POLLOUT };
	struct task task;

	ASSERT_EQ(0, call(self, DRIVER_NOTIFY, SPSCQ_PRODUCER, 0));
	for (int i = 0; i < 3; i++) {
		ASSERT_EQ(RING, push(self, RING));
		ASSERT_TRUE(task_block(&task, poll_task, &p));
		ASSERT_EQ(RING, take(self, in, RING));
		ASSERT_EQ(1, task_join(&task));
	}
}

TEST_F(node, own_mmap_is_passed_on)
{
	int in = peer_of_driver(self, SPSCQ_PRODUCER, true);
	struct spscq_end *rx;

	ASSERT_EQ(0, call(self, DRIVER_FORWARD, 0, in));
	close(in);
	ASSERT_EQ(0, spscq_from_fd(open(DRIVER_CONTROL, O_RDWR), SPSCQ_CONSUMER, &rx));
	pop_bursts(_metadata, self, rx);

	/* The mapping alone keeps the end open. */
	ASSERT_EQ(0, call(self, DRIVER_FORWARD, 0, -1));
	EXPECT_EQ(1, push(self, 1));
	spscq_close(rx);
	EXPECT_EQ(-EPIPE, push(self, 1));
}

TEST_HARNESS_MAIN
