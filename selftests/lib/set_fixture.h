/* SPDX-License-Identifier: GPL-2.0 */
/* The fixtures that the tests of sets share. A case opens self->set itself. */
#ifndef SELFTESTS_SET_FIXTURE_H
#define SELFTESTS_SET_FIXTURE_H

#include <kselftest_harness.h>

#include "sets.h"

#define SET_FIXTURE(name)								\
	FIXTURE(name) {									\
		struct test_set set;							\
		struct set_flood flood;							\
	};										\
	FIXTURE_SETUP(name)								\
	{										\
		if (sysconf(_SC_NPROCESSORS_ONLN) < 2)					\
			SKIP(return, "it needs two CPUs");				\
	}										\
	FIXTURE_TEARDOWN(name)								\
	{										\
		flood_stop(&self->flood);						\
		set_destroy(&self->set);						\
	}

/* One whose cases run for each variant->format. */
#define SET_FIXTURE_FORMATS(name)							\
	SET_FIXTURE(name)								\
	FIXTURE_VARIANT(name) {								\
		enum spscq_format format;						\
	};										\
	FIXTURE_VARIANT_ADD(name, words) { SPSCQ_SLOTS };				\
	FIXTURE_VARIANT_ADD(name, fixed) { SPSCQ_FIXED };				\
	FIXTURE_VARIANT_ADD(name, records) { SPSCQ_RECORDS };

#define SET_TEST(fixture, name)	TEST_F_TIMEOUT(fixture, name, SET_TIMEOUT)

#endif /* SELFTESTS_SET_FIXTURE_H */
