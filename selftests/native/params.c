// SPDX-License-Identifier: GPL-2.0
/* Which parameters are refused, and how the others are rounded. */
#include "channel.h"
#include "queue/layout.h"

#define MIB		(1ULL << 20)
#define GROWS		.flags = SPSCQ_UNBOUNDED
#define OVERWRITES	.flags = (SPSCQ_UNBOUNDED | SPSCQ_OVERWRITE)
#define BYTES		.format = SPSCQ_BYTES
#define FIXED		.format = SPSCQ_FIXED
#define RECORDS		.format = SPSCQ_RECORDS

TEST(refused)
{
	static const struct {
		int err;
		struct spscq_params params;
	} cases[] = {
		{ EINVAL, { .format = SPSCQ_BYTES + 1 } },
		{ EINVAL, { BYTES, .item_size = 2 } },
		{ EINVAL, { BYTES, .size = 1 } },
		{ EINVAL, { .flags = SPSCQ_OVERWRITE } },
		{ EINVAL, { .flags = SPSCQ_OVERWRITE, .max_bytes = MIB } },
		{ EINVAL, { OVERWRITES, .size = MIB / 8, .max_bytes = 4 * MIB } },
		{ EFBIG, { OVERWRITES, .size = 2, .max_bytes = 1ULL << 36 } },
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
		{ 1001, 1, { BYTES, .size = 1001 } },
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

/* The payload of a segment that the producer has left, with each item's header and padding. */
static uint64_t payload(const struct spscq_layout *layout, uint64_t len)
{
	uint64_t item = __spscq_align(len) + (layout->format == SPSCQ_RECORDS ? 8 : 0);

	return layout->room_bytes / item * item;
}

TEST(default_segments_are_dense)
{
	struct spscq_layout layout;

	for (uint64_t page = 4096; page <= 65536; page *= 4) {
		for (uint32_t size = 1; size <= 64 * MIB; size += 1 + size / 64) {
			struct spscq_params records = { GROWS, RECORDS, .item_size = size };
			struct spscq_params fixed = { GROWS, FIXED, .item_size = size };

			ASSERT_EQ(0, spscq_layout_init(&layout, &fixed, page, UINT64_MAX));
			ASSERT_LE(4 * layout.segment_bytes, 5 * payload(&layout, size))
				TH_LOG("items of %u bytes", size);
			ASSERT_EQ(0, spscq_layout_init(&layout, &records, page, UINT64_MAX));
			for (int len = size; len >= 0; len -= 1 + size / 256) {
				ASSERT_LE(4 * layout.segment_bytes, 5 * payload(&layout, len))
					TH_LOG("records of %d bytes out of %u", len, size);
			}
		}
	}
}

FIXTURE(backlog) {
	struct channel ch;
};

FIXTURE_VARIANT(backlog) {
	enum spscq_format format;
	uint32_t longest;
	uint32_t len;		/* 0 for any */
};

FIXTURE_VARIANT_ADD(backlog, packets) { SPSCQ_RECORDS, 0, 1400 };
FIXTURE_VARIANT_ADD(backlog, pages) { SPSCQ_RECORDS, 0, 4096 };
FIXTURE_VARIANT_ADD(backlog, packets_of_64k) { SPSCQ_RECORDS, 65536, 1400 };
FIXTURE_VARIANT_ADD(backlog, all_of_64k) { SPSCQ_RECORDS, 65536, 65536 };
FIXTURE_VARIANT_ADD(backlog, any_of_1m) { SPSCQ_RECORDS, MIB, 0 };
FIXTURE_VARIANT_ADD(backlog, fixed) { SPSCQ_FIXED, 10000, 10000 };

FIXTURE_SETUP(backlog)
{
}

FIXTURE_TEARDOWN(backlog)
{
	channel_close(&self->ch);
}

TEST_F(backlog, takes_little_more_than_its_payload)
{
	static const char record[MIB];
	struct spscq_params params = { GROWS, .format = variant->format };
	uint64_t prng = prng_seed(), bytes = 0;
	const struct spscq_layout *layout;

	params.item_size = variant->longest;
	ASSERT_EQ(0, channel_open(&self->ch, params));
	layout = spscq_get_layout(self->ch.tx);
	/* Stop before the last segment, which is partly empty however dense the others are. */
	for (;;) {
		size_t len = variant->len ?: prng_below(&prng, layout->item_size + 1);
		uint64_t memory = bytes < 16 * MIB ? 0 : channel_stat(&self->ch).memory;

		ASSERT_EQ(0, spscq_push_record(self->ch.tx, record, len));
		if (memory && channel_stat(&self->ch).memory > memory) {
			EXPECT_LE(4 * memory, 5 * bytes);
			break;
		}
		bytes += __spscq_align(len) + self->ch.tx->header;
	}
}

/* The first release gave a default ring four of the largest items, and needed room for two. */
TEST(small_caps_still_take_long_records)
{
	struct spscq_layout layout;

	for (uint64_t page = 4096; page <= 65536; page *= 4) {
		for (uint32_t size = 16384; size <= 200 * MIB; size += size / 3) {
			uint64_t ring = 4 * (__spscq_align(size) + 8);
			uint64_t segment = (128 + ring + __spscq_align(size) + page - 1) & -page;
			struct spscq_params params = { GROWS, RECORDS, .item_size = size };

			for (unsigned int n = 2; n < 40; n++) {
				uint64_t cap = n * segment;

				params.reserve = n - 1;
				params.max_bytes = cap;
				ASSERT_EQ(0, spscq_layout_init(&layout, &params, page, cap));
				params.reserve = 0;
				ASSERT_EQ(0, spscq_layout_init(&layout, &params, page, cap));
				params.max_bytes = 0;
				ASSERT_EQ(0, spscq_layout_init(&layout, &params, page, cap));
			}
		}
	}
}

TEST_HARNESS_MAIN
