// SPDX-License-Identifier: MIT
/* boost::lockfree::spsc_queue, with its array calls for batches. */
#include <boost/lockfree/spsc_queue.hpp>

#include "stages.h"

using queue = boost::lockfree::spsc_queue<__u64>;

static bench_link create(const bench_job *job)
{
	queue *q = new (bench_alloc(sizeof(queue))) queue(job->capacity);

	return { q, q };
}

static void destroy(bench_link link)
{
	static_cast<queue *>(link.tx)->~queue();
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
	"boost", true, false, create, destroy, { BENCH_STAGE_TABLE(boost) },
};
