// SPDX-License-Identifier: GPL-2.0
/* Peeking at several records before releasing any. guest/peek_killed.c kills such a consumer. */
#include <limits.h>
#include <sys/uio.h>

#include "channel.h"

#define ENTRIES		16
#define ROOM		64		/* more entries than any ring here has items */

FIXTURE(peek) {
	struct channel ch;
	struct iovec got[ROOM];
};

FIXTURE_VARIANT(peek) {
	enum spscq_format format;
};

FIXTURE_VARIANT_ADD(peek, slots) { SPSCQ_SLOTS };
FIXTURE_VARIANT_ADD(peek, fixed) { SPSCQ_FIXED };
FIXTURE_VARIANT_ADD(peek, records) { SPSCQ_RECORDS };

FIXTURE_SETUP(peek)
{
	ASSERT_EQ(0, channel_open(&self->ch, test_params(variant->format, false, ENTRIES)));
}

FIXTURE_TEARDOWN(peek)
{
	channel_close(&self->ch);
}

static int put_range(const struct channel *ch, uint64_t first, uint64_t count)
{
	int err = 0;

	while (!err && count--)
		err = put_nth(ch->tx, first++, 0);
	return err;
}

/* Are these the items of the pattern from number @first on? */
static bool are_items(const struct channel *ch, const struct iovec *got, int n, uint64_t first)
{
	const struct spscq_layout *layout = spscq_get_layout(ch->rx);

	for (int i = 0; i < n; i++)
		if (pattern_check(layout, got[i].iov_base, got[i].iov_len, first + i))
			return false;
	return true;
}

TEST_F(peek, nothing_leaves_until_it_is_released)
{
	struct spscq_end *rx = self->ch.rx;
	struct iovec *got = self->got;

	EXPECT_EQ(-EAGAIN, spscq_peek_records(rx, got, ROOM));
	ASSERT_EQ(0, put_range(&self->ch, 0, 5));
	ASSERT_EQ(3, spscq_peek_records(rx, got, 3));
	/* A second peek starts at the same place, and sees what has come since. */
	ASSERT_EQ(0, put_range(&self->ch, 5, 2));
	ASSERT_EQ(7, spscq_peek_records(rx, got, INT_MAX));
	EXPECT_TRUE(are_items(&self->ch, got, 7, 0));
	EXPECT_EQ(7, spscq_length(rx));

	EXPECT_EQ(0, spscq_release_records(rx, got, 2));
	EXPECT_EQ(0, spscq_release_records(rx, got + 2, 4));
	EXPECT_EQ(1, spscq_length(rx));
	EXPECT_EQ(0, get_nth(rx, 6, 0));
	EXPECT_EQ(channel_stat(&self->ch).bytes[SPSCQ_PRODUCER],
		  channel_stat(&self->ch).bytes[SPSCQ_CONSUMER]);
	ASSERT_EQ(0, spscq_shutdown(self->ch.tx));
	EXPECT_EQ(-EPIPE, spscq_peek_records(rx, got, ROOM));
}

TEST_F(peek, a_wrong_release_consumes_nothing)
{
	struct spscq_end *rx = self->ch.rx;
	struct iovec *got = self->got, changed;

	ASSERT_EQ(0, put_range(&self->ch, 0, 4));
	EXPECT_EQ(-EBADF, spscq_peek_records(self->ch.tx, got, 1));
	EXPECT_EQ(-EINVAL, spscq_peek_records(rx, got, 0));
	EXPECT_EQ(-EINVAL, spscq_peek_records(rx, got, INT_MAX + 1U));
	EXPECT_EQ(-EINVAL, spscq_release_records(rx, got, 1));

	ASSERT_EQ(4, spscq_peek_records(rx, got, 4));
	ASSERT_EQ(3, spscq_peek_records(rx, got, 3));
	EXPECT_EQ(-EBADF, spscq_release_records(self->ch.tx, got, 1));
	EXPECT_EQ(-EINVAL, spscq_release_records(rx, got, 0));
	EXPECT_EQ(-EINVAL, spscq_release_records(rx, got, 4));
	EXPECT_EQ(-EINVAL, spscq_release_records(rx, got + 1, 1));
	changed = (struct iovec){ got->iov_base, -8 };
	EXPECT_EQ(-EINVAL, spscq_release_records(rx, &changed, 1));
	EXPECT_EQ(-EINVAL, spscq_release(rx));
	EXPECT_EQ(-EINVAL, spscq_release_items(rx, 1));
	EXPECT_EQ(4, spscq_length(rx));

	EXPECT_EQ(0, spscq_release_records(rx, got, 3));
	EXPECT_EQ(-EINVAL, spscq_release_records(rx, got, 1));
	EXPECT_EQ(1, spscq_length(rx));
}

TEST_F(peek, a_batch_ends_at_a_gap)
{
	struct spscq_end *rx = self->ch.rx;

	ASSERT_EQ(0, spscq_pop_lost(rx));
	ASSERT_EQ(0, put_range(&self->ch, 0, 3));
	ASSERT_EQ(0, spscq_skip(self->ch.tx, 9));
	ASSERT_EQ(0, put_range(&self->ch, 3, 2));

	ASSERT_EQ(3, spscq_peek_records(rx, self->got, ROOM));
	EXPECT_EQ(0, spscq_release_records(rx, self->got, 3));
	EXPECT_EQ(-ENOBUFS, spscq_peek_records(rx, self->got, ROOM));
	EXPECT_EQ(9, spscq_pop_lost(rx));
	ASSERT_EQ(2, spscq_peek_records(rx, self->got, ROOM));
	EXPECT_TRUE(are_items(&self->ch, self->got, 2, 3));
}

TEST_F(peek, overwriting_spares_what_is_peeked)
{
	struct spscq_params params = test_params(variant->format, true, ENTRIES);
	struct channel *ch = &self->ch;

	channel_close(ch);
	params.flags |= SPSCQ_OVERWRITE;
	params.max_bytes = 4 * sysconf(_SC_PAGESIZE);
	ASSERT_EQ(0, channel_open(ch, params));
	ASSERT_EQ(0, put_range(ch, 0, 5));
	ASSERT_EQ(5, spscq_peek_records(ch->rx, self->got, ROOM));
	ASSERT_EQ(0, put_range(ch, 5, 100 * ENTRIES));
	ASSERT_LT(0, spscq_lost(ch->rx, SPSCQ_LOST_OVERWRITTEN));

	EXPECT_EQ(0, spscq_release_records(ch->rx, self->got, 1));
	EXPECT_EQ(0, spscq_wait(ch->rx, 0));
	EXPECT_TRUE(are_items(ch, self->got + 1, 4, 1));
	EXPECT_EQ(0, spscq_release_records(ch->rx, self->got + 1, 4));
}

static int produce_all(void *tx)
{
	return produce(tx, 0, COUNT(100000), STREAM_SINGLE) ?: spscq_shutdown(tx);
}

/* Both ends sleep often, and the batches meet every end of a lap or a segment. */
TEST_F_TIMEOUT(peek, a_stream_arrives_whole, WATCHDOG)
{
	struct channel *ch = &self->ch;
	uint64_t seed = prng_seed();

	for (unsigned int segments = 1; segments <= 3; segments += 2) {
		uint64_t next = 0;
		struct task task;
		int err;

		channel_close(ch);
		ASSERT_EQ(0, channel_open_capped(ch, test_params(variant->format, false, ENTRIES),
						 segments));
		task_start(&task, produce_all, ch->tx);
		while (!(err = in_time(PATIENCE, spscq_wait(ch->rx, PATIENCE)))) {
			int n = spscq_peek_records(ch->rx, self->got, 1 + prng_below(&seed, ROOM));

			ASSERT_LT(0, n);
			ASSERT_TRUE(are_items(ch, self->got, n, next));
			n -= prng_below(&seed, 2) * (n / 2);
			ASSERT_EQ(0, spscq_release_records(ch->rx, self->got, n));
			next += n;
		}
		ASSERT_EQ(-EPIPE, err);
		EXPECT_EQ(0, task_join(&task));
		EXPECT_EQ(COUNT(100000), next);
		EXPECT_EQ(next, channel_stat(ch).items[SPSCQ_CONSUMER]);
	}
}

static struct spscq_record *header_of(const struct iovec *record)
{
	return (struct spscq_record *)record->iov_base - 1;
}

/* Queue three records of five bytes, and peek at them. */
static int peek_three(struct channel *ch, struct iovec got[3])
{
	int err = channel_open(ch, test_params(SPSCQ_RECORDS, false, ENTRIES));

	for (int i = 0; !err && i < 3; i++)
		err = spscq_push_record(ch->tx, "hello", 5);
	return err ?: spscq_peek_records(ch->rx, got, 3);
}

TEST(a_length_that_changes_after_the_peek_is_ignored)
{
	struct iovec got[3] = {};
	struct channel ch;

	ASSERT_EQ(3, peek_three(&ch, got));
	header_of(&got[0])->len = 24;
	header_of(&got[1])->len = UINT_MAX;
	EXPECT_EQ(0, spscq_release_records(ch.rx, got, 2));
	EXPECT_EQ(10, channel_stat(&ch).bytes[SPSCQ_CONSUMER]);
	EXPECT_EQ(1, spscq_peek_records(ch.rx, got, 3));
	EXPECT_EQ(5, got->iov_len);
	channel_close(&ch);
}

TEST(a_corrupt_length_ends_the_batch_and_then_the_channel)
{
	static const __u32 lengths[] = { 9, TEST_RECORD_MAX + 1, UINT_MAX };
	struct iovec got[3] = {};
	struct channel ch;

	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		ASSERT_EQ(3, peek_three(&ch, got));
		header_of(&got[2])->len = lengths[i];
		ASSERT_EQ(2, spscq_peek_records(ch.rx, got, 3));
		EXPECT_EQ(0, spscq_release_records(ch.rx, got, 2));
		EXPECT_EQ(-EPROTO, spscq_peek_records(ch.rx, got, 3));
		EXPECT_EQ(SPSCQ_STATE_BROKEN, channel_stat(&ch).state);
		channel_close(&ch);
	}
}

TEST(plain_bytes_are_no_records)
{
	struct iovec got = {};
	struct channel ch;

	ASSERT_EQ(0, channel_open(&ch, (struct spscq_params){ .format = SPSCQ_BYTES }));
	ASSERT_EQ(8, spscq_push_items(ch.tx, "abcdefgh", 8));
	EXPECT_EQ(-EINVAL, spscq_peek_records(ch.rx, &got, 1));
	EXPECT_EQ(-EINVAL, spscq_release_records(ch.rx, &got, 1));
	channel_close(&ch);
}

TEST_HARNESS_MAIN
