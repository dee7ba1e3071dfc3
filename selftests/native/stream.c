// SPDX-License-Identifier: GPL-2.0
/* Items pass between two threads once and in order. */
#include "channel.h"

FIXTURE(threads) {
	struct channel ch;
	enum stream_verbs verbs;
	uint64_t count;
};

FIXTURE_VARIANT(threads) {
	enum spscq_format format;
	unsigned int segments;
};

FIXTURE_VARIANT_ADD(threads, slots) { SPSCQ_SLOTS, 1 };
FIXTURE_VARIANT_ADD(threads, fixed) { SPSCQ_FIXED, 1 };
FIXTURE_VARIANT_ADD(threads, records) { SPSCQ_RECORDS, 1 };
FIXTURE_VARIANT_ADD(threads, slots_unbounded) { SPSCQ_SLOTS, 16 };
FIXTURE_VARIANT_ADD(threads, fixed_unbounded) { SPSCQ_FIXED, 16 };
FIXTURE_VARIANT_ADD(threads, records_unbounded) { SPSCQ_RECORDS, 16 };

FIXTURE_SETUP(threads)
{
	self->verbs = STREAM_MIXED;
}

FIXTURE_TEARDOWN(threads)
{
	channel_close(&self->ch);
}

static int producer(void *arg)
{
	FIXTURE_DATA(threads) * self = arg;
	int err = produce(self->ch.tx, 0, self->count, self->verbs);

	return spscq_close(self->ch.tx) ?: err;
}

static void transfer(struct __test_metadata *_metadata, FIXTURE_DATA(threads) * self,
		     uint64_t count)
{
	struct task task;

	self->count = count;
	task_start(&task, producer, self);
	EXPECT_EQ(0, consume(self->ch.rx, 0, count, self->verbs));
	EXPECT_EQ(-EPIPE, get_nth(self->ch.rx, count, SPSCQ_FOREVER));
	EXPECT_EQ(0, spscq_shutdown(self->ch.rx));
	EXPECT_EQ(0, task_join(&task));
	self->ch.tx = NULL;
	EXPECT_EQ(count, channel_stat(&self->ch).items[SPSCQ_CONSUMER]);
}

TEST_F_TIMEOUT(threads, in_order, WATCHDOG)
{
	ASSERT_EQ(0, channel_open_capped(&self->ch, test_params(variant->format, false, 0),
					 variant->segments));
	self->verbs = STREAM_SINGLE;
	transfer(_metadata, self, COUNT(10000000));
}

TEST_F_TIMEOUT(threads, two_entries, WATCHDOG)
{
	ASSERT_EQ(0, channel_open_capped(&self->ch, test_params(variant->format, false, 2),
					 variant->segments));
	/* Spinning would take for ever on a busy machine. */
	spscq_set_spin(self->ch.tx, 1000);
	spscq_set_spin(self->ch.rx, 1000);
	transfer(_metadata, self, COUNT(100000));
}

TEST_F_TIMEOUT(threads, all_verbs_across_wraps, WATCHDOG)
{
	static const uint64_t edges[] = { 1ULL << 32, 0 };
	size_t i;

	for (i = 0; i < ARRAY_SIZE(edges); i++) {
		struct spscq_params params = test_params(variant->format, false, 301);

		params.start = edges[i] - 100000;
		ASSERT_EQ(0, channel_open_capped(&self->ch, params, variant->segments));
		transfer(_metadata, self, COUNT(1000000));
		channel_close(&self->ch);
	}
}

TEST_HARNESS_MAIN
