// SPDX-License-Identifier: GPL-2.0
/* What ends a blocking push or pop, and what it costs while it lasts. */
#include <signal.h>
#include <sys/ioctl.h>

#include "route.h"

TEST_F(route, peer_wakes_an_idle_end)
{
	for_each_role(role) {
		struct party *p = route_stall(_metadata, self, role);
		uint64_t drops = party_stat(p).drops;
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

		ASSERT_EQ(0, party_serve(&self->ends[!role]));
		ASSERT_EQ(0, task_join(&task));
		EXPECT_EQ(drops, party_stat(p).drops);
		EXPECT_EQ(-EAGAIN, party_exhaust(self->consumer));
		EXPECT_EQ(self->producer->next, self->consumer->next);
	}
}

/* After a wait that failed, the stream goes on where it was. */
static void check_unharmed(struct __test_metadata *_metadata, FIXTURE_DATA(route) * self)
{
	ASSERT_EQ(-EAGAIN, party_exhaust(self->consumer));
	ASSERT_EQ(self->producer->next, self->consumer->next);
	ASSERT_EQ(0, party_step(self->producer, 0));
	ASSERT_EQ(0, party_step(self->consumer, 0));
}

TEST_F(route, timeout)
{
	for_each_role(role) {
		struct party *p = route_stall(_metadata, self, role);
		int64_t start = now_ns();

		EXPECT_EQ(-ETIMEDOUT, party_step(p, GLANCE));
		EXPECT_GE(now_ns() - start, GLANCE);
		EXPECT_EQ(-ETIMEDOUT, party_step(p, 1));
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
			struct party *p = route_stall(_metadata, self, role);
			struct task task;

			ASSERT_TRUE(task_block(&task, step_forever, p));
			ASSERT_EQ(0, party_shutdown(&self->ends[shut]));
			EXPECT_EQ(-EPIPE, task_join(&task));
			EXPECT_EQ(-EPIPE, party_exhaust(self->consumer));
			EXPECT_EQ(self->producer->next, self->consumer->next);
			EXPECT_EQ(-EPIPE, party_step(self->producer, 0));
		}
	}
}

TEST_F(route, peer_is_killed)
{
	for_each_role(role) {
		struct party *p = route_stall(_metadata, self, role);
		pid_t peer = party_give_away(&self->ends[!role]);
		struct task task;

		ASSERT_TRUE(task_block(&task, step_forever, p));
		ASSERT_TRUE(kill_and_reap(peer));
		EXPECT_EQ(-EPIPE, task_join(&task));
	}
}

static int wait_by_ioctl(void *party)
{
	struct spscq_wait_arg arg = { .argsz = sizeof(arg), .timeout_ns = SPSCQ_FOREVER };

	return ioctl(((struct party *)party)->fd, SPSCQ_IOC_WAIT, &arg) ? -errno : 0;
}

/* Kernel code takes over an end while a thread is blocked in @call on its file. */
static void take_over(struct __test_metadata *_metadata, int (*call)(void *party))
{
	static const enum party_kind kind[] = { PARTY_FILE, PARTY_FILE };
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);

	for_each_role(role) {
		struct party ends[2], *p = &ends[role];
		struct task task;
		int kend;

		ASSERT_EQ(0, party_pair(ends, kind, &params));
		ASSERT_EQ(-EAGAIN, party_exhaust(p));
		ASSERT_TRUE(task_block(&task, call, p));
		kend = kend_from_fd(p->fd, role);
		ASSERT_GE(kend, 0);
		ASSERT_TRUE(wait_until(task.done));
		EXPECT_EQ(-EBADFD, task_join(&task));

		party_close(p);
		p->kind = PARTY_KERNEL;
		p->fd = kend;
		EXPECT_EQ(0, party_serve(&ends[!role]));
		EXPECT_EQ(0, party_step(p, 0));
	}
}

TEST(takeover_ends_read_and_write)
{
	take_over(_metadata, step_forever);
}

TEST(takeover_ends_the_wait_ioctl)
{
	take_over(_metadata, wait_by_ioctl);
}

FIXTURE(words) {
	struct party ends[2];
};

FIXTURE_SETUP(words)
{
	static const enum party_kind kind[] = { PARTY_FILE, PARTY_MAPPED };
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);

	ASSERT_EQ(0, party_pair(self->ends, kind, &params));
}

FIXTURE_TEARDOWN(words)
{
}

/* The library's waits end as select() does, and write() goes on as on a pipe. */
TEST_F(words, sa_restart)
{
	struct party *producer = &self->ends[SPSCQ_PRODUCER];
	struct party *consumer = &self->ends[SPSCQ_CONSUMER];
	struct task task;

	ASSERT_EQ(0, catch_signal(SA_RESTART));
	ASSERT_TRUE(task_block(&task, step_forever, consumer));
	EXPECT_EQ(-EINTR, interrupt(&task));

	signals = 0;
	ASSERT_EQ(-EAGAIN, party_exhaust(producer));
	ASSERT_TRUE(task_block(&task, step_forever, producer));
	ASSERT_EQ(0, pthread_kill(task.thread, SIGUSR1));
	ASSERT_TRUE(wait_until(signals));
	ASSERT_EQ(0, party_step(consumer, 0));
	EXPECT_EQ(0, task_join(&task));
}

TEST_F(words, wait_outlasts_stop_and_continue)
{
	pid_t pid = fork_bound();

	if (!pid)
		_exit(-party_step(&self->ends[SPSCQ_CONSUMER], PATIENCE));
	ASSERT_TRUE(wait_until(task_state(pid) == 'S'));
	ASSERT_EQ(0, kill(pid, SIGSTOP));
	ASSERT_TRUE(wait_until(task_state(pid) == 'T'));
	ASSERT_EQ(0, kill(pid, SIGCONT));
	ASSERT_TRUE(wait_until(strchr("SZ", task_state(pid))));
	ASSERT_EQ(0, party_step(&self->ends[SPSCQ_PRODUCER], 0));
	EXPECT_EQ(0, reap(pid));
}

TEST_F(words, spin_comes_before_sleep)
{
	struct party *consumer = &self->ends[SPSCQ_CONSUMER];
	int64_t start = now_ns();
	struct task task;

	spscq_set_spin(consumer->end, 5 * GLANCE);
	ASSERT_TRUE(task_block(&task, step_forever, consumer));
	EXPECT_GE(now_ns() - start, 5 * GLANCE);
	ASSERT_EQ(0, party_step(&self->ends[SPSCQ_PRODUCER], 0));
	EXPECT_EQ(0, task_join(&task));

	/* The timeout cuts the spin short. */
	spscq_set_spin(consumer->end, UINT32_MAX);
	EXPECT_EQ(-ETIMEDOUT, party_step(consumer, MSEC));
}

TEST_HARNESS_MAIN
