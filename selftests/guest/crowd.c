// SPDX-License-Identifier: GPL-2.0
/* 10,000 channels at once, within the default limits. helpers/channel_cost.c measures them. */
#include <kselftest_harness.h>

#include "crowd.h"
#include "leaks.h"

#define CHANNELS	10000

static struct spscq_end *producers[CHANNELS], *consumers[CHANNELS];

FIXTURE(crowd) {
	struct test_end bystander[2];
};

FIXTURE_SETUP(crowd)
{
	ASSERT_EQ(0, crowd_make_room(CHANNELS));
	ASSERT_EQ(0, leaks_begin(self->bystander));
}

FIXTURE_TEARDOWN(crowd)
{
}

TEST_F_TIMEOUT(crowd, each_keeps_its_own_items, 900)
{
	unsigned int i, listed = 0, count = scaled(CHANNELS, 300);
	struct spscq_stat stat = {};

	for (i = 0; i < count; i++) {
		ASSERT_EQ(0, crowd_create(i, &producers[i]));
		ASSERT_EQ(0, put_nth(producers[i], i, 0));
	}
	for (i = 0; i < count; i++)
		ASSERT_EQ(0, spscq_attach(crowd_name(i), SPSCQ_CONSUMER, &consumers[i]));

	while (!spscq_next(&stat)) {
		if (stat.name[0])
			ASSERT_STREQ(crowd_name(listed++), stat.name);
	}
	ASSERT_EQ(count, listed);

	for (i = 0; i < count; i++) {
		ASSERT_EQ(0, get_nth(consumers[i], i, 0));
		ASSERT_EQ(-EAGAIN, get_nth(consumers[i], i, 0));
		ASSERT_EQ(0, spscq_close(consumers[i]));
		ASSERT_EQ(0, crowd_destroy(i, producers[i]));
	}
	EXPECT_TRUE(leaks_none(self->bystander));
}

TEST_HARNESS_MAIN
