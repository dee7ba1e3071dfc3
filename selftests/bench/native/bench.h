/* SPDX-License-Identifier: MIT */
/* What the benchmark's scenarios, queues and runner have in common. */
#ifndef BENCH_H
#define BENCH_H

#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BENCH_BATCH		64
#define BENCH_MAX_RECORD	65536
#define BENCH_LINE		128
#define BENCH_FIGURES		4	/* the most that one run yields */
#define BENCH_WORD_ENTRIES	8192
#define BENCH_ITEM_ENTRIES	2048

#define bench_count(array)	(sizeof(array) / sizeof(*(array)))

/* What two threads can do with a queue. */
enum bench_kind {
	BENCH_SINGLE,		/* stream words one at a time */
	BENCH_PACED,		/* the same, with some work for each */
	BENCH_BATCHES,		/* stream words, BENCH_BATCH at a time */
	BENCH_RECORDS,		/* stream records, copied in and out */
	BENCH_ROUNDTRIP,	/* send a word and wait for its echo */
	BENCH_DELAY,		/* send groups of words on a schedule, and time their arrival */
	BENCH_PIPELINE,		/* the paper's sin/cos stages */
	BENCH_WAIT_EVENTS,	/* send words at a steady rate to a consumer that may sleep */
	BENCH_WAIT_STREAM,	/* BENCH_SINGLE, where both threads may sleep */
	BENCH_WAIT_ROUNDTRIP,	/* BENCH_ROUNDTRIP, where both threads may sleep */
	BENCH_NR_KINDS,
};

/* One queue, as its two threads hold it. */
struct bench_link {
	void *tx;
	void *rx;
};

/* Items that are pushed one after another, without a pause. */
struct bench_group {
	float gap;		/* nanoseconds from the start of the group before */
	unsigned int items;
	bool flood;		/* the schedule stops until all of this group has arrived */
};

struct bench_schedule {
	const struct bench_group *groups;
	size_t count;
	double *sent;		/* by group, when its delay began; the producer writes these */
	double *arrived;	/* by group, when its last item came; the consumer writes these */
	/* The first group that the producer may send after a flood, or at the start, plus 1. */
	size_t resume __attribute__((aligned(BENCH_LINE)));
};

struct bench_job {
	enum bench_kind kind;
	__u64 items;
	size_t capacity;	/* entries, or bytes for records */
	size_t record;		/* bytes */
	bool grows;
	bool burst;		/* the consumer starts when the producer has finished */
	bool count_misses;
	unsigned int work[2];	/* BENCH_PACED: steps per item, by thread */
	float *samples;		/* BENCH_ROUNDTRIP: gets each trip's nanoseconds, or NULL */
	double answer;		/* BENCH_PIPELINE: the result */
	struct bench_schedule *schedule;	/* BENCH_DELAY */
	double gap;		/* BENCH_WAIT_EVENTS: nanoseconds between events */
	double cpu_ns[2];	/* BENCH_WAIT_*: gets the CPU time that each thread used */
	struct bench_link link[2];	/* there, and for a round trip back */
};

struct bench_queue {
	const char *name;
	bool bounded;
	bool grows;
	struct bench_link (*open)(const struct bench_job *job);
	void (*close)(struct bench_link link);
	/* By kind, the two threads; NULL if the queue does not take part. */
	void (*stage[BENCH_NR_KINDS][2])(struct bench_job *job);
};

extern const struct bench_queue bench_slots, bench_fixed, bench_records, bench_mpush, bench_list;
extern const struct bench_queue bench_boost, bench_moodycamel, bench_moodycamel_big;
extern const struct bench_queue bench_atomic_queue, bench_ck_ring, bench_rte_ring, bench_ptr_ring;
extern const struct bench_queue bench_fixed_in_place, bench_rte_ring_in_place;
extern const struct bench_queue bench_pipe, bench_socket, bench_limit, bench_two_lines;

/* These carry each word as a 24-byte item, or as a record of 24 bytes or of mixed lengths. */
extern const struct bench_queue bench_fixed_items, bench_boost_items, bench_moodycamel_items;
extern const struct bench_queue bench_atomic_queue_items, bench_ck_ring_items, bench_rte_ring_items;
extern const struct bench_queue bench_records_short, bench_plain_ring_short;
extern const struct bench_queue bench_records_mixed, bench_plain_ring_mixed;
extern const struct bench_queue bench_slipping_ring_short, bench_slipping_ring_mixed;

/*
 * All of our queues, and in the same order their twins from the last release. Lists of
 * queues end with NULL. A tree without git history has no twins, and bench_release is NULL.
 */
extern const struct bench_queue *const bench_ours[];
extern const struct bench_queue *const bench_release[] __attribute__((weak));

struct bench_options {
	bool quick;
	bool csv;
	bool release;		/* run each of our queues' twins as well */
	int runs;		/* 0: the suite's own number */
	int cpu[2];
	const char *scenario;	/* run only scenarios whose name starts with one of these */
	const char *queue;	/* the same for queues */
};

struct bench_result {
	double ns;		/* per item */
	double bytes;		/* a burst: peak memory per item */
	double misses;		/* cache misses per item, or -1 if they cannot be counted */
};

/* One scenario, and the queues that take turns at it. */
struct bench_contest {
	const char *name;
	const struct bench_queue *const *queues;
	struct bench_job job;	/* if it has no number of items, a trial finds one for each queue */
	int runs;		/* unless the options say otherwise */
	/* What each figure's row adds to the name. */
	const char *suffix[BENCH_FIGURES];
	/* Make one run, and store its figures. */
	void (*measure)(const struct bench_options *options, const struct bench_queue *queue,
			struct bench_job job, double *figures);
};

/* run.c */
__attribute__((noreturn, cold, format(printf, 1, 2)))
void bench_die(const char *format, ...);
void *bench_alloc(size_t size);
void bench_free_link(struct bench_link link);
double bench_now(void);
double bench_cpu_time(void);
void bench_pin(int cpu);
struct bench_result bench_run(const struct bench_queue *queue, struct bench_job *job,
			      const int cpu[2]);

/* contest.c */
bool bench_selected(const char *prefixes, const char *name);
const struct bench_queue *bench_twin(const struct bench_options *options,
				     const struct bench_queue *queue);
double bench_percentile(float *samples, size_t n, double fraction);
void bench_print_header(const struct bench_options *options, const char *unit);
int bench_contest(const struct bench_options *options, const struct bench_contest *contest);

/* The suites. Each returns 0 if the options selected none of its rows. */
int bench_compare(const struct bench_options *options);
int bench_sweep(const struct bench_options *options);
int bench_memory(const struct bench_options *options);
int bench_in_place_records(const struct bench_options *options);
int bench_delay(const struct bench_options *options);
int bench_waiting(const struct bench_options *options);
int bench_paper(const struct bench_options *options);

#ifdef __cplusplus
}
#endif

#endif /* BENCH_H */
