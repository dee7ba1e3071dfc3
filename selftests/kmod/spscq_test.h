/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ioctls of /dev/spscq_test. Each open file holds at most one kernel end,
 * a "kend", and closes it on release. Tests use them through lib/test_end.h.
 */
#ifndef SELFTESTS_SPSCQ_TEST_H
#define SELFTESTS_SPSCQ_TEST_H

#include <spscq/abi.h>

#define KEND_DEVICE	"/dev/spscq_test"

/* The comments give the fields of struct kend_call that an operation uses. */
enum kend_op {
	/* These change which end the file holds. */
	KEND_FROM_FD,		/* arg: fd; role */
	KEND_CREATE,		/* data: params; role */
	KEND_ATTACH,		/* data: name; role */
	KEND_PEER,		/* arg: the kend whose peer to take */
	KEND_TO_FD,		/* arg: flags */
	KEND_CLOSE,
	KEND_START,		/* data: struct kend_job */
	KEND_JOIN,		/* data: struct kend_result; interrupts a thread that still runs */

	/* These may overlap a blocked verb or the thread. */
	KEND_REMOVE,		/* data: name; needs no end */
	KEND_PEER_FD,		/* arg: flags */
	KEND_PUBLISH,		/* data: name; arg: mode */
	KEND_SET_OWNER,		/* arg: uid << 32 | gid */
	KEND_SHUTDOWN,
	KEND_STAT,		/* data: struct spscq_stat */
	KEND_NOTIFIED,
	KEND_PROGRESS,		/* data: struct kend_result */

	/* These use the end. */
	KEND_PUT,		/* data; timeout_ns */
	KEND_GET,		/* data; timeout_ns */
	KEND_MPUSH,		/* arg: word */
	KEND_FLUSH,
	KEND_WAIT,		/* timeout_ns */
	KEND_SET_SPIN,		/* arg: ns */
	KEND_SET_WATERMARK,	/* arg: items; timeout_ns: the limit */
	KEND_SET_NOTIFY,	/* arg: on or off */
	KEND_SET_LOSSY,		/* arg: on or off */
	KEND_SKIP,		/* arg: items */
	KEND_POP_LOST,
};

struct kend_call {
	__u32 op;
	__u32 role;
	__u32 atomic;		/* with interrupts off and GFP_ATOMIC: the verbs that never sleep */
	__u32 len;		/* of data */
	__aligned_u64 data;
	__aligned_u64 arg;
	__s64 timeout_ns;
};

enum kend_task {
	KEND_PRODUCE,		/* push the items of pattern.h */
	KEND_VERIFY,		/* pop and check them */
	KEND_DRAIN,		/* pop anything */
	KEND_ECHO,		/* pop anything and push it to another kend */
};

/* kend_job.flags */
#define KEND_THEN_SHUTDOWN	(1U << 0)	/* when done, shut down the end that it pushed to */

struct kend_job {
	__u32 task;
	__u32 verbs;		/* an enum stream_verbs, to produce or verify */
	__u32 flags;
	__u32 cpus;		/* 1 << the CPU to run on; 0 for any */
	__aligned_u64 first;	/* the number of the first item */
	__aligned_u64 count;	/* 0: until an error, such as -EPIPE */
	__s32 to;		/* echo: the kend of a producer */
	__u32 reserved;
};

struct kend_result {
	__aligned_u64 items;
	__aligned_u64 bytes;
	__s32 err;		/* 0 at the count, -EILSEQ for a wrong item, -EINTR if stopped */
	__u32 done;
};

#define KEND_IOC_CALL	_IOW(SPSCQ_IOC_MAGIC, 0x80, struct kend_call)

#endif /* SELFTESTS_SPSCQ_TEST_H */
