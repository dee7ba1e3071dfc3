// SPDX-License-Identifier: GPL-2.0
/* Random calls on a set, while every CPU emits. SPSCQ_SEED chooses them. */
#include <poll.h>

#include "leaks.h"
#include "set_damage.h"
#include "set_fixture.h"

#define ROUND_NS	(300 * MSEC)

SET_FIXTURE(random)

/* Take some of a batch. Unless @honest, the events can be garbage. */
static int take_some(struct test_set *set, bool honest, uint64_t *prng)
{
	struct spscq_event events[SET_BATCH];
	int n = spscq_peek_events(set->reader, events, 1 + prng_below(prng, SET_BATCH),
				  prng_below(prng, 4) ? 0 : MSEC);

	if (n == -ENOBUFS)
		return honest ? set_check(set, events) : 0;
	if (n < 0)
		return n == -EAGAIN || n == -ETIMEDOUT || (n == -EPROTO && !honest) ? 0 : n;
	if (!prng_below(prng, 4))
		n = prng_below(prng, n);
	for (int i = 0; honest && i < n; i++)
		if (set_check(set, &events[i]))
			return -EILSEQ;
	return n ? spscq_release_events(set->reader, n) : 0;
}

static int emit_some(struct test_set *set, uint64_t *prng)
{
	struct emit_run run = {
		.count = prng_below(prng, 100),
		.flags = prng_below(prng, 2) ? EMIT_IN_PLACE : 0,
		.nest = prng_below(prng, 2),
	};
	int err = set_run(set, prng_below(prng, set->cpus), run);

	return err == -EAGAIN ? 0 : err;
}

static int random_call(struct test_set *set, bool honest, uint64_t *prng)
{
	struct pollfd pfd = { .fd = spscq_fd(set->reader), .events = POLLIN };

	switch (prng_below(prng, 40)) {
	case 0:
		set_detach(set);
		return set_attach(set);
	case 1:
		return spscq_set_watermark(set->reader, prng_below(prng, 100), MSEC);
	case 2:
		return spscq_set_ordered(set->reader, prng_below(prng, 2));
	case 3:
		return poll(&pfd, 1, 1) < 0 ? -errno : 0;
	case 4 ... 7:
		return emit_some(set, prng);
	case 8 ... 9:
		if (!honest)
			set_damage(set, prng_below(prng, 2 * set->layout.cpus),
				   prng_below(prng, set_targets()), prng);
		return 0;
	default:
		return take_some(set, honest, prng);
	}
}

static void run_rounds(struct __test_metadata *_metadata, FIXTURE_DATA(random) * self, bool honest)
{
	struct test_set *set = &self->set;
	struct test_end bystander[2];
	uint64_t prng = prng_seed();

	ASSERT_EQ(0, leaks_begin(bystander));
	for (int round = 0; round < 8; round++) {
		enum spscq_format kind = round & 1 ? SPSCQ_FIXED : SPSCQ_RECORDS;
		struct spscq_params params = tiny_set_params(kind, round & 2 ? SPSCQ_OVERWRITE : 0);
		int64_t start;

		params.max_bytes *= 2;
		/* The positions wrap in half of the rounds. */
		params.start = round & 4 ? -prng_below(&prng, 1 << 16) : 0;
		ASSERT_EQ(0, set_open(set, params));
		set->lanes = set->cpus * SPSCQ_SET_DEPTH;
		set->checks = 0;
		ASSERT_EQ(0, set_timers(set, scaled(2000, 6000)));
		flood_start(&self->flood, set, (struct emit_run){ .count = 20 }, MSEC);
		start = now_ns();
		for (int calls = 0; calls < 200 || now_ns() - start < ROUND_NS; calls++) {
			ASSERT_EQ(0, random_call(set, honest, &prng))
				TH_LOG("in round %d", round);
		}
		flood_stop(&self->flood);
		ASSERT_EQ(0, set_timers(set, 0));

		if (honest) {
			ASSERT_GE(set_drain(set), 0);
			EXPECT_EQ(0, set->tally->repeats);
			EXPECT_EQ(0, spscq_lost(set->reader, SPSCQ_LOST_SKIPPED));
			ASSERT_TRUE(set_balanced(set))
				TH_LOG("in round %d", round);
		}
		set_detach(set);
		ASSERT_TRUE(set_recovers(set))
			TH_LOG("in round %d", round);
		set_destroy(set);
	}
	EXPECT_TRUE(leaks_none(bystander));
}

SET_TEST(random, honest_calls_account_for_every_event)
{
	run_rounds(_metadata, self, true);
}

SET_TEST(random, damage_does_not_outlast_its_reader)
{
	run_rounds(_metadata, self, false);
}

TEST_HARNESS_MAIN
