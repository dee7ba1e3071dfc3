// SPDX-License-Identifier: GPL-2.0
/* A channel's memory is charged to its creator's cgroup, and bounded by it. */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "growers.h"
#include "knobs.h"
#include "tracefs.h"
#include "queue/layout.h"

#define TIMEOUT		300
#define SEGMENTS	32
#define PFN_MASK	((1ULL << 55) - 1)
#define TRACED_PIDS	"/sys/kernel/tracing/set_event_pid"

static uint64_t read_entry(const char *path, uint64_t index)
{
	int fd = open(path, O_RDONLY);
	uint64_t entry;

	if (pread(fd, &entry, sizeof(entry), index * sizeof(entry)) != sizeof(entry))
		entry = 0;
	close(fd);
	return entry;
}

/* Count the pages in a range that are not charged to the test's cgroup. */
static int count_strays(const char *from, size_t len)
{
	size_t at, page = getpagesize();
	struct stat dir;
	int strays = 0;

	if (stat(MEMCG_DIR, &dir))
		return -errno;
	for (at = 0; at < len; at += page) {
		uint64_t pfn;

		spscq_load(from + at);
		pfn = read_entry("/proc/self/pagemap", (uintptr_t)(from + at) / page) & PFN_MASK;
		strays += read_entry("/proc/kpagecgroup", pfn) != dir.st_ino;
	}
	return strays;
}

static int64_t events(const char *key)
{
	return knob_get(MEMCG("memory.events"), key);
}

static int allow_more(int64_t bytes)
{
	return knob_set(MEMCG("memory.max"), knob_get(MEMCG("memory.current"), NULL) + bytes);
}

FIXTURE_SETUP(grower)
{
	ASSERT_EQ(0, module_load("spscq_test", NULL));
	ASSERT_EQ(0, memcg_create());
	ASSERT_EQ(0, grower_create(self, variant->kind));
}

FIXTURE_TEARDOWN(grower)
{
	EXPECT_EQ(0, memcg_remove());
}

TEST_F_TIMEOUT(grower, every_page_is_the_owners, TIMEOUT)
{
	const struct spscq_layout *layout = &self->consumer->layout;
	char *map = end_mapping(self->consumer);

	ASSERT_EQ(0, memcg_leave());
	/* There, what an interrupt allocates is not charged unless the cgroup has a limit. */
	if (kernel_older_than(5, 14))
		ASSERT_EQ(0, allow_more(1 << 30));
	ASSERT_EQ(0, end_move(self->producer, SEGMENTS * self->per_segment, PATIENCE));
	EXPECT_EQ(0, count_strays(map, spscq_segment_offset(layout, SEGMENTS + 1)));
	/* What stands in for a segment that does not exist. */
	EXPECT_EQ(0, count_strays(map + spscq_segment_offset(layout, layout->max_segments), 1));
}

TEST_F_TIMEOUT(grower, growth_stops_at_memory_max, TIMEOUT)
{
	int64_t room = SEGMENTS * self->producer->layout.segment_bytes;
	uint64_t most = (2 * room + memcg_slack()) / GROWER_ITEM;
	bool atomic = variant->kind == END_ATOMIC;
	int64_t deadline = now_ns() + PATIENCE;
	int err;

	/*
	 * A kernel producer works for the owner from outside. A process shares
	 * the limit, so until the drain it must allocate nothing of its own, as
	 * reading a file would, and stay on the CPU that holds the last charges.
	 */
	ASSERT_EQ(0, end_in_kernel(self->producer) ? memcg_leave() : pin_to_cpu(0));
	ASSERT_EQ(0, allow_more(room));

	/*
	 * A producer that cannot sleep just finds the reserve empty. A write with
	 * RWF_NOWAIT gets EAGAIN until the worker has tried to reclaim for it.
	 */
	do {
		err = end_move(self->producer, 1, atomic ? 200 * MSEC : 0);
		ASSERT_LE(self->producer->next, most);
	} while (!err || (err == -ETIMEDOUT && !events("max")) ||
		 (err == -EAGAIN && variant->kind == END_FILE && now_ns() < deadline));
	ASSERT_EQ(atomic ? -ETIMEDOUT : -ENOMEM, err);
	/* Late frees can make room for one more segment, but the refusal comes back. */
	ASSERT_TRUE(wait_until(end_exhaust(self->producer) == (atomic ? -EAGAIN : -ENOMEM)));
	ASSERT_LE(self->producer->next, most);
	ASSERT_GT(self->producer->next, SEGMENTS / 4 * self->per_segment);

	grower_drain(_metadata, self);
	EXPECT_GT(events("max"), 0);
	EXPECT_EQ(0, events("oom"));
}

/* In the cgroup, fault a few pages in and out for ever, and count the rounds. */
static void churn(atomic_long *rounds)
{
	size_t page = getpagesize(), bytes = 8 * page;
	char *memory;

	if (pin_to_cpu(1) || memcg_enter())
		_exit(1);
	memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	do {
		for (size_t at = 0; at < bytes; at += page)
			memory[at] = 1;
		++*rounds;
	} while (!madvise(memory, bytes, MADV_DONTNEED));
	_exit(1);
}

TEST_F_TIMEOUT(grower, failing_to_grow_kills_nobody, TIMEOUT)
{
	int64_t deadline = now_ns() + PATIENCE;
	atomic_long *rounds;
	pid_t pid;

	ASSERT_EQ(0, memcg_leave() ?: pin_to_cpu(0));
	rounds = mmap(NULL, sizeof(*rounds), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS,
		      -1, 0);
	ASSERT_NE(MAP_FAILED, rounds);
	pid = fork_bound();
	if (!pid)
		churn(rounds);
	ASSERT_TRUE(wait_until(*rounds));
	ASSERT_EQ(0, allow_more(2 * memcg_slack()));

	/* A producer that may allocate tries each time, and the worker tries while it waits. */
	for (uint64_t refused = 0; refused < scaled(20, 5) || !events("max");) {
		refused += !!end_step(self->producer, GLANCE);
		ASSERT_LT(now_ns(), deadline);
	}
	EXPECT_GT(self->producer->next, 2 * self->per_segment);
	EXPECT_EQ(0, events("oom"));
	EXPECT_NE('Z', task_state(pid));
	EXPECT_TRUE(kill_and_reap(pid));
}

/* Whether the owner's cgroup is full or not, a fault in another must come to an end. */
TEST_F_TIMEOUT(grower, full_cgroup_stalls_no_fault, TIMEOUT)
{
	const struct spscq_layout *layout = &self->consumer->layout;
	char *absent = end_mapping(self->consumer) + spscq_segment_offset(layout, 9);
	pid_t pid;

	ASSERT_EQ(0, memcg_leave());
	ASSERT_EQ(0, knob_set(MEMCG("memory.max"), 0));
	/* Use up what this CPU has charged in advance. */
	ASSERT_EQ(0, pin_to_cpu(0));
	ASSERT_NE(0, end_exhaust(self->producer));
	pid = fork_bound();
	if (!pid)
		_exit(spscq_load(absent));
	ASSERT_TRUE(wait_until(task_state(pid) == 'Z'));
	EXPECT_EQ(0, reap(pid));
}

FIXTURE(memcg) {
	struct test_end ends[2];
};

FIXTURE_SETUP(memcg)
{
	ASSERT_EQ(0, memcg_create());
}

FIXTURE_TEARDOWN(memcg)
{
	tracefs_enable("kmem", false);
	close(open(TRACED_PIDS, O_WRONLY | O_TRUNC));
	EXPECT_EQ(0, memcg_remove());
}

/* The allocator's tracepoints say of each object whether it is charged. */
TEST_F_TIMEOUT(memcg, every_object_is_charged, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, 2);
	struct spscq_end *producer, *consumer;
	int charged = 0;
	char line[512];
	FILE *trace;

	if (kernel_older_than(6, 0))
		SKIP(return, "this kernel's tracepoints do not say what is charged");
	/* A cgroup's first channel and file make the kernel set up lists of its own. */
	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &producer));
	ASSERT_EQ(0, knob_set(TRACED_PIDS, getpid()));
	ASSERT_EQ(0, tracefs_clear());
	ASSERT_EQ(0, tracefs_enable("kmem/kmalloc", true));
	ASSERT_EQ(0, tracefs_enable("kmem/kmem_cache_alloc", true));
	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &producer));
	ASSERT_EQ(0, spscq_publish(producer, "charged", 0600));
	ASSERT_EQ(0, spscq_attach("charged", SPSCQ_CONSUMER, &consumer));
	ASSERT_EQ(0, produce(producer, 0, 2 * SEGMENTS, STREAM_SINGLE));
	ASSERT_EQ(0, spscq_remove("charged"));
	ASSERT_EQ(0, tracefs_enable("kmem", false));

	trace = fopen("/sys/kernel/tracing/trace", "r");
	ASSERT_NE(NULL, trace);
	while (fgets(line, sizeof(line), trace)) {
		if (!strstr(line, "[spscq]") && !strstr(line, "kvmalloc") && !strstr(line, "=xas_"))
			continue;
		EXPECT_NE(NULL, strstr(line, "accounted=true"))
			TH_LOG("%s", line);
		charged++;
	}
	fclose(trace);
	EXPECT_GT(charged, SEGMENTS);
}

TEST_F_TIMEOUT(memcg, creation_stops_at_memory_max, TIMEOUT)
{
	struct spscq_params params = { .size = 4 * memcg_slack() / sizeof(__u64) };

	ASSERT_EQ(0, allow_more(2 * memcg_slack()));
	EXPECT_EQ(-ENOMEM, end_create_fd(&params, SPSCQ_PRODUCER, 0));
	EXPECT_EQ(-ENOMEM, end_create(self->ends, &params, SPSCQ_PRODUCER, END_KERNEL));
	EXPECT_EQ(0, events("oom"));
}

/* A segment that only just fits must leave room for the page tables that map it. */
TEST_F_TIMEOUT(memcg, tightest_fit_can_be_mapped, TIMEOUT)
{
	struct spscq_params params = { .flags = SPSCQ_UNBOUNDED, .size = 4 << 20 };
	struct test_end *producer = &self->ends[SPSCQ_PRODUCER];
	int64_t at, limit, page = getpagesize();
	int number;

	ASSERT_EQ(0, pin_to_cpu(0));
	ASSERT_EQ(0, end_pair(self->ends, &params, END_MAPPED, END_FILE));
	limit = knob_get(MEMCG("memory.current"), NULL) + producer->layout.segment_bytes;
	do {
		limit += scaled(4, 32) * page;
		ASSERT_EQ(0, knob_set(MEMCG("memory.max"), limit));
		number = ioctl(producer->fd, SPSCQ_IOC_GROW, 0);
		ASSERT_TRUE(number > 0 || errno == ENOMEM);
	} while (number < 0);

	for (at = 0; at < (int64_t)producer->layout.segment_bytes; at += page)
		spscq_load((char *)end_mapping(producer) +
			   spscq_segment_offset(&producer->layout, number) + at);
	end_close_pair(self->ends);
	EXPECT_EQ(0, events("oom"));
}

/*
 * Fill two segments. From then on the cgroup throttles allocations, by seconds
 * for every hundred pages or so, which makes a segment take about a minute.
 */
static void throttle(struct __test_metadata *_metadata, struct test_end *ends, enum end_kind kind)
{
	struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.flags = SPSCQ_UNBOUNDED,
		/* Four segments have to fit in the user's quota. */
		.size = getpagesize() > 4096 ? 2048 : 4096,
		.item_size = getpagesize(),
		.cache = SPSCQ_NONE,
	};

	params.max_bytes = 5 * params.size * params.item_size;
	ASSERT_EQ(0, end_pair(ends, &params, END_FILE, END_MAPPED));
	ASSERT_EQ(0, memcg_leave());
	ASSERT_EQ(0, end_move(&ends[SPSCQ_PRODUCER], 2 * params.size, PATIENCE));
	ASSERT_EQ(0, end_pass(&ends[SPSCQ_PRODUCER], kind));
	ASSERT_EQ(0, knob_set(MEMCG("memory.high"), 0));
}

/* While a segment is being allocated, the consumer faults, frees those it drains, and unmaps. */
static void overtake(struct __test_metadata *_metadata, struct test_end *consumer, int segments)
{
	int64_t page = getpagesize(), whole = segments * consumer->layout.segment_bytes;
	struct spscq_stat stat;
	const void *item;

	ASSERT_TRUE(wait_until(knob_get(MEMCG("memory.current"), NULL) >
			       whole + memcg_slack() + 128 * page));
	while (spscq_peek_record(consumer->handle, &item) > 0) {
		spscq_load((const char *)item);
		ASSERT_EQ(0, spscq_release(consumer->handle));
	}
	ASSERT_EQ(0, end_pass(consumer, END_FILE));
	ASSERT_EQ(0, end_get_stat(consumer, &stat));
	EXPECT_EQ(segments, stat.segments_allocated);
	EXPECT_EQ(1, stat.segments);
}

TEST_F_TIMEOUT(memcg, throttled_process_stalls_no_consumer, TIMEOUT)
{
	pid_t pid;

	throttle(_metadata, self->ends, END_FILE);
	pid = fork_bound();
	if (!pid)
		_exit(memcg_enter() || end_step(&self->ends[SPSCQ_PRODUCER], SPSCQ_FOREVER));
	overtake(_metadata, &self->ends[SPSCQ_CONSUMER], 2);
	/* Nor does the producer wait for that segment, now that there is room without it. */
	EXPECT_EQ(0, reap(pid));
}

TEST_F_TIMEOUT(memcg, throttled_refill_stalls_no_consumer, TIMEOUT)
{
	struct test_end *consumer = &self->ends[SPSCQ_CONSUMER];
	struct spscq_stat stat;

	throttle(_metadata, self->ends, END_ATOMIC);
	ASSERT_EQ(0, end_move(&self->ends[SPSCQ_PRODUCER], 1, 0));
	overtake(_metadata, consumer, 3);

	/* With the producer gone, the worker gives up and frees what it had. */
	end_close(&self->ends[SPSCQ_PRODUCER]);
	EXPECT_TRUE(wait_until(knob_get(MEMCG("memory.current"), NULL) <
			       (int64_t)consumer->layout.segment_bytes + 2 * memcg_slack()));
	ASSERT_EQ(0, end_get_stat(consumer, &stat));
	EXPECT_EQ(3, stat.segments_allocated);
}

TEST_HARNESS_MAIN
