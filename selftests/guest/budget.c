// SPDX-License-Identifier: GPL-2.0
/* A kernel consumer that works to a budget shares its CPU, however fast the producer is. */
#include <kselftest_harness.h>

#include "test_end.h"

#define TIMEOUT		300
#define NAME		SPSCQ_KERNEL_PREFIX "budget"

FIXTURE(budget) {
	struct test_end producer;
	struct spscq_stat stat;
};

FIXTURE_VARIANT(budget) {
	bool kernel, unbounded;
};

FIXTURE_VARIANT_ADD(budget, process_bounded) { false, false };
FIXTURE_VARIANT_ADD(budget, process_unbounded) { false, true };
FIXTURE_VARIANT_ADD(budget, kernel_bounded) { true, false };
FIXTURE_VARIANT_ADD(budget, kernel_unbounded) { true, true };

FIXTURE_SETUP(budget)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, variant->unbounded, 1024);

	params.max_bytes = variant->unbounded ? 256 << 10 : 0;
	ASSERT_EQ(0, end_create(&self->producer, &params, SPSCQ_PRODUCER, END_KERNEL));
	ASSERT_EQ(0, end_publish(&self->producer, NAME, 0600));
	ASSERT_EQ(0, module_load("spscq_budget", "name=" NAME));
}

FIXTURE_TEARDOWN(budget)
{
	module_unload("spscq_budget");
	kernel_remove(NAME);
}

static long parameter(const char *name)
{
	char path[64];
	FILE *file;
	long value;

	snprintf(path, sizeof(path), "/sys/module/spscq_budget/parameters/%s", name);
	file = fopen(path, "r");
	if (!file || fscanf(file, "%ld", &value) != 1)
		abort();
	fclose(file);
	return value;
}

static bool consumed(FIXTURE_DATA(budget) * self, uint64_t items)
{
	return !spscq_lookup(NAME, &self->stat) && self->stat.items[SPSCQ_CONSUMER] == items;
}

TEST_F_TIMEOUT(budget, endless_producer, TIMEOUT)
{
	struct test_end *producer = &self->producer;
	const uint64_t trickle = 20;
	long turn, exhausted;

	/* Each of these finds the consumer idle, and only the callback can start it. */
	while (producer->next < trickle) {
		ASSERT_EQ(0, end_step(producer, 0));
		ASSERT_TRUE(wait_until(consumed(self, producer->next)));
	}

	if (!variant->kernel)
		ASSERT_EQ(0, end_pass(producer, END_MAPPED));
	ASSERT_EQ(0, end_start(producer, end_job_apart(SPSCQ_PRODUCER, 0, STREAM_BATCH)));

	/* This process keeps getting the consumer's CPU, and the consumer keeps going. */
	ASSERT_EQ(0, pin_to_cpu(SPSCQ_CONSUMER));
	for (turn = scaled(20, 4); turn; turn--) {
		exhausted = parameter("exhausted");
		ASSERT_TRUE(wait_until(parameter("exhausted") > exhausted + 50));
	}
	ASSERT_EQ(0, parameter("result"));

	ASSERT_EQ(0, end_shutdown(producer));
	EXPECT_EQ(-EPIPE, end_join(producer));
	EXPECT_TRUE(wait_until(parameter("result")));
	EXPECT_EQ(-EPIPE, parameter("result"));
}

TEST_HARNESS_MAIN
