/* SPDX-License-Identifier: GPL-2.0 */
/* The ioctls of /dev/spscq_burst. Each open file is a driver that streams one CPU's events. */
#ifndef SELFTESTS_SPSCQ_BURST_H
#define SELFTESTS_SPSCQ_BURST_H

#include <spscq/abi.h>

#define BURST_DEVICE	"/dev/spscq_burst"
#define BURST_ITEM	256

/* Fixed items are those of pattern.h. One that is refused takes its number with it. */
enum burst_source {
	BURST_TAP,		/* a record with the payload of each UDP packet on the loopback */
	BURST_TRACEPOINT,	/* a fixed item at each context switch */
	BURST_TIMER,		/* per_tick fixed items at each tick of an hrtimer */
};

struct burst_config {
	__u32 source;
	__u32 cpu;
	__aligned_u64 items;		/* it ignores the events after this many items */
	__aligned_u64 per_tick;
	__aligned_u64 size;		/* as in struct spscq_params, and usually 0 */
	__aligned_u64 max_bytes;	/* likewise */
};

/* Create the channel, and return the consumer's descriptor. */
#define BURST_IOC_CREATE	_IOW(SPSCQ_IOC_MAGIC, 0x88, struct burst_config)
/* Begin to produce. The timer runs on the caller's CPU. */
#define BURST_IOC_START		_IO(SPSCQ_IOC_MAGIC, 0x89)
/* Returns how many items have been pushed or refused. */
#define BURST_IOC_OFFERED	_IO(SPSCQ_IOC_MAGIC, 0x8a)

#endif /* SELFTESTS_SPSCQ_BURST_H */
