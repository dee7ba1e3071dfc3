/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ioctls of /dev/spscq_test. Each open file holds at most one kernel end,
 * and closes it on release. Tests use them through lib/test_end.h.
 */
#ifndef SELFTESTS_SPSCQ_TEST_H
#define SELFTESTS_SPSCQ_TEST_H

#include <spscq/abi.h>

#define TEST_END_DEVICE	"/dev/spscq_test"

/* The comments give the fields of struct kernel_call that an operation uses. */
enum kernel_op {
	/* These change which end the file holds. */
	END_FROM_FD,		/* arg: fd; role */
	END_CREATE,		/* data: params; role */
	END_ATTACH,		/* data: name; role */
	END_PEER,		/* arg: the file whose peer to take */
	END_TO_FD,		/* arg: flags */
	END_CLOSE,
	END_START,		/* data: struct kernel_job */
	END_JOIN,		/* data: struct kernel_result; interrupts a running thread */

	/* These may overlap a blocked verb or the thread. */
	END_REMOVE,		/* data: name; needs no end */
	END_PEER_FD,		/* arg: flags */
	END_PUBLISH,		/* data: name; arg: mode */
	END_SET_OWNER,		/* arg: uid << 32 | gid */
	END_SHUTDOWN,
	END_STAT,		/* data: struct spscq_stat */
	END_NOTIFIED,
	END_PROGRESS,		/* data: struct kernel_result */

	/* These use the end. */
	END_PUT,		/* data; timeout_ns */
	END_GET,		/* data; timeout_ns */
	END_MPUSH,		/* arg: word */
	END_FLUSH,
	END_WAIT,		/* timeout_ns */
	END_SET_SPIN,		/* arg: ns */
	END_SET_WATERMARK,	/* arg: items; timeout_ns: the limit */
	END_SET_NOTIFY,		/* arg: on or off */
	END_SET_LOSSY,		/* arg: on or off */
	END_SKIP,		/* arg: items */
	END_POP_LOST,
	END_RECOVER,
};

struct kernel_call {
	__u32 op;
	__u32 role;
	__u32 atomic;		/* with interrupts off and GFP_ATOMIC: the verbs that never sleep */
	__u32 len;		/* of data */
	__aligned_u64 data;
	__aligned_u64 arg;
	__s64 timeout_ns;
};

enum kernel_task {
	END_PRODUCE,		/* push the items of pattern.h */
	END_VERIFY,		/* pop and check them */
	END_DRAIN,		/* pop anything */
	END_ECHO,		/* pop anything and push it to another file */
};

/* kernel_job.flags */
#define END_THEN_SHUTDOWN	(1U << 0)	/* when done, shut down the end that it pushed to */

struct kernel_job {
	__u32 task;
	__u32 verbs;		/* an enum stream_verbs, to produce or verify */
	__u32 flags;
	__u32 cpus;		/* 1 << the CPU to run on; 0 for any */
	__aligned_u64 first;	/* the number of the first item */
	__aligned_u64 count;	/* 0: until an error, such as -EPIPE */
	__s32 to;		/* echo: the file of a producer */
	__u32 reserved;
};

struct kernel_result {
	__aligned_u64 items;
	__aligned_u64 bytes;
	__s32 err;		/* 0 at the count, -EILSEQ for a wrong item, -EINTR if stopped */
	__u32 done;
};

#define END_IOC_CALL	_IOW(SPSCQ_IOC_MAGIC, 0x80, struct kernel_call)

#endif /* SELFTESTS_SPSCQ_TEST_H */
