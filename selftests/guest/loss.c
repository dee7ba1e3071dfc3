// SPDX-License-Identifier: GPL-2.0
/* Losses and their reports, through each kind of end. native/loss*.c go through all the verbs. */
#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <kselftest_harness.h>

#include "channels.h"
#include "knobs.h"
#include "scribbler.h"

FIXTURE(loss) {
	struct test_end ends[2];
	struct test_end *tx, *rx;
};

FIXTURE_VARIANT(loss) {
	enum end_kind producer, consumer;
};

FIXTURE_VARIANT_ADD(loss, mapped) { END_MAPPED, END_MAPPED };
FIXTURE_VARIANT_ADD(loss, write_to_kernel) { END_FILE, END_KERNEL };
FIXTURE_VARIANT_ADD(loss, kernel_to_mapped) { END_KERNEL, END_MAPPED };
FIXTURE_VARIANT_ADD(loss, atomic_to_read) { END_ATOMIC, END_FILE };

static int renew(FIXTURE_DATA(loss) * self, const FIXTURE_VARIANT(loss) * variant,
		 unsigned int shape, unsigned int entries)
{
	struct spscq_params params = shape_params(shape, entries, 3);

	params.start = -61ULL;
	end_close_pair(self->ends);
	return end_pair(self->ends, &params, variant->producer, variant->consumer);
}

FIXTURE_SETUP(loss)
{
	self->tx = &self->ends[SPSCQ_PRODUCER];
	self->rx = &self->ends[SPSCQ_CONSUMER];
	ASSERT_EQ(0, renew(self, variant, 0, 4));
}

FIXTURE_TEARDOWN(loss)
{
}

static uint64_t lost(const struct test_end *e, enum spscq_loss cause)
{
	__u64 counts[SPSCQ_MAX_CAUSES];

	return spscq_lookup_lost(end_stat(e).id, counts) ? UINT64_MAX : counts[cause];
}

TEST_F_TIMEOUT(loss, every_gap_is_reported_in_place, 300)
{
	static const char too_long[TEST_RECORD_MAX + 1];
	struct test_end *tx = self->tx, *rx = self->rx;
	uint64_t prng = prng_seed();

	for (unsigned int shape = 0; shape < NR_SHAPES; shape++) {
		uint64_t refused = 0, skipped = 0, oversize = 0;

		ASSERT_EQ(0, renew(self, variant, shape, 2 + prng_below(&prng, 7)));
		ASSERT_EQ(0, end_set_lossy(tx, true));
		ASSERT_EQ(0, end_pop_lost(rx));
		for (uint64_t i = 0; i < scaled(800, 200); i++) {
			unsigned int roll = prng_below(&prng, 32);
			int err;

			if (!roll) {
				err = end_follow(rx, prng_below(&prng, 48), 0);
				ASSERT_TRUE(!err || err == -EAGAIN)
					TH_LOG("shape %u: %s", shape, strerror(-err));
			} else if (roll < 5) {
				ASSERT_EQ(0, end_skip(tx, roll));
				skipped += roll;
			} else if (roll < 7 && tx->layout.format != SPSCQ_SLOTS) {
				ASSERT_EQ(-EMSGSIZE, end_put(tx, too_long, sizeof(too_long), 0));
				oversize++;
				tx->next++;
			} else if (end_step(tx, 0)) {
				refused++;
				tx->next++;
			}
		}
		ASSERT_EQ(0, end_shutdown(tx));
		ASSERT_EQ(-EPIPE, end_follow(rx, UINT64_MAX, 0));
		EXPECT_EQ(tx->next, rx->next);
		EXPECT_GT(refused, 0);
		EXPECT_EQ(refused, end_stat(rx).drops);
		EXPECT_EQ(refused, lost(rx, SPSCQ_LOST_FULL) + lost(rx, SPSCQ_LOST_RESERVE));
		EXPECT_EQ(skipped, lost(rx, SPSCQ_LOST_SKIPPED));
		EXPECT_EQ(oversize, lost(rx, SPSCQ_LOST_TOO_LONG));
	}
}

TEST_F(loss, only_atomic_code_is_lossy_by_default)
{
	bool atomic = variant->producer == END_ATOMIC;

	ASSERT_EQ(-EAGAIN, end_exhaust(self->tx));
	EXPECT_EQ(atomic, lost(self->rx, SPSCQ_LOST_FULL));
	ASSERT_EQ(0, atomic ? kernel_set_notify(self->tx, true) : 0);
	ASSERT_EQ(-EAGAIN, end_step(self->tx, 0));
	ASSERT_EQ(0, atomic ? kernel_set_notify(self->tx, false) : 0);
	ASSERT_EQ(0, end_set_lossy(self->tx, false));
	ASSERT_EQ(-EAGAIN, end_step(self->tx, 0));
	EXPECT_EQ(atomic, lost(self->rx, SPSCQ_LOST_FULL));
	EXPECT_EQ(3, end_stat(self->rx).drops);
}

static int step_forever(void *end)
{
	return end_step(end, SPSCQ_FOREVER);
}

TEST_F(loss, at_the_end_of_the_stream)
{
	bool polls = !end_in_kernel(self->rx);
	struct task task;

	ASSERT_EQ(0, end_skip(self->tx, 1));
	EXPECT_EQ(0, end_events(self->rx));
	EXPECT_EQ(1, end_pop_lost(self->rx));

	ASSERT_TRUE(task_block(&task, step_forever, self->rx));
	ASSERT_EQ(0, end_skip(self->tx, 2));
	EXPECT_EQ(-ENOBUFS, task_join(&task));
	EXPECT_EQ(POLLIN, end_events(self->rx));
	EXPECT_EQ(2, end_pop_lost(self->rx));
	EXPECT_EQ(0, end_events(self->rx));

	ASSERT_EQ(0, end_skip(self->tx, 3));
	end_close(self->tx);
	EXPECT_EQ(polls ? POLLIN | POLLHUP : POLLIN, end_events(self->rx));
	EXPECT_EQ(-ENOBUFS, end_step(self->rx, 0));
	EXPECT_EQ(3, end_pop_lost(self->rx));
	EXPECT_EQ(polls ? POLLHUP : 0, end_events(self->rx));
	EXPECT_EQ(-EPIPE, end_step(self->rx, 0));
}

TEST_F(loss, next_holder_asks_anew)
{
	ASSERT_EQ(0, end_skip(self->tx, 1));
	ASSERT_EQ(1, end_pop_lost(self->rx));
	ASSERT_EQ(0, end_skip(self->tx, 2));
	ASSERT_EQ(0, end_pass(self->rx, END_MAPPED));
	EXPECT_EQ(-EAGAIN, end_step(self->rx, 0));
	EXPECT_EQ(-ETIMEDOUT, end_step(self->rx, MSEC));
	EXPECT_EQ(0, end_events(self->rx));
	EXPECT_EQ(2, end_pop_lost(self->rx));
}

/* Whatever a producer writes about gaps, a consumer that asks comes to rest or gives up. */
TEST_F_TIMEOUT(loss, corrupt_gaps, 300)
{
	struct test_end *tx = self->tx, *rx = self->rx;
	uint64_t prng = prng_seed();

	for (unsigned int round = 0; round < NR_SHAPES * scaled(10, 2); round++) {
		int err = 0;

		ASSERT_EQ(0, renew(self, variant, round % NR_SHAPES, 4));
		ASSERT_EQ(0, end_pass(tx, END_MAPPED));
		ASSERT_EQ(0, end_pop_lost(rx));
		for (uint64_t n = prng_below(&prng, 8); n && !end_step(tx, 0); n--)
			ASSERT_EQ(0, end_skip(tx, 1));
		for (unsigned int target = 0; target < scribble_targets; target++)
			if (strstr(scribble_name(target), "gap") && prng_below(&prng, 2))
				scribble(tx->fd, end_mapping(tx), &tx->layout, target, &prng);

		for (int i = 0; i < 64 && (!err || err == -EILSEQ || err == -ENOMSG); i++)
			err = end_follow(rx, 1, 0);
		ASSERT_TRUE(err == -EAGAIN || err == -EPROTO)
			TH_LOG("round %u: %s", round, strerror(-err));
		ASSERT_TRUE(err == -EPROTO || !end_events(rx));
	}
}

TEST(causes_of_a_failure_to_grow)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, 4);
	struct test_end ends[2], *tx = &ends[SPSCQ_PRODUCER];
	char path[64], fdinfo[2048] = "";
	int err;

	params.reserve = SPSCQ_NONE;
	ASSERT_EQ(0, end_pair(ends, &params, END_ATOMIC, END_FILE));
	ASSERT_EQ(-EAGAIN, end_move(tx, 5, 0));
	EXPECT_EQ(1, lost(tx, SPSCQ_LOST_RESERVE));
	end_close_pair(ends);

	ASSERT_EQ(0, end_pair(ends, &params, END_MAPPED, END_FILE));
	ASSERT_EQ(0, end_set_lossy(tx, true));
	ASSERT_EQ(0, knob_set(PARAMETER("max_user_bytes"), 1));
	err = end_move(tx, 5, 0);
	ASSERT_EQ(0, knob_set(PARAMETER("max_user_bytes"), 0));
	EXPECT_EQ(-EDQUOT, err);
	ASSERT_EQ(0, end_skip(tx, 7));

	sprintf(path, "/proc/self/fdinfo/%d", tx->fd);
	ASSERT_GT(read(open(path, O_RDONLY), fdinfo, sizeof(fdinfo) - 1), 0);
	EXPECT_TRUE(strstr(fdinfo, "spscq-lost-full:\t0\nspscq-lost-memory:\t1\n"));
	EXPECT_TRUE(strstr(fdinfo, "spscq-lost-reserve:\t0\nspscq-lost-too-long:\t0\n"));
	EXPECT_TRUE(strstr(fdinfo, "spscq-lost-skipped:\t7\n"));
}

#define GAP(fd, ...)	or_errno(ioctl(fd, SPSCQ_IOC_GAP, &(struct spscq_gap_arg){ __VA_ARGS__ }))
#define LOST(fd, ...)	or_errno(ioctl(fd, SPSCQ_IOC_LOST, &(struct spscq_lost_arg){ __VA_ARGS__ }))

TEST(bad_arguments)
{
	static const struct spscq_gap_arg read_only = { .argsz = sizeof(read_only) };
	const __u32 gap = sizeof(struct spscq_gap_arg), size = sizeof(struct spscq_lost_arg);
	struct test_end ends[2], *tx = &ends[SPSCQ_PRODUCER], *rx = &ends[SPSCQ_CONSUMER];
	int device = open(SPSCQ_DEVICE, O_RDWR);
	__u64 id;

	ASSERT_EQ(0, end_pair(ends, &(struct spscq_params){}, END_FILE, END_FILE));
	ASSERT_EQ(0, end_skip(tx, 5));
	for_each_role(role) {
		EXPECT_EQ(-EFAULT, or_errno(ioctl(ends[role].fd, SPSCQ_IOC_GAP, NULL)));
		EXPECT_EQ(-EINVAL, GAP(ends[role].fd, .argsz = gap - 1));
		EXPECT_EQ(-E2BIG, GAP(ends[role].fd, .argsz = 1 << 20));
		EXPECT_EQ(-EINVAL, GAP(ends[role].fd, .argsz = gap, .flags = 1));
	}
	EXPECT_EQ(-EINVAL, GAP(tx->fd, .argsz = gap, .items = 1ULL << 32));
	EXPECT_EQ(-EFAULT, or_errno(ioctl(rx->fd, SPSCQ_IOC_GAP, &read_only)));
	EXPECT_EQ(-ENOTTY, GAP(device, .argsz = gap));
	EXPECT_EQ(5, end_pop_lost(rx));

	id = end_stat(rx).id;
	EXPECT_EQ(0, LOST(device, .argsz = size, .id = id));
	EXPECT_EQ(-EFAULT, or_errno(ioctl(device, SPSCQ_IOC_LOST, NULL)));
	EXPECT_EQ(-EINVAL, LOST(device, .argsz = size - 1, .id = id));
	EXPECT_EQ(-E2BIG, LOST(device, .argsz = 1 << 20, .id = id));
	EXPECT_EQ(-EINVAL, LOST(device, .argsz = size, .flags = 1, .id = id));
	EXPECT_EQ(-ENOENT, LOST(device, .argsz = size));
	EXPECT_EQ(-ENOENT, LOST(device, .argsz = size, .id = id + (1ULL << 32)));
	EXPECT_EQ(-ENOTTY, LOST(rx->fd, .argsz = size, .id = id));

	ASSERT_EQ(0, end_pass(rx, END_MAPPED));
	EXPECT_EQ(-EBUSY, GAP(rx->fd, .argsz = gap));
	end_close(rx);
	EXPECT_EQ(-EPIPE, end_skip(tx, 1));
}

TEST_HARNESS_MAIN
