// SPDX-License-Identifier: GPL-2.0
/* Each verb and its errors, on one thread. */
#include <limits.h>

#include "channel.h"

#define ENTRIES		5
#define TOO_MANY	((unsigned int)INT_MAX + 1)

static const __u64 words[] = { 1, 2, 3, 4, 5, 6, 7, 8 };

FIXTURE(any) {
	struct channel ch;
};

FIXTURE_VARIANT(any) {
	enum spscq_format format;
	unsigned int segments;
};

FIXTURE_VARIANT_ADD(any, slots) { SPSCQ_SLOTS, 1 };
FIXTURE_VARIANT_ADD(any, fixed) { SPSCQ_FIXED, 1 };
FIXTURE_VARIANT_ADD(any, records) { SPSCQ_RECORDS, 1 };
FIXTURE_VARIANT_ADD(any, slots_unbounded) { SPSCQ_SLOTS, 3 };
FIXTURE_VARIANT_ADD(any, fixed_unbounded) { SPSCQ_FIXED, 3 };
FIXTURE_VARIANT_ADD(any, records_unbounded) { SPSCQ_RECORDS, 3 };

FIXTURE_SETUP(any)
{
	ASSERT_EQ(0, channel_open_capped(&self->ch, test_params(variant->format, false, ENTRIES),
					 variant->segments));
}

FIXTURE_TEARDOWN(any)
{
	channel_close(&self->ch);
}

/* Every verb of @role that @format has must fail on @end with @err. */
static void expect_refusal(struct __test_metadata *_metadata, struct spscq_end *end,
			   enum spscq_role role, enum spscq_format format, int err)
{
	static __u64 buf[TEST_RECORD_MAX];
	const void *from;
	void *to;

	if (role == SPSCQ_PRODUCER && format == SPSCQ_SLOTS) {
		EXPECT_EQ(err, spscq_push(end, 1));
		EXPECT_EQ(err, spscq_push_wait(end, 1, SPSCQ_FOREVER));
		EXPECT_EQ(err, spscq_push_batch(end, words, 2));
		EXPECT_EQ(err, spscq_multipush(end, words, 2));
		EXPECT_EQ(err, spscq_mpush(end, 1));
	} else if (format == SPSCQ_SLOTS) {
		EXPECT_EQ(err, spscq_peek(end, buf));
		EXPECT_EQ(err, spscq_pop(end, buf));
		EXPECT_EQ(err, spscq_pop_wait(end, buf, SPSCQ_FOREVER));
		EXPECT_EQ(err, spscq_pop_batch(end, buf, 2));
	} else if (role == SPSCQ_PRODUCER && format == SPSCQ_FIXED) {
		EXPECT_EQ(err, spscq_push_item(end, buf, TEST_FIXED_SIZE));
		EXPECT_EQ(err, spscq_push_items(end, buf, 2));
		EXPECT_EQ(err, spscq_reserve_items(end, 2, &to));
	} else if (format == SPSCQ_FIXED) {
		EXPECT_EQ(err, spscq_pop_item(end, buf, TEST_FIXED_SIZE));
		EXPECT_EQ(err, spscq_pop_items(end, buf, 2));
		EXPECT_EQ(err, spscq_peek_items(end, 2, &from));
	} else if (role == SPSCQ_PRODUCER) {
		EXPECT_EQ(err, spscq_reserve(end, TEST_FIXED_SIZE, &to));
		EXPECT_EQ(err, spscq_reserve_wait(end, TEST_FIXED_SIZE, &to, SPSCQ_FOREVER));
		EXPECT_EQ(err, spscq_push_record(end, buf, TEST_FIXED_SIZE));
		EXPECT_EQ(err, spscq_push_record_wait(end, buf, TEST_FIXED_SIZE, SPSCQ_FOREVER));
	} else {
		EXPECT_EQ(err, spscq_peek_record(end, &from));
		EXPECT_EQ(err, spscq_peek_record_wait(end, &from, SPSCQ_FOREVER));
		EXPECT_EQ(err, spscq_pop_record(end, buf, sizeof(buf)));
		EXPECT_EQ(err, spscq_pop_record_wait(end, buf, sizeof(buf), SPSCQ_FOREVER));
	}
}

TEST_F(any, wrong_role_or_format)
{
	struct spscq_end *tx = self->ch.tx, *rx = self->ch.rx;
	enum spscq_format format;

	/* With both windows open, so that the inline paths have to refuse. */
	ASSERT_EQ(0, produce(tx, 0, 3, STREAM_SINGLE));
	ASSERT_EQ(0, get_nth(rx, 0, 0));

	for (format = SPSCQ_SLOTS; format <= SPSCQ_RECORDS; format++) {
		expect_refusal(_metadata, rx, SPSCQ_PRODUCER, format, -EBADF);
		expect_refusal(_metadata, tx, SPSCQ_CONSUMER, format, -EBADF);
		if (format == variant->format ||
		    (format == SPSCQ_RECORDS && variant->format == SPSCQ_FIXED))
			continue;
		expect_refusal(_metadata, tx, SPSCQ_PRODUCER, format, -EINVAL);
		expect_refusal(_metadata, rx, SPSCQ_CONSUMER, format, -EINVAL);
	}
	EXPECT_EQ(-EBADF, spscq_flush(rx));
	EXPECT_EQ(-EBADF, spscq_commit(rx, 0));
	EXPECT_EQ(-EBADF, spscq_release(tx));
	EXPECT_EQ(-EBADF, spscq_commit_items(rx, 1));
	EXPECT_EQ(-EBADF, spscq_release_items(tx, 1));
	EXPECT_EQ(-EINVAL, spscq_commit(tx, 0));
	EXPECT_EQ(-EINVAL, spscq_release(rx));

	EXPECT_EQ(0, spscq_drops(tx));
	EXPECT_EQ(0, consume(rx, 1, 2, STREAM_SINGLE));
	EXPECT_EQ(-EAGAIN, get_nth(rx, 3, 0));
}

TEST_F(any, capacity_is_exact)
{
	struct spscq_end *tx = self->ch.tx, *rx = self->ch.rx;
	size_t len = spscq_get_layout(tx)->item_size;
	__u64 n, entries = ENTRIES * variant->segments;
	char item[TEST_RECORD_MAX];
	unsigned int round;

	EXPECT_EQ(entries * (variant->format == SPSCQ_RECORDS ? 8 + len : 1), spscq_capacity(rx));
	for (round = 0; round < 4 * ENTRIES; round++) {
		for (n = 0; n < entries; n++) {
			ASSERT_FALSE(spscq_full(tx) || spscq_full(rx));
			pattern_fill(item, len, n);
			ASSERT_EQ(0, item_put(tx, item, len, 0));
			ASSERT_EQ(n + 1, spscq_length(tx));
		}
		ASSERT_TRUE(spscq_full(tx) && spscq_full(rx));
		ASSERT_EQ(-EAGAIN, item_put(tx, item, len, 0));
		ASSERT_EQ(round + 1, spscq_drops(rx));

		for (n = 0; n < entries; n++) {
			ASSERT_FALSE(spscq_empty(tx) || spscq_empty(rx));
			ASSERT_EQ(entries - n, spscq_length(rx));
			ASSERT_EQ((int)len, item_get(rx, item, len, 0));
			ASSERT_TRUE(pattern_matches(item, len, n));
		}
		ASSERT_TRUE(spscq_empty(tx) && spscq_empty(rx));
		ASSERT_EQ(-EAGAIN, item_get(rx, item, len, 0));

		/* Start the next round one place further on. */
		ASSERT_EQ(0, item_put(tx, item, len, 0));
		ASSERT_EQ((int)len, item_get(rx, item, len, 0));
	}
}

TEST_F(any, drains_after_close)
{
	uint64_t n = channel_fill(&self->ch, 0);

	ASSERT_EQ(0, spscq_close(self->ch.tx));
	self->ch.tx = NULL;
	EXPECT_EQ(SPSCQ_END_CLOSED, channel_stat(&self->ch).end_state[SPSCQ_PRODUCER]);
	EXPECT_EQ(0, consume(self->ch.rx, 0, n, STREAM_MIXED));
	expect_refusal(_metadata, self->ch.rx, SPSCQ_CONSUMER, variant->format, -EPIPE);
}

TEST_F(any, no_consumer)
{
	ASSERT_EQ(0, put_nth(self->ch.tx, 0, 0));
	ASSERT_EQ(0, spscq_close(self->ch.rx));
	self->ch.rx = NULL;
	expect_refusal(_metadata, self->ch.tx, SPSCQ_PRODUCER, variant->format, -EPIPE);
	EXPECT_EQ(0, spscq_drops(self->ch.tx));
}

TEST_F(any, corruption_lasts)
{
	uint64_t n = channel_fill(&self->ch, 0);

	ASSERT_GE(n, ENTRIES);
	/* A tail beyond the head. */
	self->ch.rx->side->pos = self->ch.tx->pos + 8;
	ASSERT_EQ(-EPROTO, put_nth(self->ch.tx, n, 0));
	self->ch.rx->side->pos = self->ch.rx->pos;

	expect_refusal(_metadata, self->ch.tx, SPSCQ_PRODUCER, variant->format, -EPROTO);
	expect_refusal(_metadata, self->ch.rx, SPSCQ_CONSUMER, variant->format, -EPROTO);
	EXPECT_EQ(SPSCQ_STATE_BROKEN, channel_stat(&self->ch).state);
}

TEST(no_descriptor_and_no_name)
{
	struct spscq_end *peer;
	struct channel ch;

	ASSERT_EQ(0, channel_open(&ch, test_params(SPSCQ_SLOTS, false, 0)));
	EXPECT_EQ(-EOPNOTSUPP, spscq_fd(ch.tx));
	EXPECT_EQ(-EOPNOTSUPP, spscq_to_fd(ch.tx));
	EXPECT_EQ(-EOPNOTSUPP, spscq_peer_fd(ch.tx, 0));
	EXPECT_EQ(-EOPNOTSUPP, spscq_peer(ch.tx, &peer));
	EXPECT_EQ(-EOPNOTSUPP, spscq_publish(ch.tx, "name", 0600));
	EXPECT_EQ(0, spscq_close(NULL));
	channel_close(&ch);
}

TEST(words_and_batches)
{
	static const __u64 holed[] = { 1, 0, 3 };
	struct channel ch;
	__u64 got[8];

	ASSERT_EQ(0, channel_open(&ch, test_params(SPSCQ_SLOTS, false, ENTRIES)));
	EXPECT_EQ(-EINVAL, spscq_push(ch.tx, 0));
	EXPECT_EQ(-EINVAL, spscq_push_wait(ch.tx, 0, SPSCQ_FOREVER));
	EXPECT_EQ(-EINVAL, spscq_mpush(ch.tx, 0));
	EXPECT_EQ(-EINVAL, spscq_push_batch(ch.tx, holed, 3));
	EXPECT_EQ(-EINVAL, spscq_multipush(ch.tx, holed, 3));
	EXPECT_EQ(-EINVAL, spscq_push_batch(ch.tx, words, TOO_MANY));
	EXPECT_EQ(-EINVAL, spscq_pop_batch(ch.rx, got, TOO_MANY));
	EXPECT_EQ(-EMSGSIZE, spscq_multipush(ch.tx, words, ENTRIES + 1));
	EXPECT_EQ(0, spscq_push_batch(ch.tx, NULL, 0));
	EXPECT_EQ(0, spscq_multipush(ch.tx, NULL, 0));
	EXPECT_EQ(0, spscq_pop_batch(ch.rx, NULL, 0));
	EXPECT_EQ(0, spscq_flush(ch.tx));
	EXPECT_EQ(-EAGAIN, spscq_peek(ch.rx, got));
	EXPECT_EQ(-EAGAIN, spscq_pop_batch(ch.rx, got, 8));
	EXPECT_EQ(0, spscq_drops(ch.tx));

	EXPECT_EQ(ENTRIES, spscq_push_batch(ch.tx, words, 8));
	EXPECT_EQ(-EAGAIN, spscq_push_batch(ch.tx, words, 2));
	EXPECT_EQ(8 - ENTRIES + 2, spscq_drops(ch.tx));
	EXPECT_EQ(0, spscq_peek(ch.rx, got));
	EXPECT_EQ(1, got[0]);
	EXPECT_EQ(ENTRIES, spscq_pop_batch(ch.rx, got, 8));
	EXPECT_EQ(0, memcmp(got, words, ENTRIES * sizeof(*got)));

	/* Neither half of a word stands for all of it. */
	EXPECT_EQ(0, spscq_push(ch.tx, 1ULL << 63));
	EXPECT_EQ(0, spscq_pop(ch.rx, got));
	EXPECT_EQ(1ULL << 63, got[0]);
	channel_close(&ch);
}

TEST(fixed_items)
{
	static const char zeroes[8][TEST_FIXED_SIZE];
	char got[8][TEST_FIXED_SIZE];
	struct channel ch;
	void *to = NULL;

	ASSERT_EQ(0, channel_open(&ch, test_params(SPSCQ_FIXED, false, ENTRIES)));
	EXPECT_EQ(-EMSGSIZE, spscq_push_item(ch.tx, zeroes, 0));
	EXPECT_EQ(-EMSGSIZE, spscq_push_item(ch.tx, zeroes, TEST_FIXED_SIZE + 1));
	EXPECT_EQ(-EMSGSIZE, spscq_push_record(ch.tx, zeroes, TEST_FIXED_SIZE - 1));
	EXPECT_EQ(-EMSGSIZE, spscq_push_record(ch.tx, zeroes, TEST_FIXED_SIZE + 1));
	EXPECT_EQ(-EINVAL, spscq_push_items(ch.tx, zeroes, TOO_MANY));
	EXPECT_EQ(0, spscq_push_items(ch.tx, NULL, 0));
	EXPECT_EQ(0, spscq_reserve(ch.tx, TEST_FIXED_SIZE, &to));
	EXPECT_EQ(-EMSGSIZE, spscq_commit(ch.tx, TEST_FIXED_SIZE - 1));
	EXPECT_EQ(-EAGAIN, spscq_pop_item(ch.rx, got, TEST_FIXED_SIZE));

	EXPECT_EQ(ENTRIES, spscq_push_items(ch.tx, zeroes, 8));
	EXPECT_EQ(-EINVAL, spscq_commit(ch.tx, TEST_FIXED_SIZE));
	EXPECT_EQ(-EMSGSIZE, spscq_pop_item(ch.rx, got, TEST_FIXED_SIZE + 1));
	EXPECT_EQ(-EMSGSIZE, spscq_pop_record(ch.rx, got, TEST_FIXED_SIZE - 1));
	EXPECT_EQ(0, spscq_pop_items(ch.rx, NULL, 0));

	memset(got, 1, sizeof(got));
	EXPECT_EQ(ENTRIES, spscq_pop_items(ch.rx, got, 8));
	EXPECT_EQ(0, memcmp(got, zeroes, ENTRIES * TEST_FIXED_SIZE));
	EXPECT_EQ(1, got[ENTRIES][0]);
	channel_close(&ch);
}

TEST(fixed_items_in_place)
{
	const void *from = NULL;
	struct channel ch;
	void *to = NULL;

	ASSERT_EQ(0, channel_open(&ch, test_params(SPSCQ_FIXED, false, ENTRIES)));
	EXPECT_EQ(-EINVAL, spscq_reserve_items(ch.tx, 0, &to));
	EXPECT_EQ(-EINVAL, spscq_reserve_items(ch.tx, TOO_MANY, &to));
	EXPECT_EQ(ENTRIES, spscq_reserve_items(ch.tx, INT_MAX, &to));
	spscq_discard(ch.tx);
	EXPECT_EQ(-EINVAL, spscq_commit_items(ch.tx, 1));

	EXPECT_EQ(4, spscq_reserve_items(ch.tx, 4, &to));
	EXPECT_EQ(-EINVAL, spscq_commit_items(ch.tx, 0));
	EXPECT_EQ(-EINVAL, spscq_commit_items(ch.tx, 5));
	EXPECT_EQ(-EINVAL, spscq_commit(ch.tx, TEST_FIXED_SIZE));
	EXPECT_EQ(-EAGAIN, spscq_peek_items(ch.rx, 1, &from));
	EXPECT_EQ(0, spscq_commit_items(ch.tx, 3));
	EXPECT_EQ(-EINVAL, spscq_commit_items(ch.tx, 1));

	EXPECT_EQ(-EINVAL, spscq_peek_items(ch.rx, 0, &from));
	EXPECT_EQ(3, spscq_peek_items(ch.rx, 8, &from));
	EXPECT_TRUE(from == to);
	EXPECT_EQ(-EINVAL, spscq_release_items(ch.rx, 4));
	EXPECT_EQ(0, spscq_release_items(ch.rx, 2));
	EXPECT_EQ(-EINVAL, spscq_release_items(ch.rx, 1));
	EXPECT_EQ(1, spscq_length(ch.rx));

	/* There is room for four, but the ring wraps after two. */
	EXPECT_EQ(2, spscq_reserve_items(ch.tx, 4, &to));
	EXPECT_EQ(0, spscq_shutdown(ch.rx));
	EXPECT_EQ(-EPIPE, spscq_commit_items(ch.tx, 2));
	channel_close(&ch);
}

TEST(records_in_place)
{
	const void *from = NULL, *again = NULL;
	char got[TEST_RECORD_MAX];
	struct channel ch;
	void *to = NULL;

	ASSERT_EQ(0, channel_open(&ch, test_params(SPSCQ_RECORDS, false, ENTRIES)));
	EXPECT_EQ(-EMSGSIZE, spscq_reserve(ch.tx, TEST_RECORD_MAX + 1, &to));
	EXPECT_EQ(-EMSGSIZE, spscq_reserve(ch.tx, SIZE_MAX, &to));
	EXPECT_EQ(-EMSGSIZE, spscq_reserve(ch.tx, SIZE_MAX / 2 + 9, &to));
	ASSERT_EQ(0, spscq_reserve(ch.tx, 10, &to));
	spscq_discard(ch.tx);
	EXPECT_EQ(-EINVAL, spscq_commit(ch.tx, 10));

	ASSERT_EQ(0, spscq_reserve(ch.tx, 10, &to));
	memcpy(to, "0123456789", 10);
	EXPECT_EQ(-EMSGSIZE, spscq_commit(ch.tx, 11));
	EXPECT_EQ(-EAGAIN, spscq_peek_record(ch.rx, &from));
	EXPECT_EQ(0, spscq_commit(ch.tx, 3));
	EXPECT_EQ(-EINVAL, spscq_commit(ch.tx, 3));
	EXPECT_EQ(0, spscq_push_record(ch.tx, NULL, 0));

	EXPECT_EQ(-EMSGSIZE, spscq_pop_record(ch.rx, got, 2));
	ASSERT_EQ(3, spscq_peek_record(ch.rx, &from));
	EXPECT_EQ(3, spscq_peek_record(ch.rx, &again));
	EXPECT_TRUE(from == to && again == to);
	EXPECT_EQ(0, memcmp(from, "012", 3));
	EXPECT_EQ(2, spscq_length(ch.rx));
	EXPECT_EQ(0, spscq_release(ch.rx));
	EXPECT_EQ(-EINVAL, spscq_release(ch.rx));
	EXPECT_EQ(0, spscq_pop_record(ch.rx, got, 0));

	ASSERT_EQ(0, spscq_reserve(ch.tx, 10, &to));
	EXPECT_EQ(0, spscq_shutdown(ch.rx));
	EXPECT_EQ(-EPIPE, spscq_commit(ch.tx, 10));
	EXPECT_EQ(-EPIPE, spscq_peek_record(ch.rx, &from));
	channel_close(&ch);
}

TEST_HARNESS_MAIN
