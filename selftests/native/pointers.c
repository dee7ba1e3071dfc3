// SPDX-License-Identifier: GPL-2.0
/*
 * Queues that carry pointers: slots, the pointer ring and the list (dSPSC).
 * What they point to is accessed plainly, so ThreadSanitizer checks the ordering.
 */
#include "channel.h"

#define PAYLOAD		24
#define RING_SIZE	1000
#define BATCH		8

enum queue { PUSH, MPUSH, MULTIPUSH, PTR_RING, LIST };

FIXTURE(payload) {
	enum queue queue;
	struct channel ch;
	struct spscq_ptr_ring ring;
	void *slots[RING_SIZE];
	struct spscq_list list;
};

FIXTURE_VARIANT(payload) {
	enum queue queue;
	unsigned int segments;
};

FIXTURE_VARIANT_ADD(payload, push) { PUSH, 1 };
FIXTURE_VARIANT_ADD(payload, push_unbounded) { PUSH, 8 };
FIXTURE_VARIANT_ADD(payload, mpush) { MPUSH, 1 };
FIXTURE_VARIANT_ADD(payload, multipush_unbounded) { MULTIPUSH, 8 };
FIXTURE_VARIANT_ADD(payload, ptr_ring) { PTR_RING, 1 };
FIXTURE_VARIANT_ADD(payload, list) { LIST, 1 };

FIXTURE_SETUP(payload)
{
	self->queue = variant->queue;
	ASSERT_EQ(0, channel_open_capped(&self->ch, test_params(SPSCQ_SLOTS, false, 100),
					 variant->segments));
	spscq_ptr_ring_init(&self->ring, self->slots, RING_SIZE);
	ASSERT_EQ(0, spscq_list_init(&self->list, 32));
}

FIXTURE_TEARDOWN(payload)
{
	channel_close(&self->ch);
	spscq_list_destroy(&self->list, free);
}

/* Returns how many of the words, from @at on, went in, or a negative errno. */
static int try_send(FIXTURE_DATA(payload) * self, const __u64 *words, int at)
{
	switch (self->queue) {
	case PUSH:
		return spscq_push(self->ch.tx, words[at]) ?: 1;
	case MPUSH:
		return spscq_mpush(self->ch.tx, words[at]) ?: 1;
	case MULTIPUSH:
		return spscq_multipush(self->ch.tx, words, BATCH) ?: BATCH;
	case PTR_RING:
		return spscq_ptr_ring_push(&self->ring, (void *)(uintptr_t)words[at]) ?: 1;
	default:
		return spscq_list_push(&self->list, (void *)(uintptr_t)words[at]) ?: 1;
	}
}

static void *try_receive(FIXTURE_DATA(payload) * self)
{
	__u64 word;

	if (self->queue == PTR_RING)
		return spscq_ptr_ring_pop(&self->ring);
	if (self->queue == LIST)
		return spscq_list_pop(&self->list);
	return spscq_pop(self->ch.rx, &word) ? NULL : (void *)(uintptr_t)word;
}

/* Waiting in the library has barriers of its own, which would hide a missing barrier. */
static void back_off(void)
{
	sleep_ns(1000);
}

#define ITEMS	COUNT(400000)

static int sender(void *arg)
{
	FIXTURE_DATA(payload) * self = arg;
	__u64 words[BATCH];
	int n, i, ret;

	for (n = 0; n < ITEMS; n += BATCH) {
		for (i = 0; i < BATCH; i++) {
			void *item = malloc(PAYLOAD);

			if (!item)
				return -ENOMEM;
			pattern_fill(item, PAYLOAD, n + i);
			words[i] = (uintptr_t)item;
		}
		for (i = 0; i < BATCH; i += ret) {
			while ((ret = try_send(self, words, i)) == -EAGAIN)
				back_off();
			if (ret < 0)
				return ret;
		}
	}
	while ((ret = spscq_flush(self->ch.tx)) == -EAGAIN)
		back_off();
	return ret;
}

TEST_F_TIMEOUT(payload, arrives_with_its_pointer, WATCHDOG)
{
	struct task task;
	void *item;
	int n;

	task_start(&task, sender, self);
	for (n = 0; n < ITEMS; n++) {
		while (!(item = try_receive(self)))
			back_off();
		ASSERT_TRUE(pattern_matches(item, PAYLOAD, n));
		free(item);
	}
	EXPECT_EQ(0, task_join(&task));
	EXPECT_EQ(NULL, try_receive(self));
}

TEST(ptr_ring_holds_its_size)
{
	struct spscq_ptr_ring ring;
	unsigned int size, lap, i;
	char objects[4];
	void *slots[4];

	for (size = 1; size <= ARRAY_SIZE(slots); size++) {
		spscq_ptr_ring_init(&ring, slots, size);
		EXPECT_EQ(-EINVAL, spscq_ptr_ring_push(&ring, NULL));
		for (lap = 0; lap <= size; lap++) {
			for (i = 0; i < size; i++)
				ASSERT_EQ(0, spscq_ptr_ring_push(&ring, objects + i));
			ASSERT_TRUE(spscq_ptr_ring_full(&ring));
			ASSERT_EQ(-EAGAIN, spscq_ptr_ring_push(&ring, objects));
			for (i = 0; i < size; i++)
				ASSERT_EQ(objects + i, spscq_ptr_ring_pop(&ring));
			ASSERT_EQ(NULL, spscq_ptr_ring_pop(&ring));

			ASSERT_EQ(0, spscq_ptr_ring_push(&ring, objects));
			ASSERT_EQ(&objects[0], spscq_ptr_ring_pop(&ring));
		}
	}
}

static void count_up(void *counter)
{
	++*(int *)counter;
}

TEST(list_reuses_nodes_and_destroys_leftovers)
{
	struct spscq_list_node *first;
	struct spscq_list list;
	int i, objects[100] = {};

	EXPECT_EQ(-EINVAL, spscq_list_init(&list, 0));
	EXPECT_EQ(-EINVAL, spscq_list_init(&list, SPSCQ_LIST_MAX_CACHE + 1));
	ASSERT_EQ(0, spscq_list_init(&list, 2));
	EXPECT_EQ(-EINVAL, spscq_list_push(&list, NULL));
	EXPECT_EQ(NULL, spscq_list_peek(&list));
	EXPECT_EQ(NULL, spscq_list_pop(&list));

	first = list.last;
	for (i = 0; i < 100; i++)
		ASSERT_EQ(0, spscq_list_push(&list, objects + i));
	for (i = 0; i < 50; i++) {
		ASSERT_EQ(objects + i, spscq_list_peek(&list));
		ASSERT_EQ(objects + i, spscq_list_pop(&list));
	}
	ASSERT_EQ(0, spscq_list_push(&list, objects));
	EXPECT_EQ(first, list.last);

	spscq_list_destroy(&list, count_up);
	for (i = 0; i < 100; i++)
		EXPECT_EQ(i == 0 || i >= 50, objects[i]);
}

TEST_HARNESS_MAIN
