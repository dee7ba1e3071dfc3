/* SPDX-License-Identifier: GPL-2.0 */
/* The fixture "grower": an unbounded channel for each way in which one can grow. */
#ifndef SELFTESTS_GROWERS_H
#define SELFTESTS_GROWERS_H

#include <kselftest_harness.h>

#include "holder.h"

#define GROWER_ITEM	1024

FIXTURE(grower) {
	struct holder ends[2];
	struct holder *producer, *consumer;
	uint64_t per_segment;
};

FIXTURE_VARIANT(grower) {
	enum holder_kind kind;
};

FIXTURE_VARIANT_ADD(grower, library) { HOLDER_LIBRARY };
FIXTURE_VARIANT_ADD(grower, write) { HOLDER_SYSCALL };
FIXTURE_VARIANT_ADD(grower, kernel) { HOLDER_KERNEL };
FIXTURE_VARIANT_ADD(grower, refill_worker) { HOLDER_ATOMIC };

/* For the user's FIXTURE_SETUP(). The consumer is mapped. */
static inline int grower_create(FIXTURE_DATA(grower) * self, enum holder_kind kind)
{
	struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.flags = SPSCQ_UNBOUNDED,
		.item_size = GROWER_ITEM,
	};
	int err = holder_pair(self->ends, &params, kind, HOLDER_LIBRARY);

	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	self->per_segment = self->producer->layout.room_bytes / GROWER_ITEM;
	return err;
}

/* Everything that was pushed is there, and the channel goes on working. */
static inline void grower_drain(struct __test_metadata *_metadata, FIXTURE_DATA(grower) * self)
{
	ASSERT_EQ(-EAGAIN, holder_move(self->consumer, UINT64_MAX, 0));
	ASSERT_EQ(self->producer->next, self->consumer->next);
	ASSERT_EQ(0, holder_move(self->producer, 5 * self->per_segment, PATIENCE));
	ASSERT_EQ(0, holder_move(self->consumer, 5 * self->per_segment, 0));
}

#endif /* SELFTESTS_GROWERS_H */
