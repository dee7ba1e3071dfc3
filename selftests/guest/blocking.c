// SPDX-License-Identifier: GPL-2.0
/* What ends a blocking push or pop, and what it costs while it lasts. */
#include <signal.h>

#include "route.h"

TEST_F(route, peer_wakes_an_idle_end)
{
	for_each_role(role) {
		struct test_end *p = route_stall(_metadata, self, role);
		uint64_t drops = end_stat(p).drops;
		struct task task;
		int64_t used;
		int tries = 0;

		ASSERT_TRUE(task_block(&task, step_forever, p));
		/* A thread shows as asleep just before it leaves the CPU. */
		do {
			ASSERT_LT(tries++, 20);
			used = task_cpu_ns(&task);
			sleep_ns(2 * GLANCE);
		} while (task_cpu_ns(&task) != used);

		ASSERT_EQ(0, end_serve(&self->ends[!role]));
		ASSERT_EQ(0, task_join(&task));
		EXPECT_EQ(drops, end_stat(p).drops);
		EXPECT_EQ(-EAGAIN, end_exhaust(self->consumer));
		EXPECT_EQ(self->producer->next, self->consumer->next);
	}
}

/* After a wait that failed, the stream goes on where it was. */
static void check_unharmed(struct __test_metadata *_metadata, FIXTURE_DATA(route) * self)
{
	ASSERT_EQ(-EAGAIN, end_exhaust(self->consumer));
	ASSERT_EQ(self->producer->next, self->consumer->next);
	ASSERT_EQ(0, end_step(self->producer, 0));
	ASSERT_EQ(0, end_step(self->consumer, 0));
}

TEST_F(route, timeout)
{
	for_each_role(role) {
		struct test_end *p = route_stall(_metadata, self, role);
		int64_t start = now_ns();

		EXPECT_EQ(-ETIMEDOUT, end_step(p, GLANCE));
		EXPECT_GE(now_ns() - start, GLANCE);
		EXPECT_EQ(-ETIMEDOUT, end_step(p, 1));
		check_unharmed(_metadata, self);
	}
}

static atomic_int signals;

static void count_signal(int number)
{
	signals++;
}

static int catch_signal(int flags)
{
	struct sigaction action = { .sa_handler = count_signal, .sa_flags = flags };

	return sigaction(SIGUSR1, &action, NULL);
}

/* Repeats the signal, since one that is handled before the wait begins ends nothing. */
static int interrupt(struct task *task)
{
	wait_until(task->done || pthread_kill(task->thread, SIGUSR1));
	return task_join(task);
}

TEST_F(route, signal)
{
	ASSERT_EQ(0, catch_signal(0));
	for_each_role(role) {
		struct task task;

		ASSERT_TRUE(task_block(&task, step_forever, route_stall(_metadata, self, role)));
		EXPECT_EQ(-EINTR, interrupt(&task));
		check_unharmed(_metadata, self);
	}
}

TEST_F(route, shutdown_of_either_end)
{
	for_each_role(role) {
		for_each_role(shut) {
			struct test_end *p = route_stall(_metadata, self, role);
			struct task task;

			ASSERT_TRUE(task_block(&task, step_forever, p));
			ASSERT_EQ(0, end_shutdown(&self->ends[shut]));
			EXPECT_EQ(-EPIPE, task_join(&task));
			EXPECT_EQ(-EPIPE, end_exhaust(self->consumer));
			EXPECT_EQ(self->producer->next, self->consumer->next);
			EXPECT_EQ(-EPIPE, end_step(self->producer, 0));
		}
	}
}

TEST_F(route, peer_is_killed)
{
	for_each_role(role) {
		struct test_end *p = route_stall(_metadata, self, role);
		pid_t peer = end_give_away(&self->ends[!role]);
		struct task task;

		ASSERT_TRUE(task_block(&task, step_forever, p));
		ASSERT_TRUE(kill_and_reap(peer));
		EXPECT_EQ(-EPIPE, task_join(&task));
	}
}

/* Kernel code takes over an end while a thread is blocked in @call on its file. */
static void take_over(struct __test_metadata *_metadata, int (*call)(void *end))
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);

	for_each_role(role) {
		struct test_end ends[2], *p = &ends[role], taken;
		struct task task;

		ASSERT_EQ(0, end_pair(ends, &params, END_FILE, END_FILE));
		ASSERT_EQ(-EAGAIN, end_exhaust(p));
		ASSERT_TRUE(task_block(&task, call, p));
		ASSERT_EQ(0, kernel_from_fd(&taken, p->fd, role));
		ASSERT_TRUE(wait_until(task.done));
		EXPECT_EQ(-EBADFD, task_join(&task));

		end_close(p);
		taken.next = p->next;
		EXPECT_EQ(0, end_serve(&ends[!role]));
		EXPECT_EQ(0, end_step(&taken, 0));
	}
}

TEST(takeover_ends_read_and_write)
{
	take_over(_metadata, step_forever);
}

TEST(takeover_ends_the_wait_ioctl)
{
	take_over(_metadata, wait_forever);
}

FIXTURE(words) {
	struct test_end ends[2];
};

FIXTURE_SETUP(words)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);

	ASSERT_EQ(0, end_pair(self->ends, &params, END_FILE, END_MAPPED));
}

FIXTURE_TEARDOWN(words)
{
}

/* The library's waits end as select() does, and write() goes on as on a pipe. */
TEST_F(words, sa_restart)
{
	struct test_end *producer = &self->ends[SPSCQ_PRODUCER];
	struct test_end *consumer = &self->ends[SPSCQ_CONSUMER];
	struct task task;

	ASSERT_EQ(0, catch_signal(SA_RESTART));
	ASSERT_TRUE(task_block(&task, step_forever, consumer));
	EXPECT_EQ(-EINTR, interrupt(&task));

	signals = 0;
	ASSERT_EQ(-EAGAIN, end_exhaust(producer));
	ASSERT_TRUE(task_block(&task, step_forever, producer));
	ASSERT_EQ(0, pthread_kill(task.thread, SIGUSR1));
	ASSERT_TRUE(wait_until(signals));
	ASSERT_EQ(0, end_step(consumer, 0));
	EXPECT_EQ(0, task_join(&task));
}

TEST_F(words, wait_outlasts_stop_and_continue)
{
	pid_t pid = fork_bound();

	if (!pid)
		_exit(-end_step(&self->ends[SPSCQ_CONSUMER], PATIENCE));
	ASSERT_TRUE(wait_until(task_state(pid) == 'S'));
	ASSERT_EQ(0, kill(pid, SIGSTOP));
	ASSERT_TRUE(wait_until(task_state(pid) == 'T'));
	ASSERT_EQ(0, kill(pid, SIGCONT));
	ASSERT_TRUE(wait_until(strchr("SZ", task_state(pid))));
	ASSERT_EQ(0, end_step(&self->ends[SPSCQ_PRODUCER], 0));
	EXPECT_EQ(0, reap(pid));
}

TEST_F(words, spin_comes_before_sleep)
{
	struct test_end *consumer = &self->ends[SPSCQ_CONSUMER];
	int64_t start = now_ns();
	struct task task;

	spscq_set_spin(consumer->handle, 5 * GLANCE);
	ASSERT_TRUE(task_block(&task, step_forever, consumer));
	EXPECT_GE(now_ns() - start, 5 * GLANCE);
	ASSERT_EQ(0, end_step(&self->ends[SPSCQ_PRODUCER], 0));
	EXPECT_EQ(0, task_join(&task));

	/* The timeout cuts the spin short. */
	spscq_set_spin(consumer->handle, UINT32_MAX);
	EXPECT_EQ(-ETIMEDOUT, end_step(consumer, MSEC));
}

TEST_HARNESS_MAIN
