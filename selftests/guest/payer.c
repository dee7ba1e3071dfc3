// SPDX-License-Identifier: GPL-2.0
/* Which cgroup pays when the creator's has gone, and what pressure on it takes back. */
#include <sys/mman.h>

#include <kselftest_harness.h>

#include "channels.h"
#include "knobs.h"

#define TIMEOUT	300
#define ITEM	4096
#define MIB	(1 << 20)
#define NAME	"service"

FIXTURE(heir) {
	struct test_end ends[2];
	struct test_end *producer, *consumer;
	int64_t limit;
};

FIXTURE_VARIANT(heir) {
	enum spscq_role role;	/* of the end that is in the new cgroup */
	enum end_kind producer;
	bool moves;		/* the process comes there only after it has attached */
};

FIXTURE_VARIANT_ADD(heir, mapped_producer) { SPSCQ_PRODUCER, END_MAPPED };
FIXTURE_VARIANT_ADD(heir, writer) { SPSCQ_PRODUCER, END_FILE };
FIXTURE_VARIANT_ADD(heir, moved_writer) { SPSCQ_PRODUCER, END_FILE, true };
FIXTURE_VARIANT_ADD(heir, consumer_of_kernel_code) { SPSCQ_CONSUMER, END_KERNEL };
FIXTURE_VARIANT_ADD(heir, consumer_of_atomic_code) { SPSCQ_CONSUMER, END_ATOMIC };

/* As when a service is restarted, a new cgroup takes the place of the creator's. */
FIXTURE_SETUP(heir)
{
	struct spscq_params params = { SPSCQ_FIXED, SPSCQ_UNBOUNDED, .item_size = ITEM };
	enum end_kind kind[2] = { variant->producer, END_MAPPED };
	int role = variant->role;

	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	self->limit = 4 * memcg_slack();
	params.cache = SPSCQ_MAX_CACHE;
	/* A test that failed may have left it. */
	spscq_remove(NAME);
	ASSERT_EQ(0, module_load("spscq_test", NULL));
	ASSERT_EQ(0, memcg_create());
	ASSERT_EQ(0, create_named(NAME, &params, 0600));
	ASSERT_EQ(0, memcg_remove());

	ASSERT_EQ(0, memcg_create());
	if (variant->moves)
		ASSERT_EQ(0, memcg_leave());
	ASSERT_EQ(0, end_attach(&self->ends[role], NAME, role, kind[role]));
	ASSERT_EQ(0, memcg_leave());
	ASSERT_EQ(0, end_attach(&self->ends[!role], NAME, !role, kind[!role]));
	/* A producer pays from wherever it is when it grows the channel. */
	if (role == SPSCQ_PRODUCER)
		ASSERT_EQ(0, pin_to_cpu(0) ?: memcg_enter());
}

FIXTURE_TEARDOWN(heir)
{
	EXPECT_EQ(0, spscq_remove(NAME));
	EXPECT_EQ(0, memcg_remove());
}

TEST_F_TIMEOUT(heir, limit_binds, TIMEOUT)
{
	struct test_end *producer = self->producer;
	int err;

	ASSERT_EQ(0, knob_set(MEMCG("memory.max"), self->limit));
	ASSERT_EQ(0, end_move(producer, self->limit / 2 / ITEM, PATIENCE));
	do {
		err = end_step(producer, GLANCE);
		ASSERT_LT(producer->next * ITEM, self->limit + producer->layout.segment_bytes);
	} while (!err || (err == -ETIMEDOUT && !knob_get(MEMCG("memory.events"), "max")));
	EXPECT_EQ(variant->producer == END_MAPPED || variant->producer == END_KERNEL ?
		  -ENOMEM : -ETIMEDOUT, err);
	ASSERT_EQ(-EAGAIN, end_exhaust(self->consumer));
	EXPECT_EQ(producer->next, self->consumer->next);
}

static bool reclaim_leaves(struct test_end *e, int segments)
{
	memcg_reclaim(MIB);
	return end_segments(e) <= segments;
}

TEST_F_TIMEOUT(heir, pressure_finds_the_cache, TIMEOUT)
{
	/* There, what an interrupt allocates is not charged unless the cgroup has a limit. */
	if (kernel_older_than(5, 14))
		ASSERT_EQ(0, knob_set(MEMCG("memory.max"), 1024 * MIB));
	for_each_role(role)
		ASSERT_EQ(0, end_move(&self->ends[role], self->limit / ITEM, PATIENCE));
	ASSERT_GE(end_stat(self->consumer).memory, self->limit);
	ASSERT_GE(knob_get(MEMCG("memory.current"), NULL), self->limit - memcg_slack());
	EXPECT_TRUE(wait_until(reclaim_leaves(self->consumer, 2)));
}

FIXTURE(pressure) {
	struct test_end ends[2];
};

FIXTURE_SETUP(pressure)
{
	ASSERT_EQ(0, memcg_create());
}

FIXTURE_TEARDOWN(pressure)
{
	EXPECT_EQ(0, memcg_remove());
}

/* Leave @bytes of memory behind that is as easy to reclaim as clean page cache. */
static int use_and_forget(size_t bytes)
{
	char *memory;

	memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (memory == MAP_FAILED)
		return -errno;
	for (size_t at = 0; at < bytes; at += getpagesize())
		memory[at] = 1;
	return or_errno(madvise(memory, bytes, MADV_FREE));
}

TEST_F_TIMEOUT(pressure, large_cache_gives_way_to_other_memory, TIMEOUT)
{
	struct spscq_params params = { SPSCQ_FIXED, SPSCQ_UNBOUNDED, .item_size = ITEM };
	const int64_t cached = 16 * MIB;

	params.size = MIB / ITEM;
	params.cache = cached / MIB;
	ASSERT_EQ(0, end_pair(self->ends, &params, END_MAPPED, END_MAPPED));
	for_each_role(role)
		ASSERT_EQ(0, end_move(&self->ends[role], cached / ITEM, 0));
	ASSERT_GE(end_stat(self->ends).memory, cached);

	ASSERT_EQ(0, knob_set(MEMCG("memory.max"), 2 * cached + memcg_slack()));
	for (int64_t passed = 0; passed < 4 * cached; passed += 2 * MIB)
		ASSERT_EQ(0, use_and_forget(2 * MIB));
	EXPECT_LT(end_stat(self->ends).memory, cached / 2);
}

/* Fill the cgroup with memory that can be reclaimed, and have a channel take half of it. */
static void displace(struct __test_metadata *_metadata, struct test_end *ends, uint64_t ring_bytes)
{
	struct spscq_params params = { SPSCQ_FIXED, SPSCQ_UNBOUNDED, .item_size = ITEM };
	const int64_t limit = 8 * MIB + 4 * memcg_slack();

	params.size = ring_bytes / ITEM;
	ASSERT_EQ(0, knob_set(MEMCG("memory.max"), limit));
	while (!knob_get(MEMCG("memory.events"), "max"))
		ASSERT_EQ(0, use_and_forget(MIB));
	ASSERT_EQ(0, end_pair(ends, &params, END_MAPPED, END_MAPPED));
	ASSERT_EQ(0, end_move(&ends[SPSCQ_PRODUCER], limit / 2 / ITEM, 0));
	EXPECT_EQ(0, knob_get(MEMCG("memory.events"), "oom"));
}

TEST_F_TIMEOUT(pressure, growth_reclaims, TIMEOUT)
{
	displace(_metadata, self->ends, 0);
}

TEST_F_TIMEOUT(pressure, large_segments_reclaim, TIMEOUT)
{
	displace(_metadata, self->ends, 2 * MIB);
}

TEST_HARNESS_MAIN
