// SPDX-License-Identifier: GPL-2.0
/* A kernel consumer that works to a budget shares its CPU, however fast the producer is. */
#include <kselftest_harness.h>

#include "flow.h"

#define TIMEOUT		300
#define NAME		SPSCQ_KERNEL_PREFIX "budget"

FIXTURE(budget) {
	int kend;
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
	self->kend = kend_create(&params, SPSCQ_PRODUCER);
	ASSERT_LE(0, self->kend);
	ASSERT_EQ(0, kend_publish(self->kend, NAME, 0600));
	ASSERT_EQ(0, module_load("spscq_budget", "name=" NAME));
}

FIXTURE_TEARDOWN(budget)
{
	module_unload("spscq_budget");
	kend_remove(NAME);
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
	struct party producer = { .kind = PARTY_KERNEL, .role = SPSCQ_PRODUCER, .fd = self->kend };
	const uint64_t trickle = 20;
	long turn, exhausted;
	pid_t child;

	/* Each of these finds the consumer idle, and only the callback can start it. */
	producer.layout = party_stat(&producer).layout;
	while (producer.next < trickle) {
		ASSERT_EQ(0, party_step(&producer, 0));
		ASSERT_TRUE(wait_until(consumed(self, producer.next)));
	}

	if (!variant->kernel) {
		producer.kind = PARTY_FILE;
		producer.fd = kend_to_fd(self->kend, 0);
	}
	child = flow_start(&producer, INT64_MAX, STREAM_BATCH);
	ASSERT_LE(0, child);

	/* This process keeps getting the consumer's CPU, and the consumer keeps going. */
	ASSERT_EQ(0, pin_to_cpu(SPSCQ_CONSUMER));
	for (turn = scaled(20, 4); turn; turn--) {
		exhausted = parameter("exhausted");
		ASSERT_TRUE(wait_until(parameter("exhausted") > exhausted + 50));
	}
	ASSERT_EQ(0, parameter("result"));

	ASSERT_EQ(0, party_shutdown(&producer));
	EXPECT_EQ(-EPIPE, flow_join(&producer, child));
	EXPECT_TRUE(wait_until(parameter("result")));
	EXPECT_EQ(-EPIPE, parameter("result"));
}

TEST_HARNESS_MAIN
