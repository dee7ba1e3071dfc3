/* SPDX-License-Identifier: GPL-2.0 */
/* The ioctls of /dev/spscq_context, a producer in a context that cannot sleep. */
#ifndef SELFTESTS_SPSCQ_CONTEXT_H
#define SELFTESTS_SPSCQ_CONTEXT_H

#include <spscq/abi.h>

#define CONTEXT_DEVICE	"/dev/spscq_context"

enum context_kind {
	CONTEXT_SOFTIRQ,	/* a soft hrtimer */
	CONTEXT_HARDIRQ,	/* a hard hrtimer */
	CONTEXT_NMI,		/* x86 only */
	CONTEXT_SCHED_SWITCH,	/* a tracepoint under a runqueue's lock */
	CONTEXT_SCHED_WAKEUP,	/* one under the woken task's lock as well */
};

struct context_bind {
	__s32 fd;		/* a producer, which the file takes over */
	__u32 kind;
};

/* The items are those of pattern.h. One that is dropped leaves its number to the next. */
struct context_fire {
	__u32 events;
	__u32 burst;		/* pushes in each event */
	__aligned_u64 queued;	/* out: since the file was bound */
	__aligned_u64 dropped;	/* out: likewise */
};

#define CONTEXT_IOC_BIND	_IOW(SPSCQ_IOC_MAGIC, 0x81, struct context_bind)
/* Returns after the last event. ENOEXEC if one ran in the wrong context, or a push's error. */
#define CONTEXT_IOC_FIRE	_IOWR(SPSCQ_IOC_MAGIC, 0x82, struct context_fire)

#endif /* SELFTESTS_SPSCQ_CONTEXT_H */
