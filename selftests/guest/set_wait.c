// SPDX-License-Identifier: GPL-2.0
/* Waiting for a set: sleeping, polling, the watermark, and threads that each read some CPUs. */
#include <poll.h>
#include <sys/epoll.h>

#include "set_damage.h"
#include "set_fixture.h"
#include "tracefs.h"

#define WATERMARK	40
#define NEVER		(10 * PATIENCE)

SET_FIXTURE(set)
SET_FIXTURE_FORMATS(each)

static int poll_set(struct test_set *set, int64_t timeout_ns)
{
	struct pollfd pfd = { .fd = spscq_fd(set->reader), .events = POLLIN };

	return poll(&pfd, 1, timeout_ns / MSEC) < 0 ? -errno : pfd.revents;
}

static int read_patiently(void *set)
{
	return set_read(set, PATIENCE);
}

static int poll_patiently(void *set)
{
	return in_time(PATIENCE, poll_set(set, PATIENCE));
}

SET_TEST(set, a_sleeper_is_woken_by_an_event_a_loss_and_the_end)
{
	struct test_set *set = &self->set;
	struct task reader;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_FIXED, 0)));
	for (int i = 0; i < 6; i++) {
		struct emit_run run = { .count = 1, .len = i < 4 ? 0 : SET_FIXED_SIZE + 1 };

		ASSERT_TRUE(task_block(&reader, read_patiently, set));
		ASSERT_EQ(run.len ? -EMSGSIZE : 0, set_run(set, i % 2, run));
		EXPECT_EQ(!run.len, task_join(&reader));
	}
	EXPECT_TRUE(set_balanced(set));
	ASSERT_TRUE(task_block(&reader, read_patiently, set));
	set_close(set);
	EXPECT_EQ(-EPIPE, task_join(&reader));
}

SET_TEST(set, overwriting_overrides_the_watermark)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, small_set_params(SPSCQ_FIXED, SPSCQ_OVERWRITE)));
	ASSERT_EQ(0, spscq_set_watermark(set->reader, UINT32_MAX, NEVER));
	ASSERT_EQ(0, set_emit(set, 0, set_per_segment(set)));
	EXPECT_EQ(0, poll_set(set, 0));
	ASSERT_EQ(0, set_emit(set, 0, set->layout.max_segments * set_per_segment(set)));
	ASSERT_LT(0, spscq_lost(set->reader, SPSCQ_LOST_OVERWRITTEN));
	EXPECT_EQ(POLLIN, poll_set(set, 0));
}

/* A nested emit takes its lane's first segment from another lane, and has nothing to flush. */
SET_TEST(set, overwriting_by_a_new_lane_overrides_the_watermark)
{
	struct test_set *set = &self->set;
	struct task poller;

	ASSERT_EQ(0, set_open(set, small_set_params(SPSCQ_FIXED, SPSCQ_OVERWRITE)));
	ASSERT_EQ(0, spscq_set_watermark(set->reader, UINT32_MAX, NEVER));
	/* Fill every segment that the other CPUs do not have, and the last by half. */
	ASSERT_EQ(0, set_emit(set, 0, set_per_segment(set) / 2));
	for (uint32_t used = set->cpus; used < set->layout.max_segments; used++) {
		/* On PREEMPT_RT a thread refills the reserve, and it may be late. */
		ASSERT_TRUE(wait_until(set_stat().segments > used + 1 ||
				       set_stat().segments == set->layout.max_segments));
		ASSERT_EQ(0, set_emit(set, 0, set_per_segment(set)));
	}
	ASSERT_EQ(0, spscq_lost(set->reader, SPSCQ_LOST_OVERWRITTEN));
	ASSERT_TRUE(task_block(&poller, poll_patiently, set));
	ASSERT_EQ(0, set_run(set, 0, (struct emit_run){ 1, EMIT_IN_PLACE, .nest = 1 }));
	ASSERT_LT(0, spscq_lost(set->reader, SPSCQ_LOST_OVERWRITTEN));
	EXPECT_EQ(POLLIN, task_join(&poller));
}

SET_TEST(set, a_broken_lane_overrides_the_watermark)
{
	struct test_set *set = &self->set;
	struct task poller;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_FIXED, 0)));
	ASSERT_EQ(0, spscq_set_watermark(set->reader, UINT32_MAX, NEVER));
	ASSERT_EQ(0, set_emit(set, 0, 1));
	ASSERT_TRUE(task_block(&poller, poll_patiently, set));
	set_overrun_lane(set, 0);
	ASSERT_EQ(-EAGAIN, set_emit(set, 0, 2 * set_per_segment(set)));
	EXPECT_EQ(POLLIN, task_join(&poller));
	/* An event that is too long does not make the lane pass for sound. */
	EXPECT_EQ(-EAGAIN, set_run(set, 0, (struct emit_run){ 1, .len = SET_FIXED_SIZE + 1 }));
}

SET_TEST(set, poll_reports_a_level)
{
	struct test_set *set = &self->set;
	struct task poller;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	for (int i = 0; i < 4; i++) {
		EXPECT_EQ(0, poll_set(set, 0));
		EXPECT_EQ(-EAGAIN, spscq_wait(set->reader, 0));
		ASSERT_TRUE(task_block(&poller, poll_patiently, set));
		ASSERT_EQ(0, set_emit(set, i % 2, 1));
		EXPECT_EQ(POLLIN, task_join(&poller));
		EXPECT_EQ(POLLIN, poll_set(set, 0));
		EXPECT_EQ(0, spscq_wait(set->reader, 0));
		ASSERT_EQ(1, set_drain(set));
	}
	ASSERT_EQ(0, set_emit(set, 0, 1));
	set_close(set);
	EXPECT_EQ(POLLIN | POLLHUP, poll_set(set, 0));
	EXPECT_EQ(-EPIPE, set_drain(set));
	EXPECT_EQ(POLLHUP, poll_set(set, 0));
}

SET_TEST(set, epoll_reports_every_edge)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET };
	struct test_set *set = &self->set;
	int epoll = epoll_create1(0);

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	ASSERT_EQ(0, epoll_ctl(epoll, EPOLL_CTL_ADD, spscq_fd(set->reader), &event));
	/* In the longer runs, the reader stops looking at the CPU that is idle. */
	for (int i = 0; i < 200; i++) {
		ASSERT_EQ(0, set_emit(set, i < 100 ? i % 2 : i / 25 % 2, 1));
		ASSERT_EQ(1, epoll_wait(epoll, &event, 1, PATIENCE / MSEC));
		ASSERT_EQ(0, epoll_wait(epoll, &event, 1, 0));
		ASSERT_EQ(1, set_drain(set));
	}
}

/* Emits one event at a time, each as soon as the last has been read. */
static int emit_in_step(void *arg)
{
	struct test_set *set = arg;
	int64_t start = now_ns();
	int err = 0;

	for (uint64_t n = 1; !err && now_ns() - start < SEC; n++) {
		err = set_emit(set, n == 1 ? 1 : -1, 1);
		while (!err && spscq_load(&set->tally->events) < n)
			err = now_ns() - start > PATIENCE / 2 ? -ETIME : 0;
	}
	return set_call(set, EMIT_CALL_SHUTDOWN) ?: err;
}

SET_TEST(set, no_wake_up_is_lost)
{
	struct test_set *set = &self->set;
	struct task emitter;
	int n;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_SLOTS, 0)));
	ASSERT_EQ(0, pin_to_cpu(0));
	task_start(&emitter, emit_in_step, set);
	while ((n = set_read(set, PATIENCE)) > 0)
		;
	EXPECT_EQ(-EPIPE, n);
	EXPECT_EQ(0, task_join(&emitter));
	EXPECT_TRUE(set_balanced(set));
}

SET_TEST(each, the_watermark_counts_over_all_cpus)
{
	static const int on_cpu1[] = { WATERMARK / 2, 0, WATERMARK - 1, 1, WATERMARK / 3 };
	struct test_set *set = &self->set;
	struct task poller;

	ASSERT_EQ(0, set_open(set, set_params(variant->format, 0)));
	ASSERT_EQ(0, spscq_set_watermark(set->reader, WATERMARK, NEVER));
	for (size_t i = 0; i < ARRAY_SIZE(on_cpu1); i++) {
		ASSERT_TRUE(task_block(&poller, poll_patiently, set));
		ASSERT_EQ(0, set_emit(set, 1, on_cpu1[i]));
		ASSERT_EQ(0, set_emit(set, 0, WATERMARK - 1 - on_cpu1[i]));
		sleep_ns(GLANCE);
		ASSERT_FALSE(poller.done);
		ASSERT_EQ(0, set_emit(set, i % 2, 1));
		ASSERT_EQ(POLLIN, task_join(&poller));
		ASSERT_EQ(WATERMARK, set_drain(set));
	}
	EXPECT_EQ(ARRAY_SIZE(on_cpu1), set_stat().wakeups);
}

SET_TEST(set, the_watermark_has_a_time_limit)
{
	struct test_set *set = &self->set;
	struct task poller;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	ASSERT_EQ(0, spscq_set_watermark(set->reader, WATERMARK, 2 * GLANCE));
	for (int i = 0; i < 3; i++) {
		int64_t start;

		ASSERT_TRUE(task_block(&poller, poll_patiently, set));
		start = now_ns();
		ASSERT_EQ(0, set_emit(set, i % 2, 2));
		ASSERT_EQ(POLLIN, task_join(&poller));
		EXPECT_GE(now_ns() - start, 2 * GLANCE);
		EXPECT_EQ(POLLIN, poll_set(set, 0));
		ASSERT_EQ(2, set_drain(set));
	}
}

SET_TEST(set, the_cap_overrides_the_watermark)
{
	struct test_set *set = &self->set;
	struct task poller;

	ASSERT_EQ(0, set_open(set, small_set_params(SPSCQ_RECORDS, 0)));
	ASSERT_EQ(0, spscq_set_watermark(set->reader, UINT32_MAX, NEVER));
	ASSERT_TRUE(task_block(&poller, poll_patiently, set));
	ASSERT_GT(set_fill(set, 1), 0);
	EXPECT_EQ(POLLIN, task_join(&poller));
}

static int trace_activity(bool on)
{
	return tracefs_enable("workqueue/workqueue_execute_start", on) ?:
	       tracefs_enable("timer/hrtimer_expire_entry", on);
}

/* How many of the module's works and timers run in a while. */
static int watch_activity(void)
{
	if (tracefs_clear())
		return -EIO;
	sleep_ns(SEC / 2);
	return tracefs_count("function spscq_") + tracefs_count("function=spscq_");
}

SET_TEST(set, uses_no_cpu_while_idle)
{
	struct test_set *set = &self->set;
	struct task reader;
	uint64_t wakeups;
	int64_t used;

	ASSERT_EQ(0, set_open(set, small_set_params(SPSCQ_RECORDS, 0)));
	ASSERT_EQ(0, spscq_set_watermark(set->reader, WATERMARK, MSEC));
	ASSERT_EQ(0, tracefs_clear() ?: trace_activity(true));
	ASSERT_EQ(0, set_emit(set, 0, 1));
	EXPECT_EQ(POLLIN, poll_set(set, PATIENCE));
	EXPECT_GT(tracefs_count("function=spscq_"), 0);
	EXPECT_GT(set_fill(set, 1), 0);
	EXPECT_GT(set_drain(set), 0);
	EXPECT_TRUE(set_shrinks(set));
	EXPECT_GT(tracefs_count("function spscq_"), 0);

	EXPECT_TRUE(task_block(&reader, read_patiently, set));
	used = task_cpu_ns(&reader);
	wakeups = set_stat().wakeups;
	/* The reserve may still be winding down at first. */
	EXPECT_TRUE(wait_until(!watch_activity()));
	EXPECT_EQ(used, task_cpu_ns(&reader));
	EXPECT_EQ(wakeups, set_stat().wakeups);
	EXPECT_EQ(0, trace_activity(false));
	ASSERT_EQ(0, set_emit(set, 0, 1));
	EXPECT_EQ(1, task_join(&reader));
}

/* Split @set in two. Each part has a tally of its own. */
static void split(struct __test_metadata *_metadata, struct test_set *set, struct test_set *parts)
{
	struct spscq_end *ends[2];

	EXPECT_EQ(-EINVAL, spscq_split(set->reader, 0, ends));
	EXPECT_EQ(-EINVAL, spscq_split(set->reader, UINT16_MAX + 1, ends));
	ASSERT_EQ(0, spscq_split(set->reader, 2, ends));
	set->reader = NULL;
	for (int i = 0; i < 2; i++) {
		parts[i] = *set;
		parts[i].reader = ends[i];
		parts[i].checks &= ~CHECK_CAUSE;
		parts[i].tally = calloc(1, sizeof(*set->tally));
		ASSERT_NE(NULL, parts[i].tally);
	}
	EXPECT_EQ(-EINVAL, spscq_split(ends[1], 2, ends));
}

SET_TEST(set, a_part_is_woken_only_for_its_cpus)
{
	struct test_set *set = &self->set, parts[2];
	struct task readers[2];

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	split(_metadata, set, parts);
	for (int busy = 0; busy < 2; busy++) {
		int64_t used;

		ASSERT_TRUE(task_block(&readers[!busy], read_patiently, &parts[!busy]));
		used = task_cpu_ns(&readers[!busy]);
		for (int i = 0; i < 5; i++) {
			ASSERT_TRUE(task_block(&readers[busy], read_patiently, &parts[busy]));
			ASSERT_EQ(0, set_emit(set, busy, 1));
			ASSERT_EQ(1, task_join(&readers[busy]));
		}
		EXPECT_EQ(used, task_cpu_ns(&readers[!busy]));
		ASSERT_EQ(0, set_emit(set, !busy, 1));
		ASSERT_EQ(1, task_join(&readers[!busy]));
	}

	/* The set has its reader until the last part is closed. */
	set_detach(&parts[0]);
	EXPECT_EQ(-EBUSY, set_attach(set));
	set_detach(&parts[1]);
	EXPECT_EQ(0, set_attach(set));
}

static int read_to_the_end(void *part)
{
	int n;

	while ((n = set_read(part, PATIENCE)) >= 0)
		;
	return n;
}

SET_TEST(set, threads_share_the_cpus)
{
	struct test_set *set = &self->set, parts[2];
	struct task readers[2];

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	split(_metadata, set, parts);
	for (int i = 0; i < 2; i++)
		task_start(&readers[i], read_to_the_end, &parts[i]);
	flood_start(&self->flood, set, (struct emit_run){ .count = 300 }, MSEC);
	EXPECT_TRUE(wait_until(set_counts(set, 0).emits[EMIT_TASK] > 20000 &&
			       set_counts(set, 1).emits[EMIT_TASK] > 20000));
	EXPECT_EQ(0, flood_stop(&self->flood));
	ASSERT_EQ(0, set_call(set, EMIT_CALL_SHUTDOWN));
	for (int i = 0; i < 2; i++)
		EXPECT_EQ(-EPIPE, task_join(&readers[i]));
	for (int cpu = 0; cpu < set->cpus; cpu++) {
		EXPECT_EQ(set_counts(set, cpu).emits[EMIT_TASK],
			  parts[cpu % 2].tally->cpu[cpu].events);
		EXPECT_EQ(0, parts[!(cpu % 2)].tally->cpu[cpu].events);
	}
}

TEST_HARNESS_MAIN
