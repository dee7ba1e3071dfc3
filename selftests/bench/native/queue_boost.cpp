// SPDX-License-Identifier: MIT
/* boost::lockfree::spsc_queue, with its array calls for batches. */
#include <boost/lockfree/spsc_queue.hpp>

#include "payload.h"

using queue = boost::lockfree::spsc_queue<__u64>;
using item_queue = boost::lockfree::spsc_queue<bench_item>;

template <class type> static bench_link create(const bench_job *job)
{
	type *q = new (bench_alloc(sizeof(type))) type(job->capacity);

	return { q, q };
}

template <class type> static void destroy(bench_link link)
{
	static_cast<type *>(link.tx)->~type();
	free(link.tx);
}

bench_inline bool push(void *tx, __u64 word)
{
	return static_cast<queue *>(tx)->push(word);
}

bench_inline bool pop(void *rx, __u64 *word)
{
	return static_cast<queue *>(rx)->pop(*word);
}

bench_inline size_t push_batch(void *tx, const __u64 *words, size_t n)
{
	return static_cast<queue *>(tx)->push(words, n);
}

bench_inline size_t pop_batch(void *rx, __u64 *words, size_t n)
{
	return static_cast<queue *>(rx)->pop(words, n);
}

BENCH_WORD_STAGES(boost, push, pop)
BENCH_BATCH_STAGES(boost, push_batch, pop_batch)

const bench_queue bench_boost = {
	"boost", true, false, create<queue>, destroy<queue>, { BENCH_STAGE_TABLE(boost) },
};

bench_inline bool push_item(void *tx, bench_item *item)
{
	return static_cast<item_queue *>(tx)->push(*item);
}

bench_inline bool pop_item(void *rx, bench_item *item)
{
	return static_cast<item_queue *>(rx)->pop(*item);
}

BENCH_ITEM_STAGES(items, push_item, pop_item)

const bench_queue bench_boost_items = {
	"boost", true, false, create<item_queue>, destroy<item_queue>,
	{ BENCH_PAYLOAD_TABLE(items) },
};
