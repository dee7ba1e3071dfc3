// SPDX-License-Identifier: GPL-2.0
/*
 * Numbered items meet random stalls, skips and refusals, by every verb. The
 * consumer adds each report to the number that it expects, so a report that is
 * missing, misplaced or of the wrong size makes an item wrong. In a channel that
 * overwrites, that goes for the items that gave way too. SPSCQ_SEED varies it.
 */
#include "overwriting.h"
#include "queue/layout.h"

#define MOST_BATCH	24

struct party {
	struct stream s;
	uint64_t prng;
	__u64 buf[STREAM_MAX_BATCH * TEST_RECORD_MAX / 8];
};

struct trial {
	struct channel ch;
	struct party tx, rx;
	bool lossy;
	unsigned int rarity;		/* one step in this many makes a gap on purpose */
	uint64_t drops, lost[SPSCQ_MAX_CAUSES];
	uint64_t reported;
};

static uint64_t roll(struct party *p, uint64_t bound)
{
	return prng_below(&p->prng, bound);
}

static void lose(struct trial *t, enum spscq_loss cause, uint64_t n)
{
	t->lost[cause] += n;
	t->tx.s.next += n;
}

static int skip_some(struct trial *t)
{
	unsigned int n = 1 + roll(&t->tx, 5);

	lose(t, SPSCQ_LOST_SKIPPED, n);
	return spscq_skip(t->ch.tx, n);
}

/* Account for a verb that was offered @n items, and returned a count or an error. */
static int offered(struct trial *t, unsigned int n, int ret)
{
	unsigned int done = ret < 0 ? 0 : ret;

	if (ret < 0 && ret != -EAGAIN)
		return ret;
	t->tx.s.next += done;
	t->drops += n - done;
	if (t->lossy)
		lose(t, SPSCQ_LOST_FULL, n - done);
	return done < n ? -EAGAIN : 0;
}

/* Reserve up to @n items, and perhaps skip some before they are committed. */
static int put_in_place(struct trial *t, unsigned int n)
{
	struct stream *s = &t->tx.s;
	bool array = s->layout->format == SPSCQ_BYTES ||
		     (s->layout->format == SPSCQ_FIXED && n > 1);
	size_t len = 0;
	void *to = NULL;
	int ret = array ? spscq_reserve_items(s->end, n, &to) :
			  spscq_reserve(s->end, s->layout->item_size, &to) ?: 1;

	if (ret < 0)
		return offered(t, 1, ret);
	if (!roll(&t->tx, t->rarity) && skip_some(t))
		return -EIO;
	n = 1 + roll(&t->tx, ret);
	for (unsigned int i = 0; i < n; i++) {
		len = pattern_len(s->layout, s->next + i);
		pattern_fill(to + i * s->layout->stride, len, s->next + i);
	}
	ret = array ? spscq_commit_items(s->end, n) : spscq_commit(s->end, len);
	return offered(t, n, ret ?: (int)n);
}

/* Returns 0, -EAGAIN if something was refused, or what went wrong. */
static int put_some(struct trial *t)
{
	struct stream *s = &t->tx.s;
	enum stream_verbs verbs = roll(&t->tx, STREAM_MIXED);
	unsigned int n = 1 + roll(&t->tx, roll(&t->tx, 4) ? 2 : MOST_BATCH);
	bool slots = s->layout->format == SPSCQ_SLOTS;

	if (!roll(&t->tx, t->rarity)) {
		if (slots || s->layout->format == SPSCQ_BYTES || roll(&t->tx, 2))
			return skip_some(t);
		lose(t, SPSCQ_LOST_TOO_LONG, 1);
		n = s->layout->item_size + 1;
		return item_put(s->end, s->buf, n, 0) == -EMSGSIZE ? 0 : -EIO;
	}
	if (!slots && verbs >= STREAM_MULTIPUSH)
		return put_in_place(t, n);
	if (verbs == STREAM_SINGLE || s->layout->format == SPSCQ_RECORDS)
		return offered(t, 1, put_nth(s->end, s->next, 0) ?: 1);
	if (verbs == STREAM_MULTIPUSH)
		n = spscq_min(n, s->layout->room_bytes / sizeof(__u64));
	if (!slots || verbs == STREAM_BATCH || verbs == STREAM_MULTIPUSH)
		return offered(t, n, stream_put_many(s, verbs, n));

	while (--n && !offered(t, 1, spscq_mpush(s->end, s->next + 1) ?: 1))
		;
	return n ? -EAGAIN : 0;
}

static int get_array(struct stream *s, unsigned int n)
{
	const void *items = NULL;
	int err = 0, ret = spscq_peek_items(s->end, n, &items);

	if (ret < 0)
		return stream_moved(s, ret);
	for (int i = 0; i < ret && !err; i++)
		err = stream_check(s, items + i * s->layout->stride, s->layout->item_size);
	return err ?: spscq_release_items(s->end, ret);
}

/* Take some items, or a report. Now and then, ask for one where there may be no gap. */
static int get_some(struct trial *t)
{
	struct stream *s = &t->rx.s;
	unsigned int how = roll(&t->rx, 8);
	__s64 lost;
	int err = 0;

	if (how == 1 && has_arrays(s->layout))
		err = get_array(s, 1 + roll(&t->rx, MOST_BATCH));
	else if (how)
		err = stream_get(s, MOST_BATCH);
	if (how && err != -ENOBUFS)
		return err;
	lost = spscq_pop_lost(s->end);
	if (lost < 0 || (err && !lost))
		return lost ?: -ENOMSG;
	s->next += lost;
	t->reported += lost;
	return 0;
}

/* The first ring that leaves the gap table no place but the segment's header. */
static unsigned int tightest_ring(enum spscq_format format, bool overwrite)
{
	struct spscq_layout layout;

	for (unsigned int entries = 2;; entries++) {
		struct spscq_params params = test_params(format, overwrite, entries);

		params.flags |= overwrite ? SPSCQ_OVERWRITE : 0;
		if (spscq_layout_init(&layout, &params, getpagesize(), UINT64_MAX))
			abort();
		if (layout.gap_offset < layout.ring_offset)
			return entries;
	}
}

FIXTURE(gaps) {
	struct trial t;
	uint64_t prng;
};

FIXTURE_VARIANT(gaps) {
	enum spscq_format format;
	bool overwrite;
};

FIXTURE_VARIANT_ADD(gaps, slots) { SPSCQ_SLOTS, false };
FIXTURE_VARIANT_ADD(gaps, fixed) { SPSCQ_FIXED, false };
FIXTURE_VARIANT_ADD(gaps, records) { SPSCQ_RECORDS, false };
FIXTURE_VARIANT_ADD(gaps, bytes) { SPSCQ_BYTES, false };
FIXTURE_VARIANT_ADD(gaps, slots_overwriting) { SPSCQ_SLOTS, true };
FIXTURE_VARIANT_ADD(gaps, fixed_overwriting) { SPSCQ_FIXED, true };
FIXTURE_VARIANT_ADD(gaps, records_overwriting) { SPSCQ_RECORDS, true };
FIXTURE_VARIANT_ADD(gaps, bytes_overwriting) { SPSCQ_BYTES, true };

FIXTURE_SETUP(gaps)
{
	self->prng = pattern_hash(prng_seed());
}

FIXTURE_TEARDOWN(gaps)
{
	channel_close(&self->t.ch);
}

static void join(struct party *p, struct spscq_end *end, __s64 timeout_ns, uint64_t *prng)
{
	p->s = (struct stream){ end, spscq_get_layout(end), STREAM_MIXED, timeout_ns,
				.buf = p->buf };
	p->prng = prng_next(prng);
}

/* The rounds go through each ring, bounded or not, lossy or not, and with few or many gaps. */
#define ROUNDS	32

static int begin(struct trial *t, const FIXTURE_VARIANT(gaps) * kind, unsigned int round,
		 __s64 timeout_ns, uint64_t *prng)
{
	static const __u64 starts[] = { 0, 3, -64ULL, -61ULL, (1ULL << 63) - 64 };
	const unsigned int rings[] = { 2, 9, tightest_ring(kind->format, kind->overwrite), 0 };
	struct spscq_params params = test_params(kind->format, false, rings[round % 4]);
	int err;

	channel_close(&t->ch);
	*t = (struct trial){ .lossy = round & 8, .rarity = round & 16 ? 2 : 40 };
	params.start = starts[round % ARRAY_SIZE(starts)];
	if (kind->overwrite) {
		/* Without a cache, the consumer frees segments that the producer competes for. */
		params.cache = t->lossy ? SPSCQ_NONE : 0;
		err = channel_open_overwriting(&t->ch, params, round & 4 ? 4 : 7);
	} else {
		err = channel_open_capped(&t->ch, params, round & 4 ? 4 : 1);
	}
	if (err)
		return err;
	join(&t->tx, t->ch.tx, timeout_ns, prng);
	join(&t->rx, t->ch.rx, timeout_ns, prng);
	return spscq_pop_lost(t->ch.rx) ?: spscq_set_lossy(t->ch.tx, t->lossy);
}

static void check_totals(struct __test_metadata *_metadata, struct trial *t)
{
	if (t->tx.s.layout->flags & SPSCQ_OVERWRITE) {
		ASSERT_EQ(0, t->drops);
		t->lost[SPSCQ_LOST_OVERWRITTEN] = t->reported - t->lost[SPSCQ_LOST_SKIPPED] -
						  t->lost[SPSCQ_LOST_TOO_LONG];
	}
	ASSERT_EQ(t->tx.s.next, t->rx.s.next);
	ASSERT_EQ(t->rx.s.next - t->reported, channel_stat(&t->ch).items[SPSCQ_CONSUMER]);
	ASSERT_EQ(t->drops, spscq_drops(t->ch.rx));
	for (int cause = 0; cause < SPSCQ_MAX_CAUSES; cause++)
		ASSERT_EQ(t->lost[cause], spscq_lost(t->ch.rx, cause));
}

/* Take up to @steps steps. An end that is stuck carries on, so that a lossy one loses more. */
static int burst(struct trial *t, int (*step)(struct trial *t), unsigned int steps)
{
	int err = 0;

	while (steps-- && (!err || err == -EAGAIN))
		err = step(t);
	return err == -EAGAIN ? 0 : err;
}

static int drain(struct trial *t)
{
	int err;

	while (!(err = get_some(t)))
		;
	return err;
}

TEST_F_TIMEOUT(gaps, taking_turns, WATCHDOG)
{
	struct trial *t = &self->t;

	for (unsigned int round = 0; round < 5 * ROUNDS; round++) {
		ASSERT_EQ(0, begin(t, variant, round, 0, &self->prng));
		for (int turn = 0; turn < COUNT(400); turn++) {
			ASSERT_EQ(0, burst(t, put_some, roll(&t->tx, 1 << roll(&t->tx, 9))));
			ASSERT_EQ(0, burst(t, get_some, roll(&t->rx, 1 << roll(&t->rx, 9))))
				TH_LOG("round %u, item %llu", round, t->rx.s.next);
		}
		while (spscq_flush(t->ch.tx))
			ASSERT_EQ(-EAGAIN, drain(t));
		ASSERT_EQ(0, spscq_shutdown(t->ch.tx));
		ASSERT_EQ(-EPIPE, drain(t));
		check_totals(_metadata, t);
	}
}

static int run_producer(void *trial)
{
	struct trial *t = trial;
	int err = 0;

	for (int i = 0; i < COUNT(10000) && !err; i++) {
		err = put_some(t);
		if (err == -EAGAIN && !roll(&t->tx, 16))
			err = in_time(PATIENCE, spscq_wait(t->ch.tx, PATIENCE));
		else if (err == -EAGAIN)
			err = 0;
		if (!roll(&t->tx, 1024))
			sleep_ns(1000);
	}
	err = err ?: stream_finish(&t->tx.s);
	spscq_shutdown(t->ch.tx);
	return err;
}

TEST_F_TIMEOUT(gaps, two_threads, WATCHDOG)
{
	struct trial *t = &self->t;

	for (unsigned int round = 0; round < ROUNDS; round++) {
		struct task producer;
		int err;

		ASSERT_EQ(0, begin(t, variant, round, PATIENCE, &self->prng));
		task_start(&producer, run_producer, t);
		while (!(err = in_time(PATIENCE, get_some(t))))
			if (!roll(&t->rx, 1024))
				sleep_ns(1000);
		spscq_shutdown(t->ch.rx);
		EXPECT_EQ(0, task_join(&producer));
		ASSERT_EQ(-EPIPE, err)
			TH_LOG("round %u, item %llu", round, t->rx.s.next);
		check_totals(_metadata, t);
	}
}

TEST_HARNESS_MAIN
