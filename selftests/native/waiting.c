// SPDX-License-Identifier: GPL-2.0
/*
 * Sleeping and waking. A wait that must be woken has no timeout, since a verb
 * looks once more when its time is up, and that would hide a lost wake-up.
 */
#include "channel.h"

#define WATERMARK	4
#define HOUR		(3600 * SEC)

FIXTURE(waits) {
	struct channel ch;
	struct channel back;
	uint64_t next;		/* the item that a task pushes or pops */
	atomic_int drained;	/* the last round whose burst the consumer has taken */
	struct task task;
};

FIXTURE_VARIANT(waits) {
	enum spscq_format format;
	unsigned int segments;
};

FIXTURE_VARIANT_ADD(waits, slots) { SPSCQ_SLOTS, 1 };
FIXTURE_VARIANT_ADD(waits, fixed) { SPSCQ_FIXED, 1 };
FIXTURE_VARIANT_ADD(waits, records) { SPSCQ_RECORDS, 1 };
FIXTURE_VARIANT_ADD(waits, slots_unbounded) { SPSCQ_SLOTS, 3 };
FIXTURE_VARIANT_ADD(waits, fixed_unbounded) { SPSCQ_FIXED, 3 };
FIXTURE_VARIANT_ADD(waits, records_unbounded) { SPSCQ_RECORDS, 3 };

FIXTURE_SETUP(waits)
{
	ASSERT_EQ(0, channel_open_capped(&self->ch, test_params(variant->format, false, 400),
					 variant->segments));
	ASSERT_EQ(0, channel_open_capped(&self->back, test_params(variant->format, false, 2),
					 variant->segments));
	spscq_set_spin(self->ch.rx, 0);
	spscq_set_spin(self->back.rx, 0);
}

FIXTURE_TEARDOWN(waits)
{
	channel_close(&self->ch);
	channel_close(&self->back);
}

static int pop_one(void *arg)
{
	FIXTURE_DATA(waits) * self = arg;

	return get_nth(self->ch.rx, self->next, SPSCQ_FOREVER);
}

static int push_one(void *arg)
{
	FIXTURE_DATA(waits) * self = arg;

	return put_nth(self->ch.tx, self->next, SPSCQ_FOREVER);
}

static int wait_only(void *end)
{
	return spscq_wait(end, SPSCQ_FOREVER);
}

/* Is @end being asked to wake the other one? */
static bool awaited(const struct spscq_end *end)
{
	return spscq_load(&end->signal->flags) & SPSCQ_SIG_WAITING;
}

static bool block_consumer(FIXTURE_DATA(waits) * self)
{
	return task_block(&self->task, pop_one, self) && wait_until(awaited(self->ch.tx));
}

static bool block_producer(FIXTURE_DATA(waits) * self)
{
	self->next = channel_fill(&self->ch, 0);
	return task_block(&self->task, push_one, self) && wait_until(awaited(self->ch.rx));
}

static bool still_blocked(struct task *task)
{
	sleep_ns(GLANCE);
	return !task->done;
}

TEST_F(waits, time_out)
{
	int64_t start = now_ns();
	uint64_t n;

	EXPECT_EQ(-EAGAIN, spscq_wait(self->ch.rx, 0));
	EXPECT_EQ(-ETIMEDOUT, spscq_wait(self->ch.rx, 1));
	EXPECT_EQ(-ETIMEDOUT, get_nth(self->ch.rx, 0, 5 * MSEC));
	EXPECT_GE(now_ns() - start, 5 * MSEC);
	EXPECT_EQ(0, spscq_wait(self->ch.tx, 0));

	n = channel_fill(&self->ch, 0);
	start = now_ns();
	EXPECT_EQ(-ETIMEDOUT, put_nth(self->ch.tx, n, 5 * MSEC));
	EXPECT_GE(now_ns() - start, 5 * MSEC);
	EXPECT_EQ(-ETIMEDOUT, spscq_wait(self->ch.tx, 1));
	EXPECT_EQ(2, spscq_drops(self->ch.tx));
	EXPECT_EQ(0, spscq_wait(self->ch.rx, INT64_MAX));
	EXPECT_EQ(0, consume(self->ch.rx, 0, n, STREAM_SINGLE));
}

TEST_F(waits, room_wakes_the_producer)
{
	uint64_t n = 0;

	ASSERT_TRUE(block_producer(self));
	/* The pop that makes room is the one that wakes. */
	while (awaited(self->ch.rx))
		ASSERT_EQ(0, get_nth(self->ch.rx, n++, 0));
	EXPECT_EQ(0, task_join(&self->task));
	EXPECT_LE(n, self->next / 2);
	EXPECT_EQ(1, spscq_drops(self->ch.tx));
	EXPECT_EQ(0, consume(self->ch.rx, n, self->next + 1 - n, STREAM_SINGLE));
}

static void ignore(int number)
{
}

static int interrupt(struct task *task)
{
	while (!task->done) {
		pthread_kill(task->thread, SIGUSR1);
		sleep_ns(MSEC);
	}
	return task_join(task);
}

TEST_F(waits, signal_interrupts)
{
	struct sigaction action = { .sa_handler = ignore, .sa_flags = SA_RESTART };

	ASSERT_EQ(0, sigaction(SIGUSR1, &action, NULL));
	ASSERT_TRUE(block_consumer(self));
	EXPECT_EQ(-EINTR, interrupt(&self->task));
	ASSERT_TRUE(block_producer(self));
	EXPECT_EQ(-EINTR, interrupt(&self->task));
	EXPECT_EQ(0, consume(self->ch.rx, 0, self->next, STREAM_SINGLE));
	EXPECT_TRUE(spscq_empty(self->ch.rx));
}

TEST_F(waits, shutdown_releases_its_own_end)
{
	ASSERT_TRUE(block_consumer(self));
	EXPECT_EQ(0, spscq_shutdown(self->ch.rx));
	EXPECT_EQ(-EPIPE, task_join(&self->task));
	EXPECT_EQ(-EPIPE, put_nth(self->ch.tx, 0, 0));
	EXPECT_EQ(SPSCQ_STATE_SHUTDOWN, channel_stat(&self->ch).state);
}

TEST_F(waits, shutdown_releases_the_peer)
{
	ASSERT_TRUE(block_producer(self));
	EXPECT_EQ(0, spscq_shutdown(self->ch.rx));
	EXPECT_EQ(-EPIPE, task_join(&self->task));
	EXPECT_EQ(0, consume(self->ch.rx, 0, self->next, STREAM_SINGLE));
	EXPECT_EQ(-EPIPE, pop_one(self));
}

TEST_F(waits, close_releases_the_consumer)
{
	ASSERT_TRUE(block_consumer(self));
	EXPECT_EQ(0, spscq_close(self->ch.tx));
	EXPECT_EQ(-EPIPE, task_join(&self->task));
	self->ch.tx = NULL;
}

TEST_F(waits, close_releases_the_producer)
{
	ASSERT_TRUE(block_producer(self));
	EXPECT_EQ(0, spscq_close(self->ch.rx));
	EXPECT_EQ(-EPIPE, task_join(&self->task));
	self->ch.rx = NULL;
}

TEST_F(waits, watermark)
{
	enum { LAST_ITEM, FLUSH, CLOSE } ending;
	struct spscq_end *rx = self->ch.rx;

	EXPECT_EQ(-EBADF, spscq_set_watermark(self->ch.tx, WATERMARK, HOUR));
	EXPECT_EQ(-EINVAL, spscq_set_watermark(rx, WATERMARK, 0));
	EXPECT_EQ(-EINVAL, spscq_set_watermark(rx, WATERMARK, UINT64_MAX));
	ASSERT_EQ(0, spscq_set_watermark(rx, WATERMARK, HOUR));

	for (ending = LAST_ITEM; ending <= CLOSE; ending++) {
		ASSERT_TRUE(task_block(&self->task, wait_only, rx));
		ASSERT_EQ(0, produce(self->ch.tx, 0, WATERMARK - 1, STREAM_SINGLE));
		ASSERT_TRUE(still_blocked(&self->task));
		if (ending == LAST_ITEM) {
			ASSERT_EQ(0, put_nth(self->ch.tx, WATERMARK - 1, 0));
		} else if (ending == FLUSH) {
			ASSERT_EQ(0, spscq_flush(self->ch.tx));
		} else {
			ASSERT_EQ(0, spscq_close(self->ch.tx));
			self->ch.tx = NULL;
		}
		ASSERT_EQ(0, task_join(&self->task));
		ASSERT_EQ(0, consume(rx, 0, WATERMARK - (ending != LAST_ITEM), STREAM_SINGLE));
	}
}

TEST_F(waits, watermark_time_limit)
{
	int64_t start;

	ASSERT_EQ(0, spscq_set_watermark(self->ch.rx, WATERMARK, 10 * MSEC));
	ASSERT_TRUE(block_consumer(self));
	start = now_ns();
	ASSERT_EQ(0, produce(self->ch.tx, 0, WATERMARK - 1, STREAM_SINGLE));
	EXPECT_EQ(0, task_join(&self->task));
	EXPECT_GE(now_ns() - start, 10 * MSEC);
}

TEST_F(waits, watermark_beyond_capacity)
{
	ASSERT_EQ(0, spscq_set_watermark(self->ch.rx, UINT32_MAX, HOUR));
	ASSERT_TRUE(task_block(&self->task, wait_only, self->ch.rx));
	EXPECT_GE(channel_fill(&self->ch, 0), 400);
	EXPECT_EQ(0, task_join(&self->task));
}

#define ROUNDS	COUNT(20000)

static int echo(void *arg)
{
	FIXTURE_DATA(waits) * self = arg;
	int n, err = 0;

	for (n = 0; n < ROUNDS && !err; n++)
		err = get_nth(self->back.rx, n, SPSCQ_FOREVER) ?: put_nth(self->ch.tx, n, 0);
	return err;
}

TEST_F_TIMEOUT(waits, ping_pong, WATCHDOG)
{
	int n;

	task_start(&self->task, echo, self);
	for (n = 0; n < ROUNDS; n++) {
		ASSERT_EQ(0, put_nth(self->back.tx, n, 0));
		ASSERT_EQ(0, get_nth(self->ch.rx, n, SPSCQ_FOREVER));
	}
	EXPECT_EQ(0, task_join(&self->task));
	EXPECT_GT(channel_stat(&self->ch).wakeups + channel_stat(&self->back).wakeups, 0);
}

#define BURSTS	COUNT(2000)
#define BURST	300	/* enough pushes with nobody waiting to turn the fences off */

static int send_bursts(void *arg)
{
	FIXTURE_DATA(waits) * self = arg;
	struct spscq_end *tx = self->ch.tx;
	uint64_t prng = prng_seed();
	int round, pause, err = 0;

	for (round = 1; round <= BURSTS && !err; round++) {
		int64_t deadline;
		__u32 flags;

		err = produce(tx, 0, BURST, STREAM_SINGLE);
		flags = spscq_load(&tx->signal->flags);
		if (flags & SPSCQ_SIG_FENCE && !(flags & SPSCQ_SIG_ALWAYS))
			err = -EBUSY;
		err = err ?: put_nth(self->back.tx, round, 0);

		/* Aim one more push at the moment when the consumer arms. */
		deadline = now_ns() + MSEC / 10;
		while (self->drained != round && now_ns() < deadline)
			spscq_relax();
		for (pause = prng_below(&prng, 32); pause; pause--)
			spscq_relax();
		err = err ?: put_nth(tx, BURST, 0);

		/* Nothing more may come that would wake the consumer. */
		while (!err && !spscq_empty(tx))
			sleep_ns(1000);
	}
	spscq_shutdown(self->back.tx);
	return err;
}

TEST_F_TIMEOUT(waits, unfenced_push_wakes, WATCHDOG)
{
	int round;

	task_start(&self->task, send_bursts, self);
	for (round = 1; !get_nth(self->back.rx, round, SPSCQ_FOREVER); round++) {
		ASSERT_EQ(0, consume(self->ch.rx, 0, BURST, STREAM_SINGLE));
		self->drained = round;
		ASSERT_EQ(0, get_nth(self->ch.rx, BURST, SPSCQ_FOREVER));
	}
	EXPECT_EQ(0, task_join(&self->task));
	EXPECT_EQ(BURSTS + 1, round);
}

TEST_HARNESS_MAIN
