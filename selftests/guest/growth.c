// SPDX-License-Identifier: GPL-2.0
/* What a channel holds, and how an unbounded one gains, reuses and frees segments. */
#include <kselftest_harness.h>
#include <sys/mman.h>
#include <unistd.h>

#include "channels.h"

#define TIMEOUT		300
#define ENTRIES		13

FIXTURE(growth) {
	struct test_end pair[2];
	struct spscq_stat stat;
};

FIXTURE_VARIANT(growth) {
	enum direction direction;
};

FIXTURE_VARIANT_ADD(growth, user_to_user) { USER_TO_USER };
FIXTURE_VARIANT_ADD(growth, kernel_to_user) { KERNEL_TO_USER };
FIXTURE_VARIANT_ADD(growth, user_to_kernel) { USER_TO_KERNEL };
FIXTURE_VARIANT_ADD(growth, kernel_to_kernel) { KERNEL_TO_KERNEL };

FIXTURE_SETUP(growth)
{
	ASSERT_EQ(0, module_load("spscq_test", NULL));
}

FIXTURE_TEARDOWN(growth)
{
}

/* Move up to @count items from 0 on. Returns how many, or an error other than -EAGAIN. */
static int64_t move(FIXTURE_DATA(growth) * self, enum spscq_role role, int64_t count)
{
	struct test_end *p = &self->pair[role];
	int err;

	p->next = 0;
	err = end_move(p, count, 0);
	return err && err != -EAGAIN ? err : (int64_t)p->next;
}

static const struct spscq_stat *look(FIXTURE_DATA(growth) * self)
{
	self->stat = end_stat(&self->pair[SPSCQ_CONSUMER]);
	return &self->stat;
}

/* How many items of the pattern fit, given that a record is never split. */
static int64_t fitting(const struct spscq_layout *layout)
{
	uint64_t n, room = layout->room_bytes, rings = layout->max_segments;

	if (layout->format != SPSCQ_RECORDS)
		return layout->capacity;
	for (n = 0; ; n++) {
		uint64_t need = 8 + (pattern_len(layout, n) + 7) / 8 * 8;

		if (need > room && !--rings)
			return n;
		room = (need > room ? layout->room_bytes : room) - need;
	}
}

/* Fill it, see the next push refused and counted, and get everything back. */
static void fill_and_drain(struct __test_metadata *_metadata, FIXTURE_DATA(growth) * self)
{
	uint64_t drops = look(self)->drops;
	int64_t count = fitting(&self->stat.layout);

	ASSERT_EQ(count, move(self, SPSCQ_PRODUCER, count + 1));
	EXPECT_EQ(drops + 1, look(self)->drops);
	EXPECT_EQ(self->stat.layout.max_segments, self->stat.segments);
	ASSERT_EQ(count, move(self, SPSCQ_CONSUMER, count + 1));
}

TEST_F_TIMEOUT(growth, bounded_capacity_is_exact, TIMEOUT)
{
	static const unsigned int sizes[] = { 2, 3, 64, 257 };
	struct spscq_params params;
	size_t i;

	for (i = 0; i < 3 * ARRAY_SIZE(sizes); i++) {
		params = test_params(i % 3, false, sizes[i / 3]);
		ASSERT_EQ(0, directed_pair(self->pair, variant->direction, &params));
		EXPECT_EQ(params.size, look(self)->layout.capacity);
		/* The second time, consumed slots await clearing and the ring wraps. */
		fill_and_drain(_metadata, self);
		fill_and_drain(_metadata, self);
		EXPECT_EQ(1, look(self)->segments_allocated);
	}
}

TEST_F_TIMEOUT(growth, grows_to_the_cap_and_shrinks, TIMEOUT)
{
	const uint64_t page = getpagesize(), segments = 20;
	const struct spscq_layout *layout = &self->stat.layout;
	int format, round;

	for (format = SPSCQ_SLOTS; format <= SPSCQ_RECORDS; format++) {
		struct spscq_params params = test_params(format, true, ENTRIES);
		uint64_t idle;

		params.max_bytes = (segments + 1) * page - 1;
		ASSERT_EQ(0, directed_pair(self->pair, variant->direction, &params));
		ASSERT_EQ(segments, look(self)->layout.max_segments);
		EXPECT_EQ(segments * params.size, layout->capacity);
		idle = 1 + (variant->direction & KERNEL_TO_USER ? layout->reserve : 0);
		EXPECT_EQ(idle, self->stat.segments);

		for (round = 0; round < 2; round++) {
			fill_and_drain(_metadata, self);
			/* A kernel consumer leaves the freeing to a worker. */
			ASSERT_TRUE(wait_until(look(self)->segments <= idle + layout->cache));
			EXPECT_GE(self->stat.segments, 1 + layout->cache);
			EXPECT_EQ((1 + self->stat.segments) * page, self->stat.memory);
			EXPECT_EQ((1 + segments) * page, self->stat.peak_memory);
		}
	}
}

/* Each burst spills into further rings, which the cache must supply. */
TEST_F_TIMEOUT(growth, steady_state_allocates_nothing, TIMEOUT)
{
	const int64_t burst = 3 * ENTRIES;
	int format, round;

	for (format = SPSCQ_SLOTS; format <= SPSCQ_RECORDS; format++) {
		struct spscq_params params = test_params(format, true, ENTRIES);
		uint64_t fresh, warm = 0;

		ASSERT_EQ(0, directed_pair(self->pair, variant->direction, &params));
		fresh = look(self)->segments_allocated;
		for (round = 0; round < 20; round++) {
			ASSERT_EQ(burst, move(self, SPSCQ_PRODUCER, burst));
			ASSERT_EQ(burst, move(self, SPSCQ_CONSUMER, burst + 1));
			if (!round)
				warm = look(self)->segments_allocated;
		}
		EXPECT_GT(warm, fresh);
		EXPECT_EQ(warm, look(self)->segments_allocated);
	}
}

/* With no cache, every switch shows in the count of segments allocated. */
TEST_F_TIMEOUT(growth, switches_at_every_other_item, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, 2);
	const uint64_t count = scaled(400, 60), lead = 3;
	uint64_t n;

	params.cache = SPSCQ_NONE;
	params.reserve = SPSCQ_NONE;
	ASSERT_EQ(0, directed_pair(self->pair, variant->direction, &params));
	for (n = 0; n < count + lead; n++) {
		if (n < count)
			ASSERT_EQ(0, end_step(&self->pair[SPSCQ_PRODUCER], 0));
		if (n >= lead)
			ASSERT_EQ(0, end_step(&self->pair[SPSCQ_CONSUMER], 0));
	}
	EXPECT_EQ(count / 2, look(self)->segments_allocated);
	EXPECT_TRUE(wait_until(look(self)->segments == 1));

	EXPECT_EQ(0, end_run_pair(self->pair, count, STREAM_SINGLE));
	EXPECT_TRUE(wait_until(look(self)->segments == 1));
}

/* Have the kernel fill in a whole window, of which only the start has segments. */
static void populate(struct __test_metadata *_metadata, int map_flags, int lock_flags)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, ENTRIES);
	const size_t page = getpagesize();
	unsigned char resident[1 + 20];
	const size_t len = sizeof(resident) * page;
	struct test_end pair[2];
	uint64_t memory;
	void *map;

	params.max_bytes = len - page;
	ASSERT_EQ(0, end_pair(pair, &params, END_FILE, END_FILE));
	ASSERT_EQ(0, end_move(&pair[SPSCQ_PRODUCER], 3 * ENTRIES, 0));
	memory = end_stat(&pair[SPSCQ_PRODUCER]).memory;
	ASSERT_LT(memory, len);

	for_each_role(role) {
		map = mmap(NULL, len, PROT_READ | PROT_WRITE, MAP_SHARED | map_flags,
			   pair[role].fd, 0);
		ASSERT_NE(MAP_FAILED, map);
		if (lock_flags)
			ASSERT_EQ(0, mlockall(lock_flags));
		ASSERT_EQ(memory, end_stat(&pair[role]).memory);
		ASSERT_EQ(0, mincore(map, len, resident));
		for (size_t i = 0; i < sizeof(resident); i++)
			EXPECT_EQ(i * page < memory, resident[i] & 1);
		ASSERT_EQ(0, munmap(map, len));
	}
	EXPECT_EQ(0, end_move(&pair[SPSCQ_CONSUMER], 3 * ENTRIES, 0));
}

TEST(map_populate_maps_only_what_exists)
{
	populate(_metadata, MAP_POPULATE, 0);
}

TEST(mlockall_maps_only_what_exists)
{
	populate(_metadata, 0, MCL_CURRENT | MCL_FUTURE);
}

TEST_HARNESS_MAIN
