// SPDX-License-Identifier: GPL-2.0
/* A burst from a driver that cannot sleep, while its reader is stopped, with default settings. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/utsname.h>

#include <kselftest_harness.h>

#include "../kmod/spscq_burst.h"
#include "knobs.h"
#include "test_end.h"

#define TIMEOUT		300
#define MIB		(1 << 20)
#define PACKET		1400
#define PER_TICK	32
#define MAX_BACKLOG	"/proc/sys/net/core/netdev_max_backlog"
#define QUOTA		PARAMETER("max_user_bytes")
#define FAIL_PAGE(file)	"/sys/kernel/debug/fail_page_alloc/" file

/* One CPU's driver, and the reader of its channel. */
struct lane {
	struct burst_config config;
	int driver;
	struct test_end reader;
	int policy;		/* of the task that causes the events */
};

FIXTURE(burst) {
	struct lane lanes[2];
	int nr_lanes;
	int64_t max_backlog;
};

#define for_each_lane() \
	for (struct lane *lane = self->lanes; lane < self->lanes + self->nr_lanes; lane++)

/* There, and only there, the reserve is refilled by a thread, which can be late. */
static bool preempt_rt(void)
{
	struct utsname name;

	return !uname(&name) && strstr(name.version, "PREEMPT_RT");
}

/* Make allocations of 16 or more contiguous pages fail, unless they may sleep. */
static int fail_contiguous(bool on)
{
	return knob_set(FAIL_PAGE("min-order"), on ? 4 : 1) ?: knob_set(FAIL_PAGE("verbose"), 0) ?:
	       knob_write(FAIL_PAGE("times"), "-1") ?:
	       knob_set(FAIL_PAGE("probability"), on ? 100 : 0);
}

FIXTURE_SETUP(burst)
{
	self->max_backlog = knob_get(MAX_BACKLOG, NULL);
	ASSERT_EQ(0, module_load("spscq_burst", NULL));
	ASSERT_EQ(0, memcg_create());
}

FIXTURE_TEARDOWN(burst)
{
	EXPECT_EQ(0, knob_set(MAX_BACKLOG, self->max_backlog));
	EXPECT_EQ(0, knob_set(QUOTA, 0));
	EXPECT_EQ(0, memcg_remove());
}

/* The channels are created in the cgroup. All that follows is done from outside it. */
static void create(struct __test_metadata *_metadata, FIXTURE_DATA(burst) * self, int nr_lanes,
		   struct burst_config config)
{
	self->nr_lanes = sysconf(_SC_NPROCESSORS_ONLN) > 1 ? nr_lanes : 1;
	for_each_lane() {
		int fd;

		lane->config = config;
		lane->config.cpu = lane - self->lanes;
		lane->driver = open(BURST_DEVICE, O_RDWR);
		fd = or_errno(ioctl(lane->driver, BURST_IOC_CREATE, &lane->config));
		ASSERT_EQ(0, end_adopt(&lane->reader, fd, END_MAPPED));
		ASSERT_EQ(0, spscq_pop_lost(lane->reader.handle));
	}
	ASSERT_EQ(0, memcg_leave());
}

static bool finished(const struct lane *lane)
{
	return ioctl(lane->driver, BURST_IOC_OFFERED) == (int)lane->config.items;
}

static int loopback_up(int fd)
{
	struct ifreq lo = { .ifr_name = "lo" };

	if (ioctl(fd, SIOCGIFFLAGS, &lo))
		return -errno;
	lo.ifr_flags |= IFF_UP;
	return or_errno(ioctl(fd, SIOCSIFFLAGS, &lo));
}

/* The socket sends to itself. */
static int send_packets(uint64_t count)
{
	struct sockaddr_in addr = { AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	int fd = socket(AF_INET, SOCK_DGRAM, 0);
	socklen_t len = sizeof(addr);
	char payload[PACKET];
	int err;

	err = loopback_up(fd) ?: or_errno(bind(fd, (void *)&addr, len)) ?:
	      or_errno(getsockname(fd, (void *)&addr, &len)) ?:
	      or_errno(connect(fd, (void *)&addr, len));
	for (uint64_t n = 0; n < count && err >= 0; n++) {
		pattern_fill(payload, sizeof(payload), n);
		err = or_errno(send(fd, payload, sizeof(payload), 0));
	}
	close(fd);
	return err < 0 ? err : 0;
}

static int yield_until_finished(void *lane)
{
	while (!finished(lane))
		for (int i = 0; i < 64; i++)
			sched_yield();
	return 0;
}

static int cause_events(void *arg)
{
	struct lane *lane = arg;
	struct sched_param param = { sched_get_priority_min(lane->policy) };
	struct task rival;
	int err;

	err = pin_to_cpu(lane->config.cpu) ?: or_errno(ioctl(lane->driver, BURST_IOC_START)) ?:
	      -pthread_setschedparam(pthread_self(), lane->policy, &param);
	if (err || lane->config.source == BURST_TIMER)
		return err;
	if (lane->config.source == BURST_TAP)
		return send_packets(lane->config.items);
	/* It inherits the CPU and the policy, so the two take turns. */
	task_start(&rival, yield_until_finished, lane);
	yield_until_finished(lane);
	return task_join(&rival);
}

static void run(struct __test_metadata *_metadata, FIXTURE_DATA(burst) * self, int policy)
{
	struct task tasks[ARRAY_SIZE(self->lanes)];

	for_each_lane() {
		lane->policy = policy;
		task_start(&tasks[lane->config.cpu], cause_events, lane);
	}
	for_each_lane() {
		ASSERT_EQ(0, task_join(&tasks[lane->config.cpu]));
		ASSERT_TRUE(wait_until(finished(lane)));
	}
}

static uint64_t lost(const struct lane *lane, enum spscq_loss cause)
{
	return spscq_lost(lane->reader.handle, cause);
}

/* Every item arrives whole and in order, or is in a reported gap. @causes are the possible ones. */
static void read_all(struct __test_metadata *_metadata, struct lane *lane, unsigned int causes)
{
	int size = lane->config.source == BURST_TAP ? PACKET : BURST_ITEM;
	struct spscq_end *end = lane->reader.handle;
	uint64_t next = 0, missing = 0, counted = 0;
	const void *item;
	int len;

	while ((len = spscq_peek_record(end, &item)) != -EAGAIN) {
		if (len == -ENOBUFS) {
			int64_t gap = spscq_pop_lost(end);

			ASSERT_GT(gap, 0);
			missing += gap;
			next += gap;
			continue;
		}
		ASSERT_EQ(size, len);
		ASSERT_TRUE(pattern_matches(item, len, next++));
		ASSERT_EQ(0, spscq_release(end));
	}
	TH_LOG("CPU %u lost %llu of %llu items", lane->config.cpu, (__u64)missing, (__u64)next);
	EXPECT_EQ(lane->config.items, next);

	if (preempt_rt())
		causes |= 1 << SPSCQ_LOST_RESERVE;
	for (int cause = 0; cause < SPSCQ_MAX_CAUSES; cause++) {
		counted += lost(lane, cause);
		if (!(causes & 1 << cause))
			EXPECT_EQ(0, lost(lane, cause)) TH_LOG("cause %d", cause);
	}
	EXPECT_EQ(missing, counted);
	EXPECT_EQ(missing, end_stat(&lane->reader).drops);
}

static int64_t queued_bytes(FIXTURE_DATA(burst) * self)
{
	int64_t bytes = 0;

	for_each_lane()
		bytes += end_stat(&lane->reader).bytes[SPSCQ_PRODUCER];
	return bytes;
}

static bool uses_more_quota_than(int64_t bytes)
{
	struct spscq_params params = { .size = 2 };
	int fd = knob_set(QUOTA, bytes) ?: end_create_fd(&params, SPSCQ_PRODUCER, 0);

	knob_set(QUOTA, 0);
	if (fd >= 0)
		close(fd);
	return fd == -EDQUOT;
}

/* The backlog is paid for, all of it arrives, and the memory goes again. */
static void check_backlog(struct __test_metadata *_metadata, FIXTURE_DATA(burst) * self)
{
	/* With larger pages, the four segments of an idle channel are larger too. */
	int64_t idle = getpagesize() > 4096 ? 9 * getpagesize() : 256 << 10;
	int64_t bytes = queued_bytes(self), rest = 4 * idle + memcg_slack();

	if (kernel_older_than(5, 14))
		TH_LOG("not checking the cgroup: this kernel cannot charge it in an interrupt");
	else
		EXPECT_GE(knob_get(MEMCG("memory.current"), NULL), bytes);
	EXPECT_TRUE(uses_more_quota_than(bytes));
	for_each_lane() {
		read_all(_metadata, lane, 0);
		EXPECT_TRUE(wait_until((int64_t)end_stat(&lane->reader).memory <= idle));
	}
	EXPECT_TRUE(wait_until(knob_get(MEMCG("memory.current"), NULL) <= rest));
	EXPECT_FALSE(uses_more_quota_than(rest));
}

static void tap(struct __test_metadata *_metadata, FIXTURE_DATA(burst) * self, int policy)
{
	struct burst_config config = { BURST_TAP, .items = scaled(10000, 1000) };

	/* Or the network stack drops packets before the tap, if a sender starves ksoftirqd. */
	ASSERT_EQ(0, knob_set(MAX_BACKLOG, 2 * config.items));
	create(_metadata, self, 2, config);
	run(_metadata, self, policy);
	check_backlog(_metadata, self);
}

TEST_F_TIMEOUT(burst, tap, TIMEOUT)
{
	tap(_metadata, self, SCHED_OTHER);
}

TEST_F_TIMEOUT(burst, tap_with_realtime_senders, TIMEOUT)
{
	tap(_metadata, self, SCHED_FIFO);
}

TEST_F_TIMEOUT(burst, tracepoint, TIMEOUT)
{
	struct burst_config config = { BURST_TRACEPOINT, .items = scaled(20000, 4000) };

	create(_metadata, self, 2, config);
	run(_metadata, self, SCHED_FIFO);
	check_backlog(_metadata, self);
}

static struct burst_config timer(uint64_t bytes)
{
	return (struct burst_config){ BURST_TIMER, .items = bytes / BURST_ITEM,
				      .per_tick = PER_TICK };
}

TEST_F_TIMEOUT(burst, hrtimer, TIMEOUT)
{
	create(_metadata, self, 1, timer(scaled(64, 4) * MIB));
	run(_metadata, self, SCHED_OTHER);
	check_backlog(_metadata, self);
}

/* Some items are lost for @cause, and none for another. */
static void check_loss(struct __test_metadata *_metadata, FIXTURE_DATA(burst) * self,
		       enum spscq_loss cause)
{
	run(_metadata, self, SCHED_OTHER);
	EXPECT_GT(lost(self->lanes, cause), 0);
	read_all(_metadata, self->lanes, 1 << cause);
}

TEST_F_TIMEOUT(burst, loss_at_the_cap, TIMEOUT)
{
	struct burst_config config = timer(4 * MIB);

	config.max_bytes = MIB;
	create(_metadata, self, 1, config);
	check_loss(_metadata, self, SPSCQ_LOST_FULL);
	EXPECT_EQ(self->lanes->reader.layout.capacity, queued_bytes(self) / BURST_ITEM);
}

TEST_F_TIMEOUT(burst, loss_at_the_quota, TIMEOUT)
{
	create(_metadata, self, 1, timer(4 * MIB));
	ASSERT_EQ(0, knob_set(QUOTA, MIB));
	check_loss(_metadata, self, SPSCQ_LOST_MEMORY);
	EXPECT_LE(end_stat(&self->lanes->reader).peak_memory, MIB);
}

TEST_F_TIMEOUT(burst, loss_at_memory_max, TIMEOUT)
{
	int64_t limit = MIB + 2 * memcg_slack();

	create(_metadata, self, 1, timer(4 * limit));
	ASSERT_EQ(0, knob_set(MEMCG("memory.max"), limit));
	check_loss(_metadata, self, SPSCQ_LOST_MEMORY);
	EXPECT_LE(end_stat(&self->lanes->reader).peak_memory, limit);
	EXPECT_EQ(0, knob_get(MEMCG("memory.events"), "oom"));
}

TEST_F_TIMEOUT(burst, loss_at_memory_high, TIMEOUT)
{
	int64_t limit = 4 * MIB;

	create(_metadata, self, 1, timer(3 * limit));
	ASSERT_EQ(0, knob_set(MEMCG("memory.high"), limit));
	check_loss(_metadata, self, SPSCQ_LOST_MEMORY);
	EXPECT_LE(end_stat(&self->lanes->reader).peak_memory, 2 * limit);
}

/* With interrupts off throughout, there is only the first segment and the reserve. */
TEST_F_TIMEOUT(burst, loss_from_an_empty_reserve, TIMEOUT)
{
	const struct spscq_layout *layout = &self->lanes->reader.layout;
	struct burst_config config = timer(MIB);

	config.per_tick = config.items;
	create(_metadata, self, 1, config);
	check_loss(_metadata, self, SPSCQ_LOST_RESERVE);
	EXPECT_EQ((1 + layout->reserve) * layout->room_bytes, queued_bytes(self));
}

/* Only the worker can allocate here. It may be late, so the reserve may run dry. */
static void check_rise_and_fall(struct __test_metadata *_metadata, FIXTURE_DATA(burst) * self)
{
	struct test_end *reader = &self->lanes->reader;
	const struct spscq_layout *layout = &reader->layout;
	int64_t filled = (queued_bytes(self) + layout->room_bytes - 1) / layout->room_bytes;
	int64_t usual = filled + layout->reserve;

	EXPECT_TRUE(wait_until(end_stat(reader).peak_memory / layout->segment_bytes >
			       (uint64_t)usual));
	EXPECT_TRUE(wait_until(end_segments(reader) == usual));
	read_all(_metadata, self->lanes, 1 << SPSCQ_LOST_RESERVE);
}

TEST_F_TIMEOUT(burst, reserve_rises_and_falls_with_large_segments, TIMEOUT)
{
	struct burst_config config = timer(16 * MIB);

	if (scaled(false, true))
		SKIP(return, "on a slow kernel the worker may never get ahead");
	config.size = MIB / BURST_ITEM;
	create(_metadata, self, 1, config);
	run(_metadata, self, SCHED_OTHER);
	check_rise_and_fall(_metadata, self);
}

TEST_F_TIMEOUT(burst, reserve_rises_and_falls_without_contiguous_pages, TIMEOUT)
{
	SKIP_UNLESS_DRASTIC(return, "makes allocations fail throughout the kernel");
	if (access(FAIL_PAGE(""), F_OK))
		SKIP(return, "the kernel has no fail_page_alloc");
	create(_metadata, self, 1, timer(scaled(64, 4) * MIB));
	EXPECT_EQ(0, fail_contiguous(true));
	run(_metadata, self, SCHED_OTHER);
	EXPECT_EQ(0, fail_contiguous(false));
	check_rise_and_fall(_metadata, self);
}

TEST_HARNESS_MAIN
