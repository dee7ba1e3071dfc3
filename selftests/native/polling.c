// SPDX-License-Identifier: GPL-2.0
/* A consumer that keeps trying an empty channel notices any change at its very next try. */
#include "channel.h"

/* More than the failures between two checks of shared memory. */
#define MOST_TRIES	300

FIXTURE(polling) {
	struct channel ch;
};

FIXTURE_VARIANT(polling) {
	enum spscq_format format;
	bool unbounded;
};

FIXTURE_VARIANT_ADD(polling, slots) { SPSCQ_SLOTS, false };
FIXTURE_VARIANT_ADD(polling, growing_slots) { SPSCQ_SLOTS, true };
FIXTURE_VARIANT_ADD(polling, fixed) { SPSCQ_FIXED, false };
FIXTURE_VARIANT_ADD(polling, growing_records) { SPSCQ_RECORDS, true };

FIXTURE_SETUP(polling)
{
	ASSERT_EQ(0, channel_open(&self->ch, test_params(variant->format, variant->unbounded, 0)));
}

FIXTURE_TEARDOWN(polling)
{
	channel_close(&self->ch);
}

/* Returns -EAGAIN if all @tries to get item @n do. */
static int try_often(struct spscq_end *rx, uint64_t n, int tries)
{
	int err = -EAGAIN;

	while (tries-- && err == -EAGAIN)
		err = get_nth(rx, n, 0);
	return err;
}

TEST_F(polling, sees_an_item)
{
	int n;

	for (n = 1; n <= MOST_TRIES; n++) {
		ASSERT_EQ(-EAGAIN, try_often(self->ch.rx, n, n));
		ASSERT_EQ(0, put_nth(self->ch.tx, n, 0));
		ASSERT_EQ(0, get_nth(self->ch.rx, n, 0));
	}
}

TEST_F(polling, sees_the_end)
{
	ASSERT_EQ(-EAGAIN, try_often(self->ch.rx, 0, 3));
	ASSERT_EQ(0, spscq_shutdown(self->ch.tx));
	EXPECT_EQ(-EPIPE, get_nth(self->ch.rx, 0, 0));
}

TEST_F(polling, sees_a_gap)
{
	ASSERT_EQ(0, spscq_pop_lost(self->ch.rx));
	ASSERT_EQ(-EAGAIN, try_often(self->ch.rx, 0, 3));
	ASSERT_EQ(0, spscq_skip(self->ch.tx, 5));
	EXPECT_EQ(-ENOBUFS, get_nth(self->ch.rx, 0, 0));
	EXPECT_EQ(5, spscq_pop_lost(self->ch.rx));
}

TEST_HARNESS_MAIN
