/* SPDX-License-Identifier: GPL-2.0 */
/* One interface to an end, whoever holds it. Calls return a negative errno on failure. */
#ifndef SELFTESTS_HOLDER_H
#define SELFTESTS_HOLDER_H

#include "kend.h"
#include "task.h"

enum holder_kind {
	HOLDER_NONE,
	HOLDER_SYSCALL,		/* read() and write() */
	HOLDER_LIBRARY,
	HOLDER_KERNEL,
	HOLDER_ATOMIC,		/* kernel code with interrupts off */
};

struct holder {
	enum holder_kind kind;
	enum spscq_role role;
	struct spscq_layout layout;
	int fd;			/* the end, which does not block, or its kend */
	struct spscq_end *end;	/* the library's handle */
	uint64_t next;		/* the number of the next item of pattern.h */

	struct task task;
	struct kend_job job;
};

/* Every format, bounded and unbounded, by number. A cap is @segments pages. */
#define NR_SHAPES	6
struct spscq_params shape_params(unsigned int shape, unsigned int entries, unsigned int segments);

/* A new channel's end, as a descriptor that does not block. */
int holder_create_fd(const struct spscq_params *params, enum spscq_role role);

/* Hold @fd, which may be an error, for read() or write(). On failure it is closed. */
int holder_open(struct holder *h, int fd);
/* Hand the end over. On failure it is still held, perhaps as HOLDER_SYSCALL. */
int holder_pass(struct holder *h, enum holder_kind kind);
void holder_close(struct holder *h);

/* Both ends of a new channel, indexed by role. */
int holder_pair(struct holder ends[2], const struct spscq_params *params,
		enum holder_kind producer, enum holder_kind consumer);
void holder_close_pair(struct holder ends[2]);

int holder_stat(const struct holder *h, struct spscq_stat *stat);
/* The segments that exist now, or 0 on failure. */
int holder_segments(const struct holder *h);
/* What poll() says within @timeout_ms, of an end that a process holds. */
int holder_events(const struct holder *h, int timeout_ms);
/* The start of the library's mapping. */
void *holder_mapping(const struct holder *h);

/* Push or pop the next @count items. -EILSEQ after popping a wrong one. */
int holder_move(struct holder *h, uint64_t count, int64_t timeout_ns);

/* Do that with mixed verbs in a thread, until an error if @count is 0. */
int holder_start(struct holder *h, uint64_t count, bool verify);
int holder_join(struct holder *h);

#endif /* SELFTESTS_HOLDER_H */
