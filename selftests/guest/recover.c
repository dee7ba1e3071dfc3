// SPDX-License-Identifier: GPL-2.0
/* A producer recovers a named channel that its consumer has corrupted. */
#include <sys/ioctl.h>
#include <kselftest_harness.h>

#include "channels.h"
#include "leaks.h"
#include "scribbler.h"

#define TIMEOUT		300
#define NAME		"recover"
#define ENTRIES		4
#define SEGMENTS	6

FIXTURE(recover) {
	struct test_end bystander[2];
	struct test_end tx, rx;
};

FIXTURE_VARIANT(recover) {
	enum end_kind producer;
};

FIXTURE_VARIANT_ADD(recover, write) { END_FILE };
FIXTURE_VARIANT_ADD(recover, mapped) { END_MAPPED };
FIXTURE_VARIANT_ADD(recover, kernel) { END_KERNEL };
FIXTURE_VARIANT_ADD(recover, atomic) { END_ATOMIC };

FIXTURE_SETUP(recover)
{
	ASSERT_EQ(0, leaks_begin(self->bystander));
}

FIXTURE_TEARDOWN(recover)
{
	spscq_remove(NAME);
}

/* One item has been read, and the rest of a ring is queued. */
static void begin(struct __test_metadata *_metadata, FIXTURE_DATA(recover) * self,
		  enum end_kind kind, unsigned int shape)
{
	struct spscq_params params = shape_params(shape, ENTRIES, SEGMENTS);

	params.start = -16ULL;
	ASSERT_EQ(0, create_named(NAME, &params, 0600));
	ASSERT_EQ(0, end_attach(&self->rx, NAME, SPSCQ_CONSUMER, END_MAPPED));
	ASSERT_EQ(0, end_attach(&self->tx, NAME, SPSCQ_PRODUCER, kind));
	ASSERT_EQ(0, end_move(&self->tx, ENTRIES, 0) ?: end_step(&self->rx, 0));
}

static int break_channel(FIXTURE_DATA(recover) * self)
{
	return ioctl(self->rx.fd, SPSCQ_IOC_SIGNAL, SPSCQ_REQ_BREAK) < 0 ? -errno : 0;
}

/* Run several rings' worth through it, and remove it. */
static void finish(struct __test_metadata *_metadata, FIXTURE_DATA(recover) * self)
{
	for (int i = 0; i < 2 * SEGMENTS; i++) {
		ASSERT_EQ(0, end_move(&self->tx, ENTRIES, PATIENCE));
		ASSERT_EQ(-EAGAIN, end_exhaust(&self->rx));
		ASSERT_EQ(self->tx.next, self->rx.next);
	}
	ASSERT_EQ(0, spscq_remove(NAME));
	end_close(&self->tx);
	end_close(&self->rx);
}

TEST_F_TIMEOUT(recover, next_consumer_is_told_of_the_loss, TIMEOUT)
{
	struct test_end *tx = &self->tx, *rx = &self->rx;

	for (unsigned int shape = 0; shape < NR_ALL_SHAPES; shape++) {
		begin(_metadata, self, variant->producer, shape);
		ASSERT_EQ(0, break_channel(self));
		ASSERT_EQ(-EPROTO, end_step(tx, 0));
		ASSERT_EQ(-EBUSY, end_recover(tx));
		ASSERT_EQ(-EBADF, end_recover(rx));
		end_close(rx);
		ASSERT_EQ(-EPROTO, end_attach(rx, NAME, SPSCQ_CONSUMER, END_MAPPED));

		ASSERT_EQ(0, end_recover(tx));
		ASSERT_EQ(0, end_stat(tx).state);
		ASSERT_EQ(0, end_attach(rx, NAME, SPSCQ_CONSUMER, END_MAPPED));
		rx->next = 1;
		ASSERT_EQ(ENTRIES - 1, end_pop_lost(rx))
			TH_LOG("shape %u", shape);
		EXPECT_EQ(ENTRIES - 1, spscq_lost(rx->handle, SPSCQ_LOST_SKIPPED));
		finish(_metadata, self);
	}
	EXPECT_TRUE(leaks_none(self->bystander));
}

TEST_F_TIMEOUT(recover, overwritten_items_count_once, TIMEOUT)
{
	struct test_end *tx = &self->tx, *rx = &self->rx;

	for (unsigned int shape = NR_LOSSLESS_SHAPES; shape < NR_ALL_SHAPES; shape++) {
		uint64_t overwritten;

		begin(_metadata, self, variant->producer, shape);
		/* More is then missing than the channel could ever hold. */
		while (tx->next < rx->layout.map_bytes / sizeof(uint64_t) * 2)
			ASSERT_EQ(0, end_move(tx, 1000, 0));
		overwritten = spscq_lost(rx->handle, SPSCQ_LOST_OVERWRITTEN);
		ASSERT_GT(overwritten, 0);
		ASSERT_EQ(0, break_channel(self));
		end_close(rx);

		ASSERT_EQ(0, end_recover(tx));
		ASSERT_EQ(0, end_attach(rx, NAME, SPSCQ_CONSUMER, END_MAPPED));
		rx->next = 1;
		ASSERT_EQ(tx->next - 1, end_pop_lost(rx))
			TH_LOG("shape %u", shape);
		EXPECT_EQ(overwritten, spscq_lost(rx->handle, SPSCQ_LOST_OVERWRITTEN));
		EXPECT_EQ(tx->next - 1 - overwritten, spscq_lost(rx->handle, SPSCQ_LOST_SKIPPED));
		finish(_metadata, self);
	}
}

TEST_F(recover, sound_channel_is_left_alone)
{
	begin(_metadata, self, variant->producer, 1);
	ASSERT_EQ(0, end_recover(&self->tx));
	ASSERT_EQ(0, end_move(&self->rx, ENTRIES - 1, 0));
	finish(_metadata, self);
}

TEST_F_TIMEOUT(recover, whatever_was_written, TIMEOUT)
{
	struct test_end *tx = &self->tx, *rx = &self->rx;
	uint64_t prng = prng_seed();

	for (unsigned int round = 0; round < NR_ALL_SHAPES * scaled(3, 1); round++) {
		begin(_metadata, self, variant->producer, round % NR_ALL_SHAPES);
		ASSERT_EQ(0, break_channel(self));
		for (unsigned int target = 0; target < scribble_targets; target++)
			if (!strstr(scribble_name(target), "ABANDON") && prng_below(&prng, 2))
				scribble(rx->fd, end_mapping(rx), &rx->layout, target, &prng);
		end_close(rx);

		ASSERT_EQ(0, end_recover(tx))
			TH_LOG("round %u", round);
		ASSERT_EQ(0, end_attach(rx, NAME, SPSCQ_CONSUMER, END_MAPPED));
		rx->next = tx->next;
		finish(_metadata, self);
	}
	EXPECT_TRUE(leaks_none(self->bystander));
}

/* These counts make the average record take no room, unless the module bounds it. */
TEST_F(recover, counts_that_the_producer_has_forged)
{
	struct spscq_side *side[2];

	ASSERT_EQ(0, create_named(NAME, &(struct spscq_params){ .format = SPSCQ_RECORDS }, 0600));
	ASSERT_EQ(0, end_attach(&self->rx, NAME, SPSCQ_CONSUMER, END_MAPPED));
	ASSERT_EQ(0, end_attach(&self->tx, NAME, SPSCQ_PRODUCER, variant->producer));
	for_each_role(role)
		side[role] = (void *)((char *)end_mapping(&self->rx) +
				      self->rx.layout.side_offset[role]);
	side[SPSCQ_PRODUCER]->items = 1;
	side[SPSCQ_PRODUCER]->bytes = -8ULL;
	side[SPSCQ_CONSUMER]->items = 2;
	ASSERT_EQ(0, break_channel(self));
	end_close(&self->rx);

	ASSERT_EQ(0, end_recover(&self->tx));
	ASSERT_EQ(0, end_attach(&self->rx, NAME, SPSCQ_CONSUMER, END_MAPPED));
	finish(_metadata, self);
}

TEST(not_in_process)
{
	struct spscq_end *tx, *rx;

	ASSERT_EQ(0, spscq_create_local(&(struct spscq_params){}, &tx, &rx));
	EXPECT_EQ(-EOPNOTSUPP, spscq_recover(tx));
}

TEST_HARNESS_MAIN
