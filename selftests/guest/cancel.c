// SPDX-License-Identifier: GPL-2.0
/* A verb that waits is a cancellation point, and no other is, in both hosts. */
#include <kselftest_harness.h>

#include "task.h"

FIXTURE(cancel) {
	struct spscq_end *tx, *rx;
	struct task task;
	uint64_t next;
	bool finished;
};

FIXTURE_VARIANT(cancel) {
	bool local;
};

FIXTURE_VARIANT_ADD(cancel, module) { false };
FIXTURE_VARIANT_ADD(cancel, local) { true };

static int open_pair(bool local, struct spscq_end **tx, struct spscq_end **rx)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, 4);

	params.max_bytes = 6 * sysconf(_SC_PAGESIZE);
	if (local)
		return spscq_create_local(&params, tx, rx);
	return spscq_create(&params, SPSCQ_PRODUCER, tx) ?: spscq_peer(*tx, rx);
}

FIXTURE_SETUP(cancel)
{
	ASSERT_EQ(0, open_pair(variant->local, &self->tx, &self->rx));
}

FIXTURE_TEARDOWN(cancel)
{
	spscq_close(self->tx);
	spscq_close(self->rx);
}

static bool ends_cancelled(struct task *task)
{
	void *result;

	return !pthread_join(task->thread, &result) && result == PTHREAD_CANCELED;
}

static bool cancel_asleep(struct task *task, int (*fn)(void *arg), void *arg)
{
	return task_block(task, fn, arg) && !pthread_cancel(task->thread) && ends_cancelled(task);
}

static int pop_one(void *rx)
{
	return get_nth(rx, 0, SPSCQ_FOREVER);
}

static int push_one(void *arg)
{
	FIXTURE_DATA(cancel) * self = arg;

	return put_nth(self->tx, self->next, PATIENCE);
}

static int wait_only(void *end)
{
	return spscq_wait(end, SPSCQ_FOREVER);
}

TEST_F(cancel, sleeping_consumer)
{
	ASSERT_TRUE(cancel_asleep(&self->task, pop_one, self->rx));
	ASSERT_TRUE(cancel_asleep(&self->task, wait_only, self->rx));
	ASSERT_TRUE(task_block(&self->task, pop_one, self->rx));
	ASSERT_EQ(0, put_nth(self->tx, 0, 0));
	EXPECT_EQ(0, task_join(&self->task));
}

TEST_F(cancel, sleeping_producer)
{
	while (!put_nth(self->tx, self->next, 0))
		self->next++;
	ASSERT_TRUE(cancel_asleep(&self->task, push_one, self));
	ASSERT_TRUE(cancel_asleep(&self->task, wait_only, self->tx));
	ASSERT_TRUE(task_block(&self->task, push_one, self));
	EXPECT_EQ(0, consume(self->rx, 0, self->next + 1, STREAM_SINGLE));
	EXPECT_EQ(0, task_join(&self->task));
	EXPECT_TRUE(spscq_empty(self->rx));
}

static int never_sleep(void *arg)
{
	FIXTURE_DATA(cancel) * self = arg;

	pthread_cancel(pthread_self());
	while (self->next < 100 && !put_nth(self->tx, self->next, 0) &&
	       !get_nth(self->rx, self->next, SPSCQ_FOREVER))
		self->next++;
	return 0;
}

TEST_F(cancel, busy_consumer)
{
	task_start(&self->task, never_sleep, self);
	ASSERT_TRUE(ends_cancelled(&self->task));
	EXPECT_EQ(0, get_nth(self->rx, self->next, 0));
}

static int never_wait(void *arg)
{
	FIXTURE_DATA(cancel) * self = arg;
	struct spscq_end *tx, *rx;
	uint64_t n = 0, i = 0;

	pthread_cancel(pthread_self());
	if (open_pair(spscq_fd(self->tx) < 0, &tx, &rx) || spscq_set_watermark(rx, 2, SEC) ||
	    put_nth(tx, n++, 0) || spscq_wait(rx, 0) != -EAGAIN)
		return -1;
	while (!put_nth(tx, n, 0))
		n++;
	while (!get_nth(rx, i, 0))
		i++;
	self->finished = i == n && !spscq_mpush(tx, 1) && !spscq_close(tx) && !spscq_close(rx);
	pthread_testcancel();
	return 0;
}

TEST_F(cancel, other_verbs_run_to_their_end)
{
	task_start(&self->task, never_wait, self);
	EXPECT_TRUE(ends_cancelled(&self->task));
	EXPECT_TRUE(self->finished);
}

TEST_HARNESS_MAIN
