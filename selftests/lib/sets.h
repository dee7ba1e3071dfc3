/* SPDX-License-Identifier: GPL-2.0 */
/* A set that the module spscq_emit owns, and checking its events. Errors are negative errnos. */
#ifndef SELFTESTS_SETS_H
#define SELFTESTS_SETS_H

#include <sched.h>
#include <spscq.h>
#include <spscq/set.h>

#include "../kmod/spscq_emit.h"
#include "task.h"

#define SET_TIMEOUT	300
#define SET_NAME	SPSCQ_KERNEL_PREFIX "test"
#define SET_BATCH	64
#define SET_FIXED_SIZE	28
/* A cap that is quickly filled: this many default segments for each CPU. */
#define SET_SMALL_CAP	8
#define SET_TICKETS	(1U << 25)

/* What set_check() demands, beyond whole events that name their own CPU. */
#define CHECK_SEQUENCE	(1U << 0)	/* each source skips just what was reported lost */
#define CHECK_TIME	(1U << 1)	/* the time never steps back */
#define CHECK_CAUSE	(1U << 2)	/* what was queued before an event began comes before it */
#define CHECK_ALL	(CHECK_SEQUENCE | CHECK_TIME | CHECK_CAUSE)

struct cpu_tally {
	uint64_t events, lost;
	uint64_t gap;			/* reported since the last event */
	uint32_t next[EMIT_SOURCES];
};

/* What readers have seen. It is shared with child processes. */
struct set_tally {
	uint64_t events, lost;
	uint64_t repeats;		/* events that came again, which are not counted above */
	uint64_t nested[EMIT_SOURCES][SPSCQ_SET_DEPTH];
	uint64_t time_ns;
	struct cpu_tally cpu[CPU_SETSIZE];
	uint8_t seen[SET_TICKETS / 8];
};

struct test_set {
	int driver;			/* /dev/spscq_emit */
	int cpus;			/* online */
	int lanes;			/* how many may have been used; at first, as many */
	unsigned int checks;		/* CHECK_ALL at first */
	struct spscq_end *reader;	/* or NULL */
	struct spscq_layout layout;
	struct set_tally *tally;
};

/* The default settings for @format, with @flags beside SPSCQ_SET. */
struct spscq_params set_params(enum spscq_format format, uint32_t flags);
/* The same with a cap of SET_SMALL_CAP. */
struct spscq_params small_set_params(enum spscq_format format, uint32_t flags);

/* Have the driver create a set. Whether or not that succeeds, set_destroy() must follow. */
int set_create(struct test_set *set, const struct emit_create *arg);
int set_publish(struct test_set *set, const char *name, unsigned int mode);
int set_attach(struct test_set *set);
/* All three, with the name SET_NAME. */
int set_open(struct test_set *set, struct spscq_params params);
void set_detach(struct test_set *set);
/* Have the driver close the set, and keep the reader. */
void set_close(struct test_set *set);
void set_destroy(struct test_set *set);

int set_call(struct test_set *set, enum emit_call call);
int set_timers(struct test_set *set, unsigned int period_us);
/* Move the calling thread to @cpu, unless that is negative, and emit there. */
int set_run(struct test_set *set, int cpu, struct emit_run run);
int set_emit(struct test_set *set, int cpu, uint32_t count);
/* Emit until an event is refused. Returns how many were queued. */
int set_fill(struct test_set *set, int cpu);
/* These abort on failure. */
struct emit_counts set_counts(struct test_set *set, int cpu);
uint64_t set_emitted(struct test_set *set);
struct spscq_stat set_stat(void);
/* About how many events a segment holds. */
int set_per_segment(const struct test_set *set);
/* How many one CPU can queue at least, in the segments that no other has. */
int set_room(const struct test_set *set);
/* Wait until just a segment for each lane is left, and the reserve. */
bool set_shrinks(const struct test_set *set);

/* Add an event or a loss to the tally. Returns -EILSEQ, having said why, if it is wrong. */
int set_check(struct test_set *set, const struct spscq_event *event);
/* Peek at a batch, check it and release it. Returns the events, 0 for a loss, or an errno. */
int set_read(struct test_set *set, int64_t timeout_ns);
/* Read until nothing is due. Returns the number of events. */
int set_drain(struct test_set *set);
/* With no emit under way: does the tally account for each of every CPU's? If not, it says so. */
bool set_balanced(struct test_set *set);

/* A thread on each CPU that emits in bursts until it is stopped. */
struct set_flood {
	struct test_set *set;
	struct emit_run burst;
	int64_t pause_ns;
	atomic_int started;
	atomic_bool stop;
	struct task *tasks;
};

void flood_start(struct set_flood *flood, struct test_set *set, struct emit_run burst,
		 int64_t pause_ns);
/* Returns the error of an emit, if any has failed. */
int flood_stop(struct set_flood *flood);

#endif /* SELFTESTS_SETS_H */
