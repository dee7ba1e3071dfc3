// SPDX-License-Identifier: MIT
/*
 * plain-ring: the record ring that one would write for two threads that trust each other and
 * never sleep. It validates nothing, wakes nobody and cannot be closed. Each end keeps a copy
 * of the other's position, and reads the real one only when the copy says that it must stop.
 *
 * A record is a word with its length, and then its bytes. One that starts near the end of
 * the ring runs on into spare room behind it, so neither end has a case for wrapping.
 *
 * slipping-ring is the same, but a consumer that is close behind always pauses. That is the
 * best for a saturated stream and useless for any other, so it takes part in no other.
 */
#include "payload.h"

#define CACHE_LINE	64
#define HEADER		sizeof(__u64)
#define RING_BYTES	(BENCH_ITEM_ENTRIES * BENCH_ENTRY_BYTES)

/* How far ahead the producer asks for lines that it is going to write. */
#define PREFETCH	1024

/* The consumer returns room this much at a time, so a waiting producer seldom disturbs it. */
#define RETURN_BYTES	(RING_BYTES / 16)

/* slipping-ring pauses this many times if less than half a ring is queued. */
#define SLIP_PAUSES	128

struct end {
	__u64 pos;
	__u64 limit;		/* how far this end knows that it can go */
} __attribute__((aligned(BENCH_LINE)));

struct published {
	__u64 pos;
} __attribute__((aligned(BENCH_LINE)));

struct ring {
	struct end producer, consumer;
	struct published head, tail;
	char bytes[RING_BYTES + BENCH_LONGEST];
};

static struct bench_link create(const struct bench_job *job)
{
	struct ring *q = bench_alloc(sizeof(*q));

	if (job->capacity != BENCH_ITEM_ENTRIES)
		bench_die("plain-ring is not built for %zu entries", job->capacity);
	return (struct bench_link){ q, q };
}

bench_inline __u64 *at(struct ring *q, __u64 pos)
{
	return (__u64 *)(q->bytes + pos % RING_BYTES);
}

bench_inline bool push(void *tx, __u64 word, bool mixed)
{
	struct ring *q = tx;
	size_t len = bench_length(word, mixed);
	__u64 pos = q->producer.pos, next = pos + HEADER + len, *record = at(q, pos);

	if (spscq_unlikely(next > q->producer.limit)) {
		/* Pairs with the release in take(). */
		q->producer.limit = spscq_load_acquire(&q->tail.pos) + RING_BYTES;
		if (next > q->producer.limit)
			return false;
	}
	if (next + PREFETCH <= q->producer.limit)
		for (size_t done = 0; done < HEADER + len; done += CACHE_LINE)
			spscq_prefetchw(at(q, pos + PREFETCH + done));
	record[0] = len;
	bench_fill(record + 1, word, len / sizeof(word));
	/* Pairs with the acquire in take(). */
	spscq_store_release(&q->head.pos, next);
	q->producer.pos = next;
	return true;
}

bench_inline bool take(void *rx, __u64 *word, bool mixed, bool slips)
{
	struct ring *q = rx;
	__u64 pos = q->consumer.pos, next, *record = at(q, pos);

	if (spscq_unlikely(pos == q->consumer.limit)) {
		/* The record's line then travels at the same time as the head's, not after it. */
		__builtin_prefetch(record);
		/* Pairs with the release in push(). */
		q->consumer.limit = spscq_load_acquire(&q->head.pos);
		if (pos == q->consumer.limit)
			return false;
		if (slips && q->consumer.limit - pos < RING_BYTES / 2) {
			for (int i = 0; i < SLIP_PAUSES; i++)
				spscq_relax();
			/* As above. */
			q->consumer.limit = spscq_load_acquire(&q->head.pos);
		}
	}
	next = pos + HEADER + record[0];
	*word = bench_word_of_record(record + 1, record[0], mixed);
	/* Pairs with the acquire in push(). */
	if (spscq_unlikely((pos ^ next) >= RETURN_BYTES))
		spscq_store_release(&q->tail.pos, next);
	q->consumer.pos = next;
	return true;
}

bench_inline bool pop(void *rx, __u64 *word, bool mixed)
{
	return take(rx, word, mixed, false);
}

bench_inline bool slip_same(void *rx, __u64 *word)
{
	return take(rx, word, false, true);
}

bench_inline bool slip_mixed(void *rx, __u64 *word)
{
	return take(rx, word, true, true);
}

BENCH_STAGE(same_slip, bench_receive(slip_same, job, 0))
BENCH_STAGE(mixed_slip, bench_receive(slip_mixed, job, 0))
BENCH_RECORD_STAGES(same, push, pop, false)
BENCH_RECORD_STAGES(mixed, push, pop, true)

const struct bench_queue bench_plain_ring_short = {
	"plain-ring", true, false, create, bench_free_link, { BENCH_PAYLOAD_TABLE(same) },
};

const struct bench_queue bench_plain_ring_mixed = {
	"plain-ring", true, false, create, bench_free_link, { BENCH_PAYLOAD_TABLE(mixed) },
};

const struct bench_queue bench_slipping_ring_short = {
	"slipping-ring", true, false, create, bench_free_link,
	{ [BENCH_SINGLE] = { same_send, same_slip } },
};

const struct bench_queue bench_slipping_ring_mixed = {
	"slipping-ring", true, false, create, bench_free_link,
	{ [BENCH_SINGLE] = { mixed_send, mixed_slip } },
};
