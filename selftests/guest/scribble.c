// SPDX-License-Identifier: GPL-2.0
/*
 * A peer overwrites every shared field with wrong and random values. The other
 * end may get data, -EAGAIN or -EPROTO, and nothing else. SPSCQ_SEED picks the values.
 */
#include <inttypes.h>
#include <poll.h>
#include <sched.h>
#include <kselftest_harness.h>

#include "leaks.h"
#include "scribbler.h"

#define TIMEOUT		900
#define SEGMENTS	6
#define SCRIBBLES	8

FIXTURE(scribble) {
	struct holder bystander[2];
	struct holder ends[2];
	struct holder *victim, *peer;
	uint64_t prng;
	int rounds, noticed;
};

FIXTURE_VARIANT(scribble) {
	enum holder_kind kind;
	enum spscq_role role;
};

FIXTURE_VARIANT_ADD(scribble, kernel_producer) { HOLDER_KERNEL, SPSCQ_PRODUCER };
FIXTURE_VARIANT_ADD(scribble, kernel_consumer) { HOLDER_KERNEL, SPSCQ_CONSUMER };
FIXTURE_VARIANT_ADD(scribble, atomic_producer) { HOLDER_ATOMIC, SPSCQ_PRODUCER };
FIXTURE_VARIANT_ADD(scribble, atomic_consumer) { HOLDER_ATOMIC, SPSCQ_CONSUMER };
FIXTURE_VARIANT_ADD(scribble, write) { HOLDER_SYSCALL, SPSCQ_PRODUCER };
FIXTURE_VARIANT_ADD(scribble, read) { HOLDER_SYSCALL, SPSCQ_CONSUMER };
FIXTURE_VARIANT_ADD(scribble, library_producer) { HOLDER_LIBRARY, SPSCQ_PRODUCER };
FIXTURE_VARIANT_ADD(scribble, library_consumer) { HOLDER_LIBRARY, SPSCQ_CONSUMER };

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
			enum holder_kind kind, unsigned int shape)
{
	struct spscq_params params = shape_params(shape, 2 + roll(self, 5), SEGMENTS);
	int i, err;

	params.start = roll(self, 2) ? -roll(self, 256) : 0;
	ASSERT_EQ(0, holder_pair(self->ends, &params, HOLDER_SYSCALL, HOLDER_SYSCALL));
	ASSERT_EQ(0, holder_pass(self->peer, HOLDER_LIBRARY));
	ASSERT_EQ(0, holder_pass(self->victim, kind));
	for (i = 0; i < 3; i++) {
		err = holder_move(&self->ends[i % 2], roll(self, 16), 0);
		ASSERT_TRUE(!err || err == -EAGAIN);
	}
	self->rounds++;
}

static void end_round(struct __test_metadata *_metadata, FIXTURE_DATA(scribble) * self)
{
	ASSERT_EQ(0, leaks_bystander_works(self->bystander));
	holder_close_pair(self->ends);
}

static void strike(FIXTURE_DATA(scribble) * self, unsigned int target)
{
	struct holder *peer = self->peer;

	scribble(peer->fd, holder_mapping(peer), &peer->layout, target, &self->prng);
}

static bool tolerable(const struct holder *h, int err)
{
	/* With a forged counter, an empty record looks like the end of the stream. */
	if (err == -EPIPE)
		return h->kind == HOLDER_SYSCALL && h->role == SPSCQ_CONSUMER &&
		       h->layout.format == SPSCQ_RECORDS;
	/* -EILSEQ is data, though not what an honest peer would have sent. */
	return !err || err == -EAGAIN || err == -EPROTO || err == -EILSEQ;
}

static int take_turns(struct __test_metadata *_metadata, FIXTURE_DATA(scribble) * self,
		      unsigned int target)
{
	int i, err = 0;

	for (i = 0; i < SCRIBBLES && err != -EPROTO; i++) {
		strike(self, i % 4 == 3 ? roll(self, scribble_targets) : target);
		err = holder_move(self->victim, 1 + roll(self, 12), 0);
		if (!tolerable(self->victim, err) || err == -EPROTO)
			return err;
		/* Have the kernel judge readiness by what is there now. */
		ASSERT_GE(holder_events(self->peer, 0), 0);
		ASSERT_TRUE(tolerable(self->peer, holder_move(self->peer, roll(self, 12), 0)));
	}

	/* The kernel tidies up after the peer's mapping, and the victim starts afresh. */
	ASSERT_EQ(0, holder_pass(self->peer, HOLDER_SYSCALL));
	return holder_pass(self->victim, self->victim->kind) ?: holder_move(self->victim, 12, 0);
}

TEST_F_TIMEOUT(scribble, every_field, TIMEOUT)
{
	unsigned int shape, target, step = scaled(1, 3);
	int err;

	for (shape = 0; shape < NR_SHAPES; shape++) {
		for (target = shape / 2 % step; target < scribble_targets; target += step) {
			begin_round(_metadata, self, variant->kind, shape);
			err = take_turns(_metadata, self, target);
			ASSERT_TRUE(tolerable(self->victim, err))
				TH_LOG("shape %u, %s: %s", shape, scribble_name(target),
				       strerror(-err));
			if (err == -EPROTO) {
				self->noticed++;
				ASSERT_EQ(-EPROTO, holder_move(self->victim, 1, 0));
				ASSERT_TRUE(wait_until(holder_events(self->peer, 0) & POLLERR));
			}
			end_round(_metadata, self);
		}
	}
	EXPECT_GT(self->noticed, 0);
	EXPECT_TRUE(leaks_none(self->bystander));
}

/* The victim streams in a thread of its own, and sleeps when it must. */
TEST_F_TIMEOUT(scribble, while_running, TIMEOUT)
{
	unsigned int round, i;
	int err;

	for (round = 0; round < NR_SHAPES * scaled(4, 1); round++) {
		begin_round(_metadata, self, variant->kind, round % NR_SHAPES);
		ASSERT_EQ(0, holder_start(self->victim, 0, false));
		for (i = 0, err = 0; i < 64 && err != -EPROTO; i++) {
			err = holder_move(self->peer, 1 + roll(self, 32), 0);
			ASSERT_TRUE(tolerable(self->peer, err));
			strike(self, roll(self, scribble_targets));
			if (err == -EAGAIN)
				sched_yield();
		}
		ASSERT_EQ(0, leaks_bystander_works(self->bystander));

		/* However it was left, the victim must come to an end when the peer goes. */
		holder_close(self->peer);
		err = holder_join(self->victim);
		ASSERT_TRUE(err == -EPROTO || err == -EPIPE)
			TH_LOG("round %u: %s", round, strerror(-err));
		self->noticed += err == -EPROTO;
		end_round(_metadata, self);
	}
	EXPECT_TRUE(leaks_none(self->bystander));
}

TEST_HARNESS_MAIN
