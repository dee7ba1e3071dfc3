// SPDX-License-Identifier: GPL-2.0
/* Each half-done state that a killed process can leave, made by hand and then unmapped. */
#include <sys/ioctl.h>

#include <kselftest_harness.h>

#include "channels.h"

#define NAME	"repair"
#define ENTRIES	8

FIXTURE(repair) {
	struct test_end ends[2];
	struct test_end *producer;
	struct test_end *consumer;
};

FIXTURE_SETUP(repair)
{
	static const struct route route = { .format = SPSCQ_SLOTS, .unbounded = true };
	struct spscq_params params = route_params(&route, ENTRIES);

	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	ASSERT_EQ(0, end_pair(self->ends, &params, END_MAPPED, END_MAPPED));
	ASSERT_EQ(0, spscq_publish(self->producer->handle, NAME, 0600));
}

FIXTURE_TEARDOWN(repair)
{
	spscq_remove(NAME);
}

static struct spscq_segment *segment(struct test_end *p, uint32_t number)
{
	return end_mapping(p) + p->layout.segment_offset + (number - 1) * p->layout.segment_bytes;
}

/* Where item @n goes, as long as the producer is in the first segment. */
static uint64_t *slot(struct test_end *p, uint64_t n)
{
	return (void *)segment(p, 1) + p->layout.ring_offset + n * 8 % p->layout.ring_bytes;
}

/* Abandon an end with @segments left, and check that a successor carries on from item @next. */
static void succeed(struct __test_metadata *_metadata, FIXTURE_DATA(repair) * self, int role,
		    int segments, uint64_t next)
{
	struct test_end *p = &self->ends[role];

	end_close(p);
	ASSERT_EQ(0, end_attach(p, NAME, role, END_MAPPED));
	EXPECT_EQ(segments, end_stat(p).segments);
	EXPECT_EQ(next, end_stat(p).items[role]);
	EXPECT_EQ(0, p->handle->side->moving);
	EXPECT_EQ(0, p->handle->side->taking);

	p->next = next;
	/* One at a time first, so that the consumer would meet a stray word. */
	for (int i = 0; i < ENTRIES; i++) {
		ASSERT_EQ(-EAGAIN, end_exhaust(self->consumer));
		ASSERT_EQ(self->producer->next, self->consumer->next);
		ASSERT_EQ(0, end_step(self->producer, 0));
	}
	for (int round = 0; round < 2; round++)
		for_each_role(turn)
			ASSERT_EQ(-EAGAIN, end_exhaust(&self->ends[turn]));
	EXPECT_EQ(self->producer->next, self->consumer->next);
	EXPECT_EQ(1, end_live_segments(p));
}

/* Leaves both ends in segment 2, and segment 1 in the cache. */
static void cache_one(struct __test_metadata *_metadata, FIXTURE_DATA(repair) * self)
{
	for_each_role(role)
		ASSERT_EQ(0, end_move(&self->ends[role], ENTRIES + 1, 0));
	ASSERT_EQ(1, self->consumer->handle->side->cache_pos);
}

TEST_F(repair, producer_grew_but_did_not_link)
{
	ASSERT_EQ(0, end_move(self->producer, ENTRIES, 0));
	ASSERT_EQ(2, ioctl(self->producer->fd, SPSCQ_IOC_GROW, 0));
	succeed(_metadata, self, SPSCQ_PRODUCER, 1, ENTRIES);
}

TEST_F(repair, producer_chose_a_cached_segment)
{
	struct spscq_side *side = self->producer->handle->side;

	cache_one(_metadata, self);
	side->taking = 1;
	side->moving = 1;
	succeed(_metadata, self, SPSCQ_PRODUCER, 2, ENTRIES + 1);
}

TEST_F(repair, producer_took_a_cached_segment)
{
	struct spscq_side *side = self->producer->handle->side;

	cache_one(_metadata, self);
	side->moving = 1;
	side->cache_pos++;
	succeed(_metadata, self, SPSCQ_PRODUCER, 1, ENTRIES + 1);
}

TEST_F(repair, producer_linked_but_did_not_follow)
{
	struct spscq_side *side = self->producer->handle->side;

	ASSERT_EQ(0, end_move(self->producer, 2 * ENTRIES, 0));
	ASSERT_EQ(3, ioctl(self->producer->fd, SPSCQ_IOC_GROW, 0));
	segment(self->producer, 3)->start = side->pos;
	segment(self->producer, 2)->end = side->pos;
	segment(self->producer, 2)->next = 3;
	succeed(_metadata, self, SPSCQ_PRODUCER, 3, 2 * ENTRIES);
}

/* Nothing is freed on the word of a chain that makes no sense, and an end reports it. */
static void break_chain(struct __test_metadata *_metadata, FIXTURE_DATA(repair) * self,
			uint32_t next)
{
	ASSERT_EQ(2, ioctl(self->producer->fd, SPSCQ_IOC_GROW, 0));
	segment(self->producer, 1)->next = next;
	end_close(self->producer);
	EXPECT_EQ(2, end_stat(self->consumer).segments);
	EXPECT_EQ(-EPROTO, end_step(self->consumer, 0));
}

TEST_F(repair, chain_loops)
{
	break_chain(_metadata, self, 1);
}

TEST_F(repair, chain_leads_nowhere)
{
	break_chain(_metadata, self, 3);
}

TEST_F(repair, producer_is_in_no_segment)
{
	self->producer->handle->side->segment = 3;
	end_close(self->producer);
	EXPECT_EQ(-EPROTO, end_attach(self->producer, NAME, SPSCQ_PRODUCER, END_MAPPED));
}

static void write_slots(FIXTURE_DATA(repair) * self, uint64_t first, uint64_t count)
{
	for (uint64_t n = first; n < first + count; n++)
		*slot(self->producer, n) = n + 1;
}

TEST_F(repair, slots_ahead_of_the_head)
{
	write_slots(self, 0, 3);
	succeed(_metadata, self, SPSCQ_PRODUCER, 1, 3);
}

TEST_F(repair, slots_ahead_of_the_head_were_consumed)
{
	write_slots(self, 0, ENTRIES);
	ASSERT_EQ(-EAGAIN, end_exhaust(self->consumer));
	ASSERT_EQ(0, *slot(self->producer, 0));
	succeed(_metadata, self, SPSCQ_PRODUCER, 1, ENTRIES);
}

/* The slots that follow hold words that were consumed and are not cleared yet. */
TEST_F(repair, slots_ahead_of_the_head_fill_the_ring)
{
	for_each_role(role)
		ASSERT_EQ(0, end_move(&self->ends[role], ENTRIES, 0));
	write_slots(self, ENTRIES, ENTRIES);
	ASSERT_NE(0, *slot(self->producer, 2 * ENTRIES));
	succeed(_metadata, self, SPSCQ_PRODUCER, 1, 2 * ENTRIES);
}

TEST_F(repair, run_was_half_written)
{
	write_slots(self, 0, 2);
	write_slots(self, 3, ENTRIES - 3);
	succeed(_metadata, self, SPSCQ_PRODUCER, 1, 2);
}

/* Leaves the consumer at the end of segment 1, about to move to segment 2. */
static struct spscq_side *start_leaving(struct __test_metadata *_metadata,
					FIXTURE_DATA(repair) * self)
{
	struct spscq_side *side = self->consumer->handle->side;

	ASSERT_EQ(0, end_move(self->producer, ENTRIES + 1, 0));
	ASSERT_EQ(0, end_move(self->consumer, ENTRIES, 0));
	side->moving_at = side->cache_pos;
	side->moving = 1;
	return side;
}

TEST_F(repair, consumer_was_about_to_leave)
{
	start_leaving(_metadata, self);
	succeed(_metadata, self, SPSCQ_CONSUMER, 2, ENTRIES);
}

TEST_F(repair, consumer_left_but_did_not_recycle)
{
	start_leaving(_metadata, self)->segment = 2;
	succeed(_metadata, self, SPSCQ_CONSUMER, 1, ENTRIES);
}

TEST_F(repair, consumer_recycled_but_did_not_say_so)
{
	cache_one(_metadata, self);
	self->consumer->handle->side->moving = 1;
	succeed(_metadata, self, SPSCQ_CONSUMER, 2, ENTRIES + 1);
}

/* Only the mapping goes, so it is not the close that wakes the producer. */
TEST_F(repair, consumer_moved_but_did_not_wake)
{
	struct spscq_side *side = self->consumer->handle->side;

	ASSERT_EQ(-EAGAIN, end_exhaust(self->producer));
	ASSERT_EQ(0, end_events(self->producer));
	side->pos = self->producer->handle->side->want;
	ASSERT_GE(spscq_to_fd(self->consumer->handle), 0);
	EXPECT_EQ(1, end_stat(self->producer).wakeups);
}

TEST_F(repair, copy_of_a_mapping_repairs_nothing)
{
	pid_t pid;

	ASSERT_EQ(2, ioctl(self->producer->fd, SPSCQ_IOC_GROW, 0));
	pid = end_give_away(self->producer);
	EXPECT_EQ(2, end_stat(self->consumer).segments);
	ASSERT_TRUE(kill_and_reap(pid));
	EXPECT_EQ(1, end_stat(self->consumer).segments);
}

TEST_HARNESS_MAIN
