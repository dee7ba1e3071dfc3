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

#define bench_count(array)	(sizeof(array) / sizeof(*(array)))

/* What two threads can do with a queue. */
enum bench_kind {
	BENCH_SINGLE,		/* stream words one at a time */
	BENCH_PACED,		/* the same, with some work for each */
	BENCH_BATCHES,		/* stream words, BENCH_BATCH at a time */
	BENCH_RECORDS,		/* stream records, copied in and out */
	BENCH_ROUNDTRIP,	/* send a word and wait for its echo */
	BENCH_PIPELINE,		/* the paper's sin/cos stages */
	BENCH_NR_KINDS,
};

/* One queue, as its two threads hold it. */
struct bench_link {
	void *tx;
	void *rx;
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

struct bench_options {
	bool quick;
	bool csv;
	int runs;		/* 0: the suite's own number */
	int cpu[2];
	const char *scenario;	/* run only scenarios whose name starts with this */
	const char *queue;	/* the same for queues */
};

struct bench_result {
	double ns;		/* per item */
	double bytes;		/* a burst: peak memory per item */
	double misses;		/* cache misses per item, or -1 if they cannot be counted */
};

static inline bool bench_selected(const char *prefix, const char *name)
{
	return !prefix || !strncmp(name, prefix, strlen(prefix));
}

/* run.c */
void bench_die(const char *format, ...) __attribute__((noreturn, cold, format(printf, 1, 2)));
void *bench_alloc(size_t size);
void bench_free_link(struct bench_link link);
double bench_now(void);
void bench_pin(int cpu);
struct bench_result bench_run(const struct bench_queue *queue, struct bench_job *job,
			      const int cpu[2]);

/* compare.c and paper.c. Each returns how many rows it printed. */
int bench_compare(const struct bench_options *options);
int bench_sweep(const struct bench_options *options);
int bench_memory(const struct bench_options *options);
int bench_paper(const struct bench_options *options);

#ifdef __cplusplus
}
#endif

#endif /* BENCH_H */
