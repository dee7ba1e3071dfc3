// SPDX-License-Identifier: GPL-2.0
/* What counts as a loss, and where the consumer hears of it. loss_random.c mixes it all. */
#include "channel.h"
#include "queue/host.h"

#define ENTRIES		4
#define SEGMENTS	3

FIXTURE(loss) {
	struct channel ch;
	struct spscq_end *tx, *rx;
};

FIXTURE_VARIANT(loss) {
	enum spscq_format format;
	unsigned int segments;
};

FIXTURE_VARIANT_ADD(loss, slots) { SPSCQ_SLOTS, 1 };
FIXTURE_VARIANT_ADD(loss, fixed) { SPSCQ_FIXED, 1 };
FIXTURE_VARIANT_ADD(loss, records) { SPSCQ_RECORDS, 1 };
FIXTURE_VARIANT_ADD(loss, growing_slots) { SPSCQ_SLOTS, SEGMENTS };
FIXTURE_VARIANT_ADD(loss, growing_fixed) { SPSCQ_FIXED, SEGMENTS };
FIXTURE_VARIANT_ADD(loss, growing_records) { SPSCQ_RECORDS, SEGMENTS };

static int reopen(FIXTURE_DATA(loss) * self, const FIXTURE_VARIANT(loss) * variant,
		  unsigned int entries)
{
	int err;

	channel_close(&self->ch);
	err = channel_open_capped(&self->ch, test_params(variant->format, false, entries),
				  variant->segments);
	self->tx = self->ch.tx;
	self->rx = self->ch.rx;
	return err;
}

FIXTURE_SETUP(loss)
{
	ASSERT_EQ(0, reopen(self, variant, ENTRIES));
}

FIXTURE_TEARDOWN(loss)
{
	channel_close(&self->ch);
}

/* Are these all the losses that the channel has counted? */
static bool lost_only(const struct spscq_end *end, enum spscq_loss cause, __u64 n)
{
	for (unsigned int i = 0; i <= SPSCQ_MAX_CAUSES; i++)
		if (spscq_lost(end, i) != (i == cause ? n : 0))
			return false;
	return true;
}

TEST_F(loss, bad_arguments)
{
	EXPECT_EQ(-EBADF, spscq_skip(self->rx, 1));
	EXPECT_EQ(-EBADF, spscq_set_lossy(self->rx, true));
	EXPECT_EQ(-EBADF, spscq_pop_lost(self->tx));
	EXPECT_EQ(0, spscq_lost(self->tx, -1));
	EXPECT_EQ(0, spscq_skip(self->tx, 0));
	EXPECT_EQ(0, spscq_pop_lost(self->rx));
	ASSERT_EQ(0, spscq_shutdown(self->rx));
	EXPECT_EQ(-EPIPE, spscq_skip(self->tx, 1));
	EXPECT_TRUE(lost_only(self->tx, SPSCQ_LOST_SKIPPED, 0));
}

TEST_F(loss, refusal_is_a_loss_only_if_lossy)
{
	uint64_t n = channel_fill(&self->ch, 0);

	ASSERT_EQ(0, spscq_set_lossy(self->tx, false));
	ASSERT_EQ(-EAGAIN, put_nth(self->tx, n, 0));
	EXPECT_TRUE(lost_only(self->rx, SPSCQ_LOST_FULL, 0));

	ASSERT_EQ(0, spscq_set_lossy(self->tx, true));
	ASSERT_EQ(-EAGAIN, put_nth(self->tx, n, 0));
	ASSERT_EQ(-ETIMEDOUT, put_nth(self->tx, n, 1));
	ASSERT_EQ(-ETIMEDOUT, spscq_wait(self->tx, 1));
	EXPECT_TRUE(lost_only(self->rx, SPSCQ_LOST_FULL, 2));
	EXPECT_EQ(4, spscq_drops(self->rx));

	EXPECT_EQ(0, spscq_pop_lost(self->rx));
	ASSERT_EQ(0, consume(self->rx, 0, n, STREAM_MIXED));
	EXPECT_EQ(2, spscq_pop_lost(self->rx));
}

TEST_F(loss, gap_stays_until_it_is_taken)
{
	ASSERT_EQ(0, spscq_skip(self->tx, UINT32_MAX));
	ASSERT_EQ(0, spscq_skip(self->tx, 2));
	EXPECT_EQ(UINT32_MAX + 2LL, spscq_pop_lost(self->rx));
	EXPECT_EQ(-EAGAIN, get_nth(self->rx, 0, 0));

	/* The same gap grows, and only the difference is news. */
	ASSERT_EQ(0, spscq_skip(self->tx, 3));
	ASSERT_EQ(0, put_nth(self->tx, 0, 0));
	EXPECT_EQ(-ENOBUFS, get_nth(self->rx, 0, 0));
	EXPECT_EQ(-ENOBUFS, get_nth(self->rx, 0, PATIENCE));
	EXPECT_EQ(3, spscq_pop_lost(self->rx));
	EXPECT_EQ(0, spscq_pop_lost(self->rx));
	EXPECT_EQ(0, get_nth(self->rx, 0, 0));
	EXPECT_EQ(0, spscq_drops(self->rx));
}

TEST_F(loss, first_request_cuts_an_open_window)
{
	ASSERT_EQ(0, produce(self->tx, 0, 2, STREAM_SINGLE));
	ASSERT_EQ(0, spscq_skip(self->tx, 7));
	ASSERT_EQ(0, put_nth(self->tx, 9, 0));
	ASSERT_EQ(0, get_nth(self->rx, 0, 0));
	EXPECT_EQ(0, spscq_pop_lost(self->rx));
	EXPECT_EQ(0, get_nth(self->rx, 1, 0));
	EXPECT_EQ(-ENOBUFS, get_nth(self->rx, 9, 0));
	EXPECT_EQ(7, spscq_pop_lost(self->rx));
}

static int pop_forever(void *end)
{
	return get_nth(end, 0, SPSCQ_FOREVER);
}

TEST_F(loss, at_the_end_of_the_stream)
{
	struct task task;

	ASSERT_EQ(0, spscq_pop_lost(self->rx));
	for (int watermark = 1; watermark <= 2; watermark++) {
		ASSERT_EQ(0, spscq_set_watermark(self->rx, watermark, 3600 * SEC));
		ASSERT_TRUE(task_block(&task, pop_forever, self->rx));
		ASSERT_EQ(0, spscq_skip(self->tx, 5));
		EXPECT_EQ(-ENOBUFS, task_join(&task));
		EXPECT_EQ(0, spscq_wait(self->rx, 0));
		EXPECT_EQ(5, spscq_pop_lost(self->rx));
		EXPECT_EQ(-ETIMEDOUT, spscq_wait(self->rx, MSEC));
	}

	ASSERT_EQ(0, spscq_skip(self->tx, 6));
	spscq_close(self->tx);
	self->ch.tx = NULL;
	EXPECT_EQ(-ENOBUFS, pop_forever(self->rx));
	EXPECT_EQ(6, spscq_pop_lost(self->rx));
	EXPECT_EQ(-EPIPE, pop_forever(self->rx));
	EXPECT_EQ(0, spscq_pop_lost(self->rx));
}

/* Items alternate with gaps until the channel refuses one. Returns how many went in. */
static uint64_t fill_with_gaps(struct spscq_end *tx)
{
	uint64_t n = 0;

	while (!put_nth(tx, n, 0) && !spscq_skip(tx, 1))
		n++;
	return n;
}

TEST_F(loss, consumer_that_never_asks)
{
	uint64_t fits;

	ASSERT_EQ(0, reopen(self, variant, 1000));
	fits = channel_fill(&self->ch, 0);
	ASSERT_EQ(0, reopen(self, variant, 1000));
	ASSERT_EQ(fits, fill_with_gaps(self->tx));
	EXPECT_EQ(0, consume(self->rx, 0, fits, STREAM_MIXED));
	EXPECT_EQ(-ETIMEDOUT, spscq_wait(self->rx, MSEC));
	ASSERT_EQ(0, spscq_shutdown(self->tx));
	EXPECT_EQ(-EPIPE, get_nth(self->rx, 0, 0));
}

/* More gaps came than the table holds. Their places are not all known, but their sum is. */
TEST_F(loss, consumer_that_asks_late)
{
	uint64_t fits, lost = 0;

	ASSERT_EQ(0, reopen(self, variant, 1000));
	fits = fill_with_gaps(self->tx);
	for (uint64_t n = 0; n < fits; n++) {
		lost += spscq_pop_lost(self->rx);
		ASSERT_EQ(0, get_nth(self->rx, n, 0));
	}
	EXPECT_EQ(fits, lost + spscq_pop_lost(self->rx));
}

static int wait_forever(void *end)
{
	return spscq_wait(end, SPSCQ_FOREVER);
}

TEST_F(loss, full_table_is_a_full_channel)
{
	struct task task;
	uint64_t fits;

	ASSERT_EQ(0, reopen(self, variant, 1000));
	ASSERT_EQ(0, spscq_pop_lost(self->rx));
	fits = fill_with_gaps(self->tx);
	EXPECT_EQ(variant->segments * (spscq_get_layout(self->tx)->gap_slots - 1), fits);
	ASSERT_TRUE(task_block(&task, wait_forever, self->tx));
	for (uint64_t n = 0; n < fits; n++) {
		ASSERT_EQ(0, get_nth(self->rx, n, 0));
		ASSERT_EQ(1, spscq_pop_lost(self->rx));
	}
	EXPECT_EQ(0, task_join(&task));
}

/* A producer is killed after it has entered a gap in the table, and before it announces it. */
TEST_F(loss, successor_continues_a_gap)
{
	struct spscq_side *side = self->tx->side;
	__u64 first = self->tx->pos;

	ASSERT_EQ(0, spscq_skip(self->tx, 1));
	ASSERT_EQ(0, put_nth(self->tx, 0, 0));
	ASSERT_EQ(0, spscq_skip(self->tx, 10));
	side->gap_pos = first;
	side->gap_items = 1;
	ASSERT_EQ(0, spscq_end_load(spscq_priv(self->tx), SPSCQ_PRODUCER));
	ASSERT_EQ(0, spscq_skip(self->tx, 100));

	EXPECT_EQ(1, spscq_pop_lost(self->rx));
	EXPECT_EQ(0, get_nth(self->rx, 0, 0));
	EXPECT_EQ(110, spscq_pop_lost(self->rx));
}

/* One gap is entered at the end of a segment, and grows at the start of the next. */
TEST(gap_at_the_edge_of_a_segment)
{
	for (int taken_early = 0; taken_early <= 1; taken_early++) {
		struct channel ch;
		void *item;

		ASSERT_EQ(0, channel_open(&ch, test_params(SPSCQ_FIXED, true, ENTRIES)));
		ASSERT_EQ(0, produce(ch.tx, 0, ENTRIES, STREAM_SINGLE));
		ASSERT_EQ(0, spscq_skip(ch.tx, 2));
		ASSERT_EQ(0, spscq_reserve(ch.tx, TEST_FIXED_SIZE, &item));
		ASSERT_EQ(2, channel_stat(&ch).segments);
		ASSERT_EQ(0, consume(ch.rx, 0, ENTRIES, STREAM_SINGLE));
		ASSERT_TRUE(!taken_early || spscq_pop_lost(ch.rx) == 2);
		ASSERT_EQ(0, spscq_skip(ch.tx, 3));
		pattern_fill(item, TEST_FIXED_SIZE, 9);
		ASSERT_EQ(0, spscq_commit(ch.tx, TEST_FIXED_SIZE));

		EXPECT_EQ(taken_early ? 3 : 5, spscq_pop_lost(ch.rx));
		EXPECT_EQ(0, spscq_pop_lost(ch.rx));
		EXPECT_EQ(0, get_nth(ch.rx, 9, 0));
		channel_close(&ch);
	}
}

TEST(gap_follows_the_words_that_are_held)
{
	struct channel ch;

	ASSERT_EQ(0, channel_open(&ch, test_params(SPSCQ_SLOTS, false, ENTRIES)));
	for (__u64 word = 1; word <= ENTRIES + 2; word++)
		ASSERT_EQ(0, spscq_mpush(ch.tx, word));
	ASSERT_EQ(0, spscq_skip(ch.tx, 3));
	EXPECT_EQ(-EAGAIN, spscq_mpush(ch.tx, 100));
	EXPECT_TRUE(lost_only(ch.rx, SPSCQ_LOST_SKIPPED, 3));

	ASSERT_EQ(0, consume(ch.rx, 0, ENTRIES, STREAM_SINGLE));
	EXPECT_EQ(0, spscq_pop_lost(ch.rx));
	ASSERT_EQ(0, spscq_flush(ch.tx));
	ASSERT_EQ(0, consume(ch.rx, ENTRIES, 2, STREAM_SINGLE));
	EXPECT_EQ(3, spscq_pop_lost(ch.rx));
	channel_close(&ch);
}

TEST_HARNESS_MAIN
