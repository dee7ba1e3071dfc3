// SPDX-License-Identifier: GPL-2.0
/* On a descriptor, the byte format behaves as a pipe does. */
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include <kselftest_harness.h>

#include "byte_stream.h"
#include "driver.h"
#include "knobs.h"
#include "test_end.h"

#define RING	10001
#define BIG	(20 * RING)

FIXTURE(stream) {
	int out, in;
	int pipe[2];
	uint64_t written, taken;
	size_t len;		/* for a task */
};

FIXTURE_VARIANT(stream) {
	bool node;
};

FIXTURE_VARIANT_ADD(stream, end) { false };
FIXTURE_VARIANT_ADD(stream, node) { true };

FIXTURE_SETUP(stream)
{
	struct spscq_params params = { .format = SPSCQ_BYTES, .size = RING };

	self->out = end_create_fd(&params, SPSCQ_PRODUCER, 0);
	if (variant->node) {
		int control = driver_start();

		ASSERT_EQ(0, driver_adopt(control, SPSCQ_PRODUCER, self->out));
		ASSERT_EQ(0, driver_call(control, DRIVER_SET_OPEN, 0, NULL, DRIVER_LOOPBACK));
		self->out = open(DRIVER_NODE, O_WRONLY);
		self->in = open(DRIVER_NODE, O_RDONLY);
	} else {
		self->in = ioctl(self->out, SPSCQ_IOC_PEER, 0);
	}
	ASSERT_LE(0, self->in);
	ASSERT_EQ(0, pipe(self->pipe));
}

FIXTURE_TEARDOWN(stream)
{
}

static int put_to(int fd, uint64_t *pos, size_t len)
{
	static char buf[BIG];
	int n = or_errno(write(fd, stream_fill(buf, len, *pos), len));

	*pos += n > 0 ? n : 0;
	return n;
}

static int get_from(int fd, uint64_t *pos, size_t size)
{
	static char buf[BIG];
	int n = or_errno(read(fd, buf, size));

	if (n <= 0)
		return n;
	*pos += n;
	return stream_holds(buf, n, *pos - n) ? n : -EILSEQ;
}

static int put(FIXTURE_DATA(stream) * self, size_t len)
{
	return put_to(self->out, &self->written, len);
}

static int get(FIXTURE_DATA(stream) * self, size_t size)
{
	return get_from(self->in, &self->taken, size);
}

static int put_task(void *arg)
{
	FIXTURE_DATA(stream) * self = arg;

	return put(self, self->len);
}

static int get_task(void *arg)
{
	return get(arg, BIG);
}

static int queued(int fd)
{
	int n = -1;

	return or_errno(ioctl(fd, FIONREAD, &n)) ?: n;
}

static bool writable(int fd)
{
	struct pollfd p = { .fd = fd, .events = POLLOUT };

	return poll(&p, 1, 0) == 1;
}

static void do_not_block(FIXTURE_DATA(stream) * self)
{
	fcntl(self->out, F_SETFL, O_NONBLOCK);
	fcntl(self->in, F_SETFL, O_NONBLOCK);
}

TEST_F(stream, short_reads_and_writes)
{
	EXPECT_EQ(0, get(self, 0));
	EXPECT_EQ(0, put(self, 0));
	do_not_block(self);
	EXPECT_EQ(-EAGAIN, get(self, 1));
	EXPECT_EQ(3, put(self, 3));
	EXPECT_EQ(4, put(self, 4));
	EXPECT_EQ(7, queued(self->in));
	EXPECT_EQ(2, get(self, 2));
	EXPECT_EQ(5, get(self, 100));

	/* This goes round the end of the ring. */
	EXPECT_EQ(RING, put(self, BIG));
	EXPECT_EQ(-EAGAIN, put(self, BIG));
	EXPECT_EQ(RING, queued(self->in));
	EXPECT_EQ(RING, get(self, BIG));
	EXPECT_EQ(0, queued(self->in));
}

TEST_F(stream, blocking_write_queues_all)
{
	struct task task;

	self->len = BIG;
	ASSERT_TRUE(task_block(&task, put_task, self));
	while (self->taken < BIG)
		ASSERT_LT(0, get(self, 3333));
	EXPECT_EQ(BIG, task_join(&task));

	ASSERT_TRUE(task_block(&task, get_task, self));
	EXPECT_EQ(1, put(self, 1));
	EXPECT_EQ(1, task_join(&task));
}

static void ignore(int signal)
{
}

TEST_F(stream, signal_makes_a_write_short)
{
	struct sigaction action = { .sa_handler = ignore };
	struct task task;

	ASSERT_EQ(0, sigaction(SIGUSR1, &action, NULL));
	self->len = BIG;
	ASSERT_TRUE(task_block(&task, put_task, self));
	pthread_kill(task.thread, SIGUSR1);
	EXPECT_EQ(RING, task_join(&task));
	ASSERT_TRUE(task_block(&task, put_task, self));
	pthread_kill(task.thread, SIGUSR1);
	EXPECT_EQ(-EINTR, task_join(&task));
	EXPECT_EQ(RING, get(self, BIG));
}

/* A SIGPIPE would kill the test. */
TEST_F(stream, end_of_the_stream)
{
	struct task task;

	self->len = BIG;
	ASSERT_TRUE(task_block(&task, put_task, self));
	ASSERT_EQ(0, variant->node ? driver_call(self->in, DRIVER_CLOSE, SPSCQ_PRODUCER, NULL, 0) :
				     close(self->in));
	EXPECT_EQ(RING, task_join(&task));
	EXPECT_EQ(-EPIPE, put(self, 1));
	if (!variant->node)
		return;
	EXPECT_EQ(RING, get(self, BIG));
	EXPECT_EQ(0, get(self, BIG));
}

TEST_F(stream, small_write_is_all_or_nothing)
{
	do_not_block(self);
	ASSERT_EQ(RING - PIPE_BUF, put(self, RING - PIPE_BUF));
	EXPECT_TRUE(writable(self->out));
	ASSERT_EQ(1, put(self, 1));
	EXPECT_FALSE(writable(self->out));
	EXPECT_EQ(-EAGAIN, put(self, PIPE_BUF));
	EXPECT_EQ(PIPE_BUF - 1, put(self, PIPE_BUF + 1));

	ASSERT_EQ(PIPE_BUF - 1, get(self, PIPE_BUF - 1));
	EXPECT_FALSE(writable(self->out));
	ASSERT_EQ(1, get(self, 1));
	EXPECT_TRUE(writable(self->out));
	EXPECT_EQ(PIPE_BUF, put(self, PIPE_BUF));
	EXPECT_EQ(RING, get(self, BIG));
}

#define WRITERS		3
#define MESSAGES	100

static int write_messages(void *arg)
{
	static atomic_int writers;
	char message[PIPE_BUF];

	memset(message, ++writers, sizeof(message));
	for (int i = 0; i < MESSAGES; i++)
		if (write(*(int *)arg, message, sizeof(message)) != sizeof(message))
			return -EIO;
	return 0;
}

TEST_F(stream, small_writes_do_not_mix)
{
	struct task tasks[WRITERS];
	char message[PIPE_BUF];

	for (int i = 0; i < WRITERS; i++)
		task_start(&tasks[i], write_messages, &self->out);
	for (int i = 0; i < WRITERS * MESSAGES; i++) {
		ASSERT_EQ(sizeof(message), read(self->in, message, sizeof(message)));
		ASSERT_EQ(0, memcmp(message, message + 1, sizeof(message) - 1));
	}
	for (int i = 0; i < WRITERS; i++)
		EXPECT_EQ(0, task_join(&tasks[i]));
}

TEST_F(stream, bad_address_loses_nothing)
{
	void *hole = mmap(NULL, PIPE_BUF, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	char buf[10];
	struct iovec iov[] = { { stream_fill(buf, 10, 0), 10 }, { hole, 10 } };

	do_not_block(self);
	EXPECT_EQ(-EFAULT, or_errno(writev(self->out, iov, 2)));
	EXPECT_EQ(0, queued(self->in));
	iov[1].iov_len = PIPE_BUF;
	EXPECT_EQ(10, writev(self->out, iov, 2));
	self->written = 10;
	ASSERT_EQ(20, put(self, 20));

	EXPECT_EQ(-EFAULT, or_errno(read(self->in, hole, 10)));
	EXPECT_EQ(10, readv(self->in, iov, 2));
	self->taken = 10;
	EXPECT_EQ(20, get(self, BIG));
	EXPECT_EQ(-EFAULT, or_errno(ioctl(self->in, FIONREAD, hole)));
}

static int splice_fds(int from, int to, size_t len, unsigned int flags)
{
	return or_errno(splice(from, NULL, to, NULL, len, flags));
}

static int splice_out_task(void *arg)
{
	FIXTURE_DATA(stream) * self = arg;

	return splice_fds(self->in, self->pipe[1], BIG, 0);
}

static int splice_in_task(void *arg)
{
	FIXTURE_DATA(stream) * self = arg;

	return splice_fds(self->pipe[0], self->out, BIG, 0);
}

TEST_F(stream, splice_to_a_pipe)
{
	struct task task;

	EXPECT_EQ(-EAGAIN, splice_fds(self->in, self->pipe[1], BIG, SPLICE_F_NONBLOCK));
	ASSERT_EQ(RING, put(self, RING));
	EXPECT_EQ(7, splice_fds(self->in, self->pipe[1], 7, 0));
	EXPECT_EQ(RING - 7, splice_fds(self->in, self->pipe[1], BIG, 0));

	/* The pipe can be read while a splice waits for the channel. */
	ASSERT_TRUE(task_block(&task, splice_out_task, self));
	EXPECT_EQ(RING, get_from(self->pipe[0], &self->taken, BIG));
	ASSERT_EQ(5, put(self, 5));
	EXPECT_EQ(5, task_join(&task));
	EXPECT_EQ(5, get_from(self->pipe[0], &self->taken, BIG));

	/* If it loses its reader meanwhile, the bytes stay in the channel. */
	signal(SIGPIPE, SIG_IGN);
	ASSERT_TRUE(task_block(&task, splice_out_task, self));
	close(self->pipe[0]);
	ASSERT_EQ(5, put(self, 5));
	EXPECT_EQ(-EPIPE, task_join(&task));
	EXPECT_EQ(5, get(self, BIG));
}

TEST_F(stream, splice_waits_for_a_pipe_that_has_filled)
{
	int size = fcntl(self->pipe[1], F_SETPIPE_SZ, getpagesize());
	uint64_t pos = 0;
	struct task task;

	ASSERT_TRUE(task_block(&task, splice_out_task, self));
	ASSERT_EQ(size, put_to(self->pipe[1], &self->written, size));
	ASSERT_EQ(5, put(self, 5));
	sleep_ns(GLANCE);
	EXPECT_EQ(5, queued(self->in));
	EXPECT_EQ(size, get_from(self->pipe[0], &pos, size));
	EXPECT_EQ(5, task_join(&task));
	EXPECT_EQ(5, get_from(self->pipe[0], &pos, BIG));

	ASSERT_EQ(0, ioctl(self->in, SPSCQ_IOC_SHUTDOWN, 0));
	EXPECT_EQ(0, splice_fds(self->in, self->pipe[1], BIG, 0));
}

TEST_F(stream, splice_from_a_pipe)
{
	struct task task;

	ASSERT_EQ(RING + 9, put_to(self->pipe[1], &self->written, RING + 9));
	EXPECT_EQ(RING, splice_fds(self->pipe[0], self->out, BIG, 0));
	EXPECT_EQ(-EAGAIN, splice_fds(self->pipe[0], self->out, BIG, SPLICE_F_NONBLOCK));

	/* The pipe can be written while a splice waits for the channel. */
	ASSERT_TRUE(task_block(&task, splice_in_task, self));
	ASSERT_EQ(2, put_to(self->pipe[1], &self->written, 2));
	EXPECT_EQ(RING, get(self, RING));
	EXPECT_EQ(11, task_join(&task));
	EXPECT_EQ(11, get(self, BIG));

	close(self->pipe[1]);
	EXPECT_EQ(0, splice_fds(self->pipe[0], self->out, BIG, 0));
}

static int send_file(void *arg)
{
	FIXTURE_DATA(stream) * self = arg;
	int n, file = memfd_create("stream", 0);
	off_t at = 0;

	n = put_to(file, &self->written, BIG);
	while (n > 0)
		n = or_errno(sendfile(self->out, file, &at, BIG));
	return n ?: at;
}

TEST_F(stream, sendfile)
{
	struct task task;
	int sockets[2];

	task_start(&task, send_file, self);
	while (self->taken < BIG)
		ASSERT_LT(0, get(self, BIG));
	EXPECT_EQ(BIG, task_join(&task));

	/* As from a pipe, since what the socket did not take would be lost. */
	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
	ASSERT_EQ(5, put(self, 5));
	EXPECT_EQ(-EINVAL, or_errno(sendfile(sockets[0], self->in, NULL, 5)));
	EXPECT_EQ(5, get(self, BIG));
}

TEST_F(stream, sendfile_of_nothing_returns)
{
	int pipes[2];

	if (kernel_older_than(5, 12))
		SKIP(return, "sendfile() cannot write to a pipe");
	ASSERT_EQ(0, pipe(pipes));
	ASSERT_EQ(5, put(self, 5));
	EXPECT_EQ(0, or_errno(sendfile(pipes[1], self->in, NULL, 0)));
	EXPECT_EQ(5, get(self, BIG));
}

TEST(other_formats_do_not_splice)
{
	struct spscq_params params = { .format = SPSCQ_RECORDS };
	struct test_end ends[2];
	int fds[2];

	ASSERT_EQ(0, end_pair(ends, &params, END_FILE, END_FILE));
	ASSERT_EQ(0, pipe(fds));
	ASSERT_EQ(1, write(fds[1], "x", 1));
	ASSERT_EQ(1, write(ends[SPSCQ_PRODUCER].fd, "x", 1));
	EXPECT_EQ(-EINVAL, splice_fds(fds[0], ends[SPSCQ_PRODUCER].fd, 1, 0));
	EXPECT_EQ(-EINVAL, splice_fds(ends[SPSCQ_CONSUMER].fd, fds[1], 1, 0));
}

TEST(overwriting_keeps_the_newest_bytes)
{
	struct spscq_params params = {
		.format = SPSCQ_BYTES,
		.flags = SPSCQ_UNBOUNDED | SPSCQ_OVERWRITE,
		.size = 1001,
		.max_bytes = 4 * getpagesize(),
	};
	struct spscq_gap_arg gap = { .argsz = sizeof(gap) };
	int out = end_create_fd(&params, SPSCQ_PRODUCER, 0);
	int n, in = ioctl(out, SPSCQ_IOC_PEER, SPSCQ_FD_NONBLOCK);
	uint64_t written = 0, taken = 0;

	ASSERT_EQ(0, ioctl(in, SPSCQ_IOC_GAP, &gap));
	ASSERT_EQ(RING, put_to(out, &written, RING));
	while ((n = get_from(in, &taken, BIG)) != -EAGAIN) {
		ASSERT_TRUE(n > 0 || n == -ENOBUFS) TH_LOG("error %d", n);
		if (n == -ENOBUFS && !ioctl(in, SPSCQ_IOC_GAP, &gap))
			taken += gap.items;
	}
	EXPECT_LT(0, gap.items);
	EXPECT_EQ(RING, taken);
}

TEST_HARNESS_MAIN
