// SPDX-License-Identifier: GPL-2.0
/* A 32-bit program talks to a 64-bit one, in either role, whichever of them made the channel. */
#include <kselftest_harness.h>
#include <unistd.h>

#include "helpers/peer32.h"

#define TIMEOUT		300

FIXTURE(compat32) {
};

FIXTURE_VARIANT(compat32) {
	enum spscq_role role;	/* of the 32-bit program */
	bool unbounded;
};

FIXTURE_VARIANT_ADD(compat32, producer_bounded) { SPSCQ_PRODUCER, false };
FIXTURE_VARIANT_ADD(compat32, producer_unbounded) { SPSCQ_PRODUCER, true };
FIXTURE_VARIANT_ADD(compat32, consumer_bounded) { SPSCQ_CONSUMER, false };
FIXTURE_VARIANT_ADD(compat32, consumer_unbounded) { SPSCQ_CONSUMER, true };

FIXTURE_SETUP(compat32)
{
#ifndef __x86_64__
	SKIP(return, "the 32-bit program is built on x86 only");
#endif
}

FIXTURE_TEARDOWN(compat32)
{
	spscq_remove(PEER32_NAME);
}

static pid_t start_peer(const FIXTURE_VARIANT(compat32) * variant, int format, bool create)
{
	static const char * const digits[] = { "0", "1", "2" };
	pid_t child = fork();

	if (child)
		return child;
	execlp("peer32", "peer32", digits[variant->role], create ? digits[format] : NULL,
	       digits[variant->unbounded], NULL);
	perror("# peer32");
	_exit(127);
}

static void talk(struct __test_metadata *_metadata, struct spscq_end *end, pid_t peer)
{
	struct spscq_stat stat;

	ASSERT_EQ(0, peer32_move(end));
	ASSERT_EQ(0, reap(peer));
	ASSERT_EQ(0, spscq_stat(end, &stat));
	EXPECT_EQ(stat.items[SPSCQ_PRODUCER], stat.items[SPSCQ_CONSUMER]);
	EXPECT_EQ(stat.bytes[SPSCQ_PRODUCER], stat.bytes[SPSCQ_CONSUMER]);
	EXPECT_EQ(0, spscq_close(end));
	ASSERT_EQ(0, spscq_remove(PEER32_NAME));
}

TEST_F_TIMEOUT(compat32, attaches, TIMEOUT)
{
	struct spscq_end *end;
	int format;

	for (format = SPSCQ_SLOTS; format <= SPSCQ_RECORDS; format++) {
		struct spscq_params params = peer32_params(format, variant->unbounded);

		ASSERT_EQ(0, spscq_create(&params, variant->role ^ 1, &end));
		ASSERT_EQ(0, spscq_publish(end, PEER32_NAME, 0640));
		talk(_metadata, end, start_peer(variant, format, false));
	}
}

TEST_F_TIMEOUT(compat32, creates, TIMEOUT)
{
	struct spscq_end *end;
	int format;

	for (format = SPSCQ_SLOTS; format <= SPSCQ_RECORDS; format++) {
		struct spscq_params params = peer32_params(format, variant->unbounded);
		pid_t peer = start_peer(variant, format, true);

		ASSERT_TRUE(wait_until(!spscq_attach(PEER32_NAME, variant->role ^ 1, &end)));
		EXPECT_EQ(params.start, spscq_get_layout(end)->start);
		EXPECT_EQ(params.format, spscq_get_layout(end)->format);
		EXPECT_EQ(params.flags, spscq_get_layout(end)->flags);
		talk(_metadata, end, peer);
	}
}

TEST_HARNESS_MAIN
