// SPDX-License-Identifier: GPL-2.0
/* An end keeps its settings while it changes hands, and loses them when it is closed. */
#include <sys/resource.h>

#include <kselftest_harness.h>

#include "channels.h"

#define TIMEOUT	300
#define NAME	"settings"

static const enum end_kind hands[] = { END_FILE, END_MAPPED, END_KERNEL, END_FILE, END_ATOMIC,
				       END_MAPPED };

FIXTURE(settings) {
	struct test_end ends[2];
	struct test_end *producer, *consumer;
};

FIXTURE_SETUP(settings)
{
	struct spscq_params params = test_params(SPSCQ_FIXED, false, 8);

	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	/* A test that failed may have left it. */
	spscq_remove(NAME);
	ASSERT_EQ(0, create_named(NAME, &params, 0600));
	for_each_role(role)
		ASSERT_EQ(0, end_attach(&self->ends[role], NAME, role, END_MAPPED));
}

FIXTURE_TEARDOWN(settings)
{
	EXPECT_EQ(0, spscq_remove(NAME));
}

static int reattach(struct test_end *e, enum end_kind kind)
{
	uint64_t next = e->next;
	int err;

	end_close(e);
	err = end_attach(e, NAME, e->role, kind);
	e->next = next;
	return err;
}

static int wait_briefly(struct test_end *e)
{
	return e->handle ? spscq_wait(e->handle, MSEC) : end_wait(e, MSEC);
}

static void check_watermark(struct __test_metadata *_metadata, FIXTURE_DATA(settings) * self,
			    enum end_kind first)
{
	ASSERT_EQ(0, end_pass(self->consumer, first));
	ASSERT_EQ(0, end_set_watermark(self->consumer, 2, 3600 * SEC));
	ASSERT_EQ(0, end_step(self->producer, 0));
	for (size_t i = 0; i < ARRAY_SIZE(hands); i++) {
		ASSERT_EQ(0, end_pass(self->consumer, hands[i]));
		EXPECT_EQ(-ETIMEDOUT, wait_briefly(self->consumer)) TH_LOG("hand %zu", i);
		ASSERT_EQ(0, end_step(self->producer, 0));
		EXPECT_EQ(0, wait_briefly(self->consumer));
		ASSERT_EQ(0, end_step(self->consumer, 0));
	}
	ASSERT_EQ(0, reattach(self->consumer, first));
	EXPECT_EQ(0, wait_briefly(self->consumer));
	ASSERT_EQ(0, end_step(self->consumer, 0));
}

TEST_F_TIMEOUT(settings, watermark, TIMEOUT)
{
	for (enum end_kind first = END_FILE; first <= END_KERNEL; first++)
		check_watermark(_metadata, self, first);
}

/* Wait in vain three times, and say whether that took no sleep. */
static bool only_spins(struct test_end *consumer)
{
	struct rusage before, after;

	getrusage(RUSAGE_THREAD, &before);
	for (int i = 0; i < 3; i++)
		if (end_step(consumer, 2 * MSEC) != -ETIMEDOUT)
			abort();
	getrusage(RUSAGE_THREAD, &after);
	return after.ru_nvcsw == before.ru_nvcsw;
}

TEST_F_TIMEOUT(settings, spin, TIMEOUT)
{
	if (sysconf(_SC_NPROCESSORS_ONLN) < 2)
		SKIP(return, "nothing spins on one CPU");
	for (enum end_kind first = END_MAPPED; first <= END_KERNEL; first++) {
		ASSERT_EQ(0, end_pass(self->consumer, first));
		ASSERT_EQ(0, end_set_spin(self->consumer, SEC));
		for (size_t i = 0; i < ARRAY_SIZE(hands); i++) {
			ASSERT_EQ(0, end_pass(self->consumer, hands[i]));
			if (hands[i] == END_MAPPED)
				ASSERT_TRUE(wait_until(only_spins(self->consumer)));
			/* No process can make kernel code spin for longer than the default. */
			if (hands[i] == END_KERNEL)
				ASSERT_TRUE(wait_until(!only_spins(self->consumer)));
		}
		ASSERT_EQ(0, reattach(self->consumer, first));
		EXPECT_TRUE(wait_until(!only_spins(self->consumer)));
	}
}

/* Have an item refused, and return by how much that raises the count of lost ones. */
static int lost_by_refusal(FIXTURE_DATA(settings) * self)
{
	uint64_t before = spscq_lost(self->consumer->handle, SPSCQ_LOST_FULL);
	int err = end_exhaust(self->producer);

	if (err != -EAGAIN)
		return err;
	return spscq_lost(self->consumer->handle, SPSCQ_LOST_FULL) - before;
}

TEST_F_TIMEOUT(settings, lossy, TIMEOUT)
{
	for (int lossy = 0; lossy <= 1; lossy++) {
		ASSERT_EQ(0, end_pass(self->producer, END_MAPPED));
		ASSERT_EQ(0, spscq_set_lossy(self->producer->handle, lossy));
		for (size_t i = 0; i < ARRAY_SIZE(hands); i++) {
			ASSERT_EQ(0, end_pass(self->producer, hands[i]));
			EXPECT_EQ(lossy, lost_by_refusal(self)) TH_LOG("hand %zu", i);
		}
		/* By default, only a producer that cannot sleep is lossy. */
		ASSERT_EQ(0, reattach(self->producer, lossy ? END_MAPPED : END_ATOMIC));
		EXPECT_EQ(!lossy, lost_by_refusal(self));
	}
}

TEST_HARNESS_MAIN
