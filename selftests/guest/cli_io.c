// SPDX-License-Identifier: GPL-2.0
/* The spscq command with what a shell cannot set up: terminals, awkward pipes, signals. */
#include <fcntl.h>
#include <pty.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <spscq.h>

#include "cli.h"
#include "kselftest_harness.h"

#define NAME		"cli"

/* Read until @wanted comes. Returns all that was read, or NULL at the end of the file. */
static const char *read_until(int fd, const char *wanted)
{
	static char seen[1 << 16];
	size_t len = 0;

	while (len < sizeof(seen) - 1 && read(fd, seen + len, 1) == 1) {
		seen[++len] = '\0';
		if (strstr(seen, wanted))
			return seen;
	}
	return NULL;
}

FIXTURE(cli) {
	struct spscq_end *producer;
	int pipe[2], master, terminal;
	size_t pipe_size, len;
	char *record, *copy;		/* longer than the pipe, so writes of it are short */
};

FIXTURE_SETUP(cli)
{
	struct spscq_params params = { .format = SPSCQ_RECORDS };
	struct winsize window = { .ws_row = 24, .ws_col = 30 };
	uint64_t seed = prng_seed();

	ASSERT_EQ(0, pipe(self->pipe));
	self->pipe_size = fcntl(self->pipe[0], F_SETPIPE_SZ, 1);
	self->len = 3 * self->pipe_size + 5;
	self->record = malloc(self->len);
	self->copy = malloc(self->len);
	for (size_t i = 0; i < self->len; i++)
		self->record[i] = prng_next(&seed);
	ASSERT_EQ(0, openpty(&self->master, &self->terminal, NULL, NULL, &window));

	params.item_size = self->len;
	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &self->producer));
	ASSERT_EQ(0, spscq_publish(self->producer, NAME, 0600));
	for (int i = 0; i < 2; i++)
		ASSERT_EQ(0, spscq_push_record(self->producer, self->record, self->len));
}

FIXTURE_TEARDOWN(cli)
{
	spscq_remove(NAME);
}

/* Does one whole record come out of the pipe? */
static bool read_record(FIXTURE_DATA(cli) * self)
{
	ssize_t got = 1;
	size_t len;

	for (len = 0; len < self->len && got > 0; len += got)
		got = read(self->pipe[0], self->copy + len, self->len - len);
	return len == self->len && !memcmp(self->copy, self->record, len);
}

/* Start a recv, and wait until it is stuck inside the first record. */
static pid_t start_stuck(FIXTURE_DATA(cli) * self)
{
	pid_t pid = start(-1, self->pipe[1], self->terminal, "recv", NAME, "--quiet");

	close(self->pipe[1]);
	close(self->terminal);
	if (!wait_until(unread(self->pipe[0]) && task_state(pid) == 'S'))
		abort();
	return pid;
}

TEST_F_TIMEOUT(cli, short_writes_to_a_nonblocking_pipe, TIMEOUT_S)
{
	pid_t pid;

	ASSERT_EQ(0, fcntl(self->pipe[1], F_SETFL, O_NONBLOCK));
	pid = start_stuck(self);
	EXPECT_EQ(2, spscq_length(self->producer));
	EXPECT_TRUE(read_record(self));
	EXPECT_TRUE(read_record(self));
	spscq_close(self->producer);
	EXPECT_EQ(0, reap(pid));
}

TEST_F_TIMEOUT(cli, a_closed_pipe_loses_nothing, TIMEOUT_S)
{
	pid_t pid = start_stuck(self);

	close(self->pipe[0]);
	EXPECT_EQ(128 + SIGPIPE, reap(pid));
	EXPECT_EQ(2, spscq_length(self->producer));
	EXPECT_EQ(0, unread(self->master));
}

TEST_F_TIMEOUT(cli, a_signal_ends_a_stuck_recv, TIMEOUT_S)
{
	pid_t pid = start_stuck(self);

	kill(pid, SIGTERM);
	EXPECT_EQ(128 + SIGTERM, reap(pid));
	EXPECT_EQ(2, spscq_length(self->producer));
	EXPECT_NE(NULL, read_until(self->master, "all of it is still queued"));
}

TEST_F_TIMEOUT(cli, a_signal_lets_recv_finish_its_record, TIMEOUT_S)
{
	pid_t pid = start_stuck(self);

	/* With room for the rest, the outcome does not depend on how fast anyone reads. */
	kill(pid, SIGSTOP);
	ASSERT_TRUE(wait_until(task_state(pid) == 'T'));
	ASSERT_LT(0, fcntl(self->pipe[0], F_SETPIPE_SZ, 4 * self->len));
	kill(pid, SIGINT);
	kill(pid, SIGCONT);
	EXPECT_EQ(128 + SIGINT, reap(pid));
	EXPECT_TRUE(read_record(self));
	EXPECT_EQ(0, unread(self->pipe[0]));
	EXPECT_EQ(1, spscq_length(self->producer));
}

TEST_F_TIMEOUT(cli, a_signal_makes_send_say_how_far_it_got, TIMEOUT_S)
{
	pid_t pid;

	spscq_close(self->producer);
	pid = start(open("/dev/zero", O_RDONLY), -1, self->terminal, "send", NAME);
	close(self->terminal);
	/* Only the ticks of the progress line interrupt a wait for room. */
	ASSERT_NE(NULL, read_until(self->master, "/s)"));
	ASSERT_TRUE(wait_until(task_state(pid) == 'S'));
	kill(pid, SIGINT);
	EXPECT_EQ(128 + SIGINT, reap(pid));
	EXPECT_NE(NULL, read_until(self->master, "what follows was not sent"));
}

TEST_F_TIMEOUT(cli, send_waits_for_nonblocking_input, TIMEOUT_S)
{
	pid_t pid;

	spscq_close(self->producer);
	ASSERT_EQ(0, fcntl(self->pipe[0], F_SETFL, O_NONBLOCK));
	pid = start(self->pipe[0], -1, self->terminal, "send", NAME, "--lines");
	close(self->terminal);
	ASSERT_NE(NULL, read_until(self->master, "sent 0 items"));
	ASSERT_EQ(6, write(self->pipe[1], "a\nb\ncd", 6));
	ASSERT_NE(NULL, read_until(self->master, "sent 2 items, 4B"));
	close(self->pipe[1]);
	EXPECT_NE(NULL, read_until(self->master, "sent 3 items, 6B"));
	EXPECT_EQ(0, reap(pid));
}

TEST_F_TIMEOUT(cli, recv_shows_progress_while_it_waits, TIMEOUT_S)
{
	pid_t pid = start(-1, -1, self->terminal, "recv", NAME);

	close(self->terminal);
	EXPECT_NE(NULL, read_until(self->master, "\rreceived 2 items"));
	kill(pid, SIGINT);
	EXPECT_NE(NULL, read_until(self->master, "\n"));
	EXPECT_EQ(128 + SIGINT, reap(pid));
}

TEST_F_TIMEOUT(cli, top_fits_a_terminal_and_restores_it, TIMEOUT_S)
{
	pid_t pid = start(self->terminal, self->terminal, -1, "top");
	struct termios modes;
	const char *frame;

	ASSERT_NE(NULL, read_until(self->master, "\033[H\033[J1 channel"));
	frame = read_until(self->master, "\n" NAME);
	ASSERT_NE(NULL, frame);
	EXPECT_NE(NULL, strstr(frame, "OUT/s"));
	EXPECT_EQ(NULL, strstr(frame, "MEMORY"));
	ASSERT_EQ(1, write(self->master, "q", 1));
	EXPECT_EQ(0, reap(pid));
	ASSERT_EQ(0, tcgetattr(self->master, &modes));
	EXPECT_EQ(ICANON | ECHO, modes.c_lflag & (ICANON | ECHO));
}

TEST_HARNESS_MAIN
