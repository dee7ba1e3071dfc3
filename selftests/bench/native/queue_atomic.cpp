// SPDX-License-Identifier: MIT
/*
 * atomic_queue in its SPSC mode, with the size fixed at compile time and the
 * unconditional push and pop, which pause as they wait. Its try_ calls read the
 * other end's index every time, and are slower.
 */
#include <atomic_queue/atomic_queue.h>

#include "payload.h"

template <unsigned int size> struct sized {
	using queue = atomic_queue::AtomicQueue<__u64, size, 0, false, true, false, true>;

	static bench_link create(const bench_job *job)
	{
		queue *q = new (bench_alloc(sizeof(queue))) queue;

		return { q, q };
	}

	bench_inline bool push(void *tx, __u64 word)
	{
		static_cast<queue *>(tx)->push(word);
		return true;
	}

	bench_inline bool pop(void *rx, __u64 *word)
	{
		*word = static_cast<queue *>(rx)->pop();
		return true;
	}

	BENCH_PUSH_EACH(push_batch, push)
	BENCH_POP_EACH(pop_batch, pop)
	BENCH_WORD_STAGES(q, push, pop)
	BENCH_BATCH_STAGES(q, push_batch, pop_batch)

	static constexpr bench_queue calls = {
		"", true, false, create, nullptr, { BENCH_STAGE_TABLE(q) },
	};
};

template <unsigned int size = 64> static const bench_queue &calls_for(const bench_job *job)
{
	if (job->capacity == size)
		return sized<size>::calls;
	if constexpr (size < 65536)
		return calls_for<2 * size>(job);
	bench_die("atomic_queue is not built for %zu entries", job->capacity);
}

static bench_link create(const bench_job *job)
{
	return calls_for(job).open(job);
}

template <int thread> static void stage(bench_job *job)
{
	calls_for(job).stage[job->kind][thread](job);
}

const bench_queue bench_atomic_queue = {
	"atomic_queue", true, false, create, bench_free_link,
	{
		{ stage<0>, stage<1> }, { stage<0>, stage<1> }, { stage<0>, stage<1> },
		{ nullptr, nullptr }, { stage<0>, stage<1> }, { stage<0>, stage<1> },
	},
};

/* Items that are not atomic need AtomicQueue2, which keeps a state byte for each. */
using item_queue = atomic_queue::AtomicQueue2<bench_item, BENCH_ITEM_ENTRIES, false, true, false, true>;

static bench_link create_items(const bench_job *job)
{
	item_queue *q = new (bench_alloc(sizeof(item_queue))) item_queue;

	if (job->capacity != BENCH_ITEM_ENTRIES)
		bench_die("atomic_queue is not built for %zu items", job->capacity);
	return { q, q };
}

bench_inline bool push_item(void *tx, bench_item *item)
{
	static_cast<item_queue *>(tx)->push(*item);
	return true;
}

bench_inline bool pop_item(void *rx, bench_item *item)
{
	*item = static_cast<item_queue *>(rx)->pop();
	return true;
}

BENCH_ITEM_STAGES(items, push_item, pop_item)

const bench_queue bench_atomic_queue_items = {
	"atomic_queue", true, false, create_items, bench_free_link, { BENCH_PAYLOAD_TABLE(items) },
};
