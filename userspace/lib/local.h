/* SPDX-License-Identifier: MIT */
/* An in-process channel, as local.c and local_wait.c share it. */
#ifndef SPSCQ_LOCAL_H
#define SPSCQ_LOCAL_H

#include "handle.h"
#include "local_pool.h"

struct spscq_local {
	struct spscq_shm shm;
	void *control;
	struct spscq_local_pool pool;

	/* Any thread may use these, with atomic operations. */
	int ends;		/* that are open */
	bool closed[2];
	bool shut;
	bool fences[2];		/* by role: it is known to have seen SPSCQ_SIG_ALWAYS */
	__u64 wakeups;
	__u32 spared;		/* a drained segment that could not be freed yet, or 0 */

	/* Only the consumer uses these. */
	__u32 watermark;
	__u64 watermark_ns;
	__s64 due_time;		/* when a low backlog falls due, or 0 */
	__u64 due;

	/* Only the producer uses these. */
	__s64 retry_time;	/* when to try again after growing failed, or 0 */
	__s64 retry_ns;		/* how long after a failure that is */
	__u32 failed_size;	/* the segments that there were at the failure */
};

void spscq_local_wait_init(struct spscq_local *local);
int spscq_local_sleep(struct spscq_handle *handle, __s64 timeout_ns);

/* The end that is not @mover may be asleep: wake it. */
void spscq_local_wake(struct spscq_local *local, enum spscq_role mover);
/* Let @mover stop fencing, unless the other end is waiting again. */
void spscq_local_calm(struct spscq_local *local, enum spscq_role mover);
/* Raise @flags for @role, and wake it. */
void spscq_local_tell(struct spscq_local *local, enum spscq_role role, __u32 flags);
/* Note whether the producer could add a segment to the @size that there were. */
void spscq_local_note_growth(struct spscq_local *local, __u32 size, bool failed);

#endif /* SPSCQ_LOCAL_H */
