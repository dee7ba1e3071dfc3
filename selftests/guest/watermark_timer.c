// SPDX-License-Identifier: GPL-2.0
/* No peer can make the watermark's timer start itself, and so keep a CPU in its interrupt. */
#include <kselftest_harness.h>

#include "test_end.h"
#include "tracefs.h"

#define TIMEOUT	300
#define TIMER	"function=spscq_watermark_expired"

FIXTURE(timer) {
	struct test_end ends[2];
	atomic_bool stop;
};

static int trace_timers(bool on)
{
	return tracefs_enable("timer/hrtimer_expire_exit", on) ?:
	       tracefs_enable("timer/hrtimer_start", on) ?:
	       tracefs_enable("timer/hrtimer_expire_entry", on);
}

FIXTURE_SETUP(timer)
{
	struct spscq_params params = { SPSCQ_FIXED, .item_size = sizeof(__u64) };

	ASSERT_EQ(0, end_pair(self->ends, &params, END_MAPPED, END_FILE));
}

FIXTURE_TEARDOWN(timer)
{
	EXPECT_EQ(0, trace_timers(false));
}

/* Whenever the kernel looks, what was due has been popped, and one new item is queued. */
static int move_both_positions(void *arg)
{
	FIXTURE_DATA(timer) * self = arg;
	struct test_end *e = &self->ends[SPSCQ_PRODUCER];
	struct spscq_side *producer = end_mapping(e) + e->layout.side_offset[SPSCQ_PRODUCER];
	struct spscq_side *consumer = end_mapping(e) + e->layout.side_offset[SPSCQ_CONSUMER];
	int err = pin_to_cpu(1);

	for (__u64 pos = e->layout.start; !self->stop; pos += e->layout.stride) {
		spscq_store(&producer->pos, pos + e->layout.stride);
		spscq_store(&consumer->pos, pos);
	}
	return err;
}

/*
 * Count the timer's expiries on CPU 0, and return how often one of them started it.
 * On PREEMPT_RT another task can run during an expiry, and that one may start it.
 */
static int count_restarts(int *expiries)
{
	FILE *trace = fopen("/sys/kernel/tracing/per_cpu/cpu0/trace", "r");
	bool expiring = false;
	int restarts = 0;
	char line[512], task[64] = "";

	if (!trace)
		return -errno;
	while (fgets(line, sizeof(line), trace)) {
		if (strstr(line, "hrtimer_expire_")) {
			expiring = strstr(line, TIMER);
			*expiries += expiring;
			snprintf(task, sizeof(task), "%.*s", (int)strcspn(line, "["), line);
		} else if (expiring && strstr(line, TIMER) && strstr(line, task) == line) {
			restarts++;
		}
	}
	fclose(trace);
	return restarts;
}

TEST_F_TIMEOUT(timer, never_starts_itself, TIMEOUT)
{
	struct test_end *consumer = &self->ends[SPSCQ_CONSUMER];
	int64_t start = now_ns();
	int expiries = 0;
	struct task peer;

	if (sysconf(_SC_NPROCESSORS_ONLN) < 2)
		SKIP(return, "the peer needs a CPU of its own");
	ASSERT_EQ(0, pin_to_cpu(0));
	ASSERT_EQ(0, end_set_watermark(consumer, 1U << 30, 1));
	task_start(&peer, move_both_positions, self);
	while (now_ns() - start < (expiries ? 2 * SEC : PATIENCE)) {
		ASSERT_EQ(0, tracefs_clear());
		ASSERT_EQ(0, trace_timers(true));
		for (int i = 0; i < 500; i++)
			ASSERT_GE(end_events(consumer), 0);
		ASSERT_EQ(0, trace_timers(false));
		ASSERT_EQ(0, count_restarts(&expiries));
	}
	self->stop = true;
	EXPECT_EQ(0, task_join(&peer));
	EXPECT_GT(expiries, 0);
}

TEST_HARNESS_MAIN
