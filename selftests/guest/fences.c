// SPDX-License-Identifier: GPL-2.0
/* A busy end stops fencing and makes no system call, and yet no wake-up is lost. */
#include <linux/seccomp.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "route.h"
#include "tracefs.h"

/* More moves than an end fences for when nobody waits. */
#define CALM	300

static bool fencing(const struct test_end *p)
{
	return spscq_load(&p->handle->signal->flags) & SPSCQ_SIG_FENCE;
}

static void calm_down(struct __test_metadata *_metadata, struct test_end ends[2])
{
	ASSERT_EQ(-EAGAIN, end_exhaust(&ends[SPSCQ_CONSUMER]));
	for (int i = 0; i < CALM; i++)
		for_each_role(role)
			ASSERT_EQ(0, end_step(&ends[role], 0));
}

TEST_F(route, sleep_after_a_calm)
{
	for_each_role(role) {
		struct test_end *peer = &self->ends[!role];
		struct task task;

		calm_down(_metadata, self->ends);
		ASSERT_EQ(-EAGAIN, end_exhaust(&self->ends[role]));
		if (peer->handle)
			EXPECT_FALSE(fencing(peer));
		ASSERT_TRUE(task_block(&task, step_forever, &self->ends[role]));
		if (peer->handle)
			EXPECT_TRUE(wait_until(fencing(peer)));
		ASSERT_EQ(0, end_serve(peer));
		ASSERT_EQ(0, task_join(&task));
	}
}

struct bursts {
	struct test_end *producer;
	sem_t go;
	unsigned int length;	/* 0 to stop */
};

static int send_bursts(void *arg)
{
	struct bursts *bursts = arg;
	int err = pin_to_cpu(1);

	while (!err && !sem_wait(&bursts->go) && bursts->length)
		err = end_move(bursts->producer, bursts->length, 0);
	return err;
}

/* The consumer starts to sleep just as the producer stops fencing, and then all is silent. */
TEST_F_TIMEOUT(route, sleep_at_the_end_of_a_burst, 120)
{
	struct bursts bursts = { .producer = self->producer };
	uint64_t state = prng_seed();
	struct task task;

	self->params = route_params(&variant->route, 2 * CALM);
	ASSERT_EQ(0, route_renew(self));
	ASSERT_EQ(0, sem_init(&bursts.go, 0, 0));
	ASSERT_EQ(0, pin_to_cpu(0));
	ASSERT_EQ(0, end_set_spin(self->consumer, 0));
	task_start(&task, send_bursts, &bursts);

	for (int round = scaled(40, 5); round; round--) {
		unsigned int left = 257 + prng_below(&state, 16);
		unsigned int sleepy = 1 + prng_below(&state, 4);

		bursts.length = left;
		sem_post(&bursts.go);
		while (left) {
			int err = end_step(self->consumer, left > sleepy ? 0 : SPSCQ_FOREVER);

			if (err == -EAGAIN) {
				sched_yield();
				continue;
			}
			ASSERT_EQ(0, err);
			left--;
		}
	}
	bursts.length = 0;
	sem_post(&bursts.go);
	EXPECT_EQ(0, task_join(&task));
}

/* A mapped end, and the peer that it faces. */
FIXTURE(mapped) {
	struct test_end ends[2];
	struct test_end *mover;
	struct test_end *peer;
};

FIXTURE_VARIANT(mapped) {
	enum spscq_role role;
	enum end_kind peer;
	enum spscq_format format;
	bool unbounded;
};

FIXTURE_VARIANT_ADD(mapped, to_user_bounded) {
	SPSCQ_PRODUCER, END_MAPPED, SPSCQ_RECORDS, false
};

FIXTURE_VARIANT_ADD(mapped, to_user_unbounded) {
	SPSCQ_PRODUCER, END_MAPPED, SPSCQ_SLOTS, true
};

FIXTURE_VARIANT_ADD(mapped, to_kernel_bounded) {
	SPSCQ_PRODUCER, END_KERNEL, SPSCQ_SLOTS, false
};

FIXTURE_VARIANT_ADD(mapped, to_kernel_unbounded) {
	SPSCQ_PRODUCER, END_KERNEL, SPSCQ_FIXED, true
};

FIXTURE_VARIANT_ADD(mapped, from_user_bounded) {
	SPSCQ_CONSUMER, END_MAPPED, SPSCQ_SLOTS, false
};

FIXTURE_VARIANT_ADD(mapped, from_user_unbounded) {
	SPSCQ_CONSUMER, END_MAPPED, SPSCQ_FIXED, true
};

FIXTURE_VARIANT_ADD(mapped, from_kernel_bounded) {
	SPSCQ_CONSUMER, END_KERNEL, SPSCQ_FIXED, false
};

FIXTURE_VARIANT_ADD(mapped, from_kernel_unbounded) {
	SPSCQ_CONSUMER, END_KERNEL, SPSCQ_RECORDS, true
};

FIXTURE_SETUP(mapped)
{
	struct route route = { .format = variant->format, .unbounded = variant->unbounded };
	struct spscq_params params = route_params(&route, ROUTE_ENTRIES);

	route.kind[variant->role] = END_MAPPED;
	route.kind[!variant->role] = variant->peer;
	ASSERT_EQ(0, end_pair(self->ends, &params, route.kind[0], route.kind[1]));
	self->mover = &self->ends[variant->role];
	self->peer = &self->ends[!variant->role];
}

FIXTURE_TEARDOWN(mapped)
{
}

/* Strict mode kills the process for any call but read(), write() and exit(). */
static int take_turns_confined(struct test_end *p, int turns, int in, int out)
{
	char token;

	if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT))
		return 1;
	while (turns--)
		if (read(in, &token, 1) != 1 || end_exhaust(p) != -EAGAIN ||
		    write(out, &token, 1) != 1)
			return 2;
	return 0;
}

/* The ends take turns to fill and drain the channel, through all of its segments. */
TEST_F(mapped, busy_end_makes_no_system_call)
{
	int turns = scaled(100, 20);
	int there[2], back[2];
	uint64_t before;
	char token = 0;
	pid_t pid;

	for_each_role(role)
		ASSERT_EQ(-EAGAIN, end_exhaust(&self->ends[role]));
	calm_down(_metadata, self->ends);
	before = self->peer->next;

	ASSERT_EQ(0, pipe(there) || pipe(back));
	pid = fork_bound();
	if (!pid)
		syscall(SYS_exit, take_turns_confined(self->mover, turns, there[0], back[1]));
	close(back[1]);
	while (write(there[1], &token, 1) == 1 && read(back[0], &token, 1) == 1)
		ASSERT_EQ(-EAGAIN, end_exhaust(self->peer));
	EXPECT_EQ(0, reap(pid));
	EXPECT_GE(self->peer->next - before, (turns - 1) * ROUTE_ENTRIES);
}

/* Move as an end does that read its signal just before the peer was armed. */
static int step_unseen(struct test_end *p)
{
	static const struct spscq_signal stale;
	const struct spscq_signal *signal = p->handle->signal;
	int err;

	p->handle->signal = &stale;
	err = end_step(p, 0);
	p->handle->signal = signal;
	return err;
}

/*
 * Arm the peer while the mover is not fencing, and move unseen. The worker looks
 * for at least a tick, so only a move within a millisecond stands for one that was
 * in flight. Returns whether this one was that prompt.
 */
static bool race_with_arming(struct __test_metadata *_metadata, struct test_end ends[2], int role)
{
	int64_t start;

	calm_down(_metadata, ends);
	ASSERT_FALSE(fencing(&ends[role]));
	ASSERT_EQ(-EAGAIN, end_exhaust(&ends[!role]));
	start = now_ns();
	ASSERT_EQ(0, end_events(&ends[!role]));
	ASSERT_EQ(0, step_unseen(&ends[role]));
	return now_ns() - start < MSEC;
}

static bool worker_rests(void)
{
	tracefs_clear();
	sleep_ns(5 * GLANCE);
	return !tracefs_count("spscq_recheck");
}

static void settle(struct __test_metadata *_metadata, int role)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, ROUTE_ENTRIES);
	struct epoll_event event = { EPOLLIN | EPOLLOUT | EPOLLET, {} };
	struct test_end ends[2];
	uint64_t wakeups;
	int epoll;

	ASSERT_EQ(0, end_pair(ends, &params, END_MAPPED, END_MAPPED));
	do {
		/* An end that is still armed is woken by the first of these moves. */
		calm_down(_metadata, ends);
		wakeups = end_stat(&ends[role]).wakeups;
	} while (!race_with_arming(_metadata, ends, role));
	EXPECT_TRUE(wait_until(end_stat(&ends[role]).wakeups > wakeups));

	/* Then the worker stops, although an end stays armed. */
	calm_down(_metadata, ends);
	epoll = epoll_create1(0);
	ASSERT_EQ(0, tracefs_enable("workqueue/workqueue_execute_start", true));
	EXPECT_EQ(0, tracefs_clear());
	EXPECT_EQ(0, epoll_ctl(epoll, EPOLL_CTL_ADD, ends[!role].fd, &event));
	EXPECT_TRUE(wait_until(tracefs_count("spscq_recheck") > 0));
	EXPECT_TRUE(wait_until(worker_rests()));
	EXPECT_EQ(0, tracefs_enable("workqueue/workqueue_execute_start", false));
}

FIXTURE(worker) {
};

FIXTURE_SETUP(worker)
{
}

FIXTURE_TEARDOWN(worker)
{
}

/* These retry until they are prompt enough, which a busy host can put off for long. */
#define RETRY_TIMEOUT	600

TEST_F_TIMEOUT(worker, delivers_a_push_in_flight, RETRY_TIMEOUT)
{
	settle(_metadata, SPSCQ_PRODUCER);
}

TEST_F_TIMEOUT(worker, delivers_a_pop_in_flight, RETRY_TIMEOUT)
{
	settle(_metadata, SPSCQ_CONSUMER);
}

/* A second caller of poll() sees the item. The first is asleep, and still needs the worker. */
TEST_F_TIMEOUT(worker, delivers_despite_a_second_poll, RETRY_TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, ROUTE_ENTRIES);
	struct test_end ends[2], *consumer = &ends[SPSCQ_CONSUMER];

	ASSERT_EQ(0, end_pair(ends, &params, END_MAPPED, END_MAPPED));
	/* Several times, as the worker may get there before the second caller. */
	for (int round = 0; round < 5; round++) {
		uint64_t wakeups;

		do {
			calm_down(_metadata, ends);
			wakeups = end_stat(consumer).wakeups;
		} while (!race_with_arming(_metadata, ends, SPSCQ_PRODUCER));
		ASSERT_EQ(POLLIN, end_events(consumer));
		ASSERT_TRUE(wait_until(end_stat(consumer).wakeups > wakeups));
	}
}

TEST_HARNESS_MAIN
