// SPDX-License-Identifier: GPL-2.0
/* Above memory.high, a cgroup delays allocations by seconds. No producer may be stuck in one. */
#include <sys/time.h>

#include <kselftest_harness.h>

#include "knobs.h"
#include "test_end.h"
#include "uring.h"

#define TIMEOUT		300
#define ITEM		4096
#define PM_TEST		"/sys/power/pm_test"
#define PM_TEST_DELAY	"/sys/module/suspend/parameters/pm_test_delay"

FIXTURE(throttle) {
	struct test_end ends[2];
	struct test_end *producer, *consumer;
};

FIXTURE_SETUP(throttle)
{
	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	ASSERT_EQ(0, module_load("spscq_test", NULL));
	ASSERT_EQ(0, memcg_create());
}

FIXTURE_TEARDOWN(throttle)
{
	EXPECT_EQ(0, memcg_remove());
}

/* Fill the first segment, and set a limit under which the next takes minutes. */
static void fill(struct __test_metadata *_metadata, FIXTURE_DATA(throttle) * self)
{
	struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.flags = SPSCQ_UNBOUNDED,
		.size = getpagesize(),
		.item_size = ITEM,
		.reserve = SPSCQ_NONE,
	};

	ASSERT_EQ(0, end_pair(self->ends, &params, END_MAPPED, END_MAPPED));
	ASSERT_EQ(0, end_move(self->producer, params.size, 0));
	ASSERT_EQ(0, end_pass(self->producer, END_FILE));
	ASSERT_EQ(0, knob_set(MEMCG("memory.high"),
			      knob_get(MEMCG("memory.current"), NULL) + memcg_slack()));
}

static void lift(struct __test_metadata *_metadata, FIXTURE_DATA(throttle) * self)
{
	EXPECT_EQ(1, end_segments(self->consumer));
	ASSERT_EQ(0, knob_write(MEMCG("memory.high"), "max"));
}

static void check_stream(struct __test_metadata *_metadata, FIXTURE_DATA(throttle) * self)
{
	ASSERT_EQ(-EAGAIN, end_exhaust(self->consumer));
	EXPECT_EQ(self->producer->next, self->consumer->next);
}

TEST_F_TIMEOUT(throttle, what_must_not_wait_returns, TIMEOUT)
{
	struct uring_writer ring;
	char item[ITEM];

	ASSERT_EQ(0, uring_init(&ring));
	fill(_metadata, self);
	for (enum end_kind kind = END_ATOMIC; kind >= END_FILE; kind--) {
		ASSERT_EQ(0, end_pass(self->producer, kind));
		ASSERT_EQ(-EAGAIN, end_step(self->producer, 0)) TH_LOG("kind %d", kind);
	}
	EXPECT_EQ(0, end_events(self->producer));

	pattern_fill(item, ITEM, self->producer->next++);
	ASSERT_EQ(0, uring_submit_write(&ring, self->producer->fd, item, ITEM));
	lift(_metadata, self);
	EXPECT_EQ(ITEM, uring_result(&ring));
	check_stream(_metadata, self);
}

static void on_alarm(int sig)
{
}

/* The alarm repeats, in case the first comes before the wait has begun. */
static int step_until_alarm(struct test_end *e)
{
	struct itimerval on = { { 0, GLANCE / 1000 }, { 0, GLANCE / 1000 } }, off = {};
	struct sigaction action = { .sa_handler = on_alarm };
	int err;

	if (sigaction(SIGALRM, &action, NULL) || setitimer(ITIMER_REAL, &on, NULL))
		return -errno;
	err = end_step(e, SPSCQ_FOREVER);
	setitimer(ITIMER_REAL, &off, NULL);
	return err;
}

TEST_F_TIMEOUT(throttle, waits_honour_timeouts_and_signals, TIMEOUT)
{
	fill(_metadata, self);
	for (enum end_kind kind = END_FILE; kind <= END_KERNEL; kind++) {
		ASSERT_EQ(0, end_pass(self->producer, kind));
		ASSERT_EQ(-ETIMEDOUT, end_step(self->producer, GLANCE)) TH_LOG("kind %d", kind);
		ASSERT_EQ(-EINTR, step_until_alarm(self->producer)) TH_LOG("kind %d", kind);
	}
	lift(_metadata, self);
	ASSERT_EQ(0, end_step(self->producer, PATIENCE));
	check_stream(_metadata, self);
}

/* The kernel itself throttles only tasks in the cgroup. burst.c tests a real interrupt. */
TEST_F_TIMEOUT(throttle, producer_elsewhere_is_held_back_too, TIMEOUT)
{
	struct spscq_params params = { SPSCQ_FIXED, SPSCQ_UNBOUNDED, .item_size = ITEM };
	int64_t high = 8 * memcg_slack();
	int err;

	ASSERT_EQ(0, end_pair(self->ends, &params, END_FILE, END_MAPPED));
	ASSERT_EQ(0, memcg_leave());
	ASSERT_EQ(0, knob_set(MEMCG("memory.high"), high));
	for (enum end_kind kind = END_FILE; kind <= END_ATOMIC; kind++) {
		ASSERT_EQ(0, end_pass(self->producer, kind));
		do {
			err = end_step(self->producer, GLANCE);
			ASSERT_LT(self->producer->next * ITEM, high + high / 2);
		} while (!err || (err == -ETIMEDOUT && self->producer->next * ITEM < high / 2ULL));
		ASSERT_EQ(-ETIMEDOUT, err);
	}
	EXPECT_LT(knob_get(MEMCG("memory.current"), NULL), high + high / 2);
	check_stream(_metadata, self);
}

/* Begin a suspend that goes no further than freezing all tasks, and thaw them again. */
static int freeze_and_thaw(void)
{
	int64_t delay = knob_get(PM_TEST_DELAY, NULL);
	int err = knob_set(PM_TEST_DELAY, 0) ?: knob_write(PM_TEST, "freezer") ?:
		  knob_write("/sys/power/state", "freeze");

	knob_write(PM_TEST, "none");
	knob_set(PM_TEST_DELAY, delay);
	return err;
}

static int push_forever(void *end)
{
	return end_step(end, SPSCQ_FOREVER);
}

TEST_F_TIMEOUT(throttle, freezer_stops_a_throttled_producer, TIMEOUT)
{
	struct task task;

	SKIP_UNLESS_DRASTIC(return, "freezes every process");
	if (access(PM_TEST, W_OK))
		SKIP(return, "the kernel has no pm_test");
	fill(_metadata, self);
	ASSERT_TRUE(task_block(&task, push_forever, self->producer));
	EXPECT_EQ(0, freeze_and_thaw());
	EXPECT_FALSE(task.done);
	lift(_metadata, self);
	EXPECT_EQ(0, task_join(&task));
	check_stream(_metadata, self);
}

static bool popped(const struct test_end *producer)
{
	return wait_until(end_stat(producer).items[SPSCQ_CONSUMER] == producer->next);
}

TEST_F_TIMEOUT(throttle, freezer_stops_a_waiting_kernel_thread, TIMEOUT)
{
	struct test_end producer;

	SKIP_UNLESS_DRASTIC(return, "freezes every process");
	if (access(PM_TEST, W_OK))
		SKIP(return, "the kernel has no pm_test");
	ASSERT_EQ(0, module_load("spscq_freezable", NULL));
	ASSERT_EQ(0, end_attach(&producer, "kernel.freezable", SPSCQ_PRODUCER, END_MAPPED));
	ASSERT_EQ(0, end_step(&producer, 0));
	ASSERT_TRUE(popped(&producer));
	sleep_ns(GLANCE);

	EXPECT_EQ(0, freeze_and_thaw());
	ASSERT_EQ(0, end_step(&producer, 0));
	EXPECT_TRUE(popped(&producer));
	end_close(&producer);
	EXPECT_EQ(0, module_unload("spscq_freezable"));
}

TEST_HARNESS_MAIN
