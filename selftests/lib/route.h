/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The fixture "route": a small channel in each direction, bounded and unbounded,
 * with the formats taking turns. Its ends are closed when the test's process exits.
 */
#ifndef SELFTESTS_ROUTE_H
#define SELFTESTS_ROUTE_H

#include <poll.h>

#include <kselftest_harness.h>

#include "party.h"
#include "task.h"

#define ROUTE_ENTRIES	8
#define ROUTE_NAME	"route"

FIXTURE(route) {
	struct party ends[2];
	struct party *producer;
	struct party *consumer;
	struct spscq_params params;
	const enum party_kind *kind;
};

FIXTURE_VARIANT(route) {
	struct route route;
};

FIXTURE_VARIANT_ADD(route, user_user_bounded) {
	{ { PARTY_MAPPED, PARTY_MAPPED }, SPSCQ_SLOTS, false }
};

FIXTURE_VARIANT_ADD(route, user_user_unbounded) {
	{ { PARTY_MAPPED, PARTY_MAPPED }, SPSCQ_RECORDS, true }
};

FIXTURE_VARIANT_ADD(route, user_kernel_bounded) {
	{ { PARTY_MAPPED, PARTY_KERNEL }, SPSCQ_FIXED, false }
};

FIXTURE_VARIANT_ADD(route, user_kernel_unbounded) {
	{ { PARTY_MAPPED, PARTY_KERNEL }, SPSCQ_SLOTS, true }
};

FIXTURE_VARIANT_ADD(route, kernel_user_bounded) {
	{ { PARTY_KERNEL, PARTY_MAPPED }, SPSCQ_RECORDS, false }
};

FIXTURE_VARIANT_ADD(route, kernel_user_unbounded) {
	{ { PARTY_KERNEL, PARTY_MAPPED }, SPSCQ_FIXED, true }
};

FIXTURE_VARIANT_ADD(route, kernel_kernel_bounded) {
	{ { PARTY_KERNEL, PARTY_KERNEL }, SPSCQ_SLOTS, false }
};

FIXTURE_VARIANT_ADD(route, kernel_kernel_unbounded) {
	{ { PARTY_KERNEL, PARTY_KERNEL }, SPSCQ_RECORDS, true }
};

FIXTURE_VARIANT_ADD(route, write_read_bounded) {
	{ { PARTY_FILE, PARTY_FILE }, SPSCQ_RECORDS, false }
};

FIXTURE_VARIANT_ADD(route, write_read_unbounded) {
	{ { PARTY_FILE, PARTY_FILE }, SPSCQ_SLOTS, true }
};

FIXTURE_SETUP(route)
{
	/* A test that failed may have left it. */
	spscq_remove(ROUTE_NAME);
	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	self->params = route_params(&variant->route, ROUTE_ENTRIES);
	self->kind = variant->route.kind;
	ASSERT_EQ(0, party_pair(self->ends, self->kind, &self->params));
}

FIXTURE_TEARDOWN(route)
{
	spscq_remove(ROUTE_NAME);
}

/* Start again with a new channel, made from self->params. */
static inline int route_renew(FIXTURE_DATA(route) * self)
{
	party_close(self->producer);
	party_close(self->consumer);
	return party_pair(self->ends, self->kind, &self->params);
}

/* Start again with a channel on which @role cannot move: an empty one, or a full one. */
static inline struct party *route_stall(struct __test_metadata *_metadata,
					FIXTURE_DATA(route) * self, int role)
{
	ASSERT_EQ(0, route_renew(self));
	ASSERT_EQ(-EAGAIN, party_exhaust(&self->ends[role]));
	return &self->ends[role];
}

/* For a task. No time limit, as a wait that runs out would hide a lost wake-up. */
static inline int step_forever(void *party)
{
	return party_step(party, SPSCQ_FOREVER);
}

#endif /* SELFTESTS_ROUTE_H */
