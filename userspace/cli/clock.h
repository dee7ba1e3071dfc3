/* SPDX-License-Identifier: MIT */
/* The clock that the events of a set go by. */
#ifndef SPSCQ_CLI_CLOCK_H
#define SPSCQ_CLI_CLOCK_H

#include <linux/types.h>

#define NS_PER_S	1000000000ULL

/* Returns the time that an event would get now, in nanoseconds. */
__u64 event_time_now(void);

#endif /* SPSCQ_CLI_CLOCK_H */
