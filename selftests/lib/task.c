// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "task.h"

static void *task_main(void *arg)
{
	struct task *task = arg;

	task->tid = gettid();
	task->result = task->fn(task->arg);
	task->done = true;
	return NULL;
}

void task_start(struct task *task, int (*fn)(void *arg), void *arg)
{
	*task = (struct task){ .fn = fn, .arg = arg };
	if (pthread_create(&task->thread, NULL, task_main, task))
		abort();
}

bool task_block(struct task *task, int (*fn)(void *arg), void *arg)
{
	task_start(task, fn, arg);
	return wait_until(task->done || (task->tid && task_asleep(task->tid))) && !task->done;
}

int task_join(struct task *task)
{
	pthread_join(task->thread, NULL);
	return task->result;
}

int64_t task_cpu_ns(struct task *task)
{
	struct timespec used;
	clockid_t clock;

	if (pthread_getcpuclockid(task->thread, &clock) || clock_gettime(clock, &used))
		abort();
	return used.tv_sec * SEC + used.tv_nsec;
}

char task_state(pid_t pid)
{
	char path[64], state = 0;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/task/%d/stat", pid, pid);
	file = fopen(path, "r");
	if (!file)
		return 0;
	if (fscanf(file, "%*d (%*[^)]) %c", &state) != 1)
		state = 0;
	fclose(file);
	return state;
}

bool task_asleep(pid_t pid)
{
	char path[64];
	FILE *file;
	bool off_cpu;

	if (task_state(pid) != 'S')
		return false;
	/* This says "running" until the task has really been switched out. */
	snprintf(path, sizeof(path), "/proc/%d/task/%d/syscall", pid, pid);
	file = fopen(path, "r");
	if (!file)
		return false;
	off_cpu = fgetc(file) != 'r';
	fclose(file);
	return off_cpu;
}

pid_t fork_bound(void)
{
	pid_t pid = fork();

	if (pid < 0 || (!pid && prctl(PR_SET_PDEATHSIG, SIGKILL)))
		abort();
	return pid;
}

bool kill_and_reap(pid_t pid)
{
	return !kill(pid, SIGKILL) && reap(pid) == 128 + SIGKILL;
}
