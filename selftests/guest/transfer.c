// SPDX-License-Identifier: GPL-2.0
/* Every item arrives once and in order, in each direction, with the ends on two CPUs. */
#include <kselftest_harness.h>
#include <unistd.h>

#include "channels.h"

#define TIMEOUT		600

FIXTURE(transfer) {
	struct test_end pair[2];
	struct spscq_stat stat;		/* at the end of the last stream */
};

FIXTURE_VARIANT(transfer) {
	enum direction direction;
	bool unbounded;
};

FIXTURE_VARIANT_ADD(transfer, user_to_user_bounded) { USER_TO_USER, false };
FIXTURE_VARIANT_ADD(transfer, user_to_user_unbounded) { USER_TO_USER, true };
FIXTURE_VARIANT_ADD(transfer, kernel_to_user_bounded) { KERNEL_TO_USER, false };
FIXTURE_VARIANT_ADD(transfer, kernel_to_user_unbounded) { KERNEL_TO_USER, true };
FIXTURE_VARIANT_ADD(transfer, user_to_kernel_bounded) { USER_TO_KERNEL, false };
FIXTURE_VARIANT_ADD(transfer, user_to_kernel_unbounded) { USER_TO_KERNEL, true };
FIXTURE_VARIANT_ADD(transfer, kernel_to_kernel_bounded) { KERNEL_TO_KERNEL, false };
FIXTURE_VARIANT_ADD(transfer, kernel_to_kernel_unbounded) { KERNEL_TO_KERNEL, true };

FIXTURE_SETUP(transfer)
{
	ASSERT_EQ(0, module_load("spscq_test", NULL));
}

FIXTURE_TEARDOWN(transfer)
{
}

/* The counters agree with the @count items that have passed, and the stream then ends. */
static void finish(struct __test_metadata *_metadata, FIXTURE_DATA(transfer) * self, uint64_t count)
{
	struct test_end *consumer = &self->pair[SPSCQ_CONSUMER];
	struct spscq_stat *stat = &self->stat;
	uint64_t n, bytes = 0;

	*stat = end_stat(consumer);
	if (stat->layout.format != SPSCQ_RECORDS)
		bytes = count * stat->layout.item_size;
	for (n = 0; stat->layout.format == SPSCQ_RECORDS && n < count; n++)
		bytes += pattern_len(&stat->layout, n);
	for_each_role(role) {
		EXPECT_EQ(count, stat->items[role]);
		EXPECT_EQ(bytes, stat->bytes[role]);
	}
	EXPECT_EQ(0, stat->state);

	EXPECT_EQ(-EAGAIN, end_step(consumer, 0));
	end_close(&self->pair[SPSCQ_PRODUCER]);
	EXPECT_EQ(-EPIPE, end_step(consumer, PATIENCE));
	end_close(consumer);
}

static void run(struct __test_metadata *_metadata, FIXTURE_DATA(transfer) * self,
		enum direction direction, const struct spscq_params *params, uint64_t count,
		enum stream_verbs verbs)
{
	ASSERT_EQ(0, directed_pair(self->pair, direction, params));
	ASSERT_EQ(0, end_run_pair(self->pair, count, verbs))
		TH_LOG("format %u, size %llu, start %#llx, verbs %d", params->format, params->size,
		       params->start, verbs);
	finish(_metadata, self, count);
}

TEST_F_TIMEOUT(transfer, ten_million_words, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, variant->unbounded, 32768);

	run(_metadata, self, variant->direction, &params, scaled(10000000, 100000), STREAM_SINGLE);
	EXPECT_EQ(0, self->stat.drops);
}

/* A prime number of entries, so that batches meet the end of the ring at every offset. */
TEST_F_TIMEOUT(transfer, words_by_every_verb, TIMEOUT)
{
	static const enum stream_verbs verbs[] = { STREAM_MULTIPUSH, STREAM_MPUSH, STREAM_MIXED };
	struct spscq_params params = test_params(SPSCQ_SLOTS, variant->unbounded, 1021);
	size_t i;

	for (i = 0; i < ARRAY_SIZE(verbs); i++)
		run(_metadata, self, variant->direction, &params, scaled(50000, 5000), verbs[i]);
}

TEST_F_TIMEOUT(transfer, fixed_items, TIMEOUT)
{
	static const unsigned int sizes[] = { 1, TEST_FIXED_SIZE, 64 };
	struct spscq_params params = test_params(SPSCQ_FIXED, variant->unbounded, 1021);
	size_t i;

	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		params.item_size = sizes[i];
		run(_metadata, self, variant->direction, &params, scaled(30000, 3000),
		    STREAM_MIXED);
	}
}

TEST_F_TIMEOUT(transfer, short_records, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_RECORDS, variant->unbounded, 0);

	run(_metadata, self, variant->direction, &params, scaled(50000, 5000), STREAM_MIXED);
}

TEST_F_TIMEOUT(transfer, records_up_to_a_mebibyte, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_RECORDS, variant->unbounded, 0);
	bool empty = false, longest = false;
	uint64_t n, count = 24;

	params.item_size = 1 << 20;
	params.size = 3 << 19;
	run(_metadata, self, variant->direction, &params, count, STREAM_MIXED);
	for (n = 0; n < count; n++) {
		empty |= !pattern_len(&self->stat.layout, n);
		longest |= pattern_len(&self->stat.layout, n) == params.item_size;
	}
	EXPECT_TRUE(empty && longest);
}

/* A low cap has the producer wait for the very segment that the consumer is leaving. */
TEST_F_TIMEOUT(transfer, two_entry_rings, TIMEOUT)
{
	int format;

	for (format = SPSCQ_SLOTS; format <= SPSCQ_RECORDS; format++) {
		struct spscq_params params = test_params(format, variant->unbounded, 2);

		params.max_bytes = variant->unbounded ? 4 * getpagesize() : 0;
		run(_metadata, self, variant->direction, &params, scaled(600, 100), STREAM_MIXED);
	}
}

/* Once with a backlog that straddles the wrap, and once with both ends running. */
TEST_F_TIMEOUT(transfer, positions_wrap, TIMEOUT)
{
	static const uint64_t wraps[] = { 1ULL << 32, 0 };
	const uint64_t backlog = variant->unbounded ? 150 : 50, count = 600;
	struct spscq_params params;
	int i;

	for (i = 0; i < 6; i++) {
		params = test_params(i / 2, variant->unbounded, 61);
		params.start = wraps[i % 2] - 203;
		ASSERT_EQ(0, directed_pair(self->pair, variant->direction, &params));
		for_each_role(role)
			ASSERT_EQ(0, end_move(&self->pair[role], backlog, 0));
		finish(_metadata, self, backlog);
		EXPECT_EQ(params.start, self->stat.layout.start);

		params.start = wraps[i % 2] - 2400;
		run(_metadata, self, variant->direction, &params, count, STREAM_MIXED);
	}
}

TEST_HARNESS_MAIN
