// SPDX-License-Identifier: GPL-2.0
/* A 32-bit program on a device node that gives back the records that are written to it. */
#include <assert.h>
#include <string.h>

#include "driver.h"

static_assert(sizeof(long) == 4, "this program must be built for 32 bits");

/* Set both directions of @fd to batches. */
static bool set_batch(int fd)
{
	return !ioctl(fd, SPSCQ_IOC_ROLE, SPSCQ_PRODUCER) && !ioctl(fd, SPSCQ_IOC_BATCH, 1) &&
	       !ioctl(fd, SPSCQ_IOC_ROLE, SPSCQ_CONSUMER) && !ioctl(fd, SPSCQ_IOC_BATCH, 1);
}

/* The exit status says which step failed. */
int main(void)
{
	static const char frames[32] = "\3\0\0\0\0\0\0\0abc\0\0\0\0\0";	/* and two empty ones */
	int queued, fd = open(DRIVER_NODE, O_RDWR | O_NONBLOCK);
	char got[100];

	if (driver_call(fd, DRIVER_COOKIE, 0, NULL, 0) != DRIVER_COOKIE_VALUE)
		return 1;
	if (!set_batch(fd))
		return 2;
	if (write(fd, frames, sizeof(frames)) != sizeof(frames))
		return 3;
	if (ioctl(fd, FIONREAD, &queued) || queued != sizeof(frames))
		return 4;
	if (read(fd, got, sizeof(got)) != sizeof(frames) || memcmp(got, frames, sizeof(frames)))
		return 5;
	return 0;
}
