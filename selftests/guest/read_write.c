// SPDX-License-Identifier: GPL-2.0
/* read() and write() on ends that are not mapped. */
#include <fcntl.h>
#include <poll.h>
#include <sys/uio.h>

#include <kselftest_harness.h>

#include "channels.h"

#define ENTRIES	8

FIXTURE(file) {
	struct test_end ends[2];
	struct spscq_params params;
	int out, in;
	size_t len;		/* of the longest item */
	char item[2 * TEST_RECORD_MAX];
	char got[2 * TEST_RECORD_MAX];
};

FIXTURE_VARIANT(file) {
	enum spscq_format format;
	bool unbounded;
};

FIXTURE_VARIANT_ADD(file, slots_bounded) { SPSCQ_SLOTS, false };
FIXTURE_VARIANT_ADD(file, slots_unbounded) { SPSCQ_SLOTS, true };
FIXTURE_VARIANT_ADD(file, fixed_bounded) { SPSCQ_FIXED, false };
FIXTURE_VARIANT_ADD(file, fixed_unbounded) { SPSCQ_FIXED, true };
FIXTURE_VARIANT_ADD(file, records_bounded) { SPSCQ_RECORDS, false };
FIXTURE_VARIANT_ADD(file, records_unbounded) { SPSCQ_RECORDS, true };

FIXTURE_SETUP(file)
{
	struct route route = { { END_FILE, END_FILE }, variant->format, variant->unbounded };

	self->params = route_params(&route, ENTRIES);
	ASSERT_EQ(0, end_pair(self->ends, &self->params, route.kind[0], route.kind[1]));
	self->out = self->ends[SPSCQ_PRODUCER].fd;
	self->in = self->ends[SPSCQ_CONSUMER].fd;
	self->len = self->ends->layout.item_size;
	pattern_fill(self->item, sizeof(self->item), 0);
	for_each_role(role)
		ASSERT_EQ(0, fcntl(self->ends[role].fd, F_SETFL, O_NONBLOCK));
}

FIXTURE_TEARDOWN(file)
{
}

static long outcome(long ret)
{
	return ret < 0 ? -errno : ret;
}

static long put(FIXTURE_DATA(file) * self, size_t len)
{
	return outcome(write(self->out, self->item, len));
}

/* Returns -EILSEQ for anything but what put() writes. */
static long get(FIXTURE_DATA(file) * self, size_t size)
{
	long len;

	memset(self->got, 0, sizeof(self->got));
	len = outcome(read(self->in, self->got, size));
	return len > 0 && memcmp(self->got, self->item, len) ? -EILSEQ : len;
}

TEST_F(file, one_item_per_call_until_eagain)
{
	int capacity = ENTRIES * (variant->unbounded ? ROUTE_SEGMENTS : 1);

	for (int i = 0; i < capacity; i++)
		ASSERT_EQ(self->len, put(self, self->len));
	EXPECT_EQ(-EAGAIN, put(self, self->len));
	EXPECT_EQ(1, end_stat(self->ends).drops);
	for (int i = 0; i < capacity; i++)
		ASSERT_EQ(self->len, get(self, sizeof(self->got)));
	EXPECT_EQ(-EAGAIN, get(self, sizeof(self->got)));
	close(self->out);
	EXPECT_EQ(0, get(self, sizeof(self->got)));
}

TEST_F(file, vector_is_one_item)
{
	struct iovec from[] = { { self->item, 3 }, {}, { self->item + 3, self->len - 3 } };
	struct iovec to[] = { { self->got, 5 }, {}, { self->got + 5, 2 * self->len - 5 } };

	EXPECT_EQ(self->len, writev(self->out, from, ARRAY_SIZE(from)));
	EXPECT_EQ(self->len, put(self, self->len));
	EXPECT_EQ(self->len, get(self, self->len));
	EXPECT_EQ(self->len, put(self, self->len));
	for (int i = 0; i < 2; i++) {
		memset(self->got, 0, sizeof(self->got));
		EXPECT_EQ(self->len, readv(self->in, to, ARRAY_SIZE(to)));
		EXPECT_EQ(0, memcmp(self->got, self->item, self->len));
	}
	EXPECT_EQ(-EAGAIN, get(self, self->len));
}

TEST_F(file, refusals_move_nothing)
{
	void *hole = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct iovec from[] = { { self->item, 4 }, { hole, self->len - 4 } };
	struct iovec to[] = { { self->got, 4 }, { hole, self->len - 4 } };

	EXPECT_EQ(-EMSGSIZE, put(self, self->len + 1));
	EXPECT_EQ(-EMSGSIZE, put(self, 2 * self->len));
	if (variant->format != SPSCQ_RECORDS) {
		EXPECT_EQ(-EMSGSIZE, put(self, self->len - 1));
		EXPECT_EQ(-EMSGSIZE, put(self, 0));
	}
	if (variant->format == SPSCQ_SLOTS)
		EXPECT_EQ(-EINVAL, outcome(write(self->out, self->got, 8)));
	EXPECT_EQ(-EFAULT, outcome(writev(self->out, from, ARRAY_SIZE(from))));
	EXPECT_EQ(-EBADF, outcome(write(self->in, self->item, self->len)));
	EXPECT_EQ(-ESPIPE, outcome(pwrite(self->out, self->item, self->len, 0)));
	EXPECT_EQ(-EAGAIN, get(self, self->len));

	ASSERT_EQ(self->len, put(self, self->len));
	EXPECT_EQ(-EMSGSIZE, get(self, self->len - 1));
	EXPECT_EQ(-EMSGSIZE, get(self, 0));
	EXPECT_EQ(-EFAULT, outcome(readv(self->in, to, ARRAY_SIZE(to))));
	EXPECT_EQ(-EBADF, outcome(read(self->out, self->got, self->len)));
	EXPECT_EQ(-ESPIPE, outcome(lseek(self->in, 0, SEEK_SET)));
	EXPECT_EQ(self->len, get(self, self->len));
	EXPECT_EQ(-EAGAIN, get(self, self->len));
	EXPECT_EQ(0, end_stat(self->ends).drops);
}

static int toggle_mapping(struct test_end *p)
{
	int fd = p->fd;

	return end_pass(p, p->kind == END_FILE ? END_MAPPED : END_FILE) ?: p->fd == fd ? 0 : -EBADF;
}

TEST_F(file, busy_while_mapped)
{
	ASSERT_EQ(self->len, put(self, self->len));
	for_each_role(role)
		ASSERT_EQ(0, toggle_mapping(&self->ends[role]));
	EXPECT_EQ(-EBUSY, put(self, self->len));
	EXPECT_EQ(-EBUSY, get(self, self->len));
	for_each_role(role)
		ASSERT_EQ(0, toggle_mapping(&self->ends[role]));
	EXPECT_EQ(self->len, get(self, self->len));
	EXPECT_EQ(-EAGAIN, get(self, self->len));
}

TEST_F(file, mapped_and_unmapped_by_turns)
{
	uint64_t state = prng_seed();

	for (int round = scaled(100, 30); round; round--) {
		for_each_role(role) {
			int err = end_move(&self->ends[role], prng_below(&state, 20), 0);

			ASSERT_TRUE(!err || err == -EAGAIN) TH_LOG("error %d", err);
			if (prng_below(&state, 2))
				ASSERT_EQ(0, toggle_mapping(&self->ends[role]));
		}
	}
	EXPECT_EQ(-EAGAIN, end_exhaust(&self->ends[SPSCQ_CONSUMER]));
	EXPECT_EQ(self->ends[SPSCQ_PRODUCER].next, self->ends[SPSCQ_CONSUMER].next);
}

static int stream(void *end)
{
	int err = 0;

	for (int n = scaled(300, 100); n && !err; n--)
		err = end_step(end, SPSCQ_FOREVER);
	return err;
}

TEST_F(file, to_and_from_kernel_code)
{
	for_each_role(role) {
		enum end_kind kind[] = { END_KERNEL, END_KERNEL };
		struct task task;

		kind[role] = END_FILE;
		ASSERT_EQ(0, end_pair(self->ends, &self->params, kind[0], kind[1]));
		task_start(&task, stream, &self->ends[!role]);
		EXPECT_EQ(0, stream(&self->ends[role]));
		EXPECT_EQ(0, task_join(&task));
	}
}

/* read() returns 0 for both, and poll() tells them apart. */
TEST(empty_record_is_not_the_end)
{
	struct spscq_params params = test_params(SPSCQ_RECORDS, false, 0);
	struct test_end ends[2];
	char byte = 0;

	ASSERT_EQ(0, end_pair(ends, &params, END_FILE, END_FILE));
	ASSERT_EQ(0, write(ends[SPSCQ_PRODUCER].fd, &byte, 0));
	ASSERT_EQ(1, write(ends[SPSCQ_PRODUCER].fd, "x", 1));
	end_close(&ends[SPSCQ_PRODUCER]);
	EXPECT_EQ(0, read(ends[SPSCQ_CONSUMER].fd, &byte, 1));
	EXPECT_EQ(POLLIN | POLLHUP, end_events(&ends[SPSCQ_CONSUMER]));
	EXPECT_EQ(1, read(ends[SPSCQ_CONSUMER].fd, &byte, 1));
	EXPECT_EQ(POLLHUP, end_events(&ends[SPSCQ_CONSUMER]));
}

TEST(nonblocking_from_the_start)
{
	struct spscq_params params = {};
	struct spscq_end *end;
	uint64_t word;

	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &end));
	EXPECT_EQ(-EAGAIN, outcome(read(spscq_peer_fd(end, SPSCQ_FD_NONBLOCK), &word, 8)));
}

TEST_HARNESS_MAIN
