/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cases for the byte format, which a native and a guest test both run. The
 * file that includes this adds variants, and defines bytes_connect().
 */
#ifndef SELFTESTS_BYTE_CASES_H
#define SELFTESTS_BYTE_CASES_H

#include <kselftest_harness.h>

#include "../kmod/byte_verbs.h"
#include "byte_stream.h"
#include "driver.h"
#include "task.h"

/* Odd, so that neither laps nor segments end on a multiple of anything. */
#define RING_BYTES	1001
#define CAP_SEGMENTS	8
#define MOST_BYTES	(3 * RING_BYTES)

enum holder { HELD_BY_LIBRARY, HELD_BY_KERNEL, HELD_AS_FILE };

struct byte_end {
	enum holder holder;
	enum spscq_role role;
	struct spscq_end *handle;	/* the library's */
	int fd;				/* the end's, or the driver's control node */
	uint64_t pos;			/* in the stream, lost bytes included */
	uint64_t random;
};

FIXTURE(bytes) {
	struct byte_end ends[2];
	struct byte_end *tx, *rx;
	int capacity;
};

FIXTURE_VARIANT(bytes) {
	enum holder holder[2];
	bool unbounded;
};

/* Give each of @ends, whose holder and role are set, its handle or descriptor. */
static int bytes_connect(struct byte_end ends[2], const struct spscq_params *params);

FIXTURE_SETUP(bytes)
{
	struct spscq_params params = { .format = SPSCQ_BYTES, .size = RING_BYTES, .start = -4999 };

	set_unbounded(&params, variant->unbounded);
	if (variant->unbounded)
		params.max_bytes = CAP_SEGMENTS * getpagesize();
	self->capacity = RING_BYTES * (variant->unbounded ? CAP_SEGMENTS : 1);
	for (int role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++)
		self->ends[role] = (struct byte_end){
			variant->holder[role], role, .random = prng_seed() + role
		};
	self->tx = &self->ends[SPSCQ_PRODUCER];
	self->rx = &self->ends[SPSCQ_CONSUMER];
	ASSERT_EQ(0, bytes_connect(self->ends, &params));
}

FIXTURE_TEARDOWN(bytes)
{
	spscq_close(self->tx->handle);
	spscq_close(self->rx->handle);
}

/* Move up to @len bytes with any of the holder's verbs. Returns how many, or -EILSEQ. */
static int bytes_move(struct byte_end *e, int len)
{
	bool producer = e->role == SPSCQ_PRODUCER;
	unsigned int verb = prng_below(&e->random, 6);
	char buf[MOST_BYTES];
	int n;

	stream_fill(buf, len, producer ? e->pos : 0);
	if (e->holder == HELD_BY_KERNEL)
		n = driver_call(e->fd, DRIVER_COPY + verb % 3, e->role, buf, len);
	else if (e->holder == HELD_BY_LIBRARY)
		n = (verb % 2 ? bytes_in_place : bytes_by_copy)(e->handle, buf, len,
								SPSCQ_GFP_WAIT);
	else
		n = or_errno(producer ? write(e->fd, buf, len) : read(e->fd, buf, len)) ?: -EPIPE;
	if (n < 0)
		return n;
	if (!n || n > len || !stream_holds(buf, n, e->pos))
		return -EILSEQ;
	e->pos += n;
	return n;
}

static int bytes_wait(struct byte_end *e)
{
	struct spscq_wait_arg arg = { .argsz = sizeof(arg), .timeout_ns = PATIENCE };

	if (e->holder == HELD_BY_KERNEL)
		return driver_call(e->fd, DRIVER_WAIT, e->role, NULL, PATIENCE);
	if (e->holder == HELD_BY_LIBRARY)
		return spscq_wait(e->handle, PATIENCE);
	return or_errno(ioctl(e->fd, SPSCQ_IOC_WAIT, &arg));
}

/* The producer skips @n bytes. The consumer takes a report, and returns its size. */
static int bytes_loss(struct byte_end *e, unsigned int n)
{
	struct spscq_gap_arg arg = { .argsz = sizeof(arg), .items = n };
	bool producer = e->role == SPSCQ_PRODUCER;
	int ret;

	if (e->holder == HELD_BY_KERNEL)
		ret = driver_call(e->fd, DRIVER_LOSS, e->role, NULL, n);
	else if (e->holder == HELD_BY_LIBRARY)
		ret = producer ? spscq_skip(e->handle, n) : spscq_pop_lost(e->handle);
	else
		ret = or_errno(ioctl(e->fd, SPSCQ_IOC_GAP, &arg)) ?: producer ? 0 : (int)arg.items;
	if (ret >= 0)
		e->pos += n + ret;
	return ret;
}

static void bytes_close(struct byte_end *e)
{
	if (e->holder == HELD_BY_KERNEL)
		driver_call(e->fd, DRIVER_CLOSE, e->role, NULL, 0);
	else if (e->holder == HELD_AS_FILE)
		close(e->fd);
	spscq_close(e->handle);
	e->handle = NULL;
}

/* Move @len bytes in pieces of @most or less, without waiting. Returns 0 or what stopped it. */
static int bytes_move_all(struct byte_end *e, uint64_t len, int most)
{
	for (uint64_t until = e->pos + len; e->pos != until;) {
		uint64_t piece = 1 + prng_below(&e->random, most);
		int n = bytes_move(e, piece < until - e->pos ? piece : until - e->pos);

		if (n < 0)
			return n;
	}
	return 0;
}

TEST_F(bytes, capacity_is_exact)
{
	/* One ring at a time, since a small write() that does not fit goes to a new segment. */
	for (int left = self->capacity; left; left -= RING_BYTES)
		ASSERT_EQ(0, bytes_move_all(self->tx, RING_BYTES, 300));
	EXPECT_EQ(-EAGAIN, bytes_move(self->tx, 1));
	ASSERT_EQ(0, bytes_move_all(self->rx, self->capacity, MOST_BYTES));
	EXPECT_EQ(-EAGAIN, bytes_move(self->rx, 1));

	ASSERT_EQ(0, bytes_move_all(self->tx, 3, 3));
	bytes_close(self->tx);
	EXPECT_EQ(-EPIPE, bytes_move_all(self->rx, 4, 4));
	EXPECT_EQ(self->tx->pos, self->rx->pos);
}

TEST_F(bytes, any_amount_at_any_place)
{
	uint64_t state = prng_seed();

	for (int round = scaled(300, 100); round; round--) {
		struct byte_end *e = &self->ends[prng_below(&state, 2)];
		bool empty = self->tx->pos == self->rx->pos;
		int n = bytes_move(e, 1 + prng_below(&state, round % 2 ? 9 : MOST_BYTES));

		/* An empty channel has room, and any other has bytes. */
		ASSERT_TRUE(n > 0 || n == -EAGAIN) TH_LOG("error %d", n);
		if (e == self->rx || empty)
			ASSERT_EQ(e == self->rx && empty, n == -EAGAIN);
	}
	EXPECT_EQ(-EAGAIN, bytes_move_all(self->rx, UINT32_MAX, MOST_BYTES));
	EXPECT_EQ(self->tx->pos, self->rx->pos);
}

TEST_F(bytes, gaps_at_odd_places)
{
	static const int runs[] = { 1, 3, 7, 97, 331 }, gaps[] = { 5, 1, 4099, 2, 77 };

	ASSERT_EQ(0, bytes_loss(self->rx, 0));
	for (int round = 0; round < 8; round++) {
		/* The second half of the rounds queues enough for a growing channel to grow. */
		int times = variant->unbounded && round >= 4 ? 6 : 1;

		for (int i = 0; i < 5 * times; i++) {
			ASSERT_EQ(0, bytes_move_all(self->tx, runs[i % 5], MOST_BYTES));
			ASSERT_EQ(0, bytes_loss(self->tx, gaps[i % 5]));
		}
		for (int i = 0; i < 5 * times; i++) {
			uint64_t from = self->rx->pos;

			ASSERT_EQ(-ENOBUFS, bytes_move_all(self->rx, UINT32_MAX, MOST_BYTES));
			ASSERT_EQ(runs[i % 5], self->rx->pos - from);
			ASSERT_EQ(gaps[i % 5], bytes_loss(self->rx, 0));
		}
		ASSERT_EQ(-EAGAIN, bytes_move(self->rx, 1));
	}
}

/* Move the stream, waiting as needed, with a gap now and then. Returns what stopped it. */
static int bytes_flow(void *arg)
{
	struct byte_end *e = arg;
	bool producer = e->role == SPSCQ_PRODUCER;
	int err = producer ? 0 : bytes_loss(e, 0);

	while (err >= 0 && (!producer || e->pos < scaled(150000, 40000))) {
		err = bytes_move(e, 1 + prng_below(&e->random, MOST_BYTES));
		if (err == -EAGAIN)
			err = in_time(PATIENCE, bytes_wait(e));
		else if (err == -ENOBUFS || (producer && err > 0 && err % 8 == 1))
			err = bytes_loss(e, producer ? 13 : 0);
	}
	if (producer)
		bytes_close(e);
	return err < 0 ? err : 0;
}

TEST_F_TIMEOUT(bytes, stream_between_threads, 300)
{
	struct task task;

	/* Ask first, so that every report is exact. */
	ASSERT_EQ(0, bytes_loss(self->rx, 0));
	task_start(&task, bytes_flow, self->tx);
	ASSERT_EQ(-EPIPE, bytes_flow(self->rx));
	EXPECT_EQ(0, task_join(&task));
	EXPECT_EQ(self->tx->pos, self->rx->pos);
}

#endif /* SELFTESTS_BYTE_CASES_H */
