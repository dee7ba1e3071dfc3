// SPDX-License-Identifier: MIT
/* Concurrency Kit's ck_ring, through its SPSC calls. It has none for batches. */
#include <ck_ring.h>
#include <stdint.h>

#include "stages.h"

struct ring {
	struct ck_ring ring;
	struct ck_ring_buffer slots[] __attribute__((aligned(BENCH_LINE)));
};

static struct bench_link create(const struct bench_job *job)
{
	struct ring *q = bench_alloc(sizeof(*q) + job->capacity * sizeof(*q->slots));

	ck_ring_init(&q->ring, job->capacity);
	return (struct bench_link){ q, q };
}

bench_inline bool push(void *tx, __u64 word)
{
	struct ring *q = tx;

	return ck_ring_enqueue_spsc(&q->ring, q->slots, (void *)(uintptr_t)word);
}

bench_inline bool pop(void *rx, __u64 *word)
{
	struct ring *q = rx;

	return ck_ring_dequeue_spsc(&q->ring, q->slots, word);
}

BENCH_PUSH_EACH(push_batch, push)
BENCH_POP_EACH(pop_batch, pop)
BENCH_WORD_STAGES(ck, push, pop)
BENCH_BATCH_STAGES(ck, push_batch, pop_batch)

const struct bench_queue bench_ck_ring = {
	"ck_ring", true, false, create, bench_free_link, { BENCH_STAGE_TABLE(ck) },
};
