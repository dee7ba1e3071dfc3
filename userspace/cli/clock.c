// SPDX-License-Identifier: MIT
/* Events go by the kernel's CLOCK_MONOTONIC, from which a container's can be offset. */
#include <stdio.h>
#include <time.h>

#include "clock.h"

static __u64 namespace_offset(void)
{
	FILE *file = fopen("/proc/self/timens_offsets", "re");
	long long seconds = 0, ns = 0;

	if (!file)
		return 0;
	/* The first line is that of the monotonic clock. */
	if (fscanf(file, "%*s %lld %lld", &seconds, &ns) != 2)
		seconds = 0;
	fclose(file);
	return seconds * NS_PER_S + ns;
}

__u64 event_time_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec - namespace_offset();
}
