// SPDX-License-Identifier: GPL-2.0
/* The byte format in each direction, bounded and growing. */
#include "byte_cases.h"
#include "test_end.h"

FIXTURE_VARIANT_ADD(bytes, user_user) { { HELD_BY_LIBRARY, HELD_BY_LIBRARY }, false };
FIXTURE_VARIANT_ADD(bytes, user_user_growing) { { HELD_BY_LIBRARY, HELD_BY_LIBRARY }, true };
FIXTURE_VARIANT_ADD(bytes, user_kernel) { { HELD_BY_LIBRARY, HELD_BY_KERNEL }, false };
FIXTURE_VARIANT_ADD(bytes, user_kernel_growing) { { HELD_BY_LIBRARY, HELD_BY_KERNEL }, true };
FIXTURE_VARIANT_ADD(bytes, kernel_user) { { HELD_BY_KERNEL, HELD_BY_LIBRARY }, false };
FIXTURE_VARIANT_ADD(bytes, kernel_user_growing) { { HELD_BY_KERNEL, HELD_BY_LIBRARY }, true };
FIXTURE_VARIANT_ADD(bytes, kernel_kernel) { { HELD_BY_KERNEL, HELD_BY_KERNEL }, false };
FIXTURE_VARIANT_ADD(bytes, kernel_kernel_growing) { { HELD_BY_KERNEL, HELD_BY_KERNEL }, true };
FIXTURE_VARIANT_ADD(bytes, write_read) { { HELD_AS_FILE, HELD_AS_FILE }, false };
FIXTURE_VARIANT_ADD(bytes, write_read_growing) { { HELD_AS_FILE, HELD_AS_FILE }, true };

static int bytes_connect(struct byte_end ends[2], const struct spscq_params *params)
{
	int fd[2], err = 0, control = driver_start();

	if (control < 0)
		return control;
	fd[SPSCQ_PRODUCER] = end_create_fd(params, SPSCQ_PRODUCER, SPSCQ_FD_NONBLOCK);
	if (fd[SPSCQ_PRODUCER] < 0)
		return fd[SPSCQ_PRODUCER];
	fd[SPSCQ_CONSUMER] = ioctl(fd[SPSCQ_PRODUCER], SPSCQ_IOC_PEER, SPSCQ_FD_NONBLOCK);

	for (int role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER && !err; role++) {
		struct byte_end *e = &ends[role];

		e->fd = e->holder == HELD_BY_KERNEL ? control : fd[role];
		if (e->holder == HELD_BY_KERNEL)
			err = driver_adopt(control, role, fd[role]);
		else if (e->holder == HELD_BY_LIBRARY)
			err = spscq_from_fd(fd[role], role, &e->handle);
	}
	return err;
}

TEST_HARNESS_MAIN
