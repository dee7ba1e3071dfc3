/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The private state behind a struct spscq_end, and what it needs from its host.
 *
 * The headers in this directory are the out-of-line half of the queues. They
 * are not installed and are no ABI. The module and the library each compile
 * them once, through <spscq/core/build.h>, and supply the spscq_host_*() calls.
 */
#ifndef _SPSCQ_CORE_CORE_H
#define _SPSCQ_CORE_CORE_H

#include <spscq/records.h>
#include <spscq/slots.h>
#include <spscq/core/layout.h>
#include <spscq/core/view.h>

#define SPSCQ_DEFAULT_SPIN_NS	20000

/* A batch of words is written backwards in runs of at most this many. */
#define SPSCQ_BACKWARD_WORDS	64U

struct spscq_core {
	struct spscq_end end;
	enum spscq_window window;	/* the one that this end opens */
	bool broken;
	bool patient;			/* the caller waits and retries: count no drop */
	bool watermark;			/* one is set, so only the host can tell readiness */

	struct spscq_segment *segment;
	__u32 number;			/* of that segment */
	__u32 cache_pos;		/* consumer */
	__u64 base;			/* where the segment starts */
	__u64 lap;			/* where the current lap of its ring starts */
	__u64 claimed;			/* producer: lines before this are prefetched */
	__u64 cleared;			/* slot consumer: slots before this are zero again */

	__u64 drops;
	__u64 flushed;
	__u64 want;
	__u64 stalled_at;		/* the position of the last push that found no room */
	__u32 stalled_need;
	__u32 failures;			/* operations that returned -EAGAIN at failed_at */
	__u64 failed_at;

	__u32 quiet;			/* fences since the other end last waited */
	__u32 spin_ns;
	__u32 slip_rest;		/* chances to slip that will be passed up */
	__u32 slip_backoff;
	__u64 slip_from;		/* slot consumer: where it last found the ring empty */
	__u64 slip_at;			/* slot consumer: where it will next look at the head */

	struct spscq_view view;
};

static inline struct spscq_core *spscq_core(const struct spscq_end *end)
{
	return (struct spscq_core *)end;
}

/* For the host. It fills in core->view, and the rest comes from shared memory. */
int spscq_core_resume(struct spscq_core *core, enum spscq_role role);
int spscq_core_audit(struct spscq_core *core);

/* Keep a segment's memory usable, beside the current one's. NULL if there is none. */
struct spscq_segment *spscq_host_enter(struct spscq_core *core, __u32 number);
/* The end has left the segment that it was in before spscq_host_enter(). */
void spscq_host_leave(struct spscq_core *core);
/* Get a segment whose slots are clear: its number, -EAGAIN at the cap, or another errno. */
int spscq_host_grow(struct spscq_core *core, spscq_gfp_t gfp);
bool spscq_host_can_grow(const struct spscq_core *core);
/* Free a drained segment. */
void spscq_host_trim(struct spscq_core *core, __u32 number);
/* Pass a request on. For SPSCQ_REQ_SYNC, returns flags that no peer has touched. */
__u32 spscq_host_request(struct spscq_core *core, enum spscq_request request);
/* An operation is about to return -EAGAIN. */
void spscq_host_stalled(struct spscq_core *core);
/* Sleep until the end is ready or stopped: 0, -ETIMEDOUT, or the error for a signal. */
int spscq_host_sleep(struct spscq_core *core, __s64 timeout_ns);
/* Monotonic nanoseconds. */
__s64 spscq_host_now(void);
bool spscq_host_may_spin(void);

#endif /* _SPSCQ_CORE_CORE_H */
