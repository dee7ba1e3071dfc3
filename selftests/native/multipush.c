// SPDX-License-Identifier: GPL-2.0
/* multipush, mpush and flush, on one ring (mSPSC) and on a chain (muSPSC). */
#include "channel.h"

#define MOST_ENTRIES	300

FIXTURE(slots) {
	struct channel ch;
};

FIXTURE_VARIANT(slots) {
	enum spscq_format format;
	unsigned int segments;
};

FIXTURE_VARIANT_ADD(slots, bounded) { SPSCQ_SLOTS, 1 };
FIXTURE_VARIANT_ADD(slots, unbounded) { SPSCQ_SLOTS, 2 };

FIXTURE_SETUP(slots)
{
	ASSERT_EQ(0, channel_open_capped(&self->ch, test_params(variant->format, false, 5),
					 variant->segments));
}

FIXTURE_TEARDOWN(slots)
{
	channel_close(&self->ch);
}

/* Queue @backlog words, then @len at once, and drain. Returns how many went in. */
static unsigned int multipush_once(struct __test_metadata *_metadata, struct channel *ch,
				   unsigned int backlog, unsigned int len)
{
	const struct spscq_layout *layout = spscq_get_layout(ch->tx);
	bool fits = backlog + len <= layout->room_bytes / 8 || layout->max_segments > 1;
	__u64 words[2 * MOST_ENTRIES], got[2 * MOST_ENTRIES + 1];
	unsigned int i, total = backlog + (fits ? len : 0);
	static __u64 serial;

	for (i = 0; i < backlog + len; i++)
		words[i] = ++serial;
	ASSERT_EQ((int)backlog, spscq_push_batch(ch->tx, words, backlog));
	ASSERT_EQ(fits ? 0 : -EAGAIN, spscq_multipush(ch->tx, words + backlog, len));
	ASSERT_EQ((int)total, spscq_pop_batch(ch->rx, got, ARRAY_SIZE(got)));
	ASSERT_EQ(0, memcmp(words, got, total * sizeof(*got)));
	return total;
}

/* The sizes lie on both sides of a backward run, and of the clearing distance. */
TEST_F_TIMEOUT(slots, every_offset_and_length, WATCHDOG)
{
	static const unsigned int sizes[] = { 2, 3, 7, 16, 67, SANITIZED ? 33 : MOST_ENTRIES };
	unsigned int i, offset, len, spare;

	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		struct channel *ch = &self->ch;
		unsigned int lap, at = 0;

		channel_close(ch);
		ASSERT_EQ(0, channel_open_capped(ch, test_params(SPSCQ_SLOTS, false, sizes[i]),
						 variant->segments));
		lap = spscq_get_layout(ch->tx)->ring_bytes / 8;

		for (offset = 0; offset < lap; offset++) {
			for (len = 1; len <= sizes[i]; len++) {
				while (at != offset) {
					unsigned int step = (offset + lap - at) % lap;

					at += multipush_once(_metadata, ch, 0,
							     step < sizes[i] ? step : sizes[i]);
					at %= lap;
				}
				/* It just fits; then it lacks one slot, and fails or switches. */
				spare = sizes[i] - len;
				at = (at + multipush_once(_metadata, ch, spare, len)) % lap;
				at = (at + multipush_once(_metadata, ch, spare + 1, len)) % lap;
				if (variant->segments > 1)
					at = len;
			}
		}
	}
}

TEST_F(slots, mpush_says_whether_it_took_the_word)
{
	struct spscq_end *tx = self->ch.tx, *rx = self->ch.rx;
	__u64 n, taken = spscq_capacity(tx) + SPSCQ_MPUSH_BATCH, word = 0;

	for (n = 1; n <= taken; n++) {
		ASSERT_EQ(0, spscq_mpush(tx, n));
		ASSERT_EQ(n < SPSCQ_MPUSH_BATCH, spscq_empty(rx));
	}
	EXPECT_EQ(-EAGAIN, spscq_mpush(tx, 1000));
	EXPECT_EQ(-EAGAIN, spscq_push(tx, 1001));
	EXPECT_EQ(-EAGAIN, spscq_flush(tx));
	EXPECT_EQ(2, spscq_drops(tx));

	for (n = 1; n <= taken; n++) {
		spscq_flush(tx);
		ASSERT_EQ(0, spscq_pop(rx, &word));
		ASSERT_EQ(n, word);
	}
	EXPECT_EQ(0, spscq_flush(tx));
	EXPECT_EQ(-EAGAIN, spscq_pop(rx, &word));
}

TEST_F(slots, no_push_overtakes_mpush)
{
	struct spscq_end *tx = self->ch.tx, *rx = self->ch.rx;

	ASSERT_EQ(0, spscq_push(tx, 1));
	ASSERT_EQ(0, spscq_mpush(tx, 2));
	EXPECT_EQ(-EINVAL, spscq_mpush(tx, 0));
	EXPECT_EQ(1, spscq_length(rx));
	ASSERT_EQ(0, spscq_push(tx, 3));
	ASSERT_EQ(0, spscq_mpush(tx, 4));
	ASSERT_EQ(1, spscq_push_batch(tx, &(__u64){ 5 }, 1));
	EXPECT_EQ(0, consume(rx, 0, 5, STREAM_SINGLE));

	ASSERT_EQ(0, spscq_mpush(tx, 6));
	ASSERT_EQ(0, spscq_multipush(tx, &(__u64){ 7 }, 1));
	ASSERT_EQ(0, spscq_mpush(tx, 8));
	ASSERT_EQ(0, spscq_wait(tx, 0));
	ASSERT_EQ(0, spscq_push_wait(tx, 9, SPSCQ_FOREVER));
	EXPECT_EQ(0, consume(rx, 5, 4, STREAM_SINGLE));
}

TEST_F(slots, close_flushes_or_says_why_not)
{
	__u64 n, capacity = spscq_capacity(self->ch.tx);

	for (n = 1; n <= capacity + 1; n++)
		ASSERT_EQ(0, spscq_mpush(self->ch.tx, n));
	EXPECT_EQ(-EAGAIN, spscq_close(self->ch.tx));
	self->ch.tx = NULL;
	EXPECT_EQ(0, consume(self->ch.rx, 0, capacity, STREAM_SINGLE));
	EXPECT_EQ(-EPIPE, get_nth(self->ch.rx, capacity, 0));
}

struct trickle {
	struct spscq_end *rx;
	atomic_bool stop;
};

/* Free one slot at a time, each a while after the last was filled again. */
static int trickle(void *arg)
{
	struct trickle *t = arg;
	__u64 word;
	int err = 0;

	while (!err && wait_until(t->stop || spscq_full(t->rx)) && !t->stop) {
		sleep_ns(2 * GLANCE);
		err = spscq_pop(t->rx, &word);
	}
	return err;
}

TEST(held_words_share_one_timeout)
{
	struct trickle t = {};
	struct channel ch;
	struct task task;

	ASSERT_EQ(0, channel_open(&ch, test_params(SPSCQ_SLOTS, false, 2)));
	while (!spscq_mpush(ch.tx, 1))
		;
	t.rx = ch.rx;
	task_start(&task, trickle, &t);
	/* Each word gets room within the limit, but all of them take several times as long. */
	EXPECT_EQ(-ETIMEDOUT, spscq_push_wait(ch.tx, 1, 5 * GLANCE));
	EXPECT_LT(channel_stat(&ch).items[SPSCQ_PRODUCER], 2 + SPSCQ_MPUSH_BATCH);
	t.stop = true;
	EXPECT_EQ(0, task_join(&task));
	channel_close(&ch);
}

TEST_HARNESS_MAIN
