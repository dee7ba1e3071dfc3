/* SPDX-License-Identifier: MIT */
/* Small helpers that belong to no one job. */
#ifndef SPSCQ_CLI_UTIL_H
#define SPSCQ_CLI_UTIL_H

#include <time.h>

#define ARRAY_SIZE(a)		(sizeof(a) / sizeof(*(a)))
#define __printf(a, b)		__attribute__((format(printf, a, b)))

static inline double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

#endif /* SPSCQ_CLI_UTIL_H */
