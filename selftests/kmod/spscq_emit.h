/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ioctls of /dev/spscq_emit. Each open file can own a set, until it is closed.
 * Besides these, a write() emits its bytes as one event on the caller's CPU.
 */
#ifndef SELFTESTS_SPSCQ_EMIT_H
#define SELFTESTS_SPSCQ_EMIT_H

#include <spscq/abi.h>

#include "pattern.h"

#define EMIT_DEVICE	"/dev/spscq_emit"

/* The longest event that is emitted by copy. */
#define EMIT_MAX_COPY	128

enum emit_source {
	EMIT_TASK,
	EMIT_TIMER,
	EMIT_NMI,	/* x86 only */
	EMIT_SOURCES,
};

/* The start of an event, as far as it fits. The rest is item @seq of pattern.h. */
struct emit_event {
	__u32 seq;	/* counts the emits of this CPU and source, those that fail too */
	__u16 cpu;
	__u8 source;
	__u8 depth;	/* how many reservations were open on the CPU */
	__u32 ticket;	/* counts all emits, from 1 */
	__u32 after;	/* the ticket of an event that was queued before this one began, or 0 */
};

/* The length of event @seq, unless another is asked for. */
static inline __u32 emit_len(const struct spscq_layout *layout, __u32 seq)
{
	if (layout->format != SPSCQ_RECORDS)
		return layout->item_size;
	return sizeof(struct emit_event) + pattern_hash(seq) % 64;
}

struct emit_create {
	struct spscq_params params;
	__u32 role;
	__u32 pointers;		/* call spscq_create_ptr() */
};

struct emit_publish {
	char name[SPSCQ_NAME_SIZE];
	__u32 mode;
};

/* emit_run.flags. All but the first imply the first. */
#define EMIT_IN_PLACE	(1U << 0)
#define EMIT_DISCARD	(1U << 1)	/* the event takes no number */
#define EMIT_HOLD	(1U << 2)	/* keep the reservation until EMIT_IOC_RELEASE */
#define EMIT_LINGER	(1U << 3)	/* keep it until the timer has emitted on this CPU */

struct emit_run {
	__u32 count;
	__u32 flags;
	__u32 len;		/* or 0 for emit_len() */
	__s32 spare;		/* reserve this much more than is committed */
	__u32 nest;		/* emits to make inside each reservation, one inside the other */
};

struct emit_counts {
	__u32 cpu;
	__u32 holding;		/* out: some CPU is in an EMIT_HOLD */
	__u32 emits[EMIT_SOURCES];	/* out */
	__u32 failed;		/* out: those of them that returned an error */
};

/* Calls on the file's end, which return what the call does. */
enum emit_call {
	EMIT_CALL_PEER_FD,
	EMIT_CALL_PEER,
	EMIT_CALL_TO_FD,
	EMIT_CALL_PUSH,
	EMIT_CALL_MPUSH,
	EMIT_CALL_PUSH_RECORD,
	EMIT_CALL_PUSH_ITEMS,
	EMIT_CALL_FLUSH,
	EMIT_CALL_SKIP,
	EMIT_CALL_WAIT,
	EMIT_CALL_COMMIT,	/* discard, and then commit, with no reservation */
	EMIT_CALL_LENGTH,
	EMIT_CALL_RECOVER,
	EMIT_CALL_SHUTDOWN,
};

#define EMIT_IOC_CREATE		_IOW(SPSCQ_IOC_MAGIC, 0xa0, struct emit_create)
#define EMIT_IOC_PUBLISH	_IOW(SPSCQ_IOC_MAGIC, 0xa1, struct emit_publish)
/* Emit on the caller's CPU. It goes on after an error, and returns the last. */
#define EMIT_IOC_RUN		_IOW(SPSCQ_IOC_MAGIC, 0xa2, struct emit_run)
#define EMIT_IOC_RELEASE	_IO(SPSCQ_IOC_MAGIC, 0xa3)
/*
 * Start a timer on each online CPU with this period in microseconds, or stop them
 * with 0. Each tick reserves an event, has an NMI emit another, and then commits.
 */
#define EMIT_IOC_TIMERS		_IO(SPSCQ_IOC_MAGIC, 0xa4)
#define EMIT_IOC_COUNTS		_IOWR(SPSCQ_IOC_MAGIC, 0xa5, struct emit_counts)
#define EMIT_IOC_CALL		_IO(SPSCQ_IOC_MAGIC, 0xa6)	/* enum emit_call */

#endif /* SELFTESTS_SPSCQ_EMIT_H */
