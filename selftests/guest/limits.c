// SPDX-License-Identifier: GPL-2.0
/* To a producer that waits, in whatever way, a memory limit below the cap is a full channel. */
#include <poll.h>

#include <kselftest_harness.h>

#include "knobs.h"
#include "test_end.h"
#include "uring.h"

#define TIMEOUT	300
#define ITEM	4096
#define QUOTA	PARAMETER("max_user_bytes")

FIXTURE(limit) {
	struct test_end ends[2];
	struct test_end *producer, *consumer;
	int (*push)(FIXTURE_DATA(limit) * self);	/* one item, however long that takes */
	uint64_t count;			/* of items: more than the limit has room for */
	atomic_int attempts;
	struct uring_writer ring;
};

FIXTURE_VARIANT(limit) {
	const char *knob;
	const char *none;
	int error;
};

FIXTURE_VARIANT_ADD(limit, memory_max) { MEMCG("memory.max"), "max", -ENOMEM };
FIXTURE_VARIANT_ADD(limit, quota) { QUOTA, "0", -EDQUOT };

FIXTURE_SETUP(limit)
{
	struct spscq_params params = { SPSCQ_FIXED, SPSCQ_UNBOUNDED, .item_size = ITEM };

	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	ASSERT_EQ(0, module_load("spscq_test", NULL));
	ASSERT_EQ(0, memcg_create());
	ASSERT_EQ(0, end_pair(self->ends, &params, END_FILE, END_MAPPED));
	ASSERT_EQ(0, memcg_leave());
}

FIXTURE_TEARDOWN(limit)
{
	EXPECT_EQ(0, knob_set(QUOTA, 0));
	EXPECT_EQ(0, knob_get(MEMCG("memory.events"), "oom"));
	EXPECT_EQ(0, memcg_remove());
}

static bool refused(int err)
{
	return err == -EAGAIN || err == -ENOMEM || err == -EDQUOT;
}

static int push_waiting(FIXTURE_DATA(limit) * self)
{
	return end_step(self->producer, SPSCQ_FOREVER);
}

static int push_after_poll(FIXTURE_DATA(limit) * self)
{
	struct pollfd out = { .fd = self->producer->fd, .events = POLLOUT };
	int err;

	while (refused(err = end_step(self->producer, 0)))
		if (poll(&out, 1, -1) < 0)
			return -errno;
	return err;
}

static int push_after_wait(FIXTURE_DATA(limit) * self)
{
	struct test_end *e = self->producer;
	int err = e->handle ? spscq_wait(e->handle, SPSCQ_FOREVER) : end_wait(e, SPSCQ_FOREVER);

	return err ?: end_step(e, 0);
}

static int push_after_notify(FIXTURE_DATA(limit) * self)
{
	for (;;) {
		int calls = kernel_notified(self->producer), err = end_step(self->producer, 0);

		if (!refused(err))
			return err;
		if (!wait_until(kernel_notified(self->producer) != calls))
			return -ETIME;
		self->attempts++;
	}
}

static int push_by_io_uring(FIXTURE_DATA(limit) * self)
{
	char item[ITEM];
	int ret;

	pattern_fill(item, ITEM, self->producer->next++);
	ret = uring_submit_write(&self->ring, self->producer->fd, item, ITEM) ?:
	      uring_result(&self->ring);
	return ret == ITEM ? 0 : ret ?: -EIO;
}

static int push_all(void *arg)
{
	FIXTURE_DATA(limit) * self = arg;
	int err = self->push == push_by_io_uring ? uring_init(&self->ring) : 0;

	for (uint64_t n = 0; n < self->count && !err; n++, self->attempts++)
		err = self->push(self);
	return err;
}

/* Does the producer do nothing for a while? One that awaits a callback only naps. */
static bool at_rest(FIXTURE_DATA(limit) * self, struct task *task)
{
	int64_t used = task_cpu_ns(task);
	int attempts = self->attempts;

	sleep_ns(3 * GLANCE);
	if (self->attempts != attempts)
		return false;
	return self->push == push_after_notify ||
	       (task_asleep(task->tid) && task_cpu_ns(task) == used);
}

/* A thread that has ended has no clock to read, so this one stays until it is told to go. */
static atomic_bool pushed_all, dismissed;

static int push_all_and_stay(void *self)
{
	int err = push_all(self);

	pushed_all = true;
	return wait_until(dismissed) ? err : -ETIME;
}

static void stall(struct __test_metadata *_metadata, FIXTURE_DATA(limit) * self, struct task *task,
		  int64_t limit)
{
	pushed_all = false;
	dismissed = false;
	task_start(task, push_all_and_stay, self);
	ASSERT_TRUE(wait_until(pushed_all || at_rest(self, task)));
	dismissed = true;
	ASSERT_FALSE(pushed_all) TH_LOG("the pushes ended with %d", task_join(task));
	EXPECT_LE(end_stat(self->consumer).memory, limit);
}

static void sleeps_and_wakes(struct __test_metadata *_metadata, FIXTURE_DATA(limit) * self,
			     const FIXTURE_VARIANT(limit) * variant, enum end_kind kind,
			     int (*push)(FIXTURE_DATA(limit) * self))
{
	int64_t limit = 4 * self->producer->layout.segment_bytes + memcg_slack();
	struct task task;

	self->push = push;
	self->count = 2 * limit / ITEM;
	ASSERT_EQ(0, end_pass(self->producer, kind));
	if (push == push_after_notify)
		ASSERT_EQ(0, kernel_set_notify(self->producer, true));
	ASSERT_EQ(0, knob_set(variant->knob, limit));

	/* First the consumer drains the channel. */
	stall(_metadata, self, &task, limit);
	ASSERT_EQ(0, end_move(self->consumer, self->count, PATIENCE));
	ASSERT_EQ(0, task_join(&task));

	/* Then the limit is lifted, and nothing else happens. */
	stall(_metadata, self, &task, limit);
	ASSERT_EQ(0, knob_write(variant->knob, variant->none));
	ASSERT_EQ(0, task_join(&task));
	ASSERT_EQ(0, end_move(self->consumer, self->count, 0));
	EXPECT_EQ(0, spscq_lost(self->consumer->handle, SPSCQ_LOST_MEMORY));
}

TEST_F_TIMEOUT(limit, poll_of_a_mapped_end, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_MAPPED, push_after_poll);
}

TEST_F_TIMEOUT(limit, poll_and_nowait_write, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_FILE, push_after_poll);
}

TEST_F_TIMEOUT(limit, wait, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_MAPPED, push_after_wait);
}

TEST_F_TIMEOUT(limit, wait_in_the_kernel, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_KERNEL, push_after_wait);
}

TEST_F_TIMEOUT(limit, waiting_push, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_MAPPED, push_waiting);
}

TEST_F_TIMEOUT(limit, waiting_push_in_the_kernel, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_KERNEL, push_waiting);
}

TEST_F_TIMEOUT(limit, blocking_write, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_FILE, push_waiting);
}

TEST_F_TIMEOUT(limit, io_uring, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_FILE, push_by_io_uring);
}

TEST_F_TIMEOUT(limit, notify, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_KERNEL, push_after_notify);
}

TEST_F_TIMEOUT(limit, notify_with_interrupts_off, TIMEOUT)
{
	sleeps_and_wakes(_metadata, self, variant, END_ATOMIC, push_after_notify);
}

TEST_F_TIMEOUT(limit, wait_that_runs_out_names_the_limit, TIMEOUT)
{
	for (enum end_kind kind = END_MAPPED; kind <= END_KERNEL; kind++) {
		int64_t start, limit = end_stat(self->consumer).memory + 2 * memcg_slack();
		int err;

		ASSERT_EQ(0, end_pass(self->producer, kind));
		ASSERT_EQ(0, knob_set(variant->knob, limit));
		do {
			start = now_ns();
			err = end_step(self->producer, GLANCE);
		} while (!err && self->producer->next * ITEM < 2ULL * limit);
		EXPECT_EQ(variant->error, err);
		EXPECT_GE(now_ns() - start, GLANCE);
		ASSERT_EQ(0, knob_write(variant->knob, variant->none));
	}
}

TEST_HARNESS_MAIN
