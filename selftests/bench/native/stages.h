/* SPDX-License-Identifier: MIT */
/*
 * The loops that are timed, compiled once around each queue's calls. Every
 * queue gets the same values, the same checks and the same waiting: one pause
 * instruction after each attempt that fails. Before including this, define
 *
 *   bool push(void *tx, __u64 word)
 *   bool pop(void *rx, __u64 *word)
 *
 * with any names, and pass them to BENCH_WORD_STAGES().
 */
#ifndef BENCH_STAGES_H
#define BENCH_STAGES_H

#include <math.h>
#include <spscq/shim.h>

#include "bench.h"

#define bench_inline	static inline __attribute__((always_inline))

#define BENCH_PIPELINE_X	0.12345678
#define BENCH_PIPELINE_Y	0.654321012

bench_inline double bench_stage_one(double x)
{
	return 3.1415 * sin(x);
}

bench_inline double bench_stage_two(double x, double y)
{
	return y + (x - cos(y));
}

bench_inline void bench_check(__u64 got, __u64 expected)
{
	if (spscq_unlikely(got != expected))
		bench_die("received %llu instead of %llu", got, expected);
}

/* The words of a batch count up from @first. */
bench_inline void bench_fill(__u64 *words, __u64 first, size_t n)
{
	for (size_t i = 0; i < n; i++)
		words[i] = first + i;
}

bench_inline void bench_check_all(const __u64 *words, __u64 first, size_t n)
{
	__u64 wrong = 0;

	for (size_t i = 0; i < n; i++)
		wrong |= words[i] ^ (first + i);
	if (spscq_unlikely(wrong))
		bench_die("wrong word in the batch from %llu", first);
}

/* A record carries its number at both ends. */
bench_inline void bench_stamp(__u64 *record, size_t size, __u64 number)
{
	record[0] = number;
	record[size / sizeof(*record) - 1] = number;
}

bench_inline void bench_check_stamp(const __u64 *record, size_t size, __u64 number)
{
	bench_check(record[0], number);
	bench_check(record[size / sizeof(*record) - 1], number);
}

/* A chain of multiplications, each of which waits for the one before. */
bench_inline __u64 bench_work(__u64 state, unsigned int steps)
{
	while (steps--) {
		state *= state;
		__asm__ __volatile__("" : "+r"(state));
	}
	return state;
}

bench_inline void bench_put(bool (*push)(void *, __u64), void *tx, __u64 word)
{
	while (spscq_unlikely(!push(tx, word)))
		spscq_relax();
}

bench_inline __u64 bench_get(bool (*pop)(void *, __u64 *), void *rx)
{
	__u64 word = 0;

	while (spscq_unlikely(!pop(rx, &word)))
		spscq_relax();
	return word;
}

bench_inline void bench_send(bool (*push)(void *, __u64), struct bench_job *job, unsigned int steps)
{
	__u64 n = job->items, state = 3;
	void *tx = job->link[0].tx;

	for (__u64 i = 1; i <= n; i++) {
		state = bench_work(state, steps);
		bench_put(push, tx, i);
	}
}

bench_inline void bench_receive(bool (*pop)(void *, __u64 *), struct bench_job *job,
				unsigned int steps)
{
	__u64 n = job->items, state = 3;
	void *rx = job->link[0].rx;

	for (__u64 i = 1; i <= n; i++) {
		bench_check(bench_get(pop, rx), i);
		state = bench_work(state, steps);
	}
}

bench_inline void bench_ping(bool (*push)(void *, __u64), bool (*pop)(void *, __u64 *),
			     struct bench_job *job)
{
	void *tx = job->link[0].tx, *rx = job->link[1].rx;
	float *samples = job->samples;
	double before = bench_now();
	__u64 n = job->items;

	for (__u64 i = 1; i <= n; i++) {
		bench_put(push, tx, i);
		bench_check(bench_get(pop, rx), i);
		if (samples) {
			double after = bench_now();

			samples[i - 1] = after - before;
			before = after;
		}
	}
}

bench_inline void bench_pong(bool (*push)(void *, __u64), bool (*pop)(void *, __u64 *),
			     struct bench_job *job)
{
	void *tx = job->link[1].tx, *rx = job->link[0].rx;

	for (__u64 n = job->items; n; n--)
		bench_put(push, tx, bench_get(pop, rx));
}

/* A producer that finds itself this late after waiting for the clock was off its CPU. */
#define BENCH_STALL_NS	1000

/*
 * Wait until *@due, and return the time from which the delay counts. A producer that
 * comes late was held up by its queue, so the delay counts from when it was due. A stall
 * while it waits is not the queue's doing, and puts off the rest of the schedule.
 */
bench_inline double bench_await(double *due)
{
	double now = bench_now();

	if (now >= *due)
		return *due;
	while (now < *due)
		now = bench_now();
	if (now > *due + BENCH_STALL_NS)
		*due = now;
	return now;
}

/* Times stay out of the queue, and each thread keeps its own, so all queues carry the same. */
bench_inline void bench_send_groups(bool (*push)(void *, __u64), struct bench_job *job)
{
	struct bench_schedule *schedule = job->schedule;
	const struct bench_group *groups = schedule->groups;
	double due = 0, *sent = schedule->sent;
	void *tx = job->link[0].tx;
	__u64 word = 0;

	for (size_t i = 0, count = schedule->count; i < count; i++) {
		unsigned int n = groups[i].items;

		if (!i || groups[i - 1].flood) {
			while (spscq_load(&schedule->resume) <= i)
				spscq_relax();
			due = bench_now();
		}
		due += groups[i].gap;
		sent[i] = bench_await(&due);
		while (n--)
			bench_put(push, tx, ++word);
	}
}

bench_inline void bench_receive_groups(bool (*pop)(void *, __u64 *), struct bench_job *job)
{
	struct bench_schedule *schedule = job->schedule;
	const struct bench_group *groups = schedule->groups;
	double *arrived = schedule->arrived;
	void *rx = job->link[0].rx;
	__u64 word = 0;

	/* Bring the times into this CPU's cache before any is stored. */
	memset(arrived, 0, schedule->count * sizeof(*arrived));
	spscq_store(&schedule->resume, 1);
	for (size_t i = 0, count = schedule->count; i < count; i++) {
		for (unsigned int n = groups[i].items; n; n--)
			bench_check(bench_get(pop, rx), ++word);
		arrived[i] = bench_now();
		if (groups[i].flood)
			spscq_store(&schedule->resume, i + 2);
	}
}

/* The producer spins between events, so only the time that it spends in @push is counted. */
bench_inline void bench_send_events(bool (*push)(void *, __u64), struct bench_job *job)
{
	double due = bench_now(), spent = 0;

	for (__u64 i = 1; i <= job->items; i++) {
		double start;

		due += job->gap;
		bench_await(&due);
		start = bench_now();
		bench_put(push, job->link[0].tx, i);
		spent += bench_now() - start;
	}
	job->cpu_ns[0] = spent;
}

/* The batch calls return how many words they moved. */
bench_inline void bench_send_batches(size_t (*push)(void *, const __u64 *, size_t),
				     struct bench_job *job)
{
	__u64 words[BENCH_BATCH] __attribute__((aligned(BENCH_LINE)));
	void *tx = job->link[0].tx;
	__u64 n = job->items;

	for (__u64 first = 1; first <= n; first += BENCH_BATCH) {
		size_t done;

		bench_fill(words, first, BENCH_BATCH);
		done = push(tx, words, BENCH_BATCH);
		while (spscq_unlikely(done < BENCH_BATCH)) {
			spscq_relax();
			done += push(tx, words + done, BENCH_BATCH - done);
		}
	}
}

bench_inline void bench_receive_batches(size_t (*pop)(void *, __u64 *, size_t),
					struct bench_job *job)
{
	__u64 words[BENCH_BATCH] __attribute__((aligned(BENCH_LINE)));
	void *rx = job->link[0].rx;
	__u64 n = job->items;

	for (__u64 first = 1; first <= n;) {
		size_t got = pop(rx, words, BENCH_BATCH);

		if (spscq_unlikely(!got))
			spscq_relax();
		bench_check_all(words, first, got);
		first += got;
	}
}

/* Batches without a copy: @start gives a run of words in the ring, and @finish hands it over. */
bench_inline void bench_in_place(size_t (*start)(void *, __u64 **, size_t),
				 void (*finish)(void *, size_t), struct bench_job *job,
				 bool producer)
{
	void *end = producer ? job->link[0].tx : job->link[0].rx;
	__u64 n = job->items;

	for (__u64 first = 1; first <= n;) {
		__u64 *words = NULL;
		size_t got = start(end, &words, BENCH_BATCH - (first - 1) % BENCH_BATCH);

		if (spscq_unlikely(!got)) {
			spscq_relax();
			continue;
		}
		if (producer)
			bench_fill(words, first, got);
		else
			bench_check_all(words, first, got);
		finish(end, got);
		first += got;
	}
}

bench_inline void bench_sin_stage(bool (*push)(void *, __u64), struct bench_job *job)
{
	double x = BENCH_PIPELINE_X;
	void *tx = job->link[0].tx;
	__u64 word;

	for (__u64 n = job->items; n; n--) {
		x = bench_stage_one(x);
		memcpy(&word, &x, sizeof(word));
		bench_put(push, tx, word);
	}
}

bench_inline void bench_cos_stage(bool (*pop)(void *, __u64 *), struct bench_job *job)
{
	double x, y = BENCH_PIPELINE_Y;
	void *rx = job->link[0].rx;

	for (__u64 n = job->items; n; n--) {
		__u64 word = bench_get(pop, rx);

		memcpy(&x, &word, sizeof(x));
		y = bench_stage_two(x, y);
	}
	job->answer = y;
}

#define BENCH_STAGE(name, call)	static void name(struct bench_job *job) { call; }

#define BENCH_WORD_STAGES(q, push, pop)					\
	BENCH_STAGE(q##_send, bench_send(push, job, 0))			\
	BENCH_STAGE(q##_receive, bench_receive(pop, job, 0))		\
	BENCH_STAGE(q##_paced_send, bench_send(push, job, job->work[0]))	\
	BENCH_STAGE(q##_paced_receive, bench_receive(pop, job, job->work[1]))	\
	BENCH_STAGE(q##_ping, bench_ping(push, pop, job))		\
	BENCH_STAGE(q##_pong, bench_pong(push, pop, job))		\
	BENCH_STAGE(q##_send_groups, bench_send_groups(push, job))	\
	BENCH_STAGE(q##_receive_groups, bench_receive_groups(pop, job))

#define BENCH_CPU_STAGE(name, thread, call)				\
	BENCH_STAGE(name, double start = bench_cpu_time(); call;	\
		    job->cpu_ns[thread] = bench_cpu_time() - start)

/* For a @push and a @pop that sleep until they succeed. */
#define BENCH_WAIT_STAGES(q, push, pop)					\
	BENCH_STAGE(q##_send_events, bench_send_events(push, job))	\
	BENCH_CPU_STAGE(q##_wait_send, 0, bench_send(push, job, 0))	\
	BENCH_CPU_STAGE(q##_wait_receive, 1, bench_receive(pop, job, 0))	\
	BENCH_CPU_STAGE(q##_wait_ping, 0, bench_ping(push, pop, job))	\
	BENCH_CPU_STAGE(q##_wait_pong, 1, bench_pong(push, pop, job))

#define BENCH_WAIT_TABLE(q)						\
	[BENCH_WAIT_EVENTS] = { q##_send_events, q##_wait_receive },	\
	[BENCH_WAIT_STREAM] = { q##_wait_send, q##_wait_receive },	\
	[BENCH_WAIT_ROUNDTRIP] = { q##_wait_ping, q##_wait_pong }

#define BENCH_BATCH_STAGES(q, push, pop)				\
	BENCH_STAGE(q##_send_batches, bench_send_batches(push, job))	\
	BENCH_STAGE(q##_receive_batches, bench_receive_batches(pop, job))

/* For a queue that has no batch calls. */
bench_inline size_t bench_push_each(bool (*push)(void *, __u64), void *tx, const __u64 *words,
				    size_t n)
{
	size_t i = 0;

	while (i < n && push(tx, words[i]))
		i++;
	return i;
}

bench_inline size_t bench_pop_each(bool (*pop)(void *, __u64 *), void *rx, __u64 *words, size_t n)
{
	size_t i = 0;

	while (i < n && pop(rx, &words[i]))
		i++;
	return i;
}

#define BENCH_PUSH_EACH(name, push)						\
	bench_inline size_t name(void *tx, const __u64 *words, size_t n)	\
	{ return bench_push_each(push, tx, words, n); }

#define BENCH_POP_EACH(name, pop)					\
	bench_inline size_t name(void *rx, __u64 *words, size_t n)	\
	{ return bench_pop_each(pop, rx, words, n); }

/* The stages of BENCH_WORD_STAGES() and BENCH_BATCH_STAGES(), in the order of enum bench_kind. */
#define BENCH_STAGE_TABLE(q)				\
	{ q##_send, q##_receive },			\
	{ q##_paced_send, q##_paced_receive },		\
	{ q##_send_batches, q##_receive_batches },	\
	{ NULL, NULL },					\
	{ q##_ping, q##_pong },				\
	{ q##_send_groups, q##_receive_groups }

#endif /* BENCH_STAGES_H */
