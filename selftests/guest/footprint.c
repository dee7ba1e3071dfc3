// SPDX-License-Identifier: GPL-2.0
/* An in-process channel costs what it holds, however the system counts, and meets limits well. */
#include <kselftest_harness.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "knobs.h"
#include "task.h"

#define MIB		(1LL << 20)
#define RECORD		4000
#define BURST		(24 * MIB / RECORD)
#define NOBODY		65534
#define OVERCOMMIT	"/proc/sys/vm/overcommit_memory"
#define MAP_COUNT	"/proc/sys/vm/max_map_count"

static const struct spscq_params growing = { .format = SPSCQ_RECORDS, .flags = SPSCQ_UNBOUNDED };

FIXTURE(local) {
	struct spscq_end *tx, *rx;
	uint64_t pushed, popped;
	int64_t overcommit, map_count;
};

FIXTURE_SETUP(local)
{
	self->overcommit = knob_get(OVERCOMMIT, NULL);
	self->map_count = knob_get(MAP_COUNT, NULL);
}

FIXTURE_TEARDOWN(local)
{
	knob_set(OVERCOMMIT, self->overcommit);
	knob_set(MAP_COUNT, self->map_count);
	spscq_close(self->tx);
	spscq_close(self->rx);
}

/* A field of a file in /proc that is in KiB, in bytes. */
static int64_t bytes_in(const char *path, const char *key)
{
	FILE *file = fopen(path, "re");
	int64_t kib = -1;
	char line[256];

	while (file && fgets(line, sizeof(line), file))
		if (!strncmp(line, key, strlen(key)))
			kib = strtoll(line + strlen(key), NULL, 10);
	if (kib < 0)
		abort();
	fclose(file);
	return kib * 1024;
}

static int64_t status(const char *key)
{
	return bytes_in("/proc/self/status", key);
}

/* The process's own pages. Unlike VmRSS, this is exact and leaves out the program's text. */
static int64_t anonymous(void)
{
	return bytes_in("/proc/self/smaps_rollup", "Anonymous:");
}

static int count_mappings(void)
{
	FILE *file = fopen("/proc/self/maps", "re");
	int c, lines = 0;

	while ((c = getc(file)) != EOF)
		lines += c == '\n';
	fclose(file);
	return lines;
}

static int push(FIXTURE_DATA(local) * self, uint64_t count, int64_t timeout_ns)
{
	uint64_t record[RECORD / 8] = {};
	int err = 0;

	while (count-- && !err) {
		record[0] = self->pushed;
		err = spscq_push_record_wait(self->tx, record, RECORD, timeout_ns);
		self->pushed += !err;
	}
	return err;
}

/* Pop all but @left records. */
static int drain(FIXTURE_DATA(local) * self, uint64_t left)
{
	uint64_t record[RECORD / 8], pushed = self->pushed;

	while (pushed - self->popped > left)
		if (spscq_pop_record(self->rx, record, RECORD) != RECORD ||
		    record[0] != self->popped++)
			return -EILSEQ;
	return 0;
}

/* The address space bounds what is resident, locked, committed, copied and dumped. */
static void check_burst(struct __test_metadata *_metadata, FIXTURE_DATA(local) * self, int64_t base)
{
	struct spscq_stat stat;

	EXPECT_LT(status("VmSize:") - base, MIB);
	ASSERT_EQ(0, push(self, BURST, 0));
	ASSERT_EQ(0, spscq_stat(self->tx, &stat));
	EXPECT_LT(status("VmSize:") - base, stat.memory * 5 / 4);
	ASSERT_EQ(0, drain(self, MIB / RECORD));
	EXPECT_LT(status("VmSize:") - base, 5 * MIB);
	ASSERT_EQ(0, drain(self, 0));
	EXPECT_LT(status("VmSize:") - base, MIB);
}

/* Small segments keep a run mapped ahead, which must not be when that would be resident. */
TEST_F(local, small_segments_keep_nothing_locked)
{
	struct spscq_params small = growing;
	int64_t base;

	small.size = 2 * RECORD;
	small.cache = SPSCQ_NONE;
	ASSERT_EQ(0, mlockall(MCL_FUTURE));
	ASSERT_EQ(0, spscq_create_local(&small, &self->tx, &self->rx));
	base = status("VmLck:");
	ASSERT_EQ(0, push(self, 14, 0) ?: drain(self, 0));
	EXPECT_LE(status("VmLck:") - base, spscq_get_layout(self->tx)->segment_bytes);
}

TEST_F_TIMEOUT(local, follows_a_burst, 120)
{
	int64_t base = status("VmSize:");
	int mappings = count_mappings();

	ASSERT_EQ(0, spscq_create_local(&growing, &self->tx, &self->rx));
	check_burst(_metadata, self, base);
	ASSERT_EQ(0, push(self, BURST, 0));
	EXPECT_LT(count_mappings() - mappings, 30);
	spscq_close(self->tx);
	spscq_close(self->rx);
	self->tx = NULL;
	self->rx = NULL;
	EXPECT_LT(status("VmSize:") - base, MIB / 4);
}

TEST_F_TIMEOUT(local, locked_before_or_after, 120)
{
	static const int ways[] = { MCL_CURRENT, MCL_CURRENT | MCL_FUTURE,
				    MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT };
	size_t i;

	for (i = 0; i < 2 * ARRAY_SIZE(ways); i++) {
		int64_t base = status("VmSize:");

		if (i % 2)
			ASSERT_EQ(0, mlockall(ways[i / 2]));
		ASSERT_EQ(0, spscq_create_local(&growing, &self->tx, &self->rx));
		ASSERT_EQ(0, mlockall(ways[i / 2]));
		check_burst(_metadata, self, base);
		EXPECT_LT(status("VmRSS:"), base + MIB);
		spscq_close(self->tx);
		spscq_close(self->rx);
		self->tx = NULL;
		self->rx = NULL;
		ASSERT_EQ(0, munlockall());
	}
}

TEST_F(local, largest_cap_under_strict_overcommit)
{
	int64_t base = bytes_in("/proc/meminfo", "Committed_AS:");
	struct spscq_params params = growing;

	SKIP_UNLESS_DRASTIC(return, "turns overcommit off for every process");
	params.max_bytes = 1ULL << 40;
	ASSERT_EQ(0, knob_set(OVERCOMMIT, 2));
	ASSERT_EQ(0, spscq_create_local(&params, &self->tx, &self->rx));
	ASSERT_EQ(0, push(self, 100, 0) ?: drain(self, 0));
	EXPECT_LT(bytes_in("/proc/meminfo", "Committed_AS:") - base, 4 * MIB);
}

/* The cgroup also counts the parts of a huge page that are no longer mapped. */
TEST_F_TIMEOUT(local, keeps_no_huge_page, 120)
{
	int64_t base;

	ASSERT_EQ(0, memcg_create());
	ASSERT_EQ(0, prctl(PR_SET_THP_DISABLE, 0, 0, 0, 0));
	ASSERT_EQ(0, spscq_create_local(&growing, &self->tx, &self->rx));
	base = knob_get(MEMCG("memory.current"), NULL);
	EXPECT_EQ(0, push(self, BURST, 0) ?: drain(self, 0));
	EXPECT_LT(knob_get(MEMCG("memory.current"), NULL) - base, MIB / 2 + memcg_slack());
	EXPECT_EQ(0, memcg_remove());
}

TEST_F_TIMEOUT(local, shrinks_with_no_mapping_to_spare, 120)
{
	int64_t base = status("VmSize:"), resident = anonymous();

	SKIP_UNLESS_DRASTIC(return, "keeps every process from mapping memory");
	ASSERT_EQ(0, spscq_create_local(&growing, &self->tx, &self->rx));
	ASSERT_EQ(0, push(self, 3 * MIB / RECORD, 0));
	ASSERT_EQ(0, knob_set(MAP_COUNT, 1));
	EXPECT_EQ(0, drain(self, 0));
	ASSERT_EQ(0, knob_set(MAP_COUNT, self->map_count));
	if (sysconf(_SC_PAGESIZE) == 4096)
		EXPECT_LT(anonymous() - resident, 3 * MIB / 2);
	ASSERT_EQ(0, push(self, 100, 0) ?: drain(self, 0));
	EXPECT_LT(status("VmSize:") - base, MIB);
}

static int set_limit(int resource, rlim_t bytes)
{
	struct rlimit limit = { bytes, RLIM_INFINITY };

	return setrlimit(resource, &limit);
}

static int wait_for_room(void *tx)
{
	return in_time(PATIENCE, spscq_wait(tx, PATIENCE));
}

TEST_F_TIMEOUT(local, a_limit_is_a_full_channel, 120)
{
	struct task task;
	int64_t cpu;

	ASSERT_EQ(0, spscq_create_local(&growing, &self->tx, &self->rx));
	/* Have a thread's stack in libc's cache before there is no room for one. */
	task_start(&task, wait_for_room, self->tx);
	ASSERT_EQ(0, task_join(&task));
	ASSERT_EQ(0, set_limit(RLIMIT_DATA, status("VmData:") + 2 * MIB));
	ASSERT_EQ(-ENOMEM, push(self, BURST, 0));
	EXPECT_GT(self->pushed * RECORD, MIB);
	EXPECT_EQ(-ENOMEM, push(self, 1, 30 * MSEC));

	ASSERT_TRUE(task_block(&task, wait_for_room, self->tx));
	cpu = task_cpu_ns(&task);
	sleep_ns(SEC / 2);
	EXPECT_LT(task_cpu_ns(&task) - cpu, SEC / 8);
	ASSERT_EQ(0, drain(self, 0));
	ASSERT_EQ(0, task_join(&task));

	/* Nothing tells the producer that a limit was raised, so it must try by itself. */
	ASSERT_EQ(-ENOMEM, push(self, BURST, 0));
	ASSERT_TRUE(task_block(&task, wait_for_room, self->tx));
	ASSERT_EQ(0, set_limit(RLIMIT_DATA, RLIM_INFINITY));
	ASSERT_EQ(0, task_join(&task));
	EXPECT_EQ(0, push(self, 1, 0) ?: drain(self, 0));
}

/* Returns the number of the step that failed, or 0. */
static int lock_as_a_user(FIXTURE_DATA(local) * self)
{
	struct spscq_params large = { .size = 4 * MIB };
	struct spscq_end *end, *peer;
	int fd;

	if (spscq_create(&growing, SPSCQ_PRODUCER, &end))
		return 1;
	fd = spscq_to_fd(end);
	if (set_limit(RLIMIT_MEMLOCK, 4 * MIB) || setuid(NOBODY) || mlockall(MCL_FUTURE))
		return 2;
	if (spscq_from_fd(fd, SPSCQ_PRODUCER, &end) != -ENOLCK)
		return 3;
	if (spscq_create_local(&large, &end, &peer) != -ENOLCK)
		return 4;
	if (spscq_create_local(&growing, &self->tx, &self->rx))
		return 5;
	if (push(self, BURST, 0) != -ENOMEM || self->pushed * RECORD < 2 * MIB)
		return 6;
	return drain(self, 0) || push(self, MIB / RECORD, 0) ? 7 : 0;
}

TEST_F(local, locked_memory_limit_is_named)
{
	pid_t child = fork_bound();

	if (!child)
		_exit(lock_as_a_user(self));
	EXPECT_EQ(0, reap(child));
}

TEST_HARNESS_MAIN
