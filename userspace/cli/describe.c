// SPDX-License-Identifier: MIT
/* Figures and words that are derived from a channel's counters. */
#include <ctype.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>

#include "describe.h"
#include "util.h"

__u64 capacity_bytes(const struct spscq_layout *layout)
{
	return (__u64)layout->room_bytes * layout->max_segments;
}

const char *format_name(const struct spscq_layout *layout)
{
	static const char *const names[] = {
		[SPSCQ_SLOTS] = "slots", [SPSCQ_FIXED] = "fixed", [SPSCQ_RECORDS] = "records",
		[SPSCQ_BYTES] = "bytes",
	};

	return layout->format < ARRAY_SIZE(names) ? names[layout->format] : "unknown";
}

const char *end_state_name(const struct spscq_stat *stat, enum spscq_role role)
{
	static const char *const names[] = {
		[SPSCQ_END_UNUSED] = "unused", [SPSCQ_END_PROCESS] = "process",
		[SPSCQ_END_KERNEL] = "kernel", [SPSCQ_END_CLOSED] = "closed",
	};

	return stat->end_state[role] < ARRAY_SIZE(names) ? names[stat->end_state[role]] : "unknown";
}

struct text channel_text(const struct spscq_stat *stat)
{
	return *stat->name ? text("%s", stat->name) : text("@%llu", stat->id);
}

struct text end_text(const struct spscq_stat *stat, enum spscq_role role)
{
	if (stat->end_pid[role])
		return text("%d", stat->end_pid[role]);
	return text("%s", end_state_name(stat, role));
}

struct text process_text(int pid)
{
	FILE *file = fopen(text("/proc/%d/comm", pid).s, "re");
	char comm[32] = "";

	if (file) {
		if (fgets(comm, sizeof(comm), file))
			comm[strcspn(comm, "\n")] = '\0';
		fclose(file);
	}
	/* A process chooses its own name, and this goes to a terminal. */
	for (char *c = comm; *c; c++)
		if (!isprint((unsigned char)*c))
			*c = '?';
	if (!pid)
		return text("a process outside this pid namespace");
	return *comm ? text("pid %d (%s)", pid, comm) : text("pid %d", pid);
}

struct text owner_text(const struct spscq_stat *stat)
{
	const struct passwd *user = getpwuid(stat->uid);
	const struct group *group = getgrgid(stat->gid);
	struct text uid = text("%u", stat->uid), gid = text("%u", stat->gid);

	return text("%s:%s", user ? user->pw_name : uid.s, group ? group->gr_name : gid.s);
}

const char *state_name(const struct spscq_stat *stat)
{
	if (stat->state & SPSCQ_STATE_BROKEN)
		return "broken";
	return stat->state & SPSCQ_STATE_SHUTDOWN ? "shutdown" : "ok";
}

bool unbounded(const struct spscq_stat *stat)
{
	return stat->layout.flags & SPSCQ_UNBOUNDED;
}

bool overwrites(const struct spscq_stat *stat)
{
	return stat->layout.flags & SPSCQ_OVERWRITE;
}

bool is_set(const struct spscq_stat *stat)
{
	return stat->layout.flags & SPSCQ_SET;
}

const char *kind_name(const struct spscq_stat *stat)
{
	if (is_set(stat))
		return overwrites(stat) ? "overwriting-set" : "set";
	if (overwrites(stat))
		return "overwriting";
	return unbounded(stat) ? "unbounded" : "bounded";
}

__u64 max_bytes(const struct spscq_layout *layout)
{
	return layout->segment_bytes * layout->max_segments;
}

const char *role_name(enum spscq_role role)
{
	return role == SPSCQ_PRODUCER ? "producer" : "consumer";
}
