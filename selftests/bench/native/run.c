// SPDX-License-Identifier: MIT
/* One timed run: two pinned threads, and a queue that is new for the occasion. */
#include <linux/perf_event.h>
#include <malloc.h>
#include <pthread.h>
#include <sched.h>
#include <spscq/shim.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "bench.h"

struct run {
	const struct bench_queue *queue;
	struct bench_job *job;
	int consumer_cpu;
	int arrived;		/* counts the threads at each meeting */
	double finished;
	double misses;		/* the consumer's */
};

void bench_die(const char *format, ...)
{
	va_list args;

	fflush(stdout);
	fputs("spscq-bench: ", stderr);
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	_exit(1);
}

/* Zeroed, and on cache lines of its own. */
void *bench_alloc(size_t size)
{
	void *memory;

	size = (size + BENCH_LINE - 1) / BENCH_LINE * BENCH_LINE;
	memory = aligned_alloc(BENCH_LINE, size);
	if (!memory)
		bench_die("out of memory");
	return memset(memory, 0, size);
}

void bench_free_link(struct bench_link link)
{
	free(link.tx);
}

/* Nanoseconds since the first call. */
double bench_now(void)
{
	static time_t epoch;
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	if (!epoch)
		epoch = now.tv_sec;
	return (now.tv_sec - epoch) * 1e9 + now.tv_nsec;
}

/* Nanoseconds of CPU time that this thread has used. */
double bench_cpu_time(void)
{
	struct timespec used;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
	return used.tv_sec * 1e9 + used.tv_nsec;
}

static cpu_set_t only(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	return set;
}

void bench_pin(int cpu)
{
	cpu_set_t set = only(cpu);

	if (sched_setaffinity(0, sizeof(set), &set))
		bench_die("cannot run on CPU %d: %m", cpu);
}

/* Count this thread's misses in the first-level data cache. Returns an fd, or -1. */
static int start_counter(const struct bench_job *job)
{
	struct perf_event_attr attr = {
		.type = PERF_TYPE_HW_CACHE,
		.size = sizeof(attr),
		.config = PERF_COUNT_HW_CACHE_L1D | PERF_COUNT_HW_CACHE_OP_READ << 8 |
			  PERF_COUNT_HW_CACHE_RESULT_MISS << 16,
		.exclude_kernel = 1,
		.exclude_hv = 1,
	};

	return job->count_misses ? syscall(SYS_perf_event_open, &attr, 0, -1, -1, 0) : -1;
}

static double stop_counter(int fd)
{
	__u64 count;
	bool counted;

	if (fd < 0)
		return -1;
	counted = read(fd, &count, sizeof(count)) == sizeof(count);
	close(fd);
	return counted ? (double)count : -1;
}

static double resident_bytes(void)
{
	FILE *file = fopen("/proc/self/smaps_rollup", "re");
	char line[128];
	double kib = -1;

	while (file && kib < 0 && fgets(line, sizeof(line), file))
		if (!strncmp(line, "Anonymous:", strlen("Anonymous:")))
			kib = strtod(line + strlen("Anonymous:"), NULL);
	if (kib < 0)
		bench_die("cannot read the memory in use from /proc/self/smaps_rollup");
	fclose(file);
	return kib * 1024;
}

/* Wait for the other thread to come to its @nth meeting. */
static void meet(struct run *run, int nth)
{
	__atomic_add_fetch(&run->arrived, 1, __ATOMIC_ACQ_REL);
	while (__atomic_load_n(&run->arrived, __ATOMIC_ACQUIRE) < 2 * nth)
		spscq_relax();
}

static void *second_thread(void *arg)
{
	struct run *run = arg;
	int counter = start_counter(run->job);

	meet(run, 1);
	if (run->job->burst)
		meet(run, 2);
	run->queue->stage[run->job->kind][1](run->job);
	run->finished = bench_now();
	run->misses = stop_counter(counter);
	return NULL;
}

static struct bench_result run_threads(struct run *run)
{
	cpu_set_t set = only(run->consumer_cpu);
	struct bench_job *job = run->job;
	double resident = job->burst ? resident_bytes() : 0;
	bool echoes = job->kind == BENCH_ROUNDTRIP || job->kind == BENCH_WAIT_ROUNDTRIP;
	int i, counter, links = echoes ? 2 : 1;
	struct bench_result result = {};
	pthread_attr_t attr;
	pthread_t thread;
	double start;

	for (i = 0; i < links; i++)
		job->link[i] = run->queue->open(job);
	pthread_attr_init(&attr);
	pthread_attr_setaffinity_np(&attr, sizeof(set), &set);
	errno = pthread_create(&thread, &attr, second_thread, run);
	if (errno)
		bench_die("cannot start a thread on CPU %d: %m", run->consumer_cpu);
	pthread_attr_destroy(&attr);

	counter = start_counter(job);
	meet(run, 1);
	start = bench_now();
	run->queue->stage[job->kind][0](job);
	result.misses = stop_counter(counter);
	if (job->burst) {
		/* The clock stops while the peak is measured. */
		start -= bench_now();
		result.bytes = (resident_bytes() - resident) / job->items;
		start += bench_now();
		meet(run, 2);
	}
	pthread_join(thread, NULL);

	result.ns = (run->finished - start) / job->items;
	result.misses = result.misses < 0 || run->misses < 0 ? -1 :
			(result.misses + run->misses) / job->items;
	for (i = 0; i < links; i++)
		run->queue->close(job->link[i]);
	return result;
}

/* A burst has a process to itself, so that no queue finds memory that an earlier one left. */
static struct bench_result run_forked(struct run *run)
{
	struct bench_result result, *shared;
	int status;
	pid_t pid;

	shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS,
		      -1, 0);
	fflush(stdout);
	pid = shared == MAP_FAILED ? -1 : fork();
	if (!pid) {
		malloc_trim(0);
		*shared = run_threads(run);
		_exit(0);
	}
	if (pid < 0 || waitpid(pid, &status, 0) < 0 || status)
		bench_die("the burst through %s failed", run->queue->name);
	result = *shared;
	munmap(shared, sizeof(*shared));
	return result;
}

struct bench_result bench_run(const struct bench_queue *queue, struct bench_job *job,
			      const int cpu[2])
{
	struct run run = { .queue = queue, .job = job, .consumer_cpu = cpu[1] };

	bench_pin(cpu[0]);
	return job->burst ? run_forked(&run) : run_threads(&run);
}
