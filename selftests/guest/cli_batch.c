// SPDX-License-Identifier: GPL-2.0
/* spscq recv makes few writes, and whatever cuts one short, the next recv goes on from there. */
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <kselftest_harness.h>

#include "cli.h"

#define NAME		"batch"
#define LINES		20000
#define LINE		7		/* bytes, which do not divide a page */
#define TEXT		(LINES * LINE)

FIXTURE(batch) {
	char text[TEXT + 1], copy[TEXT + 1];
	int input, file, pipe[2];
};

FIXTURE_VARIANT(batch) {
	char *format;
	int items_per_line;
};

FIXTURE_VARIANT_ADD(batch, records) { "--max-record=64", 1 };
FIXTURE_VARIANT_ADD(batch, fixed) { "--fixed=7", 1 };
FIXTURE_VARIANT_ADD(batch, slots) { "--slots", 1 };
FIXTURE_VARIANT_ADD(batch, bytes) { "--bytes", LINE };

FIXTURE_SETUP(batch)
{
	for (int i = 0; i < LINES; i++)
		sprintf(self->text + i * LINE, "%d\n", 100000 + i);
	self->input = memfd_create("input", 0);
	self->file = memfd_create("output", 0);
	ASSERT_EQ(TEXT, pwrite(self->input, self->text, TEXT, 0));
	ASSERT_EQ(0, pipe(self->pipe));
	ASSERT_EQ(0, reap(start(-1, -1, 2, "create", NAME, "--unbounded", variant->format)));
}

FIXTURE_TEARDOWN(batch)
{
	spscq_remove(NAME);
}

static int send_all(FIXTURE_DATA(batch) * self)
{
	return reap(start(self->input, -1, 2, "send", NAME, "--lines"));
}

static pid_t start_recv(int out)
{
	return start(-1, out, -1, "recv", NAME, "--lines");
}

/* Wait for @pid to exit. Returns how many writes it made, or LONG_MAX if it failed. */
static long writes_of(pid_t pid)
{
	long writes = LONG_MAX;
	siginfo_t info;
	char line[64];
	FILE *io;

	waitid(P_PID, pid, &info, WEXITED | WNOWAIT);
	sprintf(line, "/proc/%d/io", pid);
	io = fopen(line, "r");
	while (io && fgets(line, sizeof(line), io))
		if (!strncmp(line, "syscw:", 6))
			writes = atol(line + 6);
	if (io)
		fclose(io);
	return reap(pid) ? LONG_MAX : writes;
}

static bool file_is_whole(FIXTURE_DATA(batch) * self)
{
	return pread(self->file, self->copy, TEXT + 1, 0) == TEXT &&
	       !memcmp(self->copy, self->text, TEXT);
}

/* Move all that comes out of @fd to the end of the file. */
static void collect(FIXTURE_DATA(batch) * self, int fd)
{
	ssize_t got;

	while ((got = read(fd, self->copy, TEXT)) > 0)
		if (write(self->file, self->copy, got) != got)
			abort();
}

TEST_F_TIMEOUT(batch, a_backlog_takes_few_writes, TIMEOUT_S)
{
	if (access("/proc/self/io", R_OK))
		SKIP(return, "this kernel does not count writes");
	ASSERT_EQ(0, send_all(self));
	EXPECT_GT(LINES / 100, writes_of(start_recv(self->file)));
	EXPECT_TRUE(file_is_whole(self));
}

TEST_F_TIMEOUT(batch, so_does_a_live_stream_into_a_pipe, TIMEOUT_S)
{
	pid_t receiver, sender;

	if (access("/proc/self/io", R_OK))
		SKIP(return, "this kernel does not count writes");
	receiver = start_recv(self->pipe[1]);
	close(self->pipe[1]);
	ASSERT_TRUE(wait_until(task_asleep(receiver)));
	sender = start(self->input, -1, 2, "send", NAME, "--lines");
	collect(self, self->pipe[0]);
	EXPECT_EQ(0, reap(sender));
	EXPECT_GT(LINES / 100, writes_of(receiver));
	EXPECT_TRUE(file_is_whole(self));
}

TEST_F_TIMEOUT(batch, short_writes_to_a_socket, TIMEOUT_S)
{
	int pair[2], least = 1;
	pid_t pid;

	ASSERT_EQ(0, send_all(self));
	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, pair));
	ASSERT_EQ(0, setsockopt(pair[1], SOL_SOCKET, SO_SNDBUF, &least, sizeof(least)));
	ASSERT_EQ(0, fcntl(pair[1], F_SETFL, O_NONBLOCK));
	pid = start_recv(pair[1]);
	close(pair[1]);
	collect(self, pair[0]);
	EXPECT_EQ(0, reap(pid));
	EXPECT_TRUE(file_is_whole(self));
}

TEST_F_TIMEOUT(batch, a_full_file_ends_with_a_whole_item, TIMEOUT_S)
{
	struct rlimit limit = { 1000, RLIM_INFINITY }, none = { RLIM_INFINITY, RLIM_INFINITY };
	pid_t pid;

	ASSERT_EQ(0, send_all(self));
	ASSERT_EQ(0, setrlimit(RLIMIT_FSIZE, &limit));
	pid = start_recv(self->file);
	ASSERT_EQ(0, setrlimit(RLIMIT_FSIZE, &none));
	EXPECT_EQ(1, reap(pid));
	EXPECT_EQ(1000 - 1000 % (LINE / variant->items_per_line), lseek(self->file, 0, SEEK_END));
	EXPECT_EQ(0, reap(start_recv(self->file)));
	EXPECT_TRUE(file_is_whole(self));
}

/* Start a recv, and wait until it has filled the pipe. */
static pid_t start_stalled(FIXTURE_DATA(batch) * self)
{
	pid_t pid = start_recv(self->pipe[1]);

	close(self->pipe[1]);
	if (!wait_until(unread(self->pipe[0]) && task_asleep(pid)))
		abort();
	return pid;
}

TEST_F_TIMEOUT(batch, a_signal_leaves_no_part_of_an_item_in_a_pipe, TIMEOUT_S)
{
	pid_t pid;

	ASSERT_EQ(0, send_all(self));
	pid = start_stalled(self);
	kill(pid, SIGTERM);
	EXPECT_EQ(128 + SIGTERM, reap(pid));
	collect(self, self->pipe[0]);
	EXPECT_EQ(0, reap(start_recv(self->file)));
	EXPECT_TRUE(file_is_whole(self));
}

TEST_F_TIMEOUT(batch, a_closed_pipe_takes_only_what_it_held, TIMEOUT_S)
{
	pid_t pid;

	ASSERT_EQ(0, send_all(self));
	pid = start_stalled(self);
	ASSERT_LT(0, write(self->file, self->text, unread(self->pipe[0])));
	close(self->pipe[0]);
	EXPECT_EQ(128 + SIGPIPE, reap(pid));
	EXPECT_EQ(0, reap(start_recv(self->file)));
	EXPECT_TRUE(file_is_whole(self));
}

TEST_F_TIMEOUT(batch, each_item_is_one_datagram, TIMEOUT_S)
{
	int pair[2];
	pid_t pid;

	ASSERT_EQ(0, send_all(self));
	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_SEQPACKET, 0, pair));
	/* Plain bytes have no edges to keep, so ask for just one line of them. */
	if (variant->items_per_line > 1)
		pid = start(-1, pair[1], -1, "recv", NAME, "--count", "7");
	else
		pid = start(-1, pair[1], -1, "recv", NAME, "--count", "3", "--lines");
	close(pair[1]);
	for (int i = 0; i < (variant->items_per_line > 1 ? 1 : 3); i++) {
		ASSERT_EQ(LINE, read(pair[0], self->copy, TEXT));
		EXPECT_EQ(0, memcmp(self->copy, self->text + i * LINE, LINE));
	}
	EXPECT_EQ(0, read(pair[0], self->copy, TEXT));
	EXPECT_EQ(0, reap(pid));
}

TEST_HARNESS_MAIN
