/* SPDX-License-Identifier: MIT */
/* The memory behind the segments of an in-process channel. */
#ifndef SPSCQ_LOCAL_PAGES_H
#define SPSCQ_LOCAL_PAGES_H

#include <spscq/shim.h>

/* Mapped memory that holds segments. Only a drained run may start in the middle of one. */
struct spscq_run {
	void *start;
	size_t bytes;
};

struct spscq_pages {
	size_t segment_bytes;
	bool busy;			/* an end is using the two runs; the other does without */
	struct spscq_run ahead;		/* mapped, and not used yet */
	bool ahead_stays;		/* even while the channel is idle */
	struct spscq_run drained;	/* to be unmapped with one system call, or reused */
	bool huge;			/* huge pages were asked for, and have not been split */
	struct spscq_stuck *stuck;	/* the consumer's list of what it could not unmap */
};

/* Map zeroed memory. Returns 0, -ENOLCK at RLIMIT_MEMLOCK, or -ENOMEM. */
int spscq_pages_map(size_t bytes, void **start);

/* For the producer. The channel holds @held bytes, and its cap allows @room more. */
int spscq_pages_get(struct spscq_pages *pages, size_t held, size_t room, void **segment);
/* For the consumer. Up to about @keep bytes of each run may stay mapped, or see ahead_stays. */
void spscq_pages_put(struct spscq_pages *pages, void *segment, size_t keep);
/* Free the unmapped parts of the huge pages that @segment lies in. */
void spscq_pages_split(const struct spscq_pages *pages, void *segment);
void spscq_pages_destroy(struct spscq_pages *pages);

#endif /* SPSCQ_LOCAL_PAGES_H */
