/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's settings and counters. Calls return a negative errno on failure. */
#ifndef SELFTESTS_KNOBS_H
#define SELFTESTS_KNOBS_H

#include <stdbool.h>
#include <stdint.h>

#define PARAMETER(name)	"/sys/module/spscq/parameters/" name

/* The one memory cgroup that a test uses at a time. */
#define MEMCG_DIR	"/sys/fs/cgroup/spscq-test"
#define MEMCG(file)	MEMCG_DIR "/" file

/* Whether SPSCQ_DRASTIC=1, as it is in the rig's guests. */
bool drastic_allowed(void);

/*
 * Begins a case, or the setup of a fixture, that disturbs the whole machine:
 *
 *	SKIP_UNLESS_DRASTIC(return, "takes a CPU offline");
 */
#define SKIP_UNLESS_DRASTIC(statement, what) do {					\
	if (!drastic_allowed())								\
		SKIP(statement, "it %s, which needs SPSCQ_DRASTIC=1", what);	\
} while (0)

int knob_write(const char *path, const char *text);
int knob_set(const char *path, uint64_t value);

/* The number on the line that starts with the word @key; with NULL, the file's first. */
int64_t knob_get(const char *path, const char *key);

/* For what a test cannot find out by trying. A distribution may have backported it. */
bool kernel_older_than(int major, int minor);

/* Create the cgroup and enter it. Without cgroup v2's memory controller, the case is skipped. */
int memcg_create(void);
int memcg_enter(void);
int memcg_leave(void);
/* Leave it and remove it. */
int memcg_remove(void);
/* Reclaim about @bytes from it, or as much as there is. */
int memcg_reclaim(uint64_t bytes);

/* How far memory.current can be off: every CPU charges a batch in advance. */
int64_t memcg_slack(void);

#endif /* SELFTESTS_KNOBS_H */
