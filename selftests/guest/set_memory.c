// SPDX-License-Identifier: GPL-2.0
/* The CPUs of a set share its cap. There, events are lost or overwritten, and counted exactly. */
#include "set_fixture.h"

SET_FIXTURE(set)
SET_FIXTURE_FORMATS(cap)
SET_FIXTURE_FORMATS(overwrite)

SET_TEST(set, takes_little_memory_while_idle)
{
	struct test_set *set = &self->set;
	struct spscq_stat stat;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	ASSERT_TRUE(set_shrinks(set));
	/* A reader that keeps up keeps each CPU in its one segment. */
	for (int i = 0; i < 20; i++) {
		ASSERT_EQ(0, set_emit(set, i % 2, set_per_segment(set) / 2));
		ASSERT_GT(set_drain(set), 0);
	}
	stat = set_stat();
	TH_LOG("%d CPUs: %llu bytes", set->cpus, stat.memory);
	EXPECT_EQ(stat.segments, stat.segments_allocated);
	EXPECT_EQ(stat.layout.segment_offset + stat.segments * stat.layout.segment_bytes,
		  stat.memory);
	EXPECT_LE(stat.segments, set->cpus * 3 / 2 + SPSCQ_SET_DEPTH);
}

SET_TEST(cap, any_cpu_can_use_nearly_all_of_it)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, small_set_params(variant->format, 0)));
	for (int cpu = 0; cpu < 2; cpu++) {
		EXPECT_GE(set_fill(set, cpu), set_room(set));
		EXPECT_EQ(set->layout.max_segments, set_stat().segments);
		ASSERT_GT(set_drain(set), 0);
		ASSERT_TRUE(set_shrinks(set));
	}
	EXPECT_TRUE(set_balanced(set));
}

SET_TEST(cap, each_cpu_is_told_of_its_own_losses)
{
	struct test_set *set = &self->set;
	uint64_t failed = 0;

	ASSERT_EQ(0, set_open(set, small_set_params(variant->format, 0)));
	for (int round = 0; round < 2; round++) {
		ASSERT_GT(set_fill(set, round), 0);
		/* The other CPU still has its own segment. */
		EXPECT_EQ(0, set_emit(set, !round, 10));
		EXPECT_EQ(-EAGAIN, set_emit(set, !round, 2 * set_per_segment(set)));
		ASSERT_GT(set_drain(set), 0);
		ASSERT_TRUE(set_shrinks(set));
	}
	for (int cpu = 0; cpu < 2; cpu++) {
		EXPECT_EQ(set_counts(set, cpu).failed, set->tally->cpu[cpu].lost);
		failed += set_counts(set, cpu).failed;
	}
	EXPECT_EQ(failed, spscq_lost(set->reader, SPSCQ_LOST_FULL) +
			  spscq_lost(set->reader, SPSCQ_LOST_RESERVE));
	EXPECT_GT(spscq_lost(set->reader, SPSCQ_LOST_FULL), set_per_segment(set));
	EXPECT_EQ(failed, spscq_drops(set->reader));
	EXPECT_TRUE(set_balanced(set));
}

SET_TEST(set, a_nested_emit_that_finds_no_segment_is_counted)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, small_set_params(SPSCQ_FIXED, 0)));
	set->checks &= ~CHECK_SEQUENCE;
	ASSERT_GT(set_fill(set, 0), 0);
	EXPECT_EQ(-EAGAIN, set_run(set, 1, (struct emit_run){ 7, EMIT_IN_PLACE, .nest = 1 }));
	ASSERT_GT(set_drain(set), 0);
	EXPECT_EQ(7, set->tally->cpu[1].lost);
	EXPECT_TRUE(set_balanced(set));
}

/* Read more slowly than every CPU emits, with pauses of all lengths. */
static void lag_behind(struct __test_metadata *_metadata, struct test_set *set)
{
	uint64_t prng = prng_seed();
	int64_t start = now_ns();

	while (now_ns() - start < (set->tally->lost ? SEC : PATIENCE)) {
		for (int n = prng_below(&prng, 40); n; n--)
			ASSERT_GE(set_read(set, PATIENCE), 0);
		sleep_ns(prng_below(&prng, 30 * MSEC));
	}
	EXPECT_GT(set->tally->lost, 0);
}

SET_TEST(cap, a_slow_reader_gets_exact_counts)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, small_set_params(variant->format, 0)));
	flood_start(&self->flood, set, (struct emit_run){ .count = 2000 }, MSEC);
	lag_behind(_metadata, set);
	EXPECT_EQ(-EAGAIN, flood_stop(&self->flood));
	ASSERT_GE(set_drain(set), 0);
	EXPECT_TRUE(set_balanced(set));
	EXPECT_TRUE(set_shrinks(set));
}

static int open_overwriting(struct test_set *set, enum spscq_format format)
{
	int err = set_open(set, small_set_params(format, SPSCQ_OVERWRITE));

	set->checks &= ~CHECK_CAUSE;
	return err;
}

SET_TEST(overwrite, the_newest_events_fill_the_cap)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, open_overwriting(set, variant->format));
	set_detach(set);
	ASSERT_EQ(0, set_emit(set, 1, 3 * set_room(set)));
	ASSERT_EQ(0, set_attach(set));
	EXPECT_GE(set_drain(set), set_room(set) - 2 * set_per_segment(set));
	EXPECT_EQ(3 * set_room(set), set->tally->cpu[1].next[EMIT_TASK]);
	EXPECT_EQ(set->tally->lost, spscq_lost(set->reader, SPSCQ_LOST_OVERWRITTEN));
	EXPECT_EQ(set->tally->events, set_stat().items[SPSCQ_CONSUMER]);
	EXPECT_TRUE(set_balanced(set));
	EXPECT_TRUE(set_shrinks(set));
}

SET_TEST(overwrite, a_late_cpu_takes_segments_from_an_early_one)
{
	struct test_set *set = &self->set;
	int late;

	ASSERT_EQ(0, open_overwriting(set, variant->format));
	late = set_room(set) * 2 / 3;
	ASSERT_EQ(0, set_emit(set, 0, 2 * set_room(set)));
	ASSERT_EQ(0, set_emit(set, 1, late));
	ASSERT_GT(set_drain(set), late);
	EXPECT_EQ(late, set->tally->cpu[1].events);
	EXPECT_LT(set->tally->cpu[0].events, late);
	EXPECT_EQ(2 * set_room(set), set->tally->cpu[0].next[EMIT_TASK]);
	EXPECT_TRUE(set_balanced(set));
}

SET_TEST(overwrite, what_is_peeked_stays_intact)
{
	struct spscq_event events[SET_BATCH];
	struct test_set *set = &self->set;

	ASSERT_EQ(0, open_overwriting(set, variant->format));
	ASSERT_EQ(0, set_emit(set, 0, SET_BATCH));
	ASSERT_EQ(SET_BATCH, spscq_peek_events(set->reader, events, SET_BATCH, 0));
	for (int cpu = 0; cpu < 2; cpu++)
		ASSERT_EQ(0, set_emit(set, cpu, 2 * set_room(set)));
	for (int i = 0; i < SET_BATCH; i++)
		ASSERT_EQ(0, set_check(set, &events[i]));
	ASSERT_EQ(0, spscq_release_events(set->reader, SET_BATCH));
	ASSERT_GT(set_drain(set), 0);
	EXPECT_TRUE(set_balanced(set));
}

SET_TEST(overwrite, a_slow_reader_gets_exact_counts)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, open_overwriting(set, variant->format));
	flood_start(&self->flood, set, (struct emit_run){ .count = 2000 }, MSEC);
	lag_behind(_metadata, set);
	EXPECT_EQ(0, flood_stop(&self->flood));
	ASSERT_GE(set_drain(set), 0);
	EXPECT_EQ(set->tally->lost, spscq_lost(set->reader, SPSCQ_LOST_OVERWRITTEN));
	EXPECT_TRUE(set_balanced(set));
	EXPECT_TRUE(set_shrinks(set));
}

SET_TEST(set, timers_and_nmis_overwrite_too)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, open_overwriting(set, SPSCQ_RECORDS));
	/* A report of loss does not say which source's events are missing. */
	set->checks = CHECK_TIME;
	ASSERT_EQ(0, set_emit(set, 0, 2 * set_room(set)));
	ASSERT_EQ(0, set_timers(set, scaled(500, 2000) * set->cpus));
	flood_start(&self->flood, set, (struct emit_run){ 2000, .flags = EMIT_IN_PLACE }, MSEC);
	lag_behind(_metadata, set);
	ASSERT_EQ(0, flood_stop(&self->flood));
	ASSERT_EQ(0, set_timers(set, 0));
	ASSERT_GE(set_drain(set), 0);
	for (int cpu = 0; cpu < set->cpus; cpu++)
		EXPECT_EQ(0, set_counts(set, cpu).failed);
	EXPECT_TRUE(set_balanced(set));
}

TEST_HARNESS_MAIN
