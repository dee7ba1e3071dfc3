// SPDX-License-Identifier: GPL-2.0
/*
 * A peer overwrites every shared field with wrong and random values. The other
 * end may get data, -EAGAIN or -EPROTO, and nothing else. SPSCQ_SEED picks the values.
 */
#include <inttypes.h>
#include <poll.h>
#include <sched.h>
#include <kselftest_harness.h>

#include "channels.h"
#include "leaks.h"
#include "scribbler.h"

#define TIMEOUT		900
#define SEGMENTS	6
#define SCRIBBLES	8

FIXTURE(scribble) {
	struct test_end bystander[2];
	struct test_end ends[2];
	struct test_end *victim, *peer;
	uint64_t prng;
	int rounds, noticed;
};

FIXTURE_VARIANT(scribble) {
	enum end_kind kind;
	enum spscq_role role;
};

FIXTURE_VARIANT_ADD(scribble, kernel_producer) { END_KERNEL, SPSCQ_PRODUCER };
FIXTURE_VARIANT_ADD(scribble, kernel_consumer) { END_KERNEL, SPSCQ_CONSUMER };
FIXTURE_VARIANT_ADD(scribble, atomic_producer) { END_ATOMIC, SPSCQ_PRODUCER };
FIXTURE_VARIANT_ADD(scribble, atomic_consumer) { END_ATOMIC, SPSCQ_CONSUMER };
FIXTURE_VARIANT_ADD(scribble, write) { END_FILE, SPSCQ_PRODUCER };
FIXTURE_VARIANT_ADD(scribble, read) { END_FILE, SPSCQ_CONSUMER };
FIXTURE_VARIANT_ADD(scribble, library_producer) { END_MAPPED, SPSCQ_PRODUCER };
FIXTURE_VARIANT_ADD(scribble, library_consumer) { END_MAPPED, SPSCQ_CONSUMER };

FIXTURE_SETUP(scribble)
{
	self->victim = &self->ends[variant->role];
	self->peer = &self->ends[!variant->role];
	self->prng = pattern_hash(prng_seed()) + variant->kind * 2 + variant->role;
	ASSERT_EQ(0, leaks_begin(self->bystander));
}

FIXTURE_TEARDOWN(scribble)
{
	TH_LOG("SPSCQ_SEED=%" PRIu64 ": %d of %d channels broke", prng_seed(), self->noticed,
	       self->rounds);
}

static uint64_t roll(FIXTURE_DATA(scribble) * self, uint64_t bound)
{
	return prng_below(&self->prng, bound);
}

/* A small channel, after some honest traffic. */
static void begin_round(struct __test_metadata *_metadata, FIXTURE_DATA(scribble) * self,
			enum end_kind kind, unsigned int shape)
{
	struct spscq_params params = shape_params(shape, 2 + roll(self, 5), SEGMENTS);
	bool overwrites = params.flags & SPSCQ_OVERWRITE;
	int i, err;

	params.start = roll(self, 2) ? -roll(self, 256) : 0;
	ASSERT_EQ(0, end_pair(self->ends, &params, END_FILE, END_FILE));
	ASSERT_EQ(0, end_pass(self->peer, END_MAPPED));
	ASSERT_EQ(0, end_pass(self->victim, kind));
	for (i = 0; i < 3; i++) {
		err = end_move(&self->ends[i % 2], roll(self, overwrites ? 48 : 16), 0);
		/* The consumer has not asked to be told of what it misses. */
		ASSERT_TRUE(!err || err == -EAGAIN || (err == -EILSEQ && overwrites));
	}
	self->rounds++;
}

static void end_round(struct __test_metadata *_metadata, FIXTURE_DATA(scribble) * self)
{
	ASSERT_EQ(0, leaks_bystander_works(self->bystander));
	end_close_pair(self->ends);
}

static void strike(FIXTURE_DATA(scribble) * self, unsigned int target)
{
	struct test_end *peer = self->peer;

	scribble(peer->fd, end_mapping(peer), &peer->layout, target, &self->prng);
}

static bool tolerable(const struct test_end *e, int err)
{
	/* With a forged counter, an empty record looks like the end of the stream. */
	if (err == -EPIPE)
		return e->kind == END_FILE && e->role == SPSCQ_CONSUMER &&
		       e->layout.format == SPSCQ_RECORDS;
	/* -EILSEQ is data, though not what an honest peer would have sent. */
	return !err || err == -EAGAIN || err == -EPROTO || err == -EILSEQ;
}

static int take_turns(struct __test_metadata *_metadata, FIXTURE_DATA(scribble) * self,
		      unsigned int target)
{
	int i, err = 0;

	for (i = 0; i < SCRIBBLES && err != -EPROTO; i++) {
		strike(self, i % 4 == 3 ? roll(self, scribble_targets) : target);
		err = end_move(self->victim, 1 + roll(self, 12), 0);
		if (!tolerable(self->victim, err) || err == -EPROTO)
			return err;
		/* Have the kernel judge readiness by what is there now. */
		ASSERT_GE(end_events(self->peer), 0);
		ASSERT_TRUE(tolerable(self->peer, end_move(self->peer, roll(self, 12), 0)));
	}

	/* The kernel tidies up after the peer's mapping, and the victim starts afresh. */
	ASSERT_EQ(0, end_pass(self->peer, END_FILE));
	return end_pass(self->victim, self->victim->kind) ?: end_move(self->victim, 12, 0);
}

TEST_F_TIMEOUT(scribble, every_field, TIMEOUT)
{
	unsigned int shape, target;
	int err;

	for (shape = 0; shape < NR_ALL_SHAPES; shape++) {
		/* The later shapes share most of their code with the others, and take turns. */
		unsigned int step = shape < NR_SHAPES ? scaled(1, 3) : scaled(3, 7);

		target = (shape < NR_SHAPES ? shape / 2 : shape) % step;
		for (; target < scribble_targets; target += step) {
			if (scribble_needs_overwriting(target) && shape < NR_LOSSLESS_SHAPES)
				continue;
			begin_round(_metadata, self, variant->kind, shape);
			err = take_turns(_metadata, self, target);
			ASSERT_TRUE(tolerable(self->victim, err))
				TH_LOG("shape %u, %s: %s", shape, scribble_name(target),
				       strerror(-err));
			if (err == -EPROTO) {
				self->noticed++;
				ASSERT_EQ(-EPROTO, end_move(self->victim, 1, 0));
				ASSERT_TRUE(wait_until(end_events(self->peer) & POLLERR));
			}
			end_round(_metadata, self);
		}
	}
	EXPECT_GT(self->noticed, 0);
	EXPECT_TRUE(leaks_none(self->bystander));
}

/* A peer that sent SPSCQ_IOC_ABANDON leaves its end vacant, so a successor has to close that. */
static void dismiss_peer(FIXTURE_DATA(scribble) * self)
{
	end_close(self->peer);
	if (end_stat(self->victim).end_state[self->peer->role] == SPSCQ_END_UNUSED &&
	    !end_peer(self->peer, self->victim, END_FILE))
		end_close(self->peer);
}

/* The victim streams in a thread of its own, and sleeps when it must. */
TEST_F_TIMEOUT(scribble, while_running, TIMEOUT)
{
	struct end_job drain = { .verbs = STREAM_MIXED, .unchecked = true };
	unsigned int round, i;
	int err;

	for (round = 0; round < NR_ALL_SHAPES * scaled(3, 1); round++) {
		begin_round(_metadata, self, variant->kind, round % NR_ALL_SHAPES);
		ASSERT_EQ(0, end_start(self->victim, drain));
		for (i = 0, err = 0; i < 64 && err != -EPROTO; i++) {
			err = end_move(self->peer, 1 + roll(self, 32), 0);
			ASSERT_TRUE(tolerable(self->peer, err));
			strike(self, roll(self, scribble_targets));
			if (err == -EAGAIN)
				sched_yield();
		}
		ASSERT_EQ(0, leaks_bystander_works(self->bystander));

		/* However it was left, the victim must come to an end when the peer goes. */
		dismiss_peer(self);
		err = end_join(self->victim);
		ASSERT_TRUE(err == -EPROTO || err == -EPIPE)
			TH_LOG("round %u: %s", round, strerror(-err));
		self->noticed += err == -EPROTO;
		end_round(_metadata, self);
	}
	EXPECT_TRUE(leaks_none(self->bystander));
}

TEST_HARNESS_MAIN
