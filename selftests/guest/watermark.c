// SPDX-License-Identifier: GPL-2.0
/* A consumer that is woken for several items at once, and what delivers fewer. */
#include "route.h"

#define NEVER	(3600 * SEC)

/* On an unbounded channel, more than a segment holds of slots or fixed items. */
static unsigned int mark(FIXTURE_DATA(route) * self)
{
	return self->params.flags & SPSCQ_UNBOUNDED ? ROUTE_ENTRIES + 3 : ROUTE_ENTRIES - 2;
}

/* Leave the consumer asleep in @task, one item short of its watermark. */
static void fall_short(struct __test_metadata *_metadata, FIXTURE_DATA(route) * self,
		       struct task *task)
{
	ASSERT_EQ(0, end_set_watermark(self->consumer, mark(self), NEVER));
	ASSERT_TRUE(task_block(task, step_forever, self->consumer));
	ASSERT_EQ(0, end_move(self->producer, mark(self) - 1, 0));
	sleep_ns(GLANCE);
	ASSERT_FALSE(task->done);
}

static void check_delivered(struct __test_metadata *_metadata, FIXTURE_DATA(route) * self,
			    struct task *task, int then)
{
	ASSERT_EQ(0, task_join(task));
	ASSERT_EQ(then, end_exhaust(self->consumer));
	ASSERT_EQ(self->producer->next, self->consumer->next);
}

/* One after another, to show that none of them outlasts the items that it delivered. */
TEST_F(route, last_item_flush_and_close_deliver)
{
	struct task task;

	fall_short(_metadata, self, &task);
	ASSERT_EQ(0, end_step(self->producer, 0));
	check_delivered(_metadata, self, &task, -EAGAIN);

	fall_short(_metadata, self, &task);
	ASSERT_EQ(0, end_flush(self->producer));
	check_delivered(_metadata, self, &task, -EAGAIN);

	fall_short(_metadata, self, &task);
	end_close(self->producer);
	check_delivered(_metadata, self, &task, -EPIPE);
}

TEST_F(route, lowering_and_shutdown_deliver)
{
	struct task task;

	/* The sleeper has the handle to itself, so this goes by the descriptor. */
	if (self->consumer->kind != END_KERNEL) {
		struct test_end file = { .kind = END_FILE, .fd = self->consumer->fd };

		fall_short(_metadata, self, &task);
		ASSERT_EQ(0, end_set_watermark(&file, mark(self) - 1, NEVER));
		check_delivered(_metadata, self, &task, -EAGAIN);
	}
	fall_short(_metadata, self, &task);
	ASSERT_EQ(0, end_shutdown(self->producer));
	check_delivered(_metadata, self, &task, -EPIPE);
}

TEST_F(route, time_limit_delivers)
{
	ASSERT_EQ(0, end_set_watermark(self->consumer, mark(self), GLANCE));
	for (int round = 0; round < 2; round++) {
		struct task task;
		int64_t start;

		ASSERT_TRUE(task_block(&task, step_forever, self->consumer));
		start = now_ns();
		ASSERT_EQ(0, end_move(self->producer, mark(self) - 1, 0));
		check_delivered(_metadata, self, &task, -EAGAIN);
		EXPECT_GE(now_ns() - start, GLANCE);
	}
}

TEST_F(route, full_channel_delivers)
{
	struct task task;

	ASSERT_EQ(0, end_set_watermark(self->consumer, 1000, NEVER));
	ASSERT_TRUE(task_block(&task, step_forever, self->consumer));
	ASSERT_EQ(-EAGAIN, end_exhaust(self->producer));
	check_delivered(_metadata, self, &task, -EAGAIN);
}

/* With slots: of records, the next might not fit although the smallest would. */
static void fill_exactly(struct __test_metadata *_metadata, FIXTURE_DATA(route) * self)
{
	struct route route = { .unbounded = self->params.flags & SPSCQ_UNBOUNDED };

	self->params = route_params(&route, ROUTE_ENTRIES);
	ASSERT_EQ(0, route_renew(self));
	ASSERT_EQ(0, end_move(self->producer, self->producer->layout.capacity, 0));
}

TEST_F(route, polling_a_full_channel_delivers)
{
	struct task task;

	fill_exactly(_metadata, self);
	ASSERT_EQ(0, end_set_watermark(self->consumer, 1000, NEVER));
	ASSERT_TRUE(task_block(&task, wait_forever, self->consumer));
	ASSERT_EQ(0, end_events(self->producer));
	check_delivered(_metadata, self, &task, -EAGAIN);

	/* Also if the watermark comes later. */
	fill_exactly(_metadata, self);
	ASSERT_EQ(0, end_events(self->producer));
	ASSERT_EQ(0, end_set_watermark(self->consumer, 1000, NEVER));
	EXPECT_EQ(POLLIN, end_events(self->consumer));
}

TEST_F(route, waiting_on_a_full_channel_delivers)
{
	struct task consumer, producer;

	fill_exactly(_metadata, self);
	ASSERT_EQ(0, end_set_watermark(self->consumer, 1000, NEVER));
	ASSERT_TRUE(task_block(&consumer, wait_forever, self->consumer));
	ASSERT_TRUE(task_block(&producer, wait_forever, self->producer));
	check_delivered(_metadata, self, &consumer, -EAGAIN);
	EXPECT_EQ(0, task_join(&producer));
}

TEST_F(route, governs_readiness_but_not_pop)
{
	struct test_end *consumer = self->consumer;
	bool kernel = consumer->kind == END_KERNEL;

	ASSERT_EQ(0, end_set_watermark(consumer, mark(self), NEVER));
	if (kernel)
		ASSERT_EQ(0, kernel_set_notify(consumer, true));
	ASSERT_EQ(0, end_move(self->producer, mark(self) - 1, 0));
	EXPECT_EQ(0, end_events(consumer));
	ASSERT_EQ(0, end_step(consumer, 0));
	ASSERT_EQ(0, end_step(self->producer, 0));
	EXPECT_EQ(0, end_events(consumer));
	EXPECT_EQ(0, end_stat(consumer).wakeups);

	ASSERT_EQ(0, end_step(self->producer, 0));
	if (kernel)
		EXPECT_TRUE(wait_until(kernel_notified(consumer) > 0));
	EXPECT_EQ(POLLIN, end_events(consumer));
}

TEST_HARNESS_MAIN
