// SPDX-License-Identifier: GPL-2.0
/* Words that spscq_mpush() holds at a fork() arrive once, whichever process goes on. */
#include <kselftest_harness.h>
#include <sys/syscall.h>

#include "task.h"

#define HELD	3
#define MORE	100

FIXTURE(held) {
	struct spscq_end *tx, *rx;
	pid_t child;
};

static int hold(struct spscq_end *tx, uint64_t first, uint64_t count)
{
	int err = 0;

	while (count-- && !err)
		err = spscq_mpush(tx, ++first);
	return err;
}

static int open_held(FIXTURE_DATA(held) * self)
{
	struct spscq_params params = {};

	return spscq_create(&params, SPSCQ_PRODUCER, &self->tx) ?:
	       spscq_peer(self->tx, &self->rx) ?: hold(self->tx, 0, HELD);
}

FIXTURE_SETUP(held)
{
	ASSERT_EQ(0, open_held(self));
}

FIXTURE_TEARDOWN(held)
{
	spscq_close(self->tx);
	spscq_close(self->rx);
}

/* Fork a child that will call @fn when run_child() lets it. */
static void fork_stopped(FIXTURE_DATA(held) * self, int (*fn)(struct spscq_end *tx))
{
	self->child = fork_bound();
	if (!self->child) {
		raise(SIGSTOP);
		_exit(-fn(self->tx));
	}
	waitpid(self->child, NULL, WUNTRACED);
}

static int run_child(FIXTURE_DATA(held) * self)
{
	kill(self->child, SIGCONT);
	return -reap(self->child);
}

static int close_tx(FIXTURE_DATA(held) * self)
{
	int err = spscq_close(self->tx);

	self->tx = NULL;
	return err;
}

/* The stream is words 1 to @count, and then ends. */
static int stream_is(FIXTURE_DATA(held) * self, uint64_t count)
{
	int err = consume(self->rx, 0, count, STREAM_SINGLE);

	return err ?: (get_nth(self->rx, count, PATIENCE) == -EPIPE ? 0 : -EILSEQ);
}

static int unmap(struct spscq_end *tx)
{
	int fd = spscq_to_fd(tx);

	return fd < 0 ? fd : 0;
}

static int push_more(struct spscq_end *tx)
{
	return produce(tx, HELD, MORE, STREAM_SINGLE) ?: spscq_close(tx);
}

static int hold_one_more(struct spscq_end *tx)
{
	return hold(tx, HELD, 1) ?: spscq_close(tx);
}

static int flush(struct spscq_end *tx)
{
	return spscq_flush(tx) ?: spscq_close(tx);
}

/* As a daemon starts: the process in the middle only closes. */
static int fork_again(struct spscq_end *tx)
{
	pid_t child = fork_bound();

	if (!child)
		_exit(-push_more(tx));
	return spscq_close(tx) ?: -reap(child);
}

static const struct {
	int (*fn)(struct spscq_end *tx);
	uint64_t adds;
} children[] = {
	{ spscq_close, 0 }, { unmap, 0 }, { flush, 0 }, { hold_one_more, 1 },
	{ push_more, MORE }, { fork_again, MORE },
};

TEST_F(held, idle_child_writes_nothing)
{
	fork_stopped(self, spscq_close);
	ASSERT_EQ(0, run_child(self));
	fork_stopped(self, unmap);
	ASSERT_EQ(0, run_child(self));
	EXPECT_TRUE(spscq_empty(self->rx));

	fork_stopped(self, spscq_close);
	ASSERT_EQ(0, produce(self->tx, HELD, MORE, STREAM_SINGLE));
	ASSERT_EQ(0, run_child(self));
	ASSERT_EQ(0, hold(self->tx, HELD + MORE, 1));
	ASSERT_EQ(0, close_tx(self));
	EXPECT_EQ(0, stream_is(self, HELD + MORE + 1));
}

TEST_F_TIMEOUT(held, parent_closes_before_after_or_meanwhile, 300)
{
	enum { BEFORE, AFTER, MEANWHILE } when;
	size_t i, round;

	for (round = 0; round < 6 * ARRAY_SIZE(children); round++) {
		i = round % ARRAY_SIZE(children);
		when = round / ARRAY_SIZE(children);
		fork_stopped(self, children[i].fn);
		if (when >= MEANWHILE) {
			kill(self->child, SIGCONT);
			sleep_ns((when - MEANWHILE) * 200000);
		}
		if (when != AFTER)
			ASSERT_EQ(0, close_tx(self));
		ASSERT_EQ(0, run_child(self));
		ASSERT_EQ(0, close_tx(self));
		ASSERT_EQ(0, stream_is(self, HELD + children[i].adds))
			TH_LOG("child %zu, order %d", i, when);
		spscq_close(self->rx);
		ASSERT_EQ(0, open_held(self));
	}
}

TEST_F(held, parent_that_also_went_on_is_told)
{
	fork_stopped(self, push_more);
	ASSERT_EQ(0, run_child(self));
	ASSERT_EQ(0, spscq_mpush(self->tx, 999));
	EXPECT_EQ(-ESTALE, close_tx(self));
	EXPECT_EQ(0, stream_is(self, HELD + MORE));
}

TEST_F(held, child_that_skipped_the_handlers_writes_nothing)
{
	pid_t child = syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);

	if (!child)
		_exit(-spscq_close(self->tx));
	EXPECT_EQ(ESTALE, reap(child));
	EXPECT_TRUE(spscq_empty(self->rx));
	ASSERT_EQ(0, close_tx(self));
	EXPECT_EQ(0, stream_is(self, HELD));
}

TEST_F(held, child_that_skipped_the_handlers_sends_its_own_words)
{
	pid_t child;

	ASSERT_EQ(0, spscq_flush(self->tx));
	child = syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
	if (!child)
		_exit(-(hold(self->tx, HELD, 3) ?: spscq_close(self->tx)));
	EXPECT_EQ(0, reap(child));
	ASSERT_EQ(0, close_tx(self));
	EXPECT_EQ(0, stream_is(self, HELD + 3));
}

static FIXTURE_DATA(held) * in_handler;
static int handler_err = -ESRCH;

static void open_and_close(void)
{
	struct spscq_params params = {};
	struct spscq_end *tx;

	handler_err = spscq_create(&params, SPSCQ_PRODUCER, &tx) ?: spscq_close(tx);
}

static void close_inherited(void)
{
	handler_err = handler_err ?: close_tx(in_handler);
}

/* There is no fixture, so that these handlers are registered before the library's. */
TEST(own_fork_handlers_open_and_close)
{
	FIXTURE_DATA(held) held;
	pid_t child;

	in_handler = &held;
	ASSERT_EQ(0, pthread_atfork(open_and_close, open_and_close, close_inherited));
	ASSERT_EQ(0, open_held(&held));
	child = fork_bound();
	if (!child)
		_exit(-handler_err);
	EXPECT_EQ(0, reap(child));
	EXPECT_EQ(0, handler_err);
	EXPECT_TRUE(spscq_empty(held.rx));
	ASSERT_EQ(0, close_tx(&held));
	EXPECT_EQ(0, stream_is(&held, HELD));
	spscq_close(held.rx);
}

TEST_HARNESS_MAIN
