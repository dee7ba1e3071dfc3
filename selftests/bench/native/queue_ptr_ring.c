// SPDX-License-Identifier: MIT
/* The kernel's ptr_ring, from the kernel source, through the calls that take no lock. */
#include <stdint.h>

#include "kernel_env.h"
#include "stages.h"

#include <ptr_ring.h>

static struct bench_link create(const struct bench_job *job)
{
	struct ptr_ring *q = bench_alloc(sizeof(*q));

	if (ptr_ring_init(q, job->capacity, 0))
		bench_die("cannot create a ptr_ring");
	return (struct bench_link){ q, q };
}

static void destroy(struct bench_link link)
{
	ptr_ring_cleanup(link.tx, NULL);
	free(link.tx);
}

bench_inline bool push(void *tx, __u64 word)
{
	return !__ptr_ring_produce(tx, (void *)(uintptr_t)word);
}

bench_inline bool pop(void *rx, __u64 *word)
{
	*word = (uintptr_t)__ptr_ring_consume(rx);
	return *word;
}

bench_inline size_t pop_batch(void *rx, __u64 *words, size_t n)
{
	return __ptr_ring_consume_batched(rx, (void **)words, n);
}

BENCH_PUSH_EACH(push_batch, push)
BENCH_WORD_STAGES(kernel, push, pop)
BENCH_BATCH_STAGES(kernel, push_batch, pop_batch)

const struct bench_queue bench_ptr_ring = {
	"ptr_ring", true, false, create, destroy, { BENCH_STAGE_TABLE(kernel) },
};
