// SPDX-License-Identifier: GPL-2.0
/* Whatever becomes of a set's reader, the next gets a set that works, and is told of any loss. */
#include <sys/ioctl.h>

#include "set_damage.h"
#include "set_fixture.h"

SET_FIXTURE(set)

FIXTURE_VARIANT(set) {
	enum spscq_format format;
	uint32_t flags;
};

FIXTURE_VARIANT_ADD(set, fixed) { SPSCQ_FIXED, 0 };
FIXTURE_VARIANT_ADD(set, records) { SPSCQ_RECORDS, 0 };
FIXTURE_VARIANT_ADD(set, overwriting) { SPSCQ_RECORDS, SPSCQ_OVERWRITE };

/* In a child: read until killed. */
static void read_for_ever(struct test_set *set, atomic_int *attached)
{
	if (set_attach(set))
		_exit(1);
	*attached = true;
	while (set_read(set, PATIENCE) >= 0)
		;
	_exit(2);
}

static void kill_readers(struct __test_metadata *_metadata, struct test_set *set, int kills)
{
	atomic_int *attached = mmap(NULL, sizeof(*attached), PROT_READ | PROT_WRITE,
				    MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	uint64_t prng = prng_seed();

	ASSERT_NE(MAP_FAILED, attached);
	for (int i = 0; i < kills; i++) {
		pid_t pid;

		*attached = false;
		pid = fork_bound();
		if (!pid)
			read_for_ever(set, attached);
		if (i % 8)
			ASSERT_TRUE(wait_until(*attached || task_state(pid) == 'Z'));
		sleep_ns(prng_below(&prng, 3 * MSEC));
		ASSERT_TRUE(kill_and_reap(pid));
	}
}

/* A reader that is killed can leave the tally's sums behind, but not its bitmap. */
static uint64_t count_seen(struct test_set *set)
{
	uint64_t seen = 0;

	for (uint64_t i = 0; i <= set_emitted(set) / 8; i++)
		seen += __builtin_popcount(set->tally->seen[i]);
	return seen;
}

static void expect_kills_lose_nothing(struct __test_metadata *_metadata, struct test_set *set,
				      struct set_flood *flood)
{
	const int kills = scaled(40, 12);
	uint64_t failed = 0, overwritten;

	set->checks = set->layout.flags & SPSCQ_OVERWRITE ? 0 : CHECK_CAUSE;
	set_detach(set);
	flood_start(flood, set, (struct emit_run){ .count = 2 * set_per_segment(set) }, MSEC);
	kill_readers(_metadata, set, kills);
	flood_stop(flood);
	ASSERT_EQ(0, set_attach(set));
	ASSERT_GE(set_drain(set), 0);

	for (int cpu = 0; cpu < set->cpus; cpu++)
		failed += set_counts(set, cpu).failed;
	EXPECT_EQ(0, spscq_lost(set->reader, SPSCQ_LOST_SKIPPED));
	/* What a reader has seen and not released can still be overwritten. */
	overwritten = spscq_lost(set->reader, SPSCQ_LOST_OVERWRITTEN);
	EXPECT_GE(count_seen(set), set_emitted(set) - failed - overwritten);
	EXPECT_EQ(set_emitted(set) - failed - overwritten, set_stat().items[SPSCQ_CONSUMER]);
	EXPECT_LE(set->tally->repeats, kills * SET_BATCH);
	EXPECT_TRUE(set_shrinks(set));
	set_detach(set);
	EXPECT_TRUE(set_recovers(set));
}

SET_TEST(set, killed_readers_lose_nothing)
{
	ASSERT_EQ(0, set_open(&self->set, small_set_params(variant->format, variant->flags)));
	expect_kills_lose_nothing(_metadata, &self->set, &self->flood);
}

SET_TEST(set, readers_killed_between_segments_leak_none)
{
	ASSERT_EQ(0, set_open(&self->set, tiny_set_params(variant->format, variant->flags)));
	expect_kills_lose_nothing(_metadata, &self->set, &self->flood);
}

SET_TEST(set, a_child_closes_or_takes_over_an_inherited_reader)
{
	struct test_set *set = &self->set;
	struct spscq_event peeked[5];
	pid_t pid;

	ASSERT_EQ(0, set_open(set, set_params(variant->format, variant->flags)));
	for (int cpu = 0; cpu < 2; cpu++)
		ASSERT_EQ(0, set_emit(set, cpu, 3 * set_per_segment(set)));
	ASSERT_GT(set_read(set, PATIENCE), 0);
	ASSERT_EQ(5, spscq_peek_events(set->reader, peeked, 5, 0));

	/* This child keeps its handle until the other has moved the stream on. */
	pid = fork_bound();
	if (!pid) {
		if (!wait_until(set_stat().items[SPSCQ_CONSUMER] == set_emitted(set)))
			_exit(1);
		_exit(spscq_close(set->reader) != 0);
	}
	if (!fork_bound())
		_exit(set_drain(set) <= 0 || spscq_close(set->reader));
	EXPECT_EQ(0, reap(pid));
	EXPECT_EQ(0, reap(-1));
	set_detach(set);

	ASSERT_EQ(0, set_attach(set));
	ASSERT_EQ(0, set_emit(set, 0, 7));
	EXPECT_EQ(7, set_drain(set));
	EXPECT_EQ(0, set->tally->lost + set->tally->repeats);
	EXPECT_TRUE(set_balanced(set));
}

/* Open a set in which both CPUs have a backlog, with a loss in the middle of it. */
static void open_with_backlog(struct __test_metadata *_metadata, struct test_set *set,
			      struct spscq_params params)
{
	ASSERT_EQ(0, set_open(set, params));
	set->checks = CHECK_TIME;
	for (int i = 0; i < 4; i++) {
		ASSERT_EQ(0, set_emit(set, i % 2, set_per_segment(set) + 10));
		ASSERT_EQ(-EMSGSIZE, set_run(set, -1, (struct emit_run){ 3, .len = 1 << 20 }));
	}
	while (set->tally->lost < 3)
		ASSERT_GE(set_read(set, 0), 0);
}

/* Emits go on between two readers, and the second learns what has become of each event. */
static void expect_exact_account(struct __test_metadata *_metadata, struct test_set *set)
{
	set_detach(set);
	for (int cpu = 0; cpu < 2; cpu++)
		EXPECT_EQ(0, set_emit(set, cpu, 10));
	ASSERT_EQ(0, set_attach(set));
	ASSERT_GE(set_drain(set), 20);
	EXPECT_TRUE(set_balanced(set));
	set_detach(set);
	EXPECT_TRUE(set_recovers(set));
}

SET_TEST(set, a_reader_that_breaks_it)
{
	struct test_set *set = &self->set;

	open_with_backlog(_metadata, set, small_set_params(variant->format, variant->flags));
	ASSERT_GE(ioctl(spscq_fd(set->reader), SPSCQ_IOC_SIGNAL, SPSCQ_REQ_BREAK), 0);
	EXPECT_EQ(-EAGAIN, set_emit(set, 1, 100));
	EXPECT_EQ(SPSCQ_STATE_BROKEN, set_stat().state);
	expect_exact_account(_metadata, set);
}

SET_TEST(set, a_reset_counts_each_loss_once)
{
	struct test_set *set = &self->set;
	uint64_t lost = 0;

	ASSERT_EQ(0, set_open(set, small_set_params(variant->format, variant->flags)));
	set_emit(set, 1, (set->layout.max_segments + 1) * set_per_segment(set));
	ASSERT_GE(ioctl(spscq_fd(set->reader), SPSCQ_IOC_SIGNAL, SPSCQ_REQ_BREAK), 0);
	ASSERT_EQ(-EAGAIN, set_emit(set, 1, 100));
	set_detach(set);
	ASSERT_EQ(0, set_attach(set));
	ASSERT_GE(set_drain(set), 0);
	EXPECT_TRUE(set_balanced(set));
	for (int cause = 0; cause < SPSCQ_MAX_CAUSES; cause++)
		lost += spscq_lost(set->reader, cause);
	EXPECT_EQ(set->tally->lost, lost);
}

SET_TEST(set, a_reader_that_shuts_it_down)
{
	struct test_set *set = &self->set;

	open_with_backlog(_metadata, set, small_set_params(variant->format, variant->flags));
	ASSERT_EQ(0, spscq_shutdown(set->reader));
	EXPECT_EQ(-EPIPE, set_emit(set, 1, 100));
	expect_exact_account(_metadata, set);
}

SET_TEST(set, a_reader_that_frees_every_segment)
{
	struct test_set *set = &self->set;

	open_with_backlog(_metadata, set, small_set_params(variant->format, variant->flags));
	for (unsigned long number = set->layout.max_segments; number; number--)
		ioctl(spscq_fd(set->reader), SPSCQ_IOC_TRIM, number);
	expect_exact_account(_metadata, set);
}

/* Free segment @number, and have CPU 1 take as many as the reserve holds. Returns its events. */
static int reuse_number(struct __test_metadata *_metadata, struct test_set *set,
			unsigned long number)
{
	int half = set_per_segment(set) / 2, events = 0;

	ASSERT_EQ(0, ioctl(spscq_fd(set->reader), SPSCQ_IOC_TRIM, number));
	for (uint32_t i = 0; i <= 2 * set->layout.reserve; i++, events += half) {
		ASSERT_EQ(0, set_emit(set, 1, half));
		/* The refill may be a thread's job. */
		sleep_ns(GLANCE);
	}
	return events;
}

SET_TEST(set, a_lane_that_is_given_its_own_number_leaks_no_segment)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, small_set_params(variant->format, variant->flags)));
	reuse_number(_metadata, set, 1);
	set_emit(set, 0, 2 * set_per_segment(set));
	set_detach(set);
	EXPECT_TRUE(set_recovers(set));
}

SET_TEST(set, a_stale_number_in_the_reserve_frees_no_events)
{
	struct test_set *set = &self->set;
	int events;

	ASSERT_EQ(0, set_open(set, small_set_params(variant->format, variant->flags)));
	events = reuse_number(_metadata, set, set_stat().segments);
	set_close(set);
	EXPECT_EQ(-EPIPE, set_drain(set));
	EXPECT_EQ(events, set->tally->events);
}

SET_TEST(set, a_reader_mends_a_lane_that_it_finds_corrupt)
{
	struct test_set *set = &self->set;
	struct spscq_event event;

	open_with_backlog(_metadata, set, small_set_params(variant->format, variant->flags));
	ASSERT_GE(set_read(set, 0), 0);
	ASSERT_EQ(1, spscq_peek_events(set->reader, &event, 1, 0));
	/* An event from the future would hold its lane up for ever. */
	((__u64 *)event.data)[-1] = now_ns() + 10 * PATIENCE;
	while (!spscq_wait(set->reader, 0))
		ASSERT_GE(set_drain(set), 0);
	EXPECT_GT(spscq_lost(set->reader, SPSCQ_LOST_SKIPPED), 0);
	EXPECT_TRUE(set_balanced(set));
	expect_exact_account(_metadata, set);
}

SET_TEST(set, a_reader_that_scribbles_anywhere)
{
	struct test_set *set = &self->set;
	uint64_t prng = prng_seed() + variant->format + variant->flags;
	const unsigned int step = scaled(1, 3);

	ASSERT_EQ(0, set_open(set, tiny_set_params(variant->format, variant->flags)));
	for (uint32_t target = prng_below(&prng, step); target < set_targets(); target += step) {
		int backlog = prng_below(&prng, 3) * set_per_segment(set) * 3 / 2;
		const char *what;

		set_emit(set, 1, 3 + backlog);
		set_emit(set, 0, 1 + backlog);
		what = set_damage(set, 1, target, &prng);
		set_detach(set);
		ASSERT_TRUE(set_recovers(set))
			TH_LOG("after damage to %s, with a backlog of %d", what, backlog);
	}
}

TEST_HARNESS_MAIN
