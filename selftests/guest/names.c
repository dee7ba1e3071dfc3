// SPDX-License-Identifier: GPL-2.0
/* Named channels: what they keep while an end is vacant, and which names there are. */
#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>

#include "route.h"

#define KERNEL_NAME	SPSCQ_KERNEL_PREFIX "test"

/* Close an end, and take it again where it was left. */
static void reattach(struct __test_metadata *_metadata, FIXTURE_DATA(route) * self, int role)
{
	struct test_end *p = &self->ends[role];
	uint64_t next = p->next;

	end_close(p);
	ASSERT_EQ(0, end_attach(p, ROUTE_NAME, role, self->kind[role]));
	p->next = next;
}

static void go_named(struct __test_metadata *_metadata, FIXTURE_DATA(route) * self)
{
	ASSERT_EQ(0, create_named(ROUTE_NAME, &self->params, 0600));
	for_each_role(role)
		reattach(_metadata, self, role);
}

TEST_F(route, items_outlast_both_ends)
{
	go_named(_metadata, self);
	end_close(self->consumer);
	EXPECT_EQ(-EAGAIN, end_exhaust(self->producer));
	EXPECT_GE(self->producer->next, ROUTE_ENTRIES);
	end_close(self->producer);

	reattach(_metadata, self, SPSCQ_CONSUMER);
	EXPECT_EQ(-EPIPE, end_exhaust(self->consumer));
	EXPECT_EQ(self->producer->next, self->consumer->next);

	/* The stream goes on with the next producer. */
	reattach(_metadata, self, SPSCQ_PRODUCER);
	EXPECT_EQ(-EAGAIN, end_step(self->consumer, 0));
	EXPECT_EQ(0, end_step(self->producer, 0));
	EXPECT_EQ(0, end_step(self->consumer, 0));
}

TEST_F(route, ends_resume_exactly)
{
	uint64_t state = prng_seed();

	go_named(_metadata, self);
	for (int round = scaled(40, 15); round; round--) {
		for_each_role(role) {
			int err = end_move(&self->ends[role], prng_below(&state, 20), 0);

			ASSERT_TRUE(!err || err == -EAGAIN) TH_LOG("error %d", err);
			reattach(_metadata, self, role);
		}
	}
	EXPECT_EQ(-EAGAIN, end_exhaust(self->consumer));
	EXPECT_EQ(self->producer->next, self->consumer->next);
}

TEST_F(route, producer_waits_for_the_next_consumer)
{
	struct task task;

	go_named(_metadata, self);
	ASSERT_EQ(-EAGAIN, end_exhaust(self->producer));
	ASSERT_TRUE(task_block(&task, step_forever, self->producer));
	reattach(_metadata, self, SPSCQ_CONSUMER);
	ASSERT_EQ(0, end_serve(self->consumer));
	EXPECT_EQ(0, task_join(&task));
}

TEST_F(route, shutdown_and_watermark_leave_with_their_end)
{
	go_named(_metadata, self);
	ASSERT_EQ(0, end_set_watermark(self->consumer, 4, PATIENCE));
	for_each_role(role) {
		ASSERT_EQ(0, end_shutdown(&self->ends[role]));
		EXPECT_EQ(-EPIPE, end_step(self->producer, 0));
		reattach(_metadata, self, role);
		EXPECT_EQ(0, end_step(self->producer, 0));
	}
	EXPECT_EQ(POLLIN, end_events(self->consumer));
	EXPECT_EQ(0, end_move(self->consumer, 2, 0));
}

TEST_F(route, remove_closes_only_vacant_ends)
{
	struct test_end second;
	struct task task;

	go_named(_metadata, self);
	for_each_role(role)
		EXPECT_EQ(-EBUSY, end_attach(&second, ROUTE_NAME, role, self->kind[role]));
	ASSERT_EQ(0, spscq_remove(ROUTE_NAME));
	EXPECT_EQ(-ENOENT, spscq_remove(ROUTE_NAME));
	EXPECT_EQ(-ENOENT, spscq_attach_fd(ROUTE_NAME, SPSCQ_CONSUMER, 0));
	EXPECT_EQ(0, end_step(self->producer, 0));
	EXPECT_EQ(0, end_step(self->consumer, 0));

	/* The name is free again. This time, removing it releases a producer. */
	go_named(_metadata, self);
	end_close(self->consumer);
	ASSERT_EQ(-EAGAIN, end_exhaust(self->producer));
	ASSERT_TRUE(task_block(&task, step_forever, self->producer));
	ASSERT_EQ(0, spscq_remove(ROUTE_NAME));
	EXPECT_EQ(-EPIPE, task_join(&task));
}

/* Hears only of changes: a notify callback for a kernel end, or else EPOLLET. */
struct listener {
	struct test_end *end;
	int epoll;
	int calls;
};

static struct listener listen_to(struct __test_metadata *_metadata, struct test_end *p)
{
	struct epoll_event event = { EPOLLIN | EPOLLOUT | EPOLLET, {} };
	struct listener l = { p, epoll_create1(0), 0 };

	ASSERT_EQ(0, p->kind == END_KERNEL ? kernel_set_notify(p, true) :
		     epoll_ctl(l.epoll, EPOLL_CTL_ADD, p->fd, &event));
	return l;
}

/* Has there been a call, or an edge with just these @events, since the last time? */
static bool heard(struct listener *l, uint32_t events)
{
	struct epoll_event event;
	int before = l->calls;

	if (l->end->kind != END_KERNEL)
		return epoll_wait(l->epoll, &event, 1, 0) == 1 && event.events == events;
	l->calls = kernel_notified(l->end);
	return l->calls > before;
}

/* The consumer drains a stream whose producer has left, and has heard all there is. */
static struct listener listen_to_the_end(struct __test_metadata *_metadata,
					 FIXTURE_DATA(route) * self)
{
	struct listener l;

	go_named(_metadata, self);
	l = listen_to(_metadata, self->consumer);
	ASSERT_EQ(0, end_step(self->producer, 0));
	ASSERT_TRUE(wait_until(heard(&l, EPOLLIN)));
	end_close(self->producer);
	ASSERT_EQ(-EPIPE, end_exhaust(self->consumer));
	ASSERT_TRUE(heard(&l, EPOLLHUP));
	return l;
}

TEST_F(route, drained_consumer_hears_the_next_producer)
{
	struct listener l = listen_to_the_end(_metadata, self);

	reattach(_metadata, self, SPSCQ_PRODUCER);
	/* The callback's user looks, finds nothing yet, and so asks for another call. */
	if (self->consumer->kind == END_KERNEL) {
		ASSERT_TRUE(heard(&l, 0));
		ASSERT_EQ(-EAGAIN, end_step(self->consumer, 0));
	}
	ASSERT_EQ(0, end_step(self->producer, 0));
	EXPECT_TRUE(wait_until(heard(&l, EPOLLIN)));
	EXPECT_EQ(0, end_step(self->consumer, 0));
}

TEST_F(route, drained_consumer_hears_the_name_go)
{
	struct listener l = listen_to_the_end(_metadata, self);

	ASSERT_EQ(0, spscq_remove(ROUTE_NAME));
	EXPECT_TRUE(heard(&l, EPOLLHUP));
	EXPECT_EQ(-EPIPE, end_step(self->consumer, 0));
}

TEST_F(route, stopped_producer_hears_the_next_consumer)
{
	struct listener l;

	go_named(_metadata, self);
	l = listen_to(_metadata, self->producer);
	ASSERT_TRUE(heard(&l, EPOLLOUT));
	ASSERT_EQ(0, end_shutdown(self->consumer));
	ASSERT_TRUE(heard(&l, EPOLLERR | EPOLLHUP));
	ASSERT_EQ(-EPIPE, end_step(self->producer, 0));
	/* A mapping that goes wakes the other end, which must not pass for the edge. */
	end_close(self->consumer);
	heard(&l, 0);

	reattach(_metadata, self, SPSCQ_CONSUMER);
	EXPECT_TRUE(heard(&l, EPOLLOUT));
	EXPECT_EQ(0, end_step(self->producer, 0));
	EXPECT_EQ(0, end_step(self->consumer, 0));
}

FIXTURE(name) {
	struct spscq_params params;
	struct spscq_end *end;
};

FIXTURE_SETUP(name)
{
	ASSERT_EQ(0, spscq_create(&self->params, SPSCQ_CONSUMER, &self->end));
}

FIXTURE_TEARDOWN(name)
{
	spscq_remove(ROUTE_NAME);
}

TEST_F(name, remove_releases_a_consumer_that_never_had_a_producer)
{
	struct test_end consumer;
	struct task task;

	ASSERT_EQ(0, spscq_publish(self->end, ROUTE_NAME, 0600));
	ASSERT_EQ(0, end_adopt(&consumer, spscq_to_fd(self->end), END_MAPPED));
	ASSERT_TRUE(task_block(&task, step_forever, &consumer));
	ASSERT_EQ(0, spscq_remove(ROUTE_NAME));
	EXPECT_EQ(-EPIPE, task_join(&task));
}

TEST_F(name, one_name_for_one_channel)
{
	EXPECT_EQ(-EINVAL, spscq_publish(self->end, ROUTE_NAME, 0700));
	ASSERT_EQ(0, spscq_publish(self->end, ROUTE_NAME, 0600));
	EXPECT_EQ(-EALREADY, spscq_publish(self->end, "second", 0600));
	EXPECT_EQ(-EEXIST, create_named(ROUTE_NAME, &self->params, 0600));
	EXPECT_EQ(-ENOENT, spscq_remove("rout"));
	EXPECT_EQ(-ENOENT, spscq_remove("Route"));
}

/* Every call that takes a name agrees on whether it is one. */
static void check_name(struct __test_metadata *_metadata, struct spscq_end *end, const char *name,
		       int err)
{
	struct spscq_stat stat;

	EXPECT_EQ(err ?: -ENOENT, spscq_attach_fd(name, SPSCQ_PRODUCER, 0));
	EXPECT_EQ(err, spscq_publish(end, name, 0600)) TH_LOG("name \"%s\"", name);
	EXPECT_EQ(err, spscq_lookup(name, &stat));
	if (!err)
		EXPECT_STREQ(name, stat.name);
	EXPECT_EQ(err, spscq_remove(name));
}

TEST_F(name, character_set)
{
	for (int c = 1; c < 256; c++) {
		bool starts = isalnum(c) || c == '_';

		check_name(_metadata, self->end, (char[]){ c, 'x', 0 }, starts ? 0 : -EINVAL);
		check_name(_metadata, self->end, (char[]){ 'x', c, 0 },
			   starts || c == '.' || c == '-' ? 0 : -EINVAL);
	}
}

TEST_F(name, length)
{
	struct spscq_remove_arg arg = { .argsz = sizeof(arg) };
	char name[SPSCQ_NAME_SIZE + 1] = "";
	struct test_end kernel;

	check_name(_metadata, self->end, name, -EINVAL);
	check_name(_metadata, self->end, "n", 0);
	memset(name, 'n', SPSCQ_NAME_SIZE - 1);
	check_name(_metadata, self->end, name, 0);
	name[SPSCQ_NAME_SIZE - 1] = 'n';
	check_name(_metadata, self->end, name, -ENAMETOOLONG);

	/* The library stops that one, so show it to the module too. */
	memcpy(arg.name, name, sizeof(arg.name));
	EXPECT_EQ(-1, ioctl(open(SPSCQ_DEVICE, O_RDWR), SPSCQ_IOC_REMOVE, &arg));
	EXPECT_EQ(ENAMETOOLONG, errno);
	EXPECT_EQ(-ENAMETOOLONG, end_attach(&kernel, name, SPSCQ_PRODUCER, END_KERNEL));
}

TEST_F(name, kernel_prefix)
{
	struct test_end kernel;
	struct spscq_end *end;

	ASSERT_EQ(0, end_create(&kernel, &self->params, SPSCQ_PRODUCER, END_KERNEL));
	EXPECT_EQ(-EPERM, spscq_publish(self->end, KERNEL_NAME, 0600));
	check_name(_metadata, self->end, "kernel", 0);
	check_name(_metadata, self->end, "my.kernel.x", 0);
	EXPECT_EQ(-EINVAL, end_publish(&kernel, ROUTE_NAME, 0600));

	ASSERT_EQ(0, end_publish(&kernel, KERNEL_NAME, 0600));
	EXPECT_EQ(0, end_step(&kernel, 0));
	EXPECT_EQ(0, kernel_close(&kernel));
	EXPECT_EQ(-EPERM, spscq_remove(KERNEL_NAME));
	EXPECT_EQ(0, spscq_attach(KERNEL_NAME, SPSCQ_CONSUMER, &end));
	ASSERT_EQ(0, kernel_remove(KERNEL_NAME));
	EXPECT_EQ(0, get_nth(end, 0, 0));

	/* Nor can a process name a channel that kernel code made. */
	EXPECT_EQ(-EPERM, spscq_publish(end, ROUTE_NAME, 0600));
}

TEST_F(name, channel_pins_the_module)
{
	module_unload("spscq_test");
	EXPECT_EQ(-EAGAIN, module_unload("spscq"));
	ASSERT_EQ(0, spscq_publish(self->end, ROUTE_NAME, 0600));
	spscq_close(self->end);
	EXPECT_EQ(-EAGAIN, module_unload("spscq"));
	ASSERT_EQ(0, spscq_remove(ROUTE_NAME));
	EXPECT_EQ(0, module_unload("spscq"));
	EXPECT_EQ(-ENODEV, spscq_remove(ROUTE_NAME));
	ASSERT_EQ(0, module_load("spscq", NULL));
}

TEST_HARNESS_MAIN
