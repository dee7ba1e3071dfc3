// SPDX-License-Identifier: GPL-2.0
/* Readiness: poll, select and epoll for a process, and the notify callback for kernel code. */
#include <sys/epoll.h>
#include <sys/select.h>

#include "route.h"

enum method { POLL, SELECT, LEVEL, EDGE };

struct watch {
	enum method method;
	int fd;
	int epoll;
};

static int ask_select(int fd, bool block)
{
	struct timeval zero = {};
	fd_set in, out;

	FD_ZERO(&in);
	FD_SET(fd, &in);
	out = in;
	if (select(fd + 1, &in, &out, NULL, block ? NULL : &zero) < 0)
		return -errno;
	return (FD_ISSET(fd, &in) ? POLLIN : 0) | (FD_ISSET(fd, &out) ? POLLOUT : 0);
}

/* Asks for both directions, of which an end must report only its own. */
static int ask(const struct watch *watch, bool block)
{
	struct pollfd pfd = { .fd = watch->fd, .events = POLLIN | POLLOUT };
	struct epoll_event event = {};

	if (watch->method == SELECT)
		return ask_select(watch->fd, block);
	if (watch->method == POLL)
		return poll(&pfd, 1, -block) < 0 ? -errno : pfd.revents;
	return epoll_wait(watch->epoll, &event, 1, -block) < 0 ? -errno : (int)event.events;
}

static int ask_forever(void *watch)
{
	return ask(watch, true);
}

static int hangup_events(enum method method, enum spscq_role role)
{
	if (role == SPSCQ_PRODUCER)
		return method == SELECT ? POLLIN | POLLOUT : POLLERR | POLLHUP;
	return method == SELECT ? POLLIN : POLLHUP;
}

static void check_file(struct __test_metadata *_metadata, struct test_end *p, struct test_end *peer,
		       enum method method)
{
	struct epoll_event event = { EPOLLIN | EPOLLOUT | (method == EDGE ? EPOLLET : 0), {} };
	struct watch watch = { method, p->fd, epoll_create1(0) };
	int ready = p->role == SPSCQ_PRODUCER ? POLLOUT : POLLIN;
	struct task task;

	if (method >= LEVEL)
		ASSERT_EQ(0, epoll_ctl(watch.epoll, EPOLL_CTL_ADD, p->fd, &event));

	/* In the second round, a mapped end has run dry without the kernel's knowledge. */
	for (int round = 0; round < 2; round++) {
		ASSERT_EQ(0, ask(&watch, false));
		ASSERT_TRUE(task_block(&task, ask_forever, &watch));
		ASSERT_EQ(0, end_serve(peer));
		ASSERT_EQ(ready, task_join(&task));
		/* A level lasts, and an edge is used up. */
		ASSERT_TRUE(wait_until(ask(&watch, false) == (method == EDGE ? 0 : ready)));
		ASSERT_EQ(-EAGAIN, end_exhaust(p));
	}

	ASSERT_TRUE(task_block(&task, ask_forever, &watch));
	end_close(peer);
	EXPECT_EQ(hangup_events(method, p->role), task_join(&task));
	close(watch.epoll);
}

static void check_notify(struct __test_metadata *_metadata, struct test_end *p,
			 struct test_end *peer)
{
	int calls = 0;

	ASSERT_EQ(0, kernel_set_notify(p, true));
	EXPECT_EQ(0, kernel_notified(p));
	for (int round = 0; round < 3; round++) {
		ASSERT_EQ(0, end_serve(peer));
		ASSERT_TRUE(wait_until(kernel_notified(p) > calls));
		ASSERT_EQ(-EAGAIN, end_exhaust(p));
		calls = kernel_notified(p);
	}

	/* Nothing while it is removed, and a call at once for an end that is ready. */
	ASSERT_EQ(0, kernel_set_notify(p, false));
	calls = kernel_notified(p);
	ASSERT_EQ(0, end_serve(peer));
	sleep_ns(GLANCE);
	EXPECT_EQ(calls, kernel_notified(p));
	ASSERT_EQ(0, kernel_set_notify(p, true));
	ASSERT_TRUE(wait_until(kernel_notified(p) > calls));

	ASSERT_EQ(-EAGAIN, end_exhaust(p));
	calls = kernel_notified(p);
	end_close(peer);
	EXPECT_TRUE(wait_until(kernel_notified(p) > calls));
}

static void check_role(struct __test_metadata *_metadata, FIXTURE_DATA(route) * self, int role)
{
	if (self->kind[role] == END_KERNEL) {
		check_notify(_metadata, route_stall(_metadata, self, role), &self->ends[!role]);
		return;
	}
	for (enum method method = POLL; method <= EDGE; method++)
		check_file(_metadata, route_stall(_metadata, self, role), &self->ends[!role],
			   method);
}

TEST_F(route, readable)
{
	check_role(_metadata, self, SPSCQ_CONSUMER);
}

TEST_F(route, writable)
{
	check_role(_metadata, self, SPSCQ_PRODUCER);
}

/* Or an event loop would spin on a record that does not fit yet. */
TEST(writable_means_room_for_the_refused_record)
{
	struct spscq_params params = test_params(SPSCQ_RECORDS, false, 1);
	char record[TEST_RECORD_MAX] = {};
	struct test_end ends[2];

	ASSERT_EQ(0, end_pair(ends, &params, END_MAPPED, END_MAPPED));
	ASSERT_EQ(0, spscq_push_record(ends[0].handle, record, 8));
	ASSERT_EQ(0, spscq_push_record(ends[0].handle, record, 8));
	EXPECT_EQ(POLLOUT, end_events(&ends[0]));
	ASSERT_EQ(-EAGAIN, spscq_push_record(ends[0].handle, record, sizeof(record)));
	for (int i = 0; i < 2; i++) {
		EXPECT_EQ(0, end_events(&ends[0]));
		ASSERT_EQ(8, spscq_pop_record(ends[1].handle, record, sizeof(record)));
	}
	EXPECT_EQ(POLLOUT, end_events(&ends[0]));
	EXPECT_EQ(0, spscq_push_record(ends[0].handle, record, sizeof(record)));
}

/* An edge or a callback that was set up for a long record must come for a short one. */
TEST(writable_follows_the_last_refused_record)
{
	static const enum end_kind kinds[] = { END_MAPPED, END_FILE, END_ATOMIC };
	struct spscq_params params = test_params(SPSCQ_RECORDS, false, 1);
	struct epoll_event event = { EPOLLOUT | EPOLLET, {} };
	char record[TEST_RECORD_MAX] = {};

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		struct test_end ends[2], *p = &ends[SPSCQ_PRODUCER];
		struct watch watch = { EDGE, -1, epoll_create1(0) };

		ASSERT_EQ(0, end_pair(ends, &params, kinds[i], END_MAPPED));
		while (!end_put(p, record, 8, 0))
			;
		ASSERT_EQ(-EAGAIN, end_put(p, record, sizeof(record), 0));
		if (end_in_kernel(p))
			ASSERT_EQ(0, kernel_set_notify(p, true));
		if (!end_in_kernel(p))
			ASSERT_EQ(0, epoll_ctl(watch.epoll, EPOLL_CTL_ADD, p->fd, &event));
		ASSERT_EQ(-EAGAIN, end_put(p, record, 8, 0));

		ASSERT_EQ(8, end_get(&ends[SPSCQ_CONSUMER], record, 8, 0));
		EXPECT_TRUE(wait_until(end_in_kernel(p) ? kernel_notified(p) > 0 :
							  ask(&watch, false) == POLLOUT));
	}
}

TEST_HARNESS_MAIN
