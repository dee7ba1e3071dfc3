// SPDX-License-Identifier: GPL-2.0
/* Either end of a channel driven through io_uring, facing a process or kernel code. */
#ifdef SPSCQ_NO_LIBURING
#include <stdio.h>

int main(void)
{
	puts("TAP version 13\n1..0 # SKIP built without liburing");
	return 0;
}
#else
#include <liburing.h>
#include <poll.h>

#include <kselftest_harness.h>

#include "channels.h"

enum request { TRANSFER, POLL, TIMEOUT, CANCEL, NR_REQUESTS };

FIXTURE(uring) {
	struct io_uring ring;
	struct test_end ends[2];
	struct test_end *own;
	struct test_end *peer;
	int ready;
	char item[TEST_RECORD_MAX];
	int result[NR_REQUESTS];
	unsigned int flags;	/* of the last completion */
};

FIXTURE_VARIANT(uring) {
	enum spscq_role role;
	enum end_kind peer;
	enum spscq_format format;
	bool unbounded;
};

FIXTURE_VARIANT_ADD(uring, from_user_bounded) {
	SPSCQ_CONSUMER, END_MAPPED, SPSCQ_SLOTS, false
};

FIXTURE_VARIANT_ADD(uring, from_user_unbounded) {
	SPSCQ_CONSUMER, END_MAPPED, SPSCQ_RECORDS, true
};

FIXTURE_VARIANT_ADD(uring, from_kernel_bounded) {
	SPSCQ_CONSUMER, END_KERNEL, SPSCQ_RECORDS, false
};

FIXTURE_VARIANT_ADD(uring, from_kernel_unbounded) {
	SPSCQ_CONSUMER, END_KERNEL, SPSCQ_FIXED, true
};

FIXTURE_VARIANT_ADD(uring, to_user_bounded) {
	SPSCQ_PRODUCER, END_MAPPED, SPSCQ_RECORDS, false
};

FIXTURE_VARIANT_ADD(uring, to_user_unbounded) {
	SPSCQ_PRODUCER, END_MAPPED, SPSCQ_SLOTS, true
};

FIXTURE_VARIANT_ADD(uring, to_kernel_bounded) {
	SPSCQ_PRODUCER, END_KERNEL, SPSCQ_FIXED, false
};

FIXTURE_VARIANT_ADD(uring, to_kernel_unbounded) {
	SPSCQ_PRODUCER, END_KERNEL, SPSCQ_RECORDS, true
};

/* Our end starts out unable to move. */
FIXTURE_SETUP(uring)
{
	struct route route = { .format = variant->format, .unbounded = variant->unbounded };
	struct spscq_params params = route_params(&route, 8);

	route.kind[variant->role] = END_FILE;
	route.kind[!variant->role] = variant->peer;
	ASSERT_EQ(0, end_pair(self->ends, &params, route.kind[0], route.kind[1]));
	self->own = &self->ends[variant->role];
	self->peer = &self->ends[!variant->role];
	self->ready = variant->role == SPSCQ_PRODUCER ? POLLOUT : POLLIN;
	ASSERT_EQ(-EAGAIN, end_exhaust(self->own));
	ASSERT_EQ(0, io_uring_queue_init(64, &self->ring, 0));
}

/* io_uring's workers are threads of the process, and each adds a link to this directory. */
FIXTURE_TEARDOWN(uring)
{
	struct stat tasks;

	EXPECT_EQ(0, stat("/proc/self/task", &tasks));
	EXPECT_EQ(3, tasks.st_nlink) TH_LOG("a request went to a worker thread");
}

static struct io_uring_sqe *new_request(FIXTURE_DATA(uring) * self, enum request request)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&self->ring);

	sqe->user_data = request;
	return sqe;
}

static struct io_uring_sqe *prep_transfer(FIXTURE_DATA(uring) * self)
{
	struct io_uring_sqe *sqe = new_request(self, TRANSFER);
	struct test_end *p = self->own;
	size_t len = pattern_len(&p->layout, p->next);

	if (p->role == SPSCQ_PRODUCER) {
		pattern_fill(self->item, len, p->next);
		io_uring_prep_write(sqe, p->fd, self->item, len, -1);
	} else {
		io_uring_prep_read(sqe, p->fd, self->item, sizeof(self->item), -1);
	}
	return sqe;
}

/* Submit, and put the results of @n completions in self->result. */
static int collect(FIXTURE_DATA(uring) * self, int n)
{
	int err = io_uring_submit(&self->ring);

	while (n-- && err >= 0) {
		struct io_uring_cqe *cqe;

		err = io_uring_wait_cqe(&self->ring, &cqe);
		if (err)
			break;
		self->result[cqe->user_data] = cqe->res;
		self->flags = cqe->flags;
		io_uring_cqe_seen(&self->ring, cqe);
	}
	return err < 0 ? err : 0;
}

/* Submit, and say whether nothing has completed. */
static bool pending(FIXTURE_DATA(uring) * self)
{
	return !collect(self, 0) && !io_uring_cq_ready(&self->ring);
}

static int check_transfer(FIXTURE_DATA(uring) * self)
{
	int len = self->result[TRANSFER];
	struct test_end *p = self->own;

	return len < 0 ? len : pattern_check(&p->layout, self->item, len, p->next++);
}

/* Nothing was lost or repeated. */
static void check_stream(struct __test_metadata *_metadata, FIXTURE_DATA(uring) * self)
{
	ASSERT_EQ(-EAGAIN, end_exhaust(&self->ends[SPSCQ_CONSUMER]));
	ASSERT_EQ(self->own->next, self->peer->next);
	for_each_role(role)
		ASSERT_EQ(0, end_step(&self->ends[role], 0));
}

TEST_F(uring, transfer_now_or_later)
{
	uint64_t drops = end_stat(self->own).drops;
	int waits = 0;

	for (int n = 0; n < 100; n++) {
		prep_transfer(self);
		if (pending(self)) {
			waits++;
			ASSERT_EQ(0, end_serve(self->peer));
			if (variant->role == SPSCQ_CONSUMER)
				ASSERT_EQ(0, end_step(self->peer, 0));
		}
		ASSERT_EQ(0, collect(self, 1));
		ASSERT_EQ(0, check_transfer(self));
	}
	EXPECT_GT(waits, 1);
	EXPECT_LT(waits, 100);
	EXPECT_EQ(drops, end_stat(self->own).drops);
	check_stream(_metadata, self);
}

TEST_F(uring, poll_then_hangup)
{
	io_uring_prep_poll_add(new_request(self, POLL), self->own->fd, POLLIN | POLLOUT);
	ASSERT_TRUE(pending(self));
	ASSERT_EQ(0, end_serve(self->peer));
	ASSERT_EQ(0, collect(self, 1));
	EXPECT_EQ(self->ready, self->result[POLL]);

	ASSERT_EQ(-EAGAIN, end_exhaust(self->own));
	io_uring_prep_poll_add(new_request(self, POLL), self->own->fd, POLLIN | POLLOUT);
	prep_transfer(self);
	ASSERT_TRUE(pending(self));
	end_close(self->peer);
	ASSERT_EQ(0, collect(self, 2));
	EXPECT_TRUE(self->result[POLL] & POLLHUP);
	EXPECT_EQ(variant->role == SPSCQ_PRODUCER ? -EPIPE : 0, self->result[TRANSFER]);
}

static void poll_many_times(struct __test_metadata *_metadata, FIXTURE_DATA(uring) * self)
{
	io_uring_prep_poll_multishot(new_request(self, POLL), self->own->fd, POLLIN | POLLOUT);
	for (int round = 0; round < 30; round++) {
		while (!pending(self)) {
			ASSERT_EQ(0, collect(self, 1));
			ASSERT_TRUE(self->flags & IORING_CQE_F_MORE);
		}
		ASSERT_EQ(0, end_serve(self->peer));
		ASSERT_EQ(0, collect(self, 1));
		ASSERT_EQ(self->ready, self->result[POLL]);
		ASSERT_TRUE(self->flags & IORING_CQE_F_MORE);
		ASSERT_EQ(-EAGAIN, end_exhaust(self->own));
	}

	io_uring_prep_cancel64(new_request(self, CANCEL), POLL, 0);
	while (self->result[POLL] > 0)
		ASSERT_EQ(0, collect(self, 1));
	EXPECT_EQ(-ECANCELED, self->result[POLL]);
	check_stream(_metadata, self);
}

TEST_F(uring, multishot_poll)
{
	poll_many_times(_metadata, self);
}

/* The kernel never sees this end run dry. */
TEST_F(uring, multishot_poll_of_a_mapped_end)
{
	ASSERT_EQ(0, end_pass(self->own, END_MAPPED));
	prep_transfer(self);
	ASSERT_EQ(0, collect(self, 1));
	EXPECT_EQ(-EBUSY, self->result[TRANSFER]);
	ASSERT_EQ(-EAGAIN, end_exhaust(self->own));
	poll_many_times(_metadata, self);
}

TEST_F(uring, cancel)
{
	prep_transfer(self);
	ASSERT_TRUE(pending(self));
	io_uring_prep_cancel64(new_request(self, CANCEL), TRANSFER, 0);
	ASSERT_EQ(0, collect(self, 2));
	EXPECT_EQ(0, self->result[CANCEL]);
	EXPECT_EQ(-ECANCELED, self->result[TRANSFER]);
	check_stream(_metadata, self);
}

TEST_F(uring, linked_timeout)
{
	struct __kernel_timespec soon = { .tv_nsec = GLANCE }, never = { .tv_sec = 3600 };

	prep_transfer(self)->flags |= IOSQE_IO_LINK;
	io_uring_prep_link_timeout(new_request(self, TIMEOUT), &soon, 0);
	ASSERT_EQ(0, collect(self, 2));
	EXPECT_EQ(-ETIME, self->result[TIMEOUT]);
	EXPECT_EQ(-ECANCELED, self->result[TRANSFER]);

	prep_transfer(self)->flags |= IOSQE_IO_LINK;
	io_uring_prep_link_timeout(new_request(self, TIMEOUT), &never, 0);
	ASSERT_TRUE(pending(self));
	ASSERT_EQ(0, end_serve(self->peer));
	ASSERT_EQ(0, collect(self, 2));
	EXPECT_EQ(-ECANCELED, self->result[TIMEOUT]);
	EXPECT_EQ(0, check_transfer(self));
	check_stream(_metadata, self);
}

static int wait_to_be_killed(FIXTURE_DATA(uring) * self)
{
	int err = io_uring_queue_init(8, &self->ring, 0);

	if (err)
		return err;
	prep_transfer(self);
	io_uring_prep_poll_multishot(new_request(self, POLL), self->own->fd, POLLIN | POLLOUT);
	return collect(self, 1);
}

/* The rig fails a guest whose log has a report in it. */
TEST_F_TIMEOUT(uring, killed_with_requests_pending, 180)
{
	pid_t pid = fork_bound();

	if (!pid)
		_exit(-wait_to_be_killed(self));
	end_close(self->own);
	ASSERT_TRUE(wait_until(strchr("SZ", task_state(pid))));
	ASSERT_TRUE(kill_and_reap(pid));
	EXPECT_TRUE(wait_until(end_stat(self->peer).end_state[variant->role] ==
			       SPSCQ_END_CLOSED));
	end_close(self->peer);

	module_unload("spscq_test");
	EXPECT_TRUE(wait_until(!module_unload("spscq")));
	ASSERT_EQ(0, module_load("spscq", NULL));
}

TEST_HARNESS_MAIN
#endif /* SPSCQ_NO_LIBURING */
