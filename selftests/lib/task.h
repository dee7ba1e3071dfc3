/* SPDX-License-Identifier: GPL-2.0 */
/* Calls that block, made in a thread, and child processes to be killed. */
#ifndef SELFTESTS_TASK_H
#define SELFTESTS_TASK_H

#include <pthread.h>
#include <stdatomic.h>

#include "util.h"

/* How long to watch for something that must not happen. */
#define GLANCE	(20 * MSEC)

struct task {
	int (*fn)(void *arg);
	void *arg;
	pthread_t thread;
	atomic_int tid;
	atomic_bool done;
	int result;
};

/* Call @fn in a thread. Aborts on failure. */
void task_start(struct task *task, int (*fn)(void *arg), void *arg);
/* Like task_start(), and then wait for it to sleep. Returns false if it returned instead. */
bool task_block(struct task *task, int (*fn)(void *arg), void *arg);
/* Returns what @fn did. */
int task_join(struct task *task);
int64_t task_cpu_ns(struct task *task);

/* The state letter of a process or thread, as ps shows it; 0 if it is gone. */
char task_state(pid_t pid);
/* The state is S a little before a task sleeps, while it has yet to ask for a wake-up. */
bool task_asleep(pid_t pid);

/* fork() a child that dies with the calling thread. Aborts on failure. */
pid_t fork_bound(void);
/* Returns true if SIGKILL is what ended the child. */
bool kill_and_reap(pid_t pid);

#endif /* SELFTESTS_TASK_H */
