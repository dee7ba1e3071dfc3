// SPDX-License-Identifier: GPL-2.0
/*
 * Seeded random operations on one thread. A model that only counts the bytes in
 * each segment predicts the results and the counters, and which items are
 * overwritten. SPSCQ_SEED varies the run.
 */
#include "overwriting.h"

#define MOST_SEGMENTS	5
#define MOST_BATCH	80

struct model {
	struct spscq_layout layout;
	uint64_t used[MOST_SEGMENTS];	/* oldest first */
	uint64_t first[MOST_SEGMENTS];	/* the number of each one's first item */
	unsigned int live;
	unsigned int cached;
	unsigned int staged;
	bool idle;			/* the consumer's last look found nothing */
	uint64_t evicted;		/* items that the consumer has yet to jump over */
	uint64_t passed;		/* and those that it has */
	uint64_t items[2];		/* the number of each end's next item */
	uint64_t bytes[2];
	uint64_t drops;
	uint64_t got[MOST_BATCH];
};

static size_t next_len(const struct model *m, enum spscq_role role)
{
	return pattern_len(&m->layout, m->items[role]);
}

static uint64_t cost(const struct model *m, size_t len)
{
	if (m->layout.format == SPSCQ_BYTES)
		return len;
	return (m->layout.format == SPSCQ_RECORDS ? 8 : 0) + (len + 7) / 8 * 8;
}

static bool fits(const struct model *m, uint64_t bytes)
{
	return m->used[m->live - 1] + bytes <= m->layout.room_bytes;
}

static void remove_segment(struct model *m, unsigned int index)
{
	size_t bytes = (--m->live - index) * sizeof(*m->used);

	memmove(m->used + index, m->used + index + 1, bytes);
	memmove(m->first + index, m->first + index + 1, bytes);
}

static bool make_room(struct model *m, uint64_t bytes)
{
	if (fits(m, bytes))
		return true;
	if (m->live == m->layout.max_segments) {
		if (!(m->layout.flags & SPSCQ_OVERWRITE))
			return false;
		m->evicted += m->first[2] - m->first[1];
		remove_segment(m, 1);
	}
	m->first[m->live] = m->items[SPSCQ_PRODUCER];
	m->used[m->live++] = 0;
	m->cached -= m->cached > 0;
	return true;
}

/* Returns how many of @n items go in. */
static unsigned int model_put(struct model *m, unsigned int n)
{
	unsigned int done;

	for (done = 0; done < n; done++) {
		size_t len = next_len(m, SPSCQ_PRODUCER);

		if (!make_room(m, cost(m, len)))
			break;
		m->used[m->live - 1] += cost(m, len);
		m->items[SPSCQ_PRODUCER]++;
		m->bytes[SPSCQ_PRODUCER] += len;
	}
	return done;
}

static bool model_flush(struct model *m)
{
	m->staged -= model_put(m, m->staged);
	return !m->staged;
}

/* The consumer gives a segment up when it looks for the next item, if it is drained or stale. */
static bool model_look(struct model *m)
{
	while ((!m->used[0] || (m->idle && m->evicted)) && m->live > 1) {
		remove_segment(m, 0);
		m->cached += m->cached < m->layout.cache;
		m->passed += m->first[0] - m->items[SPSCQ_CONSUMER];
		m->items[SPSCQ_CONSUMER] = m->first[0];
		m->evicted = 0;
	}
	m->idle = !m->used[0];
	return m->used[0];
}

/* Returns how many of @n items come out, and leaves their numbers in m->got. */
static unsigned int model_get(struct model *m, unsigned int n)
{
	unsigned int done;

	for (done = 0; done < n && model_look(m); done++) {
		size_t len = next_len(m, SPSCQ_CONSUMER);

		m->used[0] -= cost(m, len);
		m->got[done] = m->items[SPSCQ_CONSUMER]++;
		m->bytes[SPSCQ_CONSUMER] += len;
	}
	return done;
}

/* The result of a verb that takes @n items or none. */
static int all_or_none(struct model *m, bool taken, unsigned int n)
{
	m->drops += taken ? 0 : n;
	return taken ? 0 : -EAGAIN;
}

FIXTURE(random) {
	struct channel ch;
	struct model model;
	uint64_t prng;
	__u64 buf[MOST_BATCH * TEST_RECORD_MAX / 8];
};

FIXTURE_VARIANT(random) {
	enum spscq_format format;
	unsigned int segments;
	bool overwrite;
};

FIXTURE_VARIANT_ADD(random, slots) { SPSCQ_SLOTS, 1, false };
FIXTURE_VARIANT_ADD(random, fixed) { SPSCQ_FIXED, 1, false };
FIXTURE_VARIANT_ADD(random, records) { SPSCQ_RECORDS, 1, false };
FIXTURE_VARIANT_ADD(random, bytes) { SPSCQ_BYTES, 1, false };
FIXTURE_VARIANT_ADD(random, slots_unbounded) { SPSCQ_SLOTS, MOST_SEGMENTS, false };
FIXTURE_VARIANT_ADD(random, fixed_unbounded) { SPSCQ_FIXED, MOST_SEGMENTS, false };
FIXTURE_VARIANT_ADD(random, records_unbounded) { SPSCQ_RECORDS, MOST_SEGMENTS, false };
FIXTURE_VARIANT_ADD(random, bytes_unbounded) { SPSCQ_BYTES, MOST_SEGMENTS, false };
FIXTURE_VARIANT_ADD(random, slots_overwriting) { SPSCQ_SLOTS, MOST_SEGMENTS, true };
FIXTURE_VARIANT_ADD(random, fixed_overwriting) { SPSCQ_FIXED, MOST_SEGMENTS, true };
FIXTURE_VARIANT_ADD(random, records_overwriting) { SPSCQ_RECORDS, MOST_SEGMENTS, true };
FIXTURE_VARIANT_ADD(random, bytes_overwriting) { SPSCQ_BYTES, MOST_SEGMENTS, true };

FIXTURE_SETUP(random)
{
	self->prng = prng_seed();
}

FIXTURE_TEARDOWN(random)
{
	channel_close(&self->ch);
}

static void push_in_place(struct __test_metadata *_metadata, FIXTURE_DATA(random) * self)
{
	struct model *m = &self->model;
	size_t len = next_len(m, SPSCQ_PRODUCER);
	size_t room = len + prng_below(&self->prng, m->layout.item_size - len + 1);
	int err = all_or_none(m, make_room(m, cost(m, room)), 1);
	void *to = NULL;

	ASSERT_EQ(err, spscq_reserve(self->ch.tx, room, &to));
	if (err)
		return;
	ASSERT_EQ(0, (uintptr_t)to & 7);
	memset(to, 0xff, room);
	if (!prng_below(&self->prng, 4)) {
		spscq_discard(self->ch.tx);
		return;
	}
	pattern_fill(to, len, m->items[SPSCQ_PRODUCER]);
	model_put(m, 1);
	ASSERT_EQ(0, spscq_commit(self->ch.tx, len));
}

/* How many items lie in a row depends on the window, so the model only bounds it. */
static void push_span(struct __test_metadata *_metadata, FIXTURE_DATA(random) * self, int n)
{
	struct model *m = &self->model;
	int i, got, err = all_or_none(m, make_room(m, m->layout.stride), 1);
	void *to = NULL;

	got = spscq_reserve_items(self->ch.tx, n, &to);
	ASSERT_TRUE(err ? got == err : got >= 1 && got <= n && fits(m, got * m->layout.stride));
	if (err)
		return;
	for (i = 0; i < got; i++)
		pattern_fill(to + i * m->layout.stride, m->layout.item_size,
			     m->items[SPSCQ_PRODUCER] + i);
	got = model_put(m, 1 + prng_below(&self->prng, got));
	ASSERT_EQ(0, spscq_commit_items(self->ch.tx, got));
}

static void pop_span(struct __test_metadata *_metadata, FIXTURE_DATA(random) * self, int n)
{
	struct model *m = &self->model;
	const void *from = NULL;
	int i, got = spscq_peek_items(self->ch.rx, n, &from);

	if (!model_look(m)) {
		ASSERT_EQ(-EAGAIN, got);
		return;
	}
	ASSERT_TRUE(got >= 1 && got <= n && got * m->layout.stride <= m->used[0]);
	for (i = 0; i < got; i++)
		ASSERT_TRUE(pattern_matches(from + i * m->layout.stride, m->layout.item_size,
					    m->items[SPSCQ_CONSUMER] + i));
	got = model_get(m, 1 + prng_below(&self->prng, got));
	ASSERT_EQ(0, spscq_release_items(self->ch.rx, got));
}

static void push_somehow(struct __test_metadata *_metadata, FIXTURE_DATA(random) * self,
			 unsigned int n)
{
	struct model *m = &self->model;
	struct spscq_end *tx = self->ch.tx;
	uint64_t first = m->items[SPSCQ_PRODUCER] + m->staged;
	unsigned int i, done, verb = prng_below(&self->prng, 6);
	bool slots = m->layout.format == SPSCQ_SLOTS;
	size_t size = m->layout.item_size;
	void *buf = self->buf;
	int err;

	for (i = 0; i < n; i++)
		pattern_fill(buf + i * size, size, first + i);

	if (verb == 0 && m->layout.format != SPSCQ_RECORDS) {
		done = model_flush(m) ? model_put(m, n) : 0;
		m->drops += n - done;
		ASSERT_EQ((int)done ?: -EAGAIN,
			  slots ? spscq_push_batch(tx, buf, n) : spscq_push_items(tx, buf, n));
	} else if (verb == 1 && slots) {
		err = -EMSGSIZE;
		if (n * size <= m->layout.room_bytes)
			err = all_or_none(m, model_flush(m) && make_room(m, n * size), n);
		model_put(m, err ? 0 : n);
		ASSERT_EQ(err, spscq_multipush(tx, buf, n));
	} else if (verb == 2 && slots) {
		for (i = 0, err = 0; i < n && !err; i++) {
			if (m->staged == SPSCQ_MPUSH_BATCH)
				model_flush(m);
			err = all_or_none(m, m->staged < SPSCQ_MPUSH_BATCH, 1);
			if (!err && ++m->staged == SPSCQ_MPUSH_BATCH)
				model_flush(m);
			ASSERT_EQ(err, spscq_mpush(tx, first + i + 1));
		}
	} else if (verb == 3) {
		ASSERT_EQ(model_flush(m) ? 0 : -EAGAIN, spscq_flush(tx));
	} else if (verb <= 1 && !slots && m->layout.format != SPSCQ_BYTES) {
		push_in_place(_metadata, self);
	} else {
		err = all_or_none(m, model_flush(m) && model_put(m, 1), 1);
		ASSERT_EQ(err, verb == 2 && m->layout.format == SPSCQ_FIXED ?
			  spscq_push_item(tx, buf, size) : put_nth(tx, first, 0));
	}
}

static void pop_somehow(struct __test_metadata *_metadata, FIXTURE_DATA(random) * self,
			unsigned int n)
{
	struct model *m = &self->model;
	struct spscq_end *rx = self->ch.rx;
	/* Plain bytes have only the verbs for arrays. */
	unsigned int verb = m->layout.format == SPSCQ_BYTES ? 0 : prng_below(&self->prng, 5);
	bool found = model_look(m);
	unsigned int i, done;
	bool slots = m->layout.format == SPSCQ_SLOTS;
	int len = next_len(m, SPSCQ_CONSUMER);
	const void *from = self->buf;
	void *buf = self->buf;

	if (verb == 0 && m->layout.format != SPSCQ_RECORDS) {
		done = model_get(m, n);
		ASSERT_EQ((int)done ?: -EAGAIN,
			  slots ? spscq_pop_batch(rx, buf, n) : spscq_pop_items(rx, buf, n));
	} else if (verb == 1 && slots) {
		done = found;
		m->got[0] = m->items[SPSCQ_CONSUMER];
		ASSERT_EQ(done ? 0 : -EAGAIN, spscq_peek(rx, buf));
	} else if (verb == 1) {
		done = found;
		ASSERT_EQ(done ? len : -EAGAIN, spscq_peek_record(rx, &from));
		ASSERT_TRUE(!done || pattern_matches(from, len, m->items[SPSCQ_CONSUMER]));
		ASSERT_EQ(model_get(m, 1) ? 0 : -EINVAL, spscq_release(rx));
	} else if (verb == 2 && !slots && len) {
		done = 0;
		ASSERT_EQ(found ? -EMSGSIZE : -EAGAIN, spscq_pop_record(rx, buf, len - 1));
	} else if (verb == 3 && m->layout.format == SPSCQ_FIXED) {
		done = model_get(m, 1);
		ASSERT_EQ(done ? 0 : -EAGAIN, spscq_pop_item(rx, buf, len));
	} else {
		done = model_get(m, 1);
		ASSERT_EQ(done ? len : -EAGAIN, item_get(rx, buf, len, 0));
	}
	for (i = 0; i < done; i++)
		ASSERT_TRUE(pattern_matches(from + i * len, len, m->got[i]));
}

static void compare(struct __test_metadata *_metadata, FIXTURE_DATA(random) * self, bool counters)
{
	struct model *m = &self->model;
	uint64_t length = m->items[SPSCQ_PRODUCER] - m->items[SPSCQ_CONSUMER] - m->evicted;
	bool capped = m->live == m->layout.max_segments && !(m->layout.flags & SPSCQ_OVERWRITE);
	struct spscq_stat stat;
	int role;

	ASSERT_EQ(length, spscq_length(self->ch.rx));
	ASSERT_EQ(!length, spscq_empty(self->ch.rx));
	ASSERT_EQ(capped && !fits(m, m->layout.stride), spscq_full(self->ch.tx));
	ASSERT_EQ(m->passed + m->evicted, spscq_lost(self->ch.rx, SPSCQ_LOST_OVERWRITTEN));
	ASSERT_EQ(m->drops, spscq_drops(self->ch.rx));
	if (!counters)
		return;

	stat = channel_stat(&self->ch);
	/* While there is a backlog, drained segments may wait to be freed together. */
	ASSERT_GE(stat.segments, m->live + m->cached);
	ASSERT_LE(stat.segments, m->live > 1 ? m->layout.max_segments : 1 + m->cached);
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		ASSERT_EQ(m->items[role] - (role == SPSCQ_CONSUMER) * m->passed, stat.items[role]);
		ASSERT_EQ(m->bytes[role], stat.bytes[role]);
	}
}

/* One channel of random geometry, whose position passes @edge. */
static void run_channel(struct __test_metadata *_metadata, FIXTURE_DATA(random) * self,
			const FIXTURE_VARIANT(random) * variant, uint64_t edge)
{
	uint64_t *prng = &self->prng;
	unsigned int entries = 2 + prng_below(prng, prng_below(prng, 2) ? 8 : 600);
	struct spscq_params params = test_params(variant->format, false, entries);
	unsigned int step, bias = 0;

	params.start = edge - 1 - prng_below(prng, 2000);
	if (variant->format == SPSCQ_BYTES)
		params.start = edge - 1 - prng_below(prng, 250);
	else if (variant->format != SPSCQ_SLOTS)
		params.item_size = 1 + prng_below(prng, TEST_RECORD_MAX);
	if (variant->format == SPSCQ_RECORDS)
		params.size = 8 + (params.item_size + 7) / 8 * 8 + prng_below(prng, 8 * entries);
	if (variant->segments > 1)
		params.cache = prng_below(prng, MOST_SEGMENTS) ?: SPSCQ_NONE;

	channel_close(&self->ch);
	ASSERT_EQ(0, variant->overwrite ?
		  channel_open_overwriting(&self->ch, params, variant->segments) :
		  channel_open_capped(&self->ch, params, variant->segments));
	self->model = (struct model){ *spscq_get_layout(self->ch.tx), .live = 1, .idle = true };

	for (step = 0; step < 4000; step++) {
		unsigned int n = 1 + prng_below(prng, prng_below(prng, 2) ? 4 : MOST_BATCH);
		bool span = has_arrays(&self->model.layout) && !prng_below(prng, 6);
		bool pushing;

		/* Spells of filling, of keeping level and of draining. */
		if (step % 400 == 0)
			bias = 1 + 3 * (step / 400 % 3);
		pushing = prng_below(prng, 8) >= bias;
		if (pushing && span)
			push_span(_metadata, self, n);
		else if (pushing)
			push_somehow(_metadata, self, n);
		else if (span)
			pop_span(_metadata, self, n);
		else
			pop_somehow(_metadata, self, n);
		compare(_metadata, self, step % 32 == 0);
	}
	ASSERT_GT(self->ch.rx->pos - params.start, edge - params.start);
}

TEST_F_TIMEOUT(random, agrees_with_the_model, WATCHDOG)
{
	/* Positions wrap at 2^32 in a 32-bit pointer, change sign at 2^63, and wrap at 2^64. */
	static const uint64_t edges[] = { 2000, 1ULL << 32, 1ULL << 63, 0 };
	unsigned int i;

	for (i = 0; i < COUNT(160); i++)
		run_channel(_metadata, self, variant, edges[i % ARRAY_SIZE(edges)]);
}

TEST_HARNESS_MAIN
