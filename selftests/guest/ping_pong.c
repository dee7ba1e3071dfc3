// SPDX-License-Identifier: GPL-2.0
/*
 * Exchanges in which every item needs a wake-up, so that one lost is a stall.
 * Processes wait in edge-triggered epoll, and kernel ends sleep without spinning.
 */
#include <sys/epoll.h>

#include <kselftest_harness.h>

#include "channels.h"

#define ROUNDS		scaled(200000, 2000)
#define NO_TIMEOUT	3600

/* One side of an exchange. Without @in it only pushes, and without @out it only pops. */
struct player {
	struct test_end *in;
	struct test_end *out;
	int cpu;
	bool serves;
	uint64_t rounds;
	atomic_ullong played;
	struct task task;
};

static int step_on_edges(struct test_end *p, int epoll)
{
	struct epoll_event event;
	int err;

	while ((err = end_step(p, 0)) == -EAGAIN)
		if (epoll_wait(epoll, &event, 1, -1) < 0)
			return -errno;
	return err;
}

static int play(void *arg)
{
	struct player *player = arg;
	struct test_end *first = player->serves ? player->out : player->in;
	struct test_end *second = player->serves ? player->in : player->out;
	struct epoll_event event = { EPOLLIN | EPOLLOUT | EPOLLET, {} };
	int err = pin_to_cpu(player->cpu), epoll = epoll_create1(0);

	if (epoll_ctl(epoll, EPOLL_CTL_ADD, (player->in ?: player->out)->fd, &event))
		return -errno;
	for (uint64_t n = 1; !err && n <= player->rounds; n++) {
		err = step_on_edges(first, epoll) ?: second ? step_on_edges(second, epoll) : 0;
		atomic_store_explicit(&player->played, n, memory_order_relaxed);
	}
	return err;
}

/* The end that a kernel player's thread belongs to, or NULL for a process. */
static struct test_end *kernel_end(const struct player *player)
{
	struct test_end *p = player->in ?: player->out;

	return p->kind == END_KERNEL ? p : NULL;
}

static int start(struct player *player)
{
	struct test_end *p = kernel_end(player);
	struct end_job job = {
		.cpus = 1 << player->cpu % sysconf(_SC_NPROCESSORS_CONF),
		.count = player->rounds,
	};
	int err = 0;

	if (!p) {
		task_start(&player->task, play, player);
		return 0;
	}
	if (player->in && player->out) {
		job.echo = player->out;
		if (player->serves)
			err = end_step(player->out, 0);
	}
	return err ?: end_set_spin(p, 0) ?: end_start(p, job);
}

/* Gives up with -ETIME after PATIENCE without progress. */
static int finish(struct player *player)
{
	if (kernel_end(player))
		return end_join(kernel_end(player));

	while (!player->task.done) {
		uint64_t played = player->played;

		sleep_ns(5 * GLANCE);
		if (!wait_until(player->task.done || player->played != played))
			return -ETIME;
	}
	return task_join(&player->task);
}

static void match(struct __test_metadata *_metadata, struct player players[2])
{
	int64_t began = now_ns();

	ASSERT_EQ(0, start(&players[0]) ?: start(&players[1]));
	ASSERT_EQ(0, finish(&players[0]) ?: finish(&players[1]));
	TH_LOG("%llu rounds in %lld ms", (unsigned long long)players[0].rounds,
	       (now_ns() - began) / MSEC);
}

FIXTURE(exchange) {
	enum end_kind there[2];
	enum end_kind back[2];
};

FIXTURE_VARIANT(exchange) {
	enum end_kind server;
	enum end_kind echo;
};

FIXTURE_VARIANT_ADD(exchange, user_user) { END_MAPPED, END_MAPPED };
FIXTURE_VARIANT_ADD(exchange, user_kernel) { END_MAPPED, END_KERNEL };
FIXTURE_VARIANT_ADD(exchange, kernel_kernel) { END_KERNEL, END_KERNEL };

FIXTURE_SETUP(exchange)
{
	self->there[SPSCQ_PRODUCER] = variant->server;
	self->there[SPSCQ_CONSUMER] = variant->echo;
	self->back[SPSCQ_PRODUCER] = variant->echo;
	self->back[SPSCQ_CONSUMER] = variant->server;
}

FIXTURE_TEARDOWN(exchange)
{
}

/* One way is bounded and the other is not. */
static void ping_pong(struct __test_metadata *_metadata, FIXTURE_DATA(exchange) * self,
		      struct spscq_params params, int other_cpu, uint64_t rounds)
{
	struct test_end there[2], back[2];
	struct player players[] = {
		{ .in = &back[SPSCQ_CONSUMER], .out = &there[SPSCQ_PRODUCER], .serves = true },
		{ .in = &there[SPSCQ_CONSUMER], .out = &back[SPSCQ_PRODUCER], .cpu = other_cpu },
	};

	ASSERT_EQ(0, end_pair(there, &params, self->there[0], self->there[1]));
	set_unbounded(&params, !params.flags);
	ASSERT_EQ(0, end_pair(back, &params, self->back[0], self->back[1]));
	players[0].rounds = rounds;
	players[1].rounds = rounds;
	match(_metadata, players);
	EXPECT_EQ(rounds, end_stat(&back[SPSCQ_CONSUMER]).items[SPSCQ_CONSUMER]);
	EXPECT_NE(0, end_stat(&back[SPSCQ_CONSUMER]).wakeups);
}

TEST_F_TIMEOUT(exchange, two_cpus, NO_TIMEOUT)
{
	ping_pong(_metadata, self, test_params(SPSCQ_RECORDS, false, 0), 1, ROUNDS);
}

TEST_F_TIMEOUT(exchange, one_cpu, NO_TIMEOUT)
{
	ping_pong(_metadata, self, test_params(SPSCQ_FIXED, true, 0), 0, ROUNDS);
}

TEST_F_TIMEOUT(exchange, smallest_ring, NO_TIMEOUT)
{
	ping_pong(_metadata, self, test_params(SPSCQ_SLOTS, false, 2), 0, ROUNDS);
}

/* Fewer rounds: waking an emulated CPU is most of the suite's time as it is. */
TEST_F_TIMEOUT(exchange, smallest_ring_two_cpus, NO_TIMEOUT)
{
	ping_pong(_metadata, self, test_params(SPSCQ_SLOTS, false, 2), 1, ROUNDS / 10);
}

/* A ping-pong never fills a ring. Here the producer waits as often as the consumer. */
TEST_F_TIMEOUT(exchange, back_pressure, NO_TIMEOUT)
{
	for (int i = 0; i < 4; i++) {
		struct route route = { .format = SPSCQ_SLOTS, .unbounded = i / 2 };
		struct spscq_params params = route_params(&route, 2);
		struct test_end ends[2];
		struct player players[] = {
			{ .out = &ends[SPSCQ_PRODUCER], .rounds = ROUNDS / 50, .serves = true },
			{ .in = &ends[SPSCQ_CONSUMER], .rounds = ROUNDS / 50, .cpu = 1 },
		};
		const enum end_kind *kind = i % 2 ? self->back : self->there;

		ASSERT_EQ(0, end_pair(ends, &params, kind[0], kind[1]));
		match(_metadata, players);
	}
}

TEST_HARNESS_MAIN
