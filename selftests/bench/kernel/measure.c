// SPDX-License-Identifier: GPL-2.0
/* Run a row's two threads, and take the time or count the system calls. */
#include <err.h>
#include <errno.h>
#include <linux/perf_event.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "harness.h"

#define SYSCALL_EVENT	"/sys/kernel/tracing/events/raw_syscalls/sys_enter/id"

struct stamp {
	__u64 wall;
	__u64 cpu;
};

struct thread {
	const struct row *row;
	__u64 count;
	bool near;
	bool counting;
	struct stamp start, stop;
	__u64 syscalls;
	long sleeps;
};

static const struct row *running;
static pthread_barrier_t barrier;

long check(long ret, const char *what)
{
	if (ret < 0 && running)
		errx(1, "%s, %s: %s: %s", running->scenario, running->queue, what,
		     ret == -EILSEQ ? "a wrong item" : strerror(-ret));
	if (ret < 0)
		errx(1, "%s: %s", what, strerror(-ret));
	return ret;
}

long check_errno(long ret, const char *what)
{
	return ret < 0 ? check(-errno, what) : ret;
}

void wrong_item(__u64 number)
{
	errx(1, "%s, %s: a wrong item at or after number %llu", running->scenario, running->queue,
	     number);
}

static __u64 now(clockid_t clock)
{
	struct timespec time;

	clock_gettime(clock, &time);
	return time.tv_sec * 1000000000ULL + time.tv_nsec;
}

/* Counts the calling thread's system calls, at the kernel's entry. */
static int open_counter(void)
{
	struct perf_event_attr attr = { .size = sizeof(attr), .type = PERF_TYPE_TRACEPOINT };
	FILE *file = fopen(SYSCALL_EVENT, "r");

	if (!file || fscanf(file, "%llu", &attr.config) != 1)
		err(1, "cannot read " SYSCALL_EVENT);
	fclose(file);
	return check_errno(syscall(SYS_perf_event_open, &attr, 0, -1, -1, 0), "perf_event_open");
}

static __u64 read_counter(int fd)
{
	__u64 value;

	check_errno(read(fd, &value, sizeof(value)), "reading the counter");
	return value;
}

/*
 * With one CPU, SCHED_FIFO lets each end run until it waits or yields, so that
 * every queue sees the same bursts, but an @urgent end runs as soon as it is
 * woken. With more CPUs, each end has its own.
 */
static void place(bool near, bool urgent)
{
	struct sched_param param = { .sched_priority = 1 + urgent };
	cpu_set_t cpus;

	if (get_nprocs() == 1) {
		check_errno(sched_setscheduler(0, SCHED_FIFO, &param), "sched_setscheduler");
		return;
	}
	CPU_ZERO(&cpus);
	CPU_SET(near, &cpus);
	check_errno(sched_setaffinity(0, sizeof(cpus), &cpus), "sched_setaffinity");
}

void require_instruction_clock(void)
{
	const __u64 instructions = 20000000;
	__u64 laps = instructions / 2, start;
	double ratio;

	/* Keep out what the kernel still has to do after booting. */
	place(true, false);
	start = now(CLOCK_MONOTONIC);
	asm volatile("1: dec %0; jnz 1b" : "+r" (laps) : : "cc");
	ratio = (double)(now(CLOCK_MONOTONIC) - start) / instructions;
	if (get_nprocs() != 1 || ratio < 0.99 || ratio > 1.02)
		errx(1, "the clock does not count instructions (%.3f ns each): use run --icount",
		     ratio);
}

static long sleeps(void)
{
	struct rusage usage;

	check_errno(getrusage(RUSAGE_THREAD, &usage), "getrusage");
	return usage.ru_nvcsw;
}

static void *work(void *arg)
{
	struct thread *thread = arg;
	const struct row *row = thread->row;
	void (*move)(const struct row *row, __u64 count);
	int counter = thread->counting ? open_counter() : -1;
	__u64 before = 0;

	move = thread->near ? row->driver->near : row->driver->far;
	place(thread->near, thread->near && row->config.wake_at);
	pthread_barrier_wait(&barrier);
	/* Touch every page first. */
	move(row, MIN(thread->count, 3 * BENCH_CAPACITY));
	pthread_barrier_wait(&barrier);

	thread->sleeps = -sleeps();
	thread->start.cpu = now(CLOCK_PROCESS_CPUTIME_ID);
	thread->start.wall = now(CLOCK_MONOTONIC);
	if (thread->counting)
		before = read_counter(counter);
	move(row, thread->count);
	/* The second read counts itself. */
	if (thread->counting)
		thread->syscalls = read_counter(counter) - before - 1;
	thread->stop.wall = now(CLOCK_MONOTONIC);
	thread->stop.cpu = now(CLOCK_PROCESS_CPUTIME_ID);
	thread->sleeps += sleeps();

	pthread_barrier_wait(&barrier);
	if (thread->counting)
		close(counter);
	return NULL;
}

static void run(const struct row *row, __u64 count, bool counting, struct thread threads[2])
{
	pthread_t ids[2];
	int i;

	running = row;
	row->driver->open(row);
	pthread_barrier_init(&barrier, NULL, 2);
	for (i = 0; i < 2; i++) {
		threads[i] = (struct thread){ .row = row, .count = count, .near = i };
		threads[i].counting = counting && (i || row->driver->round_trip);
		check(-pthread_create(&ids[i], NULL, work, &threads[i]), "pthread_create");
	}
	for (i = 0; i < 2; i++)
		pthread_join(ids[i], NULL);
	pthread_barrier_destroy(&barrier);
	row->driver->close();
}

double measure_ns(const struct row *row, __u64 count)
{
	struct thread t[2];
	double wall, cpu;

	run(row, count, false, t);
	wall = MAX(t[0].stop.wall, t[1].stop.wall) - MIN(t[0].start.wall, t[1].start.wall);
	cpu = MAX(t[0].stop.cpu, t[1].stop.cpu) - MIN(t[0].start.cpu, t[1].start.cpu);
	/* The clock leaps while the CPU is idle, which would pass for instructions. */
	if (get_nprocs() == 1 && wall > 1.02 * cpu)
		errx(1, "%s, %s: neither end ran for %.0f%% of the time", row->scenario, row->queue,
		     100 * (1 - cpu / wall));
	return wall / count;
}

double measure_sleeps(const struct row *row, __u64 count)
{
	struct thread t[2];

	run(row, count, false, t);
	return (double)t[1].sleeps / count;
}

static void stop_parent(void)
{
	kill(getppid(), SIGTERM);
}

/*
 * User-Mode Linux runs one thread of a process at a time. The far end is the
 * child, which needs nothing but the module's device, and the near end is timed.
 */
double measure_apart(const struct row *row, __u64 count)
{
	const __u64 warm_up = 16 * BENCH_CAPACITY;
	__u64 start, stop;
	pid_t child;
	int status;

	running = row;
	row->driver->open(row);
	fflush(stdout);
	child = check_errno(fork(), "fork");
	place(child, false);
	if (!child) {
		/* A near end that polls would never notice that this one has failed. */
		atexit(stop_parent);
		row->driver->far(row, warm_up);
		row->driver->far(row, count);
		_exit(0);
	}
	row->driver->near(row, warm_up);
	start = now(CLOCK_MONOTONIC);
	row->driver->near(row, count);
	stop = now(CLOCK_MONOTONIC);
	check_errno(waitpid(child, &status, 0), "waitpid");
	if (status)
		errx(1, "%s, %s: the far end failed", row->scenario, row->queue);
	row->driver->close();
	return (double)(stop - start) / count;
}

/* Counting makes system calls dearer from the first use on, so take all times before. */
double measure_syscalls(const struct row *row, __u64 count)
{
	static int keep = -1;
	struct thread t[2];

	/* This one stays open, so that the kernel is patched once rather than for each row. */
	if (keep < 0) {
		__u64 before;

		keep = open_counter();
		before = read_counter(keep);
		getppid();
		if (read_counter(keep) - before != 2)
			errx(1, "the system call counter does not count");
	}
	run(row, count, true, t);
	return (double)(t[0].syscalls + t[1].syscalls) / count;
}
