// SPDX-License-Identifier: GPL-2.0
/* Kernel producers that cannot sleep wake their consumer, grow, and count what they drop. */
#include <fcntl.h>
#include <kselftest_harness.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "../kmod/spscq_context.h"
#include "channels.h"

#define TIMEOUT		300
#define ENTRIES		32

FIXTURE(context) {
	int device;
	struct spscq_end *consumer;
	struct context_fire fired;
	struct spscq_stat stat;
};

FIXTURE_VARIANT(context) {
	enum context_kind kind;
};

FIXTURE_VARIANT_ADD(context, softirq) { CONTEXT_SOFTIRQ };
FIXTURE_VARIANT_ADD(context, hardirq) { CONTEXT_HARDIRQ };
FIXTURE_VARIANT_ADD(context, nmi) { CONTEXT_NMI };
FIXTURE_VARIANT_ADD(context, sched_switch) { CONTEXT_SCHED_SWITCH };
FIXTURE_VARIANT_ADD(context, sched_wakeup) { CONTEXT_SCHED_WAKEUP };

FIXTURE_SETUP(context)
{
#ifndef __x86_64__
	if (variant->kind == CONTEXT_NMI)
		SKIP(return, "the test module sends NMIs on x86 only");
#endif
	ASSERT_EQ(0, module_load("spscq_context", NULL));
	self->device = open(CONTEXT_DEVICE, O_RDWR);
	ASSERT_LE(0, self->device);
}

FIXTURE_TEARDOWN(context)
{
	close(self->device);
}

static void bind_channel(struct __test_metadata *_metadata, FIXTURE_DATA(context) * self,
			 enum context_kind kind, const struct spscq_params *params)
{
	struct context_bind arg = { .kind = kind };

	ASSERT_EQ(0, spscq_create(params, SPSCQ_CONSUMER, &self->consumer));
	arg.fd = spscq_peer_fd(self->consumer, 0);
	ASSERT_LE(0, arg.fd);
	ASSERT_EQ(0, ioctl(self->device, CONTEXT_IOC_BIND, &arg));
	ASSERT_EQ(0, close(arg.fd));
}

static int fire(FIXTURE_DATA(context) * self, unsigned int events, unsigned int burst)
{
	self->fired.events = events;
	self->fired.burst = burst;
	return ioctl(self->device, CONTEXT_IOC_FIRE, &self->fired) ? -errno : 0;
}

static const struct spscq_stat *look(FIXTURE_DATA(context) * self)
{
	if (spscq_stat(self->consumer, &self->stat))
		abort();
	return &self->stat;
}

/* A child that checks items until the stream ends. It has no timeout to hide a lost wake-up. */
static pid_t start_consumer(FIXTURE_DATA(context) * self)
{
	pid_t child = fork_bound();
	uint64_t n = 0;
	int err;

	if (child)
		return child;
	close(self->device);
	spscq_set_spin(self->consumer, 0);
	do {
		err = get_nth(self->consumer, n++, SPSCQ_FOREVER);
	} while (!err);
	_exit(-err);
}

static void end_stream(struct __test_metadata *_metadata, FIXTURE_DATA(context) * self, pid_t child)
{
	EXPECT_TRUE(wait_until(look(self)->items[SPSCQ_CONSUMER] == self->fired.queued));
	EXPECT_EQ(self->fired.dropped, self->stat.drops);
	ASSERT_EQ(0, close(self->device));
	self->device = -1;
	EXPECT_EQ(EPIPE, reap(child));
}

TEST_F_TIMEOUT(context, each_push_wakes_a_sleeper, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);
	uint64_t n, rounds = scaled(50, 10);
	pid_t child;

	bind_channel(_metadata, self, variant->kind, &params);
	child = start_consumer(self);
	for (n = 1; n <= rounds; n++) {
		ASSERT_TRUE(wait_until(task_asleep(child)));
		ASSERT_EQ(0, fire(self, 1, 1));
		ASSERT_TRUE(wait_until(look(self)->items[SPSCQ_CONSUMER] == n));
	}
	EXPECT_GE(self->stat.wakeups, rounds);
	end_stream(_metadata, self, child);
}

/* Small rings and a low cap, so that segments come and go while the consumer runs. */
TEST_F_TIMEOUT(context, streams_records, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_RECORDS, true, 8);
	const unsigned int events = scaled(300, 40), burst = 24;
	pid_t child;

	params.max_bytes = 8 * getpagesize();
	params.cache = 1;
	bind_channel(_metadata, self, variant->kind, &params);
	child = start_consumer(self);
	ASSERT_EQ(0, fire(self, events, burst));
	EXPECT_EQ(events * burst, self->fired.queued + self->fired.dropped);
	EXPECT_GE(self->fired.queued, 16);
	end_stream(_metadata, self, child);
}

/* The consumer resumes, and what it receives and what it is told was dropped add up. */
static void resume(struct __test_metadata *_metadata, FIXTURE_DATA(context) * self, uint64_t sent,
		   uint64_t kept)
{
	uint64_t received = 0;
	int err;

	while (!(err = get_nth(self->consumer, received, 0)))
		received++;
	EXPECT_EQ(-EAGAIN, err);
	EXPECT_EQ(kept, received);
	EXPECT_EQ(sent, received + spscq_drops(self->consumer));
	EXPECT_EQ(self->fired.dropped, spscq_drops(self->consumer));
}

TEST_F_TIMEOUT(context, paused_bounded_counts_drops, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_FIXED, false, ENTRIES);

	bind_channel(_metadata, self, variant->kind, &params);
	ASSERT_EQ(0, fire(self, 20, 7));
	resume(_metadata, self, 20 * 7, ENTRIES);
}

/* One event takes the whole reserve, with no time for a refill. */
TEST_F_TIMEOUT(context, paused_unbounded_drops_nothing, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_FIXED, true, ENTRIES);
	const unsigned int cap = 20;
	unsigned int rings;

	params.reserve = 4;
	params.max_bytes = cap * getpagesize();
	bind_channel(_metadata, self, variant->kind, &params);
	rings = 1 + params.reserve;
	ASSERT_EQ(0, fire(self, 1, rings * ENTRIES));

	/* A worker refills it, up to the cap. The newest segment may not be in it yet. */
	for (; rings < cap - 1; rings++) {
		ASSERT_TRUE(wait_until(look(self)->segments >= rings + 2));
		ASSERT_EQ(0, fire(self, 1, ENTRIES));
	}
	EXPECT_EQ(cap, look(self)->segments);
	resume(_metadata, self, rings * ENTRIES, rings * ENTRIES);
}

/* Each event laps the channel, and the first does so with no time for a refill. */
TEST_F_TIMEOUT(context, overwriting_drops_nothing, TIMEOUT)
{
	const unsigned int events = scaled(20, 4), burst = 1000;

	for (int format = SPSCQ_SLOTS; format <= SPSCQ_BYTES; format++) {
		struct spscq_params params = shape_params(OVERWRITING(format), 21, 6);
		uint64_t n;

		bind_channel(_metadata, self, variant->kind, &params);
		ASSERT_EQ(0, fire(self, events, burst));
		EXPECT_EQ(events * burst, self->fired.queued);
		n = spscq_pop_lost(self->consumer);
		EXPECT_GT(n, 0);
		EXPECT_EQ(n, spscq_lost(self->consumer, SPSCQ_LOST_OVERWRITTEN));
		EXPECT_EQ(0, consume(self->consumer, n, events * burst - n, STREAM_MIXED));
		ASSERT_EQ(0, spscq_close(self->consumer) ?: close(self->device));
		self->device = open(CONTEXT_DEVICE, O_RDWR);
	}
}

TEST_HARNESS_MAIN
