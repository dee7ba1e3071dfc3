// SPDX-License-Identifier: GPL-2.0
/*
 * The random workloads of lib/chaos.h. SPSCQ_SEED picks their choices, and
 * SPSCQ_SECONDS how long each test lasts. "make soak" runs the last test.
 */
#include <inttypes.h>
#include <limits.h>
#include <kselftest_harness.h>

#include "chaos.h"
#include "leaks.h"

/* The workloads have watchdogs of their own. */
#define NO_TIMEOUT	INT_MAX

FIXTURE(chaos) {
	struct test_end bystander[2];
	int64_t ns;
};

FIXTURE_SETUP(chaos)
{
	const char *text = getenv("SPSCQ_SECONDS") ?: "2";
	char *rest;
	long seconds = strtol(text, &rest, 10);

	ASSERT_TRUE(!*rest && seconds > 0 && seconds < INT_MAX)
		TH_LOG("SPSCQ_SECONDS must be a positive number, not '%s'", text);
	self->ns = seconds * SEC;
	TH_LOG("SPSCQ_SEED=%" PRIu64 " SPSCQ_SECONDS=%ld", prng_seed(), seconds);
	ASSERT_EQ(0, leaks_begin(self->bystander));
}

FIXTURE_TEARDOWN(chaos)
{
}

TEST_F_TIMEOUT(chaos, random_calls, NO_TIMEOUT)
{
	ASSERT_TRUE(run_random_calls(prng_seed(), self->ns));
	EXPECT_TRUE(leaks_none(self->bystander));
}

TEST_F_TIMEOUT(chaos, killed_streams, NO_TIMEOUT)
{
	ASSERT_TRUE(run_killed_streams(prng_seed(), self->ns));
	EXPECT_TRUE(leaks_none(self->bystander));
}

TEST_F_TIMEOUT(chaos, together, NO_TIMEOUT)
{
	pid_t pid = fork_bound();

	if (!pid)
		_exit(!run_random_calls(~prng_seed(), self->ns));
	EXPECT_TRUE(run_killed_streams(~prng_seed(), self->ns));
	ASSERT_EQ(0, reap(pid));
	EXPECT_TRUE(leaks_none(self->bystander));
}

TEST_HARNESS_MAIN
