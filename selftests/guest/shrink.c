// SPDX-License-Identifier: GPL-2.0
/* Memory goes back to the system after a burst, and cached segments when it is short. */
#include <inttypes.h>
#include <poll.h>
#include <sys/mman.h>
#include <kselftest_harness.h>

#include "channels.h"
#include "knobs.h"

#define TIMEOUT		900
#define KIB		1024LL
#define MIB		(1024 * KIB)
#define CACHE		16
#define MIN_FREE	"/proc/sys/vm/min_free_kbytes"

FIXTURE(shrink) {
	struct test_end ends[2];
	struct test_end *producer, *consumer;
	int64_t min_free;
};

FIXTURE_VARIANT(shrink) {
	enum end_kind producer, consumer;
	int64_t burst;
};

FIXTURE_VARIANT_ADD(shrink, user_to_user) { END_MAPPED, END_MAPPED, 512 * MIB };
FIXTURE_VARIANT_ADD(shrink, kernel_to_user) { END_KERNEL, END_MAPPED, 32 * MIB };
FIXTURE_VARIANT_ADD(shrink, user_to_kernel) { END_MAPPED, END_KERNEL, 32 * MIB };

FIXTURE_SETUP(shrink)
{
	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	self->min_free = knob_get(MIN_FREE, NULL);
	ASSERT_EQ(0, module_load("spscq_test", NULL));
	ASSERT_EQ(0, memcg_create());
}

FIXTURE_TEARDOWN(shrink)
{
	if (knob_get(MIN_FREE, NULL) != self->min_free)
		EXPECT_EQ(0, knob_set(MIN_FREE, self->min_free));
	EXPECT_EQ(0, memcg_remove());
}

static int64_t charged(void)
{
	return knob_get(MEMCG("memory.current"), NULL);
}

/* Free pages on the CPUs' own lists are not in MemFree. */
static int64_t free_memory(void)
{
	int64_t pages, bytes = knob_get("/proc/meminfo", "MemFree:") * KIB;
	FILE *zones = fopen("/proc/zoneinfo", "r");
	char line[256];

	if (!zones)
		return bytes;
	while (fgets(line, sizeof(line), zones))
		if (sscanf(line, " count: %" SCNd64, &pages) == 1)
			bytes += pages * getpagesize();
	fclose(zones);
	return bytes;
}

static int64_t resident(const struct test_end *e)
{
	size_t i, pages = e->layout.map_bytes / getpagesize();
	unsigned char present[pages];
	int64_t bytes = 0;

	if (mincore(end_mapping(e), e->layout.map_bytes, present))
		return INT64_MAX;
	for (i = 0; i < pages; i++)
		bytes += (present[i] & 1) * getpagesize();
	return bytes;
}

static int start(struct test_end *e, uint64_t count)
{
	return end_start(e, (struct end_job){ .count = count, .verbs = STREAM_MIXED });
}

static int run(struct test_end *e, uint64_t count)
{
	return start(e, count) ?: end_join(e);
}

/* The segments that a channel keeps whatever the pressure. */
static int essential(const struct test_end *producer)
{
	return 1 + (producer->kind == END_KERNEL ? producer->layout.reserve : 0);
}

static int when_idle(const struct test_end *producer)
{
	return essential(producer) + producer->layout.cache;
}

/* Fill @segments rings, and drain them. */
static int cycle(struct test_end ends[2], unsigned int segments)
{
	const struct spscq_layout *layout = &ends->layout;
	uint64_t count = segments * layout->room_bytes / layout->stride;

	if (layout->format == SPSCQ_RECORDS)
		count = 3ULL * segments * layout->room_bytes / layout->item_size;
	return run(&ends[SPSCQ_PRODUCER], count) ?: run(&ends[SPSCQ_CONSUMER], count);
}

/* Between two processes, items are stamped and not filled, as an emulator copies slowly. */
static int burst(struct test_end *e, uint64_t count, bool stamp)
{
	const void *from = NULL;
	void *to = NULL;
	uint64_t n;

	if (!stamp)
		return run(e, count);
	for (n = 0; n < count; n++) {
		if (e->role == SPSCQ_PRODUCER) {
			if (spscq_reserve(e->handle, e->layout.item_size, &to))
				return -ENOSPC;
			*(uint64_t *)to = n;
			if (spscq_commit(e->handle, e->layout.item_size))
				return -ENOSPC;
		} else if (spscq_peek_record(e->handle, &from) < 0 ||
			   *(const uint64_t *)from != n || spscq_release(e->handle)) {
			return -EILSEQ;
		}
	}
	return 0;
}

TEST_F_TIMEOUT(shrink, after_a_burst, TIMEOUT)
{
	struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.flags = SPSCQ_UNBOUNDED,
		.max_bytes = 1024 * MIB,
		.item_size = KIB,
	};
	int64_t bytes = scaled(variant->burst, 32 * MIB), before, peak, low, page_tables, kept;
	bool stamp = variant->producer == variant->consumer;
	struct spscq_stat stat;
	int role;

	ASSERT_EQ(0, end_pair(self->ends, &params, variant->producer, variant->consumer));
	before = charged();
	ASSERT_EQ(0, burst(self->producer, bytes / KIB, stamp));
	peak = charged();
	low = free_memory();
	ASSERT_GE(peak - before, bytes - memcg_slack());
	ASSERT_EQ(0, burst(self->consumer, bytes / KIB, stamp));

	EXPECT_TRUE(wait_until(end_segments(self->producer) == when_idle(self->producer)));
	ASSERT_EQ(0, end_get_stat(self->producer, &stat));
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++)
		if (self->ends[role].kind == END_MAPPED)
			EXPECT_LE(resident(&self->ends[role]), (int64_t)stat.memory);

	/* The page tables of the two mappings last until they are unmapped. */
	page_tables = 2 * stat.peak_memory / getpagesize() * sizeof(void *);
	kept = stat.memory + page_tables + memcg_slack() + MIB;
	EXPECT_TRUE(wait_until(charged() - before <= kept));
	EXPECT_TRUE(wait_until(free_memory() - low >= bytes / 4 * 3));
	TH_LOG("KiB over the empty channel: %lld at the peak, %lld drained; the channel holds %llu",
	       (peak - before) / KIB, (charged() - before) / KIB, stat.memory / KIB);
}

TEST_F_TIMEOUT(shrink, after_reaching_the_cap, TIMEOUT)
{
	struct spscq_params params = shape_params(2 * SPSCQ_SLOTS + 1, 8, 8);

	params.cache = SPSCQ_NONE;
	ASSERT_EQ(0, end_pair(self->ends, &params, variant->producer, variant->consumer));
	ASSERT_EQ(0, cycle(self->ends, 8));
	EXPECT_TRUE(wait_until(end_segments(self->producer) == when_idle(self->producer)))
		TH_LOG("%d segments", end_segments(self->producer));
}

/* Every format by default, with a full cache, and with all that it takes to map it. */
TEST_F_TIMEOUT(shrink, idle_channel_is_small, TIMEOUT)
{
	struct test_end ends[24][2];
	int64_t before, channels = ARRAY_SIZE(ends);
	struct spscq_stat stat;
	int i;

	if (getpagesize() != 4 * KIB)
		SKIP(return, "the bound is for 4 KiB pages");
	before = charged();
	for (i = 0; i < channels; i++) {
		struct spscq_params params = { .format = i % 3, .flags = SPSCQ_UNBOUNDED };

		params.item_size = params.format == SPSCQ_FIXED ? 256 : 0;
		ASSERT_EQ(0, end_pair(ends[i], &params, variant->producer, variant->consumer));
		ASSERT_EQ(0, cycle(ends[i], 5));
		ASSERT_TRUE(wait_until(end_segments(ends[i]) == when_idle(ends[i])));
		ASSERT_EQ(0, end_get_stat(ends[i], &stat));
		ASSERT_LE((int64_t)stat.memory, 256 * KIB);
	}
	EXPECT_TRUE(wait_until((charged() - before) / channels <= 256 * KIB));
	TH_LOG("%lld KiB charged per idle channel", (charged() - before) / channels / KIB);
}

static int ask_cgroup(void)
{
	return memcg_reclaim(64 * MIB);
}

static int limit_cgroup(void)
{
	return knob_set(MEMCG("memory.high"), 0);
}

static void *allocate(size_t len)
{
	return mmap(NULL, len, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
}

/* kswapd stays asleep after a vain effort, until some reclaim has found a page to free. */
static int revive_kswapd(void)
{
	size_t len = 4 * MIB;
	void *pages = allocate(len);

	if (pages == MAP_FAILED || madvise(pages, len, MADV_FREE))
		return -errno;
	knob_set("/sys/fs/cgroup/memory.reclaim", len);
	return munmap(pages, len);
}

/* Put the watermarks above what is free, and allocate something, so that kswapd runs. */
static int limit_system(void)
{
	size_t len = 64 * getpagesize();
	int err = knob_set(MIN_FREE, knob_get("/proc/meminfo", "MemFree:") / 100 * 85);

	return err ?: munmap(allocate(len), len);
}

static void squeeze(struct __test_metadata *_metadata, FIXTURE_DATA(shrink) * self,
		    const FIXTURE_VARIANT(shrink) * variant, int (*press)(void))
{
	struct spscq_params params = test_params(SPSCQ_FIXED, true, 8);
	int least;

	params.cache = CACHE;
	ASSERT_EQ(0, end_pair(self->ends, &params, variant->producer, variant->consumer));
	ASSERT_EQ(0, memcg_leave());
	least = essential(self->producer);
	ASSERT_EQ(0, cycle(self->ends, 2 * CACHE));
	ASSERT_TRUE(wait_until(end_segments(self->producer) == least + CACHE));

	/* Two cached segments are back in use, and what is queued must stay. */
	ASSERT_EQ(0, end_move(self->producer, 3 * params.size, 0));
	ASSERT_TRUE(wait_until(!press() && end_segments(self->producer) == least + 2));
	ASSERT_EQ(0, end_move(self->consumer, 3 * params.size, 0));
	ASSERT_EQ(0, knob_write(MEMCG("memory.high"), "max"));
	ASSERT_EQ(0, cycle(self->ends, 4));
}

TEST_F_TIMEOUT(shrink, cache_yields_to_a_cgroup_limit, TIMEOUT)
{
	squeeze(_metadata, self, variant, limit_cgroup);
}

TEST_F_TIMEOUT(shrink, cache_yields_to_kswapd, TIMEOUT)
{
	SKIP_UNLESS_DRASTIC(return, "leaves the whole system short of memory");
	ASSERT_EQ(0, revive_kswapd());
	squeeze(_metadata, self, variant, limit_system);
}

/* If the producer and reclaim both give way, the cache stays, and only reclaim can say so. */
TEST_F_TIMEOUT(shrink, reclaim_that_gave_way_wakes_the_producer, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, 8);
	struct spscq_stat before, after;

	ASSERT_EQ(0, end_pair(self->ends, &params, END_MAPPED, variant->consumer));
	ASSERT_EQ(0, cycle(self->ends, 4));
	ASSERT_TRUE(wait_until(end_segments(self->producer) == when_idle(self->producer)));
	spscq_store(&self->producer->handle->side->taking, 1);

	/* Poll arms an end even if it is ready. */
	ASSERT_EQ(POLLOUT, end_events(self->producer));
	ASSERT_EQ(0, end_get_stat(self->producer, &before));
	EXPECT_TRUE(wait_until(!ask_cgroup() && !end_get_stat(self->producer, &after) &&
			       after.wakeups > before.wakeups));
	EXPECT_EQ(when_idle(self->producer), end_segments(self->producer));
}

static int keep_reclaiming(void *stop)
{
	int err = 0;

	while (!err && !spscq_load((bool *)stop))
		err = ask_cgroup();
	return err;
}

/* The cache holds the whole cap, so only reclaim frees segments. */
TEST_F_TIMEOUT(shrink, reclaim_races_with_the_producer, TIMEOUT)
{
	struct spscq_params params = shape_params(2 * SPSCQ_SLOTS + 1, 2, CACHE);
	uint64_t freed = 0, count = 1000;
	int64_t progress = now_ns();
	struct spscq_stat stat;
	struct task reclaimer;
	bool stop = false;

	params.cache = CACHE;
	ASSERT_EQ(0, end_pair(self->ends, &params, variant->producer, variant->consumer));
	ASSERT_EQ(0, memcg_leave());
	task_start(&reclaimer, keep_reclaiming, &stop);
	while (freed < scaled(500, 100)) {
		ASSERT_EQ(0, start(self->producer, count));
		ASSERT_EQ(0, run(self->consumer, count));
		ASSERT_EQ(0, end_join(self->producer));
		ASSERT_EQ(0, end_get_stat(self->producer, &stat));
		if (stat.segments_allocated - stat.segments > freed)
			progress = now_ns();
		freed = stat.segments_allocated - stat.segments;
		ASSERT_LT(now_ns() - progress, PATIENCE);
	}

	/* No segment has fallen between the two. */
	EXPECT_TRUE(wait_until(end_segments(self->producer) <= essential(self->producer)));
	spscq_store(&stop, true);
	EXPECT_EQ(0, task_join(&reclaimer));
}

TEST_HARNESS_MAIN
