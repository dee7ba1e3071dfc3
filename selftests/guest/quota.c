// SPDX-License-Identifier: GPL-2.0
/* The limits that the module's parameters set. */
#include <sys/fsuid.h>
#include <sys/ioctl.h>

#include "channels.h"
#include "growers.h"
#include "knobs.h"

#define TIMEOUT		300
#define CHANNEL_BYTES	PARAMETER("max_channel_bytes")
#define USER_BYTES	PARAMETER("max_user_bytes")
#define USER_CHANNELS	PARAMETER("max_user_channels")
#define ALICE		1000
#define BOB		1001

static const struct spscq_params small = { .size = 8 };

static void restore_defaults(void)
{
	knob_set(CHANNEL_BYTES, 4ULL << 30);
	knob_set(USER_BYTES, 0);
	knob_set(USER_CHANNELS, 65536);
}

/* Be billed as @uid, but keep root's access to files. */
static int become(uid_t uid)
{
	if (seteuid(0) || seteuid(uid))
		return -errno;
	setfsuid(0);
	return 0;
}

/* Whether such a channel can be created now. A process and kernel code must agree. */
static int try_create(const struct spscq_params *params)
{
	struct test_end e;
	int by_process, by_kernel;

	by_process = end_create(&e, params, SPSCQ_CONSUMER, END_FILE);
	end_close(&e);
	by_kernel = end_create(&e, params, SPSCQ_CONSUMER, END_KERNEL);
	end_close(&e);
	return by_process == by_kernel ? by_process : -EUCLEAN;
}

/* Before any test has changed them. */
TEST(defaults)
{
	struct spscq_params params = { .flags = SPSCQ_UNBOUNDED, .max_bytes = 4ULL << 30 };

	EXPECT_EQ(4LL << 30, knob_get(CHANNEL_BYTES, NULL));
	EXPECT_EQ(0, knob_get(USER_BYTES, NULL));
	EXPECT_EQ(65536, knob_get(USER_CHANNELS, NULL));
	EXPECT_EQ(-EINVAL, knob_write(USER_BYTES, "-1"));
	EXPECT_EQ(-EINVAL, knob_write(USER_CHANNELS, "many"));
	EXPECT_EQ(0, try_create(&params));
	params.max_bytes++;
	EXPECT_EQ(-EFBIG, try_create(&params));
}

FIXTURE(quota) {
	uint64_t page;
};

FIXTURE_SETUP(quota)
{
	self->page = getpagesize();
	ASSERT_EQ(0, module_load("spscq_test", NULL));
}

FIXTURE_TEARDOWN(quota)
{
	become(0);
	spscq_remove("kept");
	restore_defaults();
}

TEST_F(quota, half_of_ram_by_default)
{
	struct spscq_params params = { .size = SPSCQ_MAX_RING_BYTES / sizeof(__u64) };

	if (knob_get("/proc/meminfo", "MemTotal:") * 1024 / 2 > SPSCQ_MAX_RING_BYTES)
		SKIP(return, "the largest ring is less than half of this guest's memory");
	EXPECT_EQ(-EDQUOT, try_create(&params));
}

TEST_F(quota, bytes_per_channel)
{
	struct spscq_params params = small;
	struct test_end e;

	ASSERT_EQ(0, knob_set(CHANNEL_BYTES, self->page));
	EXPECT_EQ(0, try_create(&params));
	ASSERT_EQ(0, knob_set(CHANNEL_BYTES, self->page - 1));
	EXPECT_EQ(-EFBIG, try_create(&params));

	params.flags = SPSCQ_UNBOUNDED;
	ASSERT_EQ(0, knob_set(CHANNEL_BYTES, 2 * self->page - 1));
	EXPECT_EQ(-EFBIG, try_create(&params));

	/* The default cap gives way to the limit; one that was asked for does not. */
	ASSERT_EQ(0, knob_set(CHANNEL_BYTES, 5 * self->page));
	ASSERT_EQ(0, end_create(&e, &params, SPSCQ_PRODUCER, END_FILE));
	EXPECT_EQ(-EAGAIN, end_move(&e, 1000, 0));
	EXPECT_EQ(5 * small.size, e.next);
	params.max_bytes = 5 * self->page + 1;
	EXPECT_EQ(-EFBIG, try_create(&params));
}

TEST_F(quota, channels_per_user)
{
	int first = end_create_fd(&small, SPSCQ_PRODUCER, 0), peer;

	ASSERT_GE(first, 0);
	ASSERT_EQ(0, knob_set(USER_CHANNELS, 2));
	ASSERT_EQ(0, create_named("kept", &small, 0600));
	EXPECT_EQ(-ENOSPC, try_create(&small));

	ASSERT_EQ(0, become(ALICE));
	EXPECT_EQ(0, try_create(&small));
	ASSERT_EQ(0, become(0));

	/* A second end is no second channel, but it keeps the first one. */
	peer = ioctl(first, SPSCQ_IOC_PEER, 0);
	ASSERT_GE(peer, 0);
	close(first);
	EXPECT_EQ(-ENOSPC, try_create(&small));
	close(peer);
	EXPECT_EQ(0, try_create(&small));

	ASSERT_EQ(0, knob_set(USER_CHANNELS, 1));
	EXPECT_EQ(-ENOSPC, try_create(&small));
	ASSERT_EQ(0, spscq_remove("kept"));
	EXPECT_EQ(0, try_create(&small));
	ASSERT_EQ(0, knob_set(USER_CHANNELS, 0));
	EXPECT_EQ(-ENOSPC, try_create(&small));
}

TEST_F(quota, bytes_per_user)
{
	/* The control page and one for the ring. */
	uint64_t each = 2 * self->page;

	ASSERT_GE(end_create_fd(&small, SPSCQ_PRODUCER, 0), 0);
	ASSERT_EQ(0, knob_set(USER_BYTES, 2 * each));
	EXPECT_EQ(0, try_create(&small));
	ASSERT_EQ(0, knob_set(USER_BYTES, 2 * each - 1));
	EXPECT_EQ(-EDQUOT, try_create(&small));
	ASSERT_EQ(0, knob_set(USER_BYTES, each));
	EXPECT_EQ(-EDQUOT, try_create(&small));

	ASSERT_EQ(0, become(ALICE));
	EXPECT_EQ(0, try_create(&small));
	ASSERT_EQ(0, become(0));

	/* The refusals have cost nothing. */
	ASSERT_EQ(0, knob_set(USER_BYTES, 2 * each));
	EXPECT_EQ(0, try_create(&small));
}

TEST_F(quota, set_when_loading)
{
	ASSERT_EQ(0, module_unload("spscq_test"));
	ASSERT_TRUE(wait_until(!module_unload("spscq")));
	ASSERT_EQ(0, module_load("spscq", "max_user_channels=1"));
	EXPECT_GE(end_create_fd(&small, SPSCQ_PRODUCER, 0), 0);
	EXPECT_EQ(-ENOSPC, try_create(&small));
}

#define SEGMENTS	10

/* Alice may have a channel of SEGMENTS segments, and a small one that keeps her account open. */
FIXTURE_SETUP(grower)
{
	struct spscq_stat stat;

	ASSERT_EQ(0, module_load("spscq_test", NULL));
	ASSERT_EQ(0, become(ALICE));
	ASSERT_GE(end_create_fd(&small, SPSCQ_PRODUCER, 0), 0);
	ASSERT_EQ(0, grower_create(self, variant->kind));
	ASSERT_EQ(0, end_get_stat(self->producer, &stat));
	ASSERT_EQ(0, knob_set(USER_BYTES, 2 * getpagesize() + stat.memory +
			      (SEGMENTS - stat.segments) * stat.layout.segment_bytes));
}

FIXTURE_TEARDOWN(grower)
{
	become(0);
	restore_defaults();
}

TEST_F_TIMEOUT(grower, growth_is_billed_to_the_owner, TIMEOUT)
{
	ASSERT_EQ(0, become(BOB));
	ASSERT_EQ(0, end_move(self->producer, SEGMENTS * self->per_segment, PATIENCE));
	/* A producer that cannot sleep just finds the reserve empty. */
	EXPECT_EQ(variant->kind == END_ATOMIC ? -ETIMEDOUT : -EDQUOT,
		  end_move(self->producer, 1, GLANCE));
	EXPECT_EQ(SEGMENTS, end_segments(self->producer));
	EXPECT_EQ(0, try_create(&small));
	ASSERT_EQ(0, become(ALICE));
	EXPECT_EQ(-EDQUOT, try_create(&small));

	grower_drain(_metadata, self);
	EXPECT_EQ(0, try_create(&small));
}

TEST_F_TIMEOUT(grower, closing_gives_it_back_at_once, TIMEOUT)
{
	int i;

	ASSERT_EQ(0, knob_set(USER_CHANNELS, 2));
	for (i = 0; i < 5; i++) {
		ASSERT_EQ(0, end_move(self->producer, SEGMENTS * self->per_segment, PATIENCE));
		end_close_pair(self->ends);
		ASSERT_EQ(0, grower_create(self, variant->kind));
	}
}

TEST_HARNESS_MAIN
