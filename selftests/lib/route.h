/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The fixture "route": a small channel in each direction, bounded and unbounded,
 * with the formats taking turns. Its ends are closed when the test's process exits.
 */
#ifndef SELFTESTS_ROUTE_H
#define SELFTESTS_ROUTE_H

#include <poll.h>

#include <kselftest_harness.h>

#include "channels.h"

#define ROUTE_ENTRIES	8
#define ROUTE_NAME	"route"

FIXTURE(route) {
	struct test_end ends[2];
	struct test_end *producer;
	struct test_end *consumer;
	struct spscq_params params;
	const enum end_kind *kind;
};

FIXTURE_VARIANT(route) {
	struct route route;
};

FIXTURE_VARIANT_ADD(route, user_user_bounded) {
	{ { END_MAPPED, END_MAPPED }, SPSCQ_SLOTS, false }
};

FIXTURE_VARIANT_ADD(route, user_user_unbounded) {
	{ { END_MAPPED, END_MAPPED }, SPSCQ_RECORDS, true }
};

FIXTURE_VARIANT_ADD(route, user_kernel_bounded) {
	{ { END_MAPPED, END_KERNEL }, SPSCQ_FIXED, false }
};

FIXTURE_VARIANT_ADD(route, user_kernel_unbounded) {
	{ { END_MAPPED, END_KERNEL }, SPSCQ_SLOTS, true }
};

FIXTURE_VARIANT_ADD(route, kernel_user_bounded) {
	{ { END_KERNEL, END_MAPPED }, SPSCQ_RECORDS, false }
};

FIXTURE_VARIANT_ADD(route, kernel_user_unbounded) {
	{ { END_KERNEL, END_MAPPED }, SPSCQ_FIXED, true }
};

FIXTURE_VARIANT_ADD(route, kernel_kernel_bounded) {
	{ { END_KERNEL, END_KERNEL }, SPSCQ_SLOTS, false }
};

FIXTURE_VARIANT_ADD(route, kernel_kernel_unbounded) {
	{ { END_KERNEL, END_KERNEL }, SPSCQ_RECORDS, true }
};

FIXTURE_VARIANT_ADD(route, write_read_bounded) {
	{ { END_FILE, END_FILE }, SPSCQ_RECORDS, false }
};

FIXTURE_VARIANT_ADD(route, write_read_unbounded) {
	{ { END_FILE, END_FILE }, SPSCQ_SLOTS, true }
};

FIXTURE_SETUP(route)
{
	/* A test that failed may have left it. */
	spscq_remove(ROUTE_NAME);
	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	self->params = route_params(&variant->route, ROUTE_ENTRIES);
	self->kind = variant->route.kind;
	ASSERT_EQ(0, end_pair(self->ends, &self->params, self->kind[0], self->kind[1]));
}

FIXTURE_TEARDOWN(route)
{
	spscq_remove(ROUTE_NAME);
}

/* Start again with a new channel, made from self->params. */
static inline int route_renew(FIXTURE_DATA(route) * self)
{
	end_close_pair(self->ends);
	return end_pair(self->ends, &self->params, self->kind[0], self->kind[1]);
}

/* Start again with a channel on which @role cannot move: an empty one, or a full one. */
static inline struct test_end *route_stall(struct __test_metadata *_metadata,
					   FIXTURE_DATA(route) * self, int role)
{
	ASSERT_EQ(0, route_renew(self));
	ASSERT_EQ(-EAGAIN, end_exhaust(&self->ends[role]));
	return &self->ends[role];
}

/* These two are for a task. No time limit, as a wait that runs out would hide a lost wake-up. */
static inline int step_forever(void *end)
{
	return end_step(end, SPSCQ_FOREVER);
}

static inline int wait_forever(void *end)
{
	return end_wait(end, SPSCQ_FOREVER);
}

#endif /* SELFTESTS_ROUTE_H */
