// SPDX-License-Identifier: GPL-2.0
/* A set's events come in exact time order, whatever nests and whichever CPUs there are. */
#include <semaphore.h>
#include <sys/ioctl.h>

#include "knobs.h"
#include "set_fixture.h"

#define TICK_US		scaled(1000, 4000)
#define LAST_CPU_ONLINE	"/sys/devices/system/cpu/cpu%d/online"

SET_FIXTURE(order)

/* Only the thread that has the token emits, and it then passes it to the next CPU's. */
struct token {
	struct test_set *set;
	sem_t turn[CPU_SETSIZE];
	struct task tasks[CPU_SETSIZE];
	atomic_int started;
	atomic_uint hops;
	atomic_bool stop;
};

static struct token token;

static int pass_token(void *unused)
{
	int err = 0, cpu = token.started++;

	do {
		static const uint32_t flags[] = { 0, EMIT_IN_PLACE, 0, 0, EMIT_LINGER };

		/* This fails while the CPU is offline, and the thread then emits on another. */
		pin_to_cpu(cpu);
		sem_wait(&token.turn[cpu]);
		err = set_run(token.set, -1, (struct emit_run){
			.count = 1, .flags = flags[token.hops++ % ARRAY_SIZE(flags)] }) ?: err;
		sem_post(&token.turn[(cpu + 1) % token.set->cpus]);
	} while (!token.stop);
	return err;
}

static void token_start(struct test_set *set)
{
	token.set = set;
	for (int cpu = 0; cpu < set->cpus; cpu++)
		sem_init(&token.turn[cpu], 0, !cpu);
	for (int cpu = 0; cpu < set->cpus; cpu++)
		task_start(&token.tasks[cpu], pass_token, NULL);
}

static int token_stop(void)
{
	int err = 0;

	token.stop = true;
	for (int cpu = 0; cpu < token.set->cpus; cpu++)
		sem_post(&token.turn[cpu]);
	for (int cpu = 0; cpu < token.set->cpus; cpu++)
		err = task_join(&token.tasks[cpu]) ?: err;
	return err;
}

/* Read for at least @ns, and until the token has been round @laps times more. */
static int follow_token(struct test_set *set, int64_t ns, unsigned int laps)
{
	unsigned int goal = token.hops + laps * set->cpus;
	int64_t end = now_ns() + ns;
	int n = 0;

	while (n >= 0 && (token.hops < goal || now_ns() < end))
		n = set_read(set, PATIENCE);
	return n < 0 ? n : 0;
}

static void expect_all_read(struct __test_metadata *_metadata, struct test_set *set)
{
	ASSERT_EQ(0, set_timers(set, 0));
	ASSERT_GE(set_drain(set), 0);
	EXPECT_TRUE(set_balanced(set));
	EXPECT_EQ(0, set->tally->lost);
	EXPECT_EQ(0, set->tally->repeats);
	for (int cpu = 0; cpu < set->cpus; cpu++)
		EXPECT_GT(set->tally->cpu[cpu].events, 0);
}

SET_TEST(order, of_a_token_that_bounces)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	token_start(set);
	EXPECT_EQ(0, follow_token(set, SEC, 50));
	ASSERT_EQ(0, token_stop());
	expect_all_read(_metadata, set);
}

SET_TEST(order, of_a_token_under_timers_and_nmis)
{
	struct test_set *set = &self->set;
	uint64_t (*nested)[SPSCQ_SET_DEPTH];

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_FIXED, 0)));
	nested = set->tally->nested;
	ASSERT_EQ(0, set_timers(set, TICK_US * set->cpus / 2));
	token_start(set);
	EXPECT_EQ(0, follow_token(set, 2 * SEC, 50));
	ASSERT_EQ(0, token_stop());
	expect_all_read(_metadata, set);

	TH_LOG("%u hops; %ju timers inside a task's emit, and %ju NMIs inside both", token.hops,
	       nested[EMIT_TIMER][1], nested[EMIT_NMI][2]);
	EXPECT_GT(nested[EMIT_TIMER][1], 0);
#ifdef __x86_64__
	EXPECT_GT(nested[EMIT_NMI][1], 0);
	EXPECT_GT(nested[EMIT_NMI][2], 0);
#endif
}

SET_TEST(order, of_cpus_that_emit_at_once)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	ASSERT_EQ(0, set_timers(set, TICK_US * set->cpus / 2));
	flood_start(&self->flood, set, (struct emit_run){ .count = 100 }, MSEC / 10);
	token_start(set);
	EXPECT_EQ(0, follow_token(set, 2 * SEC, 5));
	ASSERT_EQ(0, token_stop());
	ASSERT_EQ(0, flood_stop(&self->flood));
	expect_all_read(_metadata, set);
}

SET_TEST(order, of_emits_nested_to_the_limit)
{
	struct emit_run run = { .count = 1, .flags = EMIT_IN_PLACE, .nest = SPSCQ_SET_DEPTH - 1 };
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	ASSERT_EQ(0, set_run(set, 1, run));
	ASSERT_EQ(SPSCQ_SET_DEPTH, set_drain(set));
	for (int depth = 0; depth < SPSCQ_SET_DEPTH; depth++)
		EXPECT_EQ(1, set->tally->nested[EMIT_TASK][depth]);

	/* Such a loss has no place among the events. */
	set->checks &= ~CHECK_SEQUENCE;
	run.nest++;
	EXPECT_EQ(-EBUSY, set_run(set, 1, run));
	ASSERT_EQ(SPSCQ_SET_DEPTH, set_drain(set));
	EXPECT_EQ(1, set->tally->cpu[1].lost);
	EXPECT_TRUE(set_balanced(set));
}

static int hold_on_cpu1(void *set)
{
	return set_run(set, 1, (struct emit_run){ .count = 1, .flags = EMIT_HOLD });
}

/* Open a reservation on CPU 1, and then emit three events on CPU 0. */
static void hold(struct __test_metadata *_metadata, struct test_set *set, struct task *holder)
{
	ASSERT_EQ(0, pin_to_cpu(0));
	task_start(holder, hold_on_cpu1, set);
	ASSERT_TRUE(wait_until(set_counts(set, 1).holding));
	EXPECT_EQ(0, set_emit(set, -1, 3));
}

SET_TEST(order, a_reservation_holds_later_events_back)
{
	struct test_set *set = &self->set;
	struct spscq_event first;
	struct task holder;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_FIXED, 0)));
	hold(_metadata, set, &holder);
	EXPECT_EQ(-EAGAIN, set_read(set, 0));
	EXPECT_EQ(-ETIMEDOUT, set_read(set, GLANCE));
	ASSERT_EQ(0, ioctl(set->driver, EMIT_IOC_RELEASE));
	ASSERT_EQ(1, spscq_peek_events(set->reader, &first, 1, PATIENCE));
	EXPECT_EQ(1, first.cpu);
	ASSERT_EQ(0, task_join(&holder));
	EXPECT_EQ(4, set_drain(set));
}

SET_TEST(order, unordered_reading_passes_a_reservation)
{
	struct test_set *set = &self->set;
	struct task holder;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_FIXED, 0)));
	ASSERT_EQ(0, spscq_set_ordered(set->reader, false));
	set->checks = CHECK_SEQUENCE;
	hold(_metadata, set, &holder);
	EXPECT_EQ(3, set_drain(set));
	ASSERT_EQ(0, ioctl(set->driver, EMIT_IOC_RELEASE));
	ASSERT_EQ(0, task_join(&holder));
	EXPECT_EQ(1, set_drain(set));
}

SET_TEST(order, unordered_events_come_in_runs)
{
	struct test_set *set = &self->set;
	struct spscq_event events[20];

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	for (int i = 0; i < 20; i++)
		ASSERT_EQ(0, set_emit(set, i % 2, 1));
	ASSERT_EQ(0, spscq_set_ordered(set->reader, false));
	ASSERT_EQ(10, spscq_peek_events(set->reader, events, 20, 0));
	for (int i = 1; i < 10; i++)
		EXPECT_EQ(events[0].cpu, events[i].cpu);
	ASSERT_EQ(0, spscq_set_ordered(set->reader, true));
	EXPECT_EQ(20, set_drain(set));
}

/* With no wait at all, and also once the reader has stopped looking at the other CPU. */
static void expect_no_delay(struct __test_metadata *_metadata, struct test_set *set)
{
	for (int i = 0; i < 50; i++) {
		ASSERT_EQ(0, set_emit(set, 0, 1));
		ASSERT_EQ(1, set_read(set, 0));
	}
}

SET_TEST(order, an_idle_cpu_holds_nothing_back)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	for (int round = 0; round < 3; round++) {
		expect_no_delay(_metadata, set);
		ASSERT_EQ(0, set_emit(set, 1, 1));
		ASSERT_EQ(1, set_read(set, 0));
	}
}

FIXTURE(hotplug) {
	struct test_set set;
	char online[64];
	int cpu;
};

FIXTURE_SETUP(hotplug)
{
	SKIP_UNLESS_DRASTIC(return, "takes a CPU offline");
	self->cpu = sysconf(_SC_NPROCESSORS_ONLN) - 1;
	snprintf(self->online, sizeof(self->online), LAST_CPU_ONLINE, self->cpu);
	if (!self->cpu || access(self->online, W_OK))
		SKIP(return, "the last CPU cannot be taken offline");
}

FIXTURE_TEARDOWN(hotplug)
{
	EXPECT_EQ(0, knob_set(self->online, 1));
	set_destroy(&self->set);
}

SET_TEST(hotplug, an_offline_cpu_holds_nothing_back)
{
	struct test_set *set = &self->set;

	/* The CPU is not there when the set is made. */
	ASSERT_EQ(0, knob_set(self->online, 0));
	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	expect_no_delay(_metadata, set);
	ASSERT_EQ(0, knob_set(self->online, 1));
	ASSERT_EQ(0, set_emit(set, self->cpu, 2000));
	ASSERT_EQ(0, knob_set(self->online, 0));
	EXPECT_EQ(2000, set_drain(set));
	expect_no_delay(_metadata, set);
}

static int plug_and_unplug(void *arg)
{
	FIXTURE_DATA(hotplug) * self = arg;
	int err = 0;

	for (int i = 0; i < (int)scaled(8, 4) && !err; i++) {
		unsigned int hops = token.hops;

		/* A CPU that goes offline hands its timer to another. */
		err = set_timers(&self->set, TICK_US * self->set.cpus);
		if (!wait_until(token.hops > hops + 3 * self->set.cpus))
			return -ETIME;
		err = err ?: knob_set(self->online, i % 2);
	}
	return err;
}

SET_TEST(hotplug, order_holds_while_a_cpu_comes_and_goes)
{
	struct test_set *set = &self->set;
	struct task plugger;
	int err = 0;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	token_start(set);
	task_start(&plugger, plug_and_unplug, self);
	while (!plugger.done && !err)
		err = follow_token(set, 0, 1);
	EXPECT_EQ(0, err);
	EXPECT_EQ(0, task_join(&plugger));
	ASSERT_EQ(0, token_stop());
	expect_all_read(_metadata, set);
}

TEST_HARNESS_MAIN
