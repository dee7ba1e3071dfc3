// SPDX-License-Identifier: MIT
/*
 * Not queues, but what the hardware allows: a ring that changes hands a quarter
 * at a time, and a word that bounces in one cache line or between two.
 */
#include "stages.h"

#define BLOCKS	4

struct blocks {
	struct {
		__u64 count;
		char pad[BENCH_LINE - sizeof(__u64)];
	} filled, drained;
	__u64 words[];
};

static size_t ring_bytes(const struct bench_job *job)
{
	return job->kind == BENCH_RECORDS ? job->capacity : job->capacity * sizeof(__u64);
}

static struct bench_link create(const struct bench_job *job)
{
	struct blocks *q = bench_alloc(sizeof(*q) + ring_bytes(job));

	return (struct bench_link){ q, q };
}

/* Wait until *@count reaches @value. Pairs with the release in each_block(). */
bench_inline void await(const __u64 *count, __s64 value)
{
	while ((__s64)spscq_load_acquire(count) < value)
		spscq_relax();
}

/* Call @use for each block in turn, with the number of its first item and how many it has. */
bench_inline void each_block(struct bench_job *job, bool producer, size_t size, __u64 *own,
			     void (*use)(void *block, __u64 first, size_t n, size_t size,
					 __u64 *own))
{
	size_t block_bytes = ring_bytes(job) / BLOCKS, n = block_bytes / size;
	struct blocks *q = job->link[0].tx;
	__u64 items = job->items;

	for (__u64 block = 0, done = 0; done < items; block++, done += n) {
		if (producer)
			await(&q->drained.count, block + 1 - BLOCKS);
		else
			await(&q->filled.count, block + 1);
		use((void *)q->words + block % BLOCKS * block_bytes, done + 1,
		    items - done < n ? items - done : n, size, own);
		/* Pairs with await() in the other thread. */
		spscq_store_release(producer ? &q->filled.count : &q->drained.count, block + 1);
	}
}

bench_inline void write_words(void *block, __u64 first, size_t n, size_t size, __u64 *own)
{
	bench_fill(block, first, n);
}

bench_inline void read_words(void *block, __u64 first, size_t n, size_t size, __u64 *own)
{
	bench_check_all(block, first, n);
}

bench_inline void write_records(void *block, __u64 first, size_t n, size_t size, __u64 *own)
{
	for (size_t i = 0; i < n; i++) {
		bench_stamp(own, size, first + i);
		memcpy(block + i * size, own, size);
	}
}

bench_inline void read_records(void *block, __u64 first, size_t n, size_t size, __u64 *own)
{
	for (size_t i = 0; i < n; i++) {
		memcpy(own, block + i * size, size);
		bench_check_stamp(own, size, first + i);
	}
}

BENCH_STAGE(send_words, each_block(job, true, sizeof(__u64), NULL, write_words))
BENCH_STAGE(receive_words, each_block(job, false, sizeof(__u64), NULL, read_words))

static void send_records(struct bench_job *job)
{
	__u64 *record = bench_alloc(job->record);

	each_block(job, true, job->record, record, write_records);
	free(record);
}

static void receive_records(struct bench_job *job)
{
	__u64 *record = bench_alloc(job->record);

	each_block(job, false, job->record, record, read_records);
	free(record);
}

/* A mailbox holds the last word sent. Its reader keeps the last one seen in a line of its own. */
struct reader {
	const __u64 *mailbox;
	__u64 seen;
};

bench_inline bool post(void *tx, __u64 word)
{
	spscq_store((__u64 *)tx, word);
	return true;
}

bench_inline bool collect(void *rx, __u64 *word)
{
	struct reader *reader = rx;

	*word = spscq_load(reader->mailbox);
	if (*word == reader->seen)
		return false;
	reader->seen = *word;
	return true;
}

/* The first thread's mailbox, and the second's: @apart words further on. */
static void bounce(struct bench_job *job, size_t apart, bool first)
{
	__u64 *mailbox = ((struct blocks *)job->link[0].tx)->words;
	struct reader reader = { first ? mailbox + apart : mailbox, 0 };
	struct bench_job own = *job;

	own.link[0] = (struct bench_link){ mailbox, &reader };
	own.link[1] = (struct bench_link){ mailbox + apart, &reader };
	if (first)
		bench_ping(post, collect, &own);
	else
		bench_pong(post, collect, &own);
}

BENCH_STAGE(ping_one_line, bounce(job, 1, true))
BENCH_STAGE(pong_one_line, bounce(job, 1, false))
BENCH_STAGE(ping_two_lines, bounce(job, BENCH_LINE / sizeof(__u64), true))
BENCH_STAGE(pong_two_lines, bounce(job, BENCH_LINE / sizeof(__u64), false))

const struct bench_queue bench_limit = {
	"limit", true, false, create, bench_free_link,
	{
		[BENCH_BATCHES] = { send_words, receive_words },
		[BENCH_RECORDS] = { send_records, receive_records },
		[BENCH_ROUNDTRIP] = { ping_one_line, pong_one_line },
	},
};

const struct bench_queue bench_two_lines = {
	"limit-two-lines", true, false, create, bench_free_link,
	{ [BENCH_ROUNDTRIP] = { ping_two_lines, pong_two_lines } },
};
