// SPDX-License-Identifier: GPL-2.0
/* Write protection by userfaultfd, as for a checkpoint, leaves markers where no page is mapped. */
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include <kselftest_harness.h>

#include "test_end.h"

#ifndef UFFD_FEATURE_WP_ASYNC
#define UFFD_FEATURE_WP_ASYNC	(1 << 15)
#endif

static int write_protect(int uffd, const struct test_end *e)
{
	struct uffdio_range range = { (uintptr_t)end_mapping(e), e->layout.map_bytes };
	struct uffdio_register watch = { .range = range, .mode = UFFDIO_REGISTER_MODE_WP };
	struct uffdio_writeprotect protect = { range, UFFDIO_WRITEPROTECT_MODE_WP };

	return or_errno(ioctl(uffd, UFFDIO_REGISTER, &watch)) ?:
	       or_errno(ioctl(uffd, UFFDIO_WRITEPROTECT, &protect));
}

/* A fault that never ends runs into the harness's time limit. */
TEST(fault_on_a_marker_ends_with_the_right_data)
{
	struct spscq_params params = { SPSCQ_FIXED, SPSCQ_UNBOUNDED, .item_size = 1024 };
	struct uffdio_api api = { .api = UFFD_API, .features = UFFD_FEATURE_WP_ASYNC };
	int uffd = syscall(SYS_userfaultfd, O_CLOEXEC);
	struct test_end ends[2];
	uint64_t count;

	if (uffd < 0 || ioctl(uffd, UFFDIO_API, &api))
		SKIP(return, "the kernel has no UFFD_FEATURE_WP_ASYNC");
	params.max_bytes = 1 << 20;
	ASSERT_EQ(0, end_pair(ends, &params, END_MAPPED, END_MAPPED));
	count = ends->layout.capacity;
	if (write_protect(uffd, ends) == -EINVAL)
		SKIP(return, "the kernel lets userfaultfd watch no mapping of this kind");

	/* The second round also finds markers where segments have been freed. */
	for (int round = 0; round < 2; round++) {
		for_each_role(role) {
			ASSERT_EQ(0, write_protect(uffd, &ends[role]));
			ASSERT_EQ(0, end_move(&ends[role], count, 0));
		}
	}
	EXPECT_EQ(-EAGAIN, end_step(&ends[SPSCQ_CONSUMER], 0));
}

TEST_HARNESS_MAIN
