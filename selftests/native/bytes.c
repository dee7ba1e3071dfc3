// SPDX-License-Identifier: GPL-2.0
/* The byte format in an in-process channel. */
#include "byte_cases.h"
#include "channel.h"

FIXTURE_VARIANT_ADD(bytes, bounded) { { HELD_BY_LIBRARY, HELD_BY_LIBRARY }, false };
FIXTURE_VARIANT_ADD(bytes, unbounded) { { HELD_BY_LIBRARY, HELD_BY_LIBRARY }, true };

static int bytes_connect(struct byte_end ends[2], const struct spscq_params *params)
{
	return spscq_create_local(params, &ends[SPSCQ_PRODUCER].handle,
				  &ends[SPSCQ_CONSUMER].handle);
}

TEST_F(bytes, other_verbs_are_refused)
{
	struct spscq_end *tx = self->tx->handle, *rx = self->rx->handle;
	const void *from;
	__u64 word = 1;
	void *to;

	/* With a window open at each end. */
	ASSERT_EQ(0, bytes_move_all(self->tx, 100, 100));
	ASSERT_EQ(1, bytes_move(self->rx, 1));
	EXPECT_EQ(-EINVAL, spscq_push(tx, word));
	EXPECT_EQ(-EINVAL, spscq_push_item(tx, &word, 1));
	EXPECT_EQ(-EINVAL, spscq_push_record(tx, &word, 1));
	EXPECT_EQ(-EINVAL, spscq_reserve(tx, 0, &to));
	EXPECT_EQ(-EINVAL, spscq_pop(rx, &word));
	EXPECT_EQ(-EINVAL, spscq_pop_item(rx, &word, 1));
	EXPECT_EQ(-EINVAL, spscq_pop_record(rx, &word, sizeof(word)));
	EXPECT_EQ(-EINVAL, spscq_peek_record(rx, &from));
	EXPECT_EQ(-EBADF, spscq_pop_items(tx, &word, 1));
	EXPECT_EQ(-EBADF, spscq_push_items(rx, &word, 1));
	EXPECT_EQ(99, spscq_length(rx));
	EXPECT_EQ(0, bytes_move_all(self->rx, 99, 99));
}

TEST_F(bytes, lossy_push_loses_what_does_not_fit)
{
	static char buf[CAP_SEGMENTS * RING_BYTES + 77];

	ASSERT_EQ(0, spscq_set_lossy(self->tx->handle, true));
	ASSERT_EQ(0, bytes_loss(self->rx, 0));
	stream_fill(buf, sizeof(buf), 0);
	ASSERT_EQ(self->capacity, spscq_push_items(self->tx->handle, buf, self->capacity + 77));
	EXPECT_TRUE(spscq_full(self->tx->handle));
	EXPECT_EQ(-ENOBUFS, bytes_move_all(self->rx, UINT32_MAX, MOST_BYTES));
	EXPECT_EQ(self->capacity, self->rx->pos);
	EXPECT_EQ(77, bytes_loss(self->rx, 0));
	EXPECT_EQ(77, spscq_lost(self->rx->handle, SPSCQ_LOST_FULL));
}

TEST(backlog_costs_little_more_than_its_bytes)
{
	struct spscq_params params = { .format = SPSCQ_BYTES, .flags = SPSCQ_UNBOUNDED };
	static char buf[4 << 20];
	struct channel ch;

	ASSERT_EQ(0, channel_open(&ch, params));
	ASSERT_EQ(sizeof(buf), spscq_push_items(ch.tx, stream_fill(buf, sizeof(buf), 0),
						sizeof(buf)));
	EXPECT_GT(sizeof(buf) * 9 / 8, channel_stat(&ch).memory);
	memset(buf, 0, sizeof(buf));
	ASSERT_EQ(sizeof(buf), spscq_pop_items(ch.rx, buf, sizeof(buf)));
	EXPECT_TRUE(stream_holds(buf, sizeof(buf), 0));
	EXPECT_GE(3, channel_stat(&ch).segments);
	channel_close(&ch);
}

TEST_HARNESS_MAIN
