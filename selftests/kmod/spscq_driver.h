/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The module spscq_driver holds one end of each role, and has two device nodes.
 * Tests use it through lib/driver.h.
 */
#ifndef SELFTESTS_SPSCQ_DRIVER_H
#define SELFTESTS_SPSCQ_DRIVER_H

#include <spscq/abi.h>

/* Its poll() and mmap() are written by hand, as a driver's author might. */
#define DRIVER_CONTROL	"/dev/spscq_driver"
/* Served by spscq_serve(). Its own write() takes anything, and its own poll() says POLLPRI. */
#define DRIVER_NODE	"/dev/spscq_node"

/* What DRIVER_COOKIE and the node's own write() return. */
#define DRIVER_COOKIE_VALUE	1

enum driver_op {
	DRIVER_ADOPT,		/* arg: the descriptor of an end */
	DRIVER_CLOSE,
	DRIVER_SET_OPEN,	/* arg: an enum driver_open */
	DRIVER_OPEN_FILES,	/* of the node: opened, and not yet released */
	DRIVER_COOKIE,		/* from the file's private_data */
	DRIVER_FORWARD,		/* arg: the descriptor that gets the control's mmap(), or -1 */

	/* These use the end with the given role. */
	DRIVER_COPY,		/* plain bytes only: data, and its length in arg */
	DRIVER_IN_PLACE,	/* the same */
	DRIVER_USER,		/* the same for any format, with the copies for user memory */
	DRIVER_WAIT,		/* arg: the timeout */
	DRIVER_LOSS,		/* spscq_skip() of arg items, or spscq_pop_lost() */
	DRIVER_NOTIFY,		/* wake the control's poll() from a notify callback */
	DRIVER_NOTIFIED,	/* how often that has been called */
};

/* How the node's open() calls spscq_serve(). */
enum driver_open {
	DRIVER_PLAIN,
	DRIVER_LOOPBACK,	/* with its producer twice */
	DRIVER_SWAPPED,		/* with its ends the wrong way round */
	DRIVER_TWICE,		/* and then again, which must fail with -EINVAL */
	DRIVER_NO_POLL,		/* on a file that has only write() and release() of its own */
};

struct driver_call {
	__u32 op;
	__u32 role;
	__aligned_u64 data;
	__aligned_u64 arg;
};

/* Both nodes have it. */
#define DRIVER_IOC_CALL	_IOW('u', 0xe1, struct driver_call)

#endif /* SELFTESTS_SPSCQ_DRIVER_H */
