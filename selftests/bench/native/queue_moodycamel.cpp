// SPDX-License-Identifier: MIT
/*
 * moodycamel::ReaderWriterQueue, with its default blocks of 512 entries and with
 * blocks as large as our segments. It has no batch calls.
 */
#include <readerwriterqueue/readerwriterqueue.h>

#include "payload.h"

template <class queue> static bench_link create(const bench_job *job)
{
	/* A block keeps one entry free, so asking for 2^n would double it. */
	queue *q = new queue(job->capacity - 1);

	return { q, q };
}

template <class queue> static void destroy(bench_link link)
{
	delete static_cast<queue *>(link.tx);
}

template <size_t block> struct camel {
	using queue = moodycamel::ReaderWriterQueue<__u64, block>;

	bench_inline bool push(void *tx, __u64 word)
	{
		return static_cast<queue *>(tx)->try_enqueue(word);
	}

	bench_inline bool push_or_grow(void *tx, __u64 word)
	{
		return static_cast<queue *>(tx)->enqueue(word);
	}

	bench_inline bool pop(void *rx, __u64 *word)
	{
		return static_cast<queue *>(rx)->try_dequeue(*word);
	}

	BENCH_PUSH_EACH(push_batch, push)
	BENCH_POP_EACH(pop_batch, pop)
	BENCH_WORD_STAGES(q, push, pop)
	BENCH_BATCH_STAGES(q, push_batch, pop_batch)

	static void send(bench_job *job)
	{
		if (job->grows)
			bench_send(push_or_grow, job, 0);
		else
			q_send(job);
	}

	static constexpr bench_queue describe(const char *name)
	{
		bench_queue result = {
			name, true, true, create<queue>, destroy<queue>, { BENCH_STAGE_TABLE(q) },
		};

		result.stage[BENCH_SINGLE][0] = send;
		return result;
	}
};

const bench_queue bench_moodycamel = camel<512>::describe("moodycamel");
const bench_queue bench_moodycamel_big = camel<8192>::describe("moodycamel-8k-blocks");

using item_queue = moodycamel::ReaderWriterQueue<bench_item>;

bench_inline bool push_item(void *tx, bench_item *item)
{
	return static_cast<item_queue *>(tx)->try_enqueue(*item);
}

bench_inline bool pop_item(void *rx, bench_item *item)
{
	return static_cast<item_queue *>(rx)->try_dequeue(*item);
}

BENCH_ITEM_STAGES(items, push_item, pop_item)

const bench_queue bench_moodycamel_items = {
	"moodycamel", true, false, create<item_queue>, destroy<item_queue>,
	{ BENCH_PAYLOAD_TABLE(items) },
};
