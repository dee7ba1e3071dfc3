// SPDX-License-Identifier: MIT
/* DPDK's rte_ring, single producer and consumer, with its burst calls for batches. */
#include <rte_ring.h>
#include <rte_ring_peek_zc.h>

#include "payload.h"

static struct bench_link create_ring(const struct bench_job *job, size_t entry_size)
{
	struct rte_ring *q = bench_alloc(rte_ring_get_memsize_elem(entry_size, job->capacity));

	if (rte_ring_init(q, "bench", job->capacity, RING_F_SP_ENQ | RING_F_SC_DEQ))
		bench_die("cannot create an rte_ring");
	return (struct bench_link){ q, q };
}

static struct bench_link create(const struct bench_job *job)
{
	return create_ring(job, sizeof(__u64));
}

bench_inline bool push(void *tx, __u64 word)
{
	return !rte_ring_sp_enqueue_elem(tx, &word, sizeof(word));
}

bench_inline bool pop(void *rx, __u64 *word)
{
	return !rte_ring_sc_dequeue_elem(rx, word, sizeof(*word));
}

bench_inline size_t push_batch(void *tx, const __u64 *words, size_t n)
{
	return rte_ring_sp_enqueue_burst_elem(tx, words, sizeof(*words), n, NULL);
}

bench_inline size_t pop_batch(void *rx, __u64 *words, size_t n)
{
	return rte_ring_sc_dequeue_burst_elem(rx, words, sizeof(*words), n, NULL);
}

BENCH_WORD_STAGES(rte, push, pop)
BENCH_BATCH_STAGES(rte, push_batch, pop_batch)

const struct bench_queue bench_rte_ring = {
	"rte_ring", true, false, create, bench_free_link, { BENCH_STAGE_TABLE(rte) },
};

bench_inline size_t in_place_reserve(void *tx, __u64 **words, size_t n)
{
	struct rte_ring_zc_data span;

	if (!rte_ring_enqueue_zc_burst_elem_start(tx, sizeof(**words), n, &span, NULL))
		return 0;
	*words = span.ptr1;
	return span.n1;
}

bench_inline void in_place_commit(void *tx, size_t n)
{
	rte_ring_enqueue_zc_elem_finish(tx, n);
}

bench_inline size_t in_place_peek(void *rx, __u64 **words, size_t n)
{
	struct rte_ring_zc_data span;

	if (!rte_ring_dequeue_zc_burst_elem_start(rx, sizeof(**words), n, &span, NULL))
		return 0;
	*words = span.ptr1;
	return span.n1;
}

bench_inline void in_place_release(void *rx, size_t n)
{
	rte_ring_dequeue_zc_elem_finish(rx, n);
}

BENCH_STAGE(in_place_send, bench_in_place(in_place_reserve, in_place_commit, job, true))
BENCH_STAGE(in_place_receive, bench_in_place(in_place_peek, in_place_release, job, false))

const struct bench_queue bench_rte_ring_in_place = {
	"rte_ring-in-place", true, false, create, bench_free_link,
	{ [BENCH_BATCHES] = { in_place_send, in_place_receive } },
};

static struct bench_link create_items(const struct bench_job *job)
{
	return create_ring(job, sizeof(struct bench_item));
}

bench_inline bool push_item(void *tx, struct bench_item *item)
{
	return !rte_ring_sp_enqueue_elem(tx, item, sizeof(*item));
}

bench_inline bool pop_item(void *rx, struct bench_item *item)
{
	return !rte_ring_sc_dequeue_elem(rx, item, sizeof(*item));
}

BENCH_ITEM_STAGES(items, push_item, pop_item)

const struct bench_queue bench_rte_ring_items = {
	"rte_ring", true, false, create_items, bench_free_link, { BENCH_PAYLOAD_TABLE(items) },
};
