// SPDX-License-Identifier: GPL-2.0
/* In-process channels that overwrite. random.c and loss_random.c go through all the verbs. */
#include <inttypes.h>

#include "overwriting.h"
#include "queue/host.h"

#define ENTRIES		7
#define SEGMENTS	5
#define MIB		(1 << 20)

FIXTURE(overwrite) {
	struct channel ch;
	uint64_t pushed, next;
	atomic_bool stop;
};

FIXTURE_VARIANT(overwrite) {
	enum spscq_format format;
};

FIXTURE_VARIANT_ADD(overwrite, slots) { SPSCQ_SLOTS };
FIXTURE_VARIANT_ADD(overwrite, fixed) { SPSCQ_FIXED };
FIXTURE_VARIANT_ADD(overwrite, records) { SPSCQ_RECORDS };
FIXTURE_VARIANT_ADD(overwrite, bytes) { SPSCQ_BYTES };

FIXTURE_SETUP(overwrite)
{
	struct spscq_params params = test_params(variant->format, false, ENTRIES);

	ASSERT_EQ(0, channel_open_overwriting(&self->ch, params, SEGMENTS));
}

FIXTURE_TEARDOWN(overwrite)
{
	channel_close(&self->ch);
}

/* This never waits, so it fails if a push is refused. */
static int push(FIXTURE_DATA(overwrite) * self, uint64_t count)
{
	struct stream s = { .end = self->ch.tx, .next = self->pushed };

	self->pushed += count;
	return run_stream(&s, count, stream_put);
}

/* Take an item or a report. A wrong report makes the next item wrong. */
static int take(FIXTURE_DATA(overwrite) * self, int64_t timeout_ns)
{
	int err = get_nth(self->ch.rx, self->next, timeout_ns);

	if (err != -ENOBUFS) {
		self->next += !err;
		return err;
	}
	self->next += spscq_pop_lost(self->ch.rx);
	return 0;
}

static void drain(struct __test_metadata *_metadata, FIXTURE_DATA(overwrite) * self)
{
	int err;

	while (!(err = take(self, 0)))
		;
	ASSERT_EQ(-EAGAIN, err);
	ASSERT_EQ(self->pushed, self->next);
	ASSERT_EQ(self->pushed, channel_stat(&self->ch).items[SPSCQ_CONSUMER] +
				spscq_lost(self->ch.rx, SPSCQ_LOST_OVERWRITTEN));
}

/* The consumer was idle, so it starts at the newest unbroken stretch. */
TEST_F(overwrite, newest_items_fill_a_default_channel)
{
	struct spscq_params params = {
		.format = variant->format,
		.flags = SPSCQ_UNBOUNDED | SPSCQ_OVERWRITE,
		.max_bytes = MIB,
		.item_size = variant->format == SPSCQ_FIXED ? 64 : 0,
	};
	const struct spscq_layout *layout;
	uint64_t kept, start;

	channel_close(&self->ch);
	ASSERT_EQ(0, channel_open(&self->ch, params));
	layout = spscq_get_layout(self->ch.tx);
	/* Stop just after a segment has given way, when the least is kept. */
	while (self->ch.tx->pos < 3 * MIB / 2)
		ASSERT_EQ(0, push(self, 64));
	for (start = self->ch.tx->side->base; self->ch.tx->side->base == start;)
		ASSERT_EQ(0, push(self, 1));
	EXPECT_EQ(layout->max_segments, channel_stat(&self->ch).segments);

	self->next = spscq_pop_lost(self->ch.rx);
	kept = self->ch.tx->pos - self->ch.rx->pos;
	TH_LOG("%" PRIu64 " bytes, %" PRIu64 "%% of the cap", kept, 100 * kept / MIB);
	EXPECT_GE(kept, (layout->max_segments - 2) * (layout->room_bytes - layout->item_size));
	EXPECT_EQ(self->pushed - self->next, spscq_length(self->ch.rx));
	EXPECT_EQ(0, consume(self->ch.rx, self->next, self->pushed - self->next, STREAM_MIXED));
}

static int peek(struct spscq_end *rx, const void **item)
{
	static __u64 word;

	if (has_arrays(spscq_get_layout(rx)))
		return spscq_peek_items(rx, 1, item) == 1 ? (int)rx->max_len : -ENODATA;
	if (rx->header)
		return spscq_peek_record(rx, item);
	*item = &word;
	return spscq_peek(rx, &word) ?: (int)sizeof(word);
}

TEST_F(overwrite, peeked_item_stays)
{
	const void *item = NULL;
	int len;

	ASSERT_EQ(-EAGAIN, take(self, 0));
	ASSERT_EQ(0, push(self, 1));
	len = peek(self->ch.rx, &item);
	ASSERT_EQ(0, push(self, 1000));
	ASSERT_GT(spscq_lost(self->ch.rx, SPSCQ_LOST_OVERWRITTEN), 0);

	/* These two look at the channel again. */
	ASSERT_EQ(0, spscq_wait(self->ch.rx, 0));
	ASSERT_EQ(0, spscq_pop_lost(self->ch.rx));
	EXPECT_EQ(0, pattern_check(spscq_get_layout(self->ch.rx), item, len, 0));
	EXPECT_EQ(0, get_nth(self->ch.rx, self->next++, 0));
	drain(_metadata, self);
}

/* The producer can find its ring full just before the consumer drains it and goes idle. */
TEST(idle_at_the_end_of_a_segment)
{
	/* Slots are cleared in batches, and this leaves the last batch unfinished. */
	const unsigned int entries = 300;
	struct spscq_chain *chain;
	struct channel ch;
	__u64 state, word;
	const __u64 *ring;

	ASSERT_EQ(0, channel_open_overwriting(&ch, (struct spscq_params){ .size = entries },
					      SEGMENTS));
	chain = spscq_priv(ch.rx)->shm.chain;
	ring = __spscq_at(ch.rx, 0);
	ASSERT_EQ(0, produce(ch.tx, 0, entries + 1, STREAM_SINGLE));

	/* Hide the producer's move from the consumer until that is idle. */
	state = __atomic_exchange_n(&chain->state, 0, __ATOMIC_RELAXED);
	ASSERT_EQ(0, consume(ch.rx, 0, entries, STREAM_SINGLE));
	ASSERT_EQ(-EAGAIN, spscq_pop(ch.rx, &word));
	chain->state = state;

	/* The segment goes to the cache, where a word that was left in it would come again. */
	ASSERT_EQ(0, produce(ch.tx, entries + 1, 2 * SEGMENTS * entries, STREAM_SINGLE));
	ASSERT_EQ(0, spscq_pop(ch.rx, &word));
	for (unsigned int i = 0; i < entries; i++)
		ASSERT_EQ(0, ring[i]);
	channel_close(&ch);
}

/* Two jumps that a corrupt producer dictates take the position half-way round. */
TEST_F(overwrite, far_jumps_open_no_other_window)
{
	struct spscq_priv *rx = spscq_priv(self->ch.rx), *tx = spscq_priv(self->ch.tx);
	const void *item;
	__u64 word;

	for (int jump = 0; jump < 2; jump++) {
		__u64 far = 3ULL << 61;

		while (!spscq_chain_count(rx->shm.chain->state))
			ASSERT_EQ(0, push(self, 1));
		far -= far % tx->end.stride;
		tx->segment->start += far;
		tx->end.side->pos += far;
		while (rx->segment != tx->segment)
			ASSERT_EQ(0, get_nth(&rx->end, self->next++, 0));
		tx->end.side->base += far;
		ASSERT_EQ(0, spscq_end_load(tx, SPSCQ_PRODUCER));
	}
	EXPECT_EQ(-EINVAL, variant->format == SPSCQ_SLOTS ? spscq_peek_record(&rx->end, &item) :
							    spscq_peek(&rx->end, &word));
}

static int push_until_stopped(void *data)
{
	FIXTURE_DATA(overwrite) * self = data;
	int err = 0;

	while (!err && !self->stop)
		err = push(self, 100);
	spscq_shutdown(self->ch.tx);
	return err;
}

TEST_F_TIMEOUT(overwrite, lapped_while_reading, WATCHDOG)
{
	struct task producer;
	int laps = 0, err = 0;

	ASSERT_EQ(0, spscq_pop_lost(self->ch.rx));
	task_start(&producer, push_until_stopped, self);
	for (int64_t until = now_ns() + SEC / 4; !err;) {
		uint64_t before = self->next;

		err = take(self, PATIENCE);
		laps += self->next - before > 1;
		self->stop = laps >= 10 && now_ns() > until;
	}
	self->stop = true;
	EXPECT_EQ(0, task_join(&producer));
	ASSERT_EQ(-EPIPE, err);
	EXPECT_EQ(self->pushed, self->next);
	TH_LOG("lapped %d times", laps);
}

TEST_F(overwrite, shrinks_afterwards)
{
	channel_close(&self->ch);
	ASSERT_EQ(0, channel_open_overwriting(&self->ch, test_params(variant->format, false, 2),
					      100));
	ASSERT_EQ(0, spscq_pop_lost(self->ch.rx));
	ASSERT_EQ(0, push(self, 2000));
	EXPECT_EQ(100, channel_stat(&self->ch).segments);
	drain(_metadata, self);
	EXPECT_EQ(1 + spscq_get_layout(self->ch.rx)->cache, channel_stat(&self->ch).segments);
}

TEST_HARNESS_MAIN
