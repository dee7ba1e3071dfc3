/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One io_uring write at a time. It does without liburing, which the cross builds
 * lack. Calls return a negative errno on failure.
 */
#ifndef SELFTESTS_URING_H
#define SELFTESTS_URING_H

#include <linux/io_uring.h>
#include <stddef.h>

struct uring_writer {
	int fd;
	struct io_uring_params params;
	void *rings;
	struct io_uring_sqe *sqe;
};

/* It lasts until the process exits. */
int uring_init(struct uring_writer *ring);
int uring_submit_write(struct uring_writer *ring, int fd, const void *data, size_t len);
/* Wait for the write, and return its result. */
int uring_result(struct uring_writer *ring);

#endif /* SELFTESTS_URING_H */
