// SPDX-License-Identifier: GPL-2.0
/* Which parameters are refused, and how the others are rounded. */
#include "channel.h"
#include "queue/layout.h"

#define MIB		(1ULL << 20)
#define GROWS		.flags = SPSCQ_UNBOUNDED
#define FIXED		.format = SPSCQ_FIXED
#define RECORDS		.format = SPSCQ_RECORDS

TEST(refused)
{
	static const struct {
		int err;
		struct spscq_params params;
	} cases[] = {
		{ EINVAL, { .format = SPSCQ_RECORDS + 1 } },
		{ EINVAL, { .flags = 1U << 31 } },
		{ EINVAL, { .flags = SPSCQ_POINTERS } },
		{ EINVAL, { .reserved[0] = 1 } },
		{ EINVAL, { .reserved[4] = 1 } },
		{ EINVAL, { .size = 1 } },
		{ EINVAL, { .item_size = 4 } },
		{ EINVAL, { FIXED } },
		{ EINVAL, { FIXED, .item_size = 8, .size = 1 } },
		{ EINVAL, { RECORDS, .size = 15 } },
		{ EINVAL, { RECORDS, .size = 64, .item_size = 57 } },
		{ EINVAL, { .max_bytes = MIB } },
		{ EINVAL, { .cache = 1 } },
		{ EINVAL, { .reserve = 1 } },
		{ EINVAL, { GROWS, .max_bytes = 1 } },
		{ EINVAL, { GROWS, .size = MIB / 8, .max_bytes = 2 * MIB } },
		{ EINVAL, { GROWS, .cache = SPSCQ_MAX_CACHE + 1 } },
		{ EINVAL, { GROWS, .reserve = SPSCQ_MAX_RESERVE + 1 } },
		{ EINVAL, { GROWS, .max_bytes = MIB, .reserve = 100 } },
		{ EFBIG, { .size = SPSCQ_MAX_RING_BYTES / 8 + 1 } },
		{ EFBIG, { .size = (1ULL << 32) + 2 } },
		{ EFBIG, { .size = (1ULL << 61) + 2 } },
		{ EFBIG, { RECORDS, .size = UINT64_MAX } },
		{ EFBIG, { RECORDS, .item_size = UINT32_MAX } },
		{ EFBIG, { FIXED, .size = 1 << 16, .item_size = 1 << 16 } },
		{ EFBIG, { GROWS, .max_bytes = UINT64_MAX } },
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		struct channel ch = {};

		EXPECT_EQ(-cases[i].err, channel_open(&ch, cases[i].params))
			TH_LOG("case %zu", i);
		EXPECT_TRUE(!ch.tx && !ch.rx);
	}
}

TEST(rounded)
{
	static const struct {
		__u64 capacity;
		__u32 item_size;
		struct spscq_params params;
	} cases[] = {
		{ 2, 8, { .size = 2 } },
		{ 1001, 8, { .size = 1001, .item_size = 8 } },
		{ 3, 1, { FIXED, .size = 3, .item_size = 1 } },
		{ 4, MIB, { FIXED, .item_size = MIB } },
		{ 16, 8, { RECORDS, .size = 16 } },
		{ 24, 16, { RECORDS, .size = 17 } },
		{ 64, 56, { RECORDS, .size = 64, .item_size = 56 } },
		{ MIB, 4096, { RECORDS, .size = MIB } },
		{ 4 * (MIB + 8), MIB, { RECORDS, .item_size = MIB } },
		{ 2 * MIB / 8, 8, { GROWS, .size = MIB / 8, .max_bytes = 3 * MIB } },
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		struct channel ch;
		uint64_t n;

		ASSERT_EQ(0, channel_open(&ch, cases[i].params))
			TH_LOG("case %zu", i);
		EXPECT_EQ(cases[i].capacity, spscq_capacity(ch.tx));
		EXPECT_EQ(cases[i].item_size, spscq_get_layout(ch.rx)->item_size);
		n = channel_fill(&ch, 0);
		EXPECT_GT(n, 0);
		EXPECT_TRUE(n == cases[i].capacity || cases[i].params.format == SPSCQ_RECORDS);
		EXPECT_EQ(0, consume(ch.rx, 0, n, STREAM_SINGLE));
		channel_close(&ch);
	}
}

TEST(defaults)
{
	struct spscq_params params = { GROWS };
	const struct spscq_layout *layout;
	struct channel ch;

	ASSERT_EQ(0, channel_open(&ch, params));
	layout = spscq_get_layout(ch.tx);
	EXPECT_EQ(256 * MIB / layout->segment_bytes, layout->max_segments);
	EXPECT_EQ(2, layout->cache);
	EXPECT_EQ(1, layout->reserve);
	EXPECT_EQ(1, channel_stat(&ch).segments);
	channel_close(&ch);

	params.cache = SPSCQ_NONE;
	params.reserve = SPSCQ_NONE;
	ASSERT_EQ(0, channel_open(&ch, params));
	EXPECT_EQ(0, spscq_get_layout(ch.tx)->cache);
	EXPECT_EQ(0, spscq_get_layout(ch.tx)->reserve);
	channel_close(&ch);
}

TEST(default_cache_is_96_kib_or_two_segments)
{
	static const struct {
		uint64_t size, page, cache;
	} cases[] = {
		{ 64, 4096, 24 }, { 512, 4096, 12 }, { 2048, 4096, 4 }, { 3800, 4096, 3 },
		{ 4096, 4096, 2 }, { 1 << 20, 4096, 2 }, { 64, 16384, 6 }, { 64, 65536, 2 },
	};
	struct spscq_layout layout;
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		struct spscq_params params = { GROWS, .size = cases[i].size };

		ASSERT_EQ(0, spscq_layout_init(&layout, &params, cases[i].page, UINT64_MAX));
		EXPECT_EQ(cases[i].cache, layout.cache);
	}
}

TEST_HARNESS_MAIN
