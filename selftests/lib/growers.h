/* SPDX-License-Identifier: GPL-2.0 */
/* The fixture "grower": an unbounded channel for each way in which one can grow. */
#ifndef SELFTESTS_GROWERS_H
#define SELFTESTS_GROWERS_H

#include <kselftest_harness.h>

#include "test_end.h"

#define GROWER_ITEM	1024

FIXTURE(grower) {
	struct test_end ends[2];
	struct test_end *producer, *consumer;
	uint64_t per_segment;
};

FIXTURE_VARIANT(grower) {
	enum end_kind kind;
};

FIXTURE_VARIANT_ADD(grower, library) { END_MAPPED };
FIXTURE_VARIANT_ADD(grower, write) { END_FILE };
FIXTURE_VARIANT_ADD(grower, kernel) { END_KERNEL };
FIXTURE_VARIANT_ADD(grower, refill_worker) { END_ATOMIC };

/* For the user's FIXTURE_SETUP(). The consumer is mapped. */
static inline int grower_create(FIXTURE_DATA(grower) * self, enum end_kind kind)
{
	struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.flags = SPSCQ_UNBOUNDED,
		.item_size = GROWER_ITEM,
	};
	int err = end_pair(self->ends, &params, kind, END_MAPPED);

	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	self->per_segment = self->producer->layout.room_bytes / GROWER_ITEM;
	return err;
}

/* Everything that was pushed is there, and the channel goes on working. */
static inline void grower_drain(struct __test_metadata *_metadata, FIXTURE_DATA(grower) * self)
{
	ASSERT_EQ(-EAGAIN, end_exhaust(self->consumer));
	ASSERT_EQ(self->producer->next, self->consumer->next);
	ASSERT_EQ(0, end_move(self->producer, 5 * self->per_segment, PATIENCE));
	ASSERT_EQ(0, end_move(self->consumer, 5 * self->per_segment, 0));
}

#endif /* SELFTESTS_GROWERS_H */
