/* SPDX-License-Identifier: GPL-2.0 */
/* Calls on the test module spscq_driver. They return a negative errno on failure. */
#ifndef SELFTESTS_DRIVER_H
#define SELFTESTS_DRIVER_H

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "../kmod/spscq_driver.h"
#include "util.h"

static inline int driver_call(int fd, enum driver_op op, enum spscq_role role, const void *data,
			      uint64_t arg)
{
	struct driver_call call = { op, role, (uintptr_t)data, arg };

	return or_errno(ioctl(fd, DRIVER_IOC_CALL, &call));
}

/* Load the module, make it forget the last test, and return its control node. */
static inline int driver_start(void)
{
	int fd = module_load("spscq_driver", NULL) ?: or_errno(open(DRIVER_CONTROL, O_RDWR));

	if (fd < 0)
		return fd;
	return driver_call(fd, DRIVER_CLOSE, SPSCQ_PRODUCER, NULL, 0) ?:
	       driver_call(fd, DRIVER_CLOSE, SPSCQ_CONSUMER, NULL, 0) ?:
	       driver_call(fd, DRIVER_FORWARD, 0, NULL, -1) ?:
	       driver_call(fd, DRIVER_SET_OPEN, 0, NULL, DRIVER_PLAIN) ?: fd;
}

/* Give the driver the end behind @end_fd, which may be an error, and close that. */
static inline int driver_adopt(int control, enum spscq_role role, int end_fd)
{
	int err;

	if (end_fd < 0)
		return end_fd;
	err = driver_call(control, DRIVER_ADOPT, role, NULL, end_fd);
	close(end_fd);
	return err;
}

#endif /* SELFTESTS_DRIVER_H */
