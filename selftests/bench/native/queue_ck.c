// SPDX-License-Identifier: MIT
/* Concurrency Kit's ck_ring, through its SPSC calls. It has none for batches. */
#include <ck_ring.h>
#include <stdint.h>

#include "payload.h"

struct ring {
	struct ck_ring ring;
	struct ck_ring_buffer slots[] __attribute__((aligned(BENCH_LINE)));
};

static struct bench_link create_ring(const struct bench_job *job, size_t entry_size)
{
	struct ring *q = bench_alloc(sizeof(*q) + job->capacity * entry_size);

	ck_ring_init(&q->ring, job->capacity);
	return (struct bench_link){ q, q };
}

static struct bench_link create(const struct bench_job *job)
{
	return create_ring(job, sizeof(struct ck_ring_buffer));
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

CK_RING_PROTOTYPE(item, bench_item)

static struct bench_link create_items(const struct bench_job *job)
{
	return create_ring(job, sizeof(struct bench_item));
}

bench_inline bool push_item(void *tx, struct bench_item *item)
{
	struct ring *q = tx;

	return ck_ring_enqueue_spsc_item(&q->ring, (void *)q->slots, item);
}

bench_inline bool pop_item(void *rx, struct bench_item *item)
{
	struct ring *q = rx;

	return ck_ring_dequeue_spsc_item(&q->ring, (void *)q->slots, item);
}

BENCH_ITEM_STAGES(items, push_item, pop_item)

const struct bench_queue bench_ck_ring_items = {
	"ck_ring", true, false, create_items, bench_free_link, { BENCH_PAYLOAD_TABLE(items) },
};
