/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How a test drives one end of a channel, with the same calls whether this
 * process or kernel code holds it. Calls return a negative errno on failure.
 *
 *	struct test_end ends[2];
 *
 *	ASSERT_EQ(0, end_pair(ends, &params, END_KERNEL, END_MAPPED));
 *	ASSERT_EQ(0, end_move(&ends[SPSCQ_PRODUCER], 10, 0));
 *	ASSERT_EQ(0, end_move(&ends[SPSCQ_CONSUMER], 10, PATIENCE));
 *
 * The kernel code is the module spscq_test, which is loaded on first use. It
 * keeps each end behind a descriptor, so fork() shares ends of every kind.
 */
#ifndef SELFTESTS_TEST_END_H
#define SELFTESTS_TEST_END_H

#include "../kmod/spscq_test.h"
#include "task.h"

enum end_kind {
	END_NONE,		/* closed */
	END_FILE,		/* this process, by read() and write() */
	END_MAPPED,		/* this process, through the library */
	END_KERNEL,		/* kernel code that may sleep */
	END_ATOMIC,		/* kernel code with interrupts off */
};

/* A stream that an end moves in the background. */
struct end_job {
	uint64_t count;		/* of items; 0 goes on until an error */
	enum stream_verbs verbs;
	unsigned int cpus;	/* 1 << the CPU to run on; 0 for any */
	bool unchecked;		/* a consumer accepts any item */
	bool in_child;		/* END_MAPPED: in a child process, and not in a thread */
	bool then_shutdown;	/* END_KERNEL: finally shut down the end that it pushed to */
	struct test_end *echo;	/* END_KERNEL: push what it pops to this kernel end */
};

struct test_end {
	enum end_kind kind;
	enum spscq_role role;
	struct spscq_layout layout;
	int fd;			/* the end's descriptor, or that of spscq_test */
	unsigned int fd_flags;	/* SPSCQ_FD_*, for the descriptors that are made from this end */
	struct spscq_end *handle;	/* the library's, while the end is END_MAPPED */
	uint64_t next;		/* the number of the next item of pattern.h */

	struct end_job job;
	struct task task;
	pid_t child;		/* of a job that runs in_child */
};

#define for_each_role(role) \
	for (int role = SPSCQ_PRODUCER; (role) <= SPSCQ_CONSUMER; (role)++)

static inline bool end_in_kernel(const struct test_end *e)
{
	return e->kind >= END_KERNEL;
}

/* Getting an end. These fill in @e, and leave it END_NONE if they fail. */
int end_create(struct test_end *e, const struct spscq_params *params, enum spscq_role role,
	       enum end_kind kind);
int end_attach(struct test_end *e, const char *name, enum spscq_role role, enum end_kind kind);
int end_peer(struct test_end *e, const struct test_end *other, enum end_kind kind);
/* Take over the descriptor @fd, which may be an error. It is closed on failure. */
int end_adopt(struct test_end *e, int fd, enum end_kind kind);
/* Both ends of a channel that this process creates, indexed by role. */
int end_pair(struct test_end ends[2], const struct spscq_params *params,
	     enum end_kind producer, enum end_kind consumer);

/* These return a bare descriptor. @flags are SPSCQ_FD_*. */
int end_create_fd(const struct spscq_params *params, enum spscq_role role, unsigned int flags);
int end_peer_fd(const struct test_end *e, unsigned int flags);

/* Change who holds the end. On failure it is still held, perhaps as END_FILE. */
int end_pass(struct test_end *e, enum end_kind kind);
/* Leave the end to a child process that idles until it is killed. Returns its pid. */
pid_t end_give_away(struct test_end *e);
/* Let go of the end. It stays open while another process shares it. */
void end_close(struct test_end *e);
void end_close_pair(struct test_end ends[2]);

/*
 * Moving items. A timeout is 0 not to wait, SPSCQ_FOREVER, or the longest wait
 * for each item. A wait that uses up a timeout of PATIENCE fails with -ETIME.
 */
int end_put(struct test_end *e, const void *item, size_t len, int64_t timeout_ns);
/* Returns the item's length. */
int end_get(struct test_end *e, void *item, size_t size, int64_t timeout_ns);
/* Push the next item of pattern.h, or pop it. -EILSEQ after popping a wrong one. */
int end_step(struct test_end *e, int64_t timeout_ns);
/* Take @count such steps. */
int end_move(struct test_end *e, uint64_t count, int64_t timeout_ns);
/* Take steps without waiting until one fails, and return why. */
int end_exhaust(struct test_end *e);
/* Make the other end ready: push one item, or pop all that there are. */
int end_serve(struct test_end *e);
/* Wait until the end is ready, and move nothing. A process uses SPSCQ_IOC_WAIT. */
int end_wait(const struct test_end *e, int64_t timeout_ns);
/* What poll() says now. A kernel end has only POLLIN or POLLOUT. */
int end_events(const struct test_end *e);

/*
 * Run @job in a kernel thread for END_KERNEL, and otherwise in a thread or a
 * child. While a child has the end mapped, it is END_FILE in this process.
 */
int end_start(struct test_end *e, struct end_job job);
/* Returns what stopped the job: 0 at its count, or -ETIME after PATIENCE with no progress. */
int end_join(struct test_end *e);
/* A job that runs apart from the test, in a child or a kernel thread, on CPU number @role. */
struct end_job end_job_apart(enum spscq_role role, uint64_t count, enum stream_verbs verbs);
/* Run such a job on both ends. Returns the consumer's error, or else the producer's. */
int end_run_pair(struct test_end ends[2], uint64_t count, enum stream_verbs verbs);

/* The verbs of the same names. END_FILE can neither publish nor mpush, and never spins. */
int end_publish(struct test_end *e, const char *name, unsigned int mode);
int end_mpush(struct test_end *e, uint64_t word);
int end_flush(struct test_end *e);
int end_shutdown(struct test_end *e);
int end_recover(struct test_end *e);
int end_set_spin(struct test_end *e, uint32_t ns);
int end_set_watermark(struct test_end *e, uint32_t items, uint64_t limit_ns);
int end_get_stat(const struct test_end *e, struct spscq_stat *stat);
int end_set_lossy(struct test_end *e, bool lossy);
/* These two also move the end's number for the next item past the gap. */
int end_skip(struct test_end *e, uint32_t n);
int end_pop_lost(struct test_end *e);
/* Like end_move(), for a consumer that takes reports too. A wrong one makes the next item wrong. */
int end_follow(struct test_end *e, uint64_t steps, int64_t timeout_ns);

/* These two abort on failure. */
struct spscq_stat end_stat(const struct test_end *e);
int end_segments(const struct test_end *e);

/* For END_MAPPED: the start of its mapping, and the segments that are not in the cache. */
void *end_mapping(const struct test_end *e);
int end_live_segments(const struct test_end *e);

/* What only kernel code can do. First, spscq_from_fd(), which leaves @fd open but spent. */
int kernel_from_fd(struct test_end *e, int fd, enum spscq_role role);
/* Close the end even if another process shares it, and return what spscq_close() does. */
int kernel_close(struct test_end *e);
int kernel_remove(const char *name);
int kernel_set_owner(struct test_end *e, uid_t uid, gid_t gid);
/* Install or remove a notify callback, and count its calls so far. */
int kernel_set_notify(struct test_end *e, bool on);
int kernel_notified(const struct test_end *e);
/* How far the end's latest job has got. */
int kernel_progress(const struct test_end *e, struct kernel_result *result);
/* Like end_join(), but interrupts a job that still runs, which then returns -EINTR. */
int kernel_stop(struct test_end *e);

#endif /* SELFTESTS_TEST_END_H */
