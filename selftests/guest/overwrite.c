// SPDX-License-Identifier: GPL-2.0
/* Overwriting, in every format and through each kind of end. contexts.c has the NMIs. */
#include <inttypes.h>
#include <poll.h>
#include <kselftest_harness.h>

#include "channels.h"

#define TIMEOUT		300
#define NAME		"overwrite"
#define ENTRIES		3
#define SEGMENTS	5
/* More items than the channel holds, even if they are short records. */
#define LAP		(4 * ENTRIES * SEGMENTS)
#define MIB		(1 << 20)

FIXTURE(overwrite) {
	struct test_end ends[2];
	struct test_end *tx, *rx;
	uint64_t prng;
};

FIXTURE_VARIANT(overwrite) {
	enum end_kind producer, consumer;
};

FIXTURE_VARIANT_ADD(overwrite, mapped) { END_MAPPED, END_MAPPED };
FIXTURE_VARIANT_ADD(overwrite, write_to_kernel) { END_FILE, END_KERNEL };
FIXTURE_VARIANT_ADD(overwrite, kernel_to_mapped) { END_KERNEL, END_MAPPED };
FIXTURE_VARIANT_ADD(overwrite, atomic_to_read) { END_ATOMIC, END_FILE };
FIXTURE_VARIANT_ADD(overwrite, kernel_to_atomic) { END_KERNEL, END_ATOMIC };

FIXTURE_SETUP(overwrite)
{
	self->tx = &self->ends[SPSCQ_PRODUCER];
	self->rx = &self->ends[SPSCQ_CONSUMER];
	self->prng = prng_seed();
}

FIXTURE_TEARDOWN(overwrite)
{
	spscq_remove(NAME);
}

/* A new channel, whose positions soon wrap, and whose consumer has asked for reports. */
static int renew(FIXTURE_DATA(overwrite) * self, const FIXTURE_VARIANT(overwrite) * variant,
		 enum spscq_format format, unsigned int entries, unsigned int segments)
{
	struct spscq_params params = shape_params(OVERWRITING(format), entries, segments);

	params.start = -61ULL;
	end_close_pair(self->ends);
	return end_pair(self->ends, &params, variant->producer, variant->consumer) ?:
	       end_pop_lost(self->rx);
}

static uint64_t overwritten(const struct test_end *e)
{
	__u64 lost[SPSCQ_MAX_CAUSES];

	return spscq_lookup_lost(end_stat(e).id, lost) ? UINT64_MAX : lost[SPSCQ_LOST_OVERWRITTEN];
}

/* Every item that was pushed is popped, queued or overwritten, and none was refused. */
static void check_counts(struct __test_metadata *_metadata, const struct test_end *e,
			 uint64_t queued)
{
	struct spscq_stat stat = end_stat(e);

	ASSERT_EQ(stat.items[SPSCQ_PRODUCER], stat.items[SPSCQ_CONSUMER] + queued + overwritten(e));
	ASSERT_EQ(0, stat.drops);
	ASSERT_LE(stat.segments, e->layout.max_segments);
}

static void drain(struct __test_metadata *_metadata, FIXTURE_DATA(overwrite) * self)
{
	ASSERT_EQ(-EAGAIN, end_follow(self->rx, UINT64_MAX, 0))
		TH_LOG("format %u, item %" PRIu64, self->rx->layout.format, self->rx->next);
	ASSERT_EQ(self->tx->next, self->rx->next);
	check_counts(_metadata, self->rx, 0);
}

/* The end goes through another kind of holder, and comes back. */
static int hand_round(FIXTURE_DATA(overwrite) * self, struct test_end *e)
{
	enum end_kind kind = e->kind;
	int ret = end_pass(e, END_FILE + prng_below(&self->prng, END_ATOMIC)) ?: end_pass(e, kind);

	if (!ret && e->role == SPSCQ_CONSUMER)
		ret = end_pop_lost(e);
	return ret < 0 ? ret : 0;
}

TEST_F_TIMEOUT(overwrite, gaps_are_exact_among_skips_and_handovers, TIMEOUT)
{
	struct test_end *tx = self->tx, *rx = self->rx;

	for (int format = SPSCQ_SLOTS; format <= SPSCQ_BYTES; format++) {
		ASSERT_EQ(0, renew(self, variant, format, ENTRIES, SEGMENTS));
		for (uint64_t i = 0; i < scaled(300, 100); i++) {
			unsigned int roll = prng_below(&self->prng, 32);
			unsigned int n = 1 + prng_below(&self->prng, LAP / 3);
			int err;

			if (roll < 2)
				err = hand_round(self, &self->ends[roll]);
			else if (roll < 12)
				err = end_skip(tx, n);
			else if (roll < 20)
				err = end_move(tx, n, 0);
			else
				err = end_follow(rx, n, 0);
			ASSERT_TRUE(!err || (err == -EAGAIN && roll >= 20))
				TH_LOG("format %d, roll %u: %s", format, roll, strerror(-err));
			if (rx->handle)
				check_counts(_metadata, rx, spscq_length(rx->handle));
		}
		drain(_metadata, self);
		EXPECT_GT(overwritten(rx), 0);
	}
}

TEST_F_TIMEOUT(overwrite, lapped_while_reading, TIMEOUT)
{
	struct end_job flood = { .verbs = STREAM_MIXED, .cpus = 1 };
	struct test_end *tx = self->tx, *rx = self->rx;

	for (int format = SPSCQ_SLOTS; format <= SPSCQ_BYTES; format++) {
		uint64_t missed = 0;

		ASSERT_EQ(0, renew(self, variant, format, 21, 4));
		ASSERT_EQ(0, end_start(tx, flood));
		for (uint64_t laps = 0; laps < scaled(20, 5); laps++) {
			ASSERT_EQ(0, end_follow(rx, prng_below(&self->prng, 200), PATIENCE))
				TH_LOG("format %d, item %" PRIu64, format, rx->next);
			ASSERT_TRUE(wait_until(overwritten(rx) > missed));
			missed = overwritten(rx);
		}
		ASSERT_EQ(0, end_shutdown(rx));
		ASSERT_EQ(-EPIPE, end_join(tx));
		ASSERT_EQ(-EPIPE, end_follow(rx, UINT64_MAX, 0));
		EXPECT_EQ(end_stat(rx).items[SPSCQ_PRODUCER], rx->next);
		check_counts(_metadata, rx, 0);
	}
}

TEST_F(overwrite, begun_segment_is_spared)
{
	struct test_end *tx = self->tx, *rx = self->rx;

	for (int format = SPSCQ_SLOTS; format <= SPSCQ_BYTES; format++) {
		const void *item = NULL;
		int len = -1;

		ASSERT_EQ(0, renew(self, variant, format, ENTRIES, SEGMENTS));
		ASSERT_EQ(0, end_move(tx, ENTRIES, 0) ?: end_step(rx, 0));
		if (rx->handle && format == SPSCQ_BYTES)
			len = spscq_peek_items(rx->handle, 1, &item);
		else if (rx->handle && format != SPSCQ_SLOTS)
			len = spscq_peek_record(rx->handle, &item);

		ASSERT_EQ(0, end_move(tx, LAP, 0));
		ASSERT_GT(overwritten(rx), 0);
		if (item)
			EXPECT_EQ(0, pattern_check(&rx->layout, item, len, 1));
		EXPECT_EQ(0, end_move(rx, ENTRIES - 1, 0));
		drain(_metadata, self);
	}
}

TEST_F(overwrite, ready_at_the_cap_whatever_the_watermark)
{
	struct test_end *tx = self->tx, *rx = self->rx;

	for (int format = SPSCQ_SLOTS; format <= SPSCQ_BYTES; format++) {
		ASSERT_EQ(0, renew(self, variant, format, ENTRIES, SEGMENTS));
		ASSERT_EQ(0, end_set_watermark(rx, 100 * LAP, 10 * PATIENCE));
		ASSERT_EQ(0, end_step(tx, 0));
		ASSERT_EQ(0, end_events(rx));
		for (int i = 0; i < LAP; i++) {
			ASSERT_EQ(POLLOUT, end_events(tx));
			ASSERT_FALSE(tx->handle && spscq_full(tx->handle));
			ASSERT_EQ(0, end_step(tx, 0));
		}
		EXPECT_EQ(POLLIN, end_events(rx));
		drain(_metadata, self);
		EXPECT_EQ(0, end_events(rx));
	}
}

TEST_F_TIMEOUT(overwrite, shrinks_afterwards, TIMEOUT)
{
	const int segments = 24;

	for (int format = SPSCQ_SLOTS; format <= SPSCQ_BYTES; format++) {
		const struct spscq_layout *layout = &self->rx->layout;
		int idle;

		ASSERT_EQ(0, renew(self, variant, format, 2, segments));
		ASSERT_TRUE(wait_until(!end_move(self->tx, 20, 0) && overwritten(self->rx) &&
				       end_segments(self->rx) == segments));
		drain(_metadata, self);
		idle = 1 + layout->cache + (end_in_kernel(self->tx) ? layout->reserve : 0);
		EXPECT_TRUE(wait_until(end_segments(self->rx) <= idle));
	}
}

/* A driver records with default sizes, and somebody comes to look afterwards. */
TEST_F_TIMEOUT(overwrite, newest_items_fill_the_cap, TIMEOUT)
{
	struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.flags = SPSCQ_UNBOUNDED | SPSCQ_OVERWRITE,
		.max_bytes = MIB,
		.item_size = 1024,
	};
	struct test_end *tx = self->tx, *rx = self->rx;
	uint64_t ring;

	ASSERT_EQ(0, create_named(NAME, &params, 0600));
	ASSERT_EQ(0, end_attach(tx, NAME, SPSCQ_PRODUCER, variant->producer));
	ASSERT_TRUE(wait_until(!end_move(tx, 256, 0) &&
			       end_segments(tx) == (int)tx->layout.max_segments));
	ASSERT_EQ(0, end_move(tx, 1024, 0));

	ASSERT_EQ(0, end_attach(rx, NAME, SPSCQ_CONSUMER, variant->consumer));
	ASSERT_GT(end_pop_lost(rx), 0);
	ring = tx->layout.room_bytes / params.item_size;
	EXPECT_GT(tx->next - rx->next, (tx->layout.max_segments - 2) * ring);
	EXPECT_EQ(0, end_move(rx, tx->next - rx->next, 0));
	drain(_metadata, self);
}

static int map_at(const struct test_end *e, unsigned int pages)
{
	void *map = mmap(NULL, e->layout.map_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, e->fd,
			 (off_t)pages * getpagesize());

	return map == MAP_FAILED ? -errno : munmap(map, e->layout.map_bytes);
}

TEST(mapping_needs_the_protocol)
{
	struct spscq_params params = shape_params(OVERWRITING(SPSCQ_SLOTS), ENTRIES, SEGMENTS);
	struct test_end ends[2];

	ASSERT_EQ(0, end_pair(ends, &params, END_FILE, END_FILE));
	ASSERT_EQ(0, end_step(&ends[SPSCQ_PRODUCER], 0));
	for_each_role(role) {
		EXPECT_EQ(-EOPNOTSUPP, map_at(&ends[role], 0));
		EXPECT_EQ(-EINVAL, map_at(&ends[role], 1));
		EXPECT_EQ(-EINVAL, map_at(&ends[role], SPSCQ_PROTOCOL_FLAGS));
		EXPECT_EQ(0, map_at(&ends[role], SPSCQ_OVERWRITE));
	}
	EXPECT_EQ(0, end_step(&ends[SPSCQ_CONSUMER], 0));
	end_close_pair(ends);

	params.flags = SPSCQ_UNBOUNDED;
	ASSERT_EQ(0, end_pair(ends, &params, END_FILE, END_FILE));
	EXPECT_EQ(-EINVAL, map_at(ends, SPSCQ_OVERWRITE));
}

TEST(bad_parameters)
{
	struct spscq_params small = shape_params(OVERWRITING(SPSCQ_SLOTS), ENTRIES, 3);
	struct spscq_params bounded = { .flags = SPSCQ_OVERWRITE };
	struct test_end e;

	for (enum end_kind kind = END_FILE; kind <= END_KERNEL; kind++) {
		EXPECT_EQ(-EINVAL, end_create(&e, &small, SPSCQ_PRODUCER, kind));
		EXPECT_EQ(-EINVAL, end_create(&e, &bounded, SPSCQ_PRODUCER, kind));
	}
}

TEST_HARNESS_MAIN
