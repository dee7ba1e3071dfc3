// SPDX-License-Identifier: GPL-2.0
/*
 * ptr_ring, through the calls that take no lock. A word travels as the pointer.
 * A record is built in an array twice as long as the ring, which makes its
 * allocation free.
 */
#include <linux/ptr_ring.h>

#include "loops.h"

struct ring {
	struct ptr_ring ring;
	struct bench_record pool[2 * BENCH_CAPACITY];
};

bench_inline int ring_put(void *queue, u64 number, u64 *buf, unsigned int words)
{
	struct ring *ring = queue;
	void *ptr = (void *)number;

	if (words > 1) {
		ptr = &ring->pool[number % ARRAY_SIZE(ring->pool)];
		bench_fill(ptr, number, words);
	}
	return __ptr_ring_produce(&ring->ring, ptr) ? -EAGAIN : 0;
}

bench_inline bool ring_wrong(void *ptr, u64 number, unsigned int words)
{
	return words > 1 ? bench_wrong(ptr, number, words) : (u64)ptr != number;
}

bench_inline int ring_get(void *queue, u64 number, u64 *buf, unsigned int words)
{
	struct ring *ring = queue;
	void *ptr = __ptr_ring_consume(&ring->ring);

	if (!ptr)
		return -EAGAIN;
	return ring_wrong(ptr, number, words) ? -EILSEQ : 0;
}

bench_inline int ring_get_batch(void *queue, u64 number, u64 *buf, unsigned int words)
{
	struct ring *ring = queue;
	void **ptrs = (void **)buf;
	int i, n = __ptr_ring_consume_batched(&ring->ring, ptrs, BENCH_BATCH);

	for (i = 0; i < n; i++)
		if (ring_wrong(ptrs[i], number + i, words))
			return -EILSEQ;
	return n;
}

BENCH_PRODUCER(ring_put)
BENCH_CONSUMER(ring_get)
BENCH_BATCH_CONSUMER(ring_get_batch)

static int ring_open(struct bench *bench)
{
	struct ring *ring = kvzalloc(sizeof(*ring), GFP_KERNEL);
	int err = ring ? ptr_ring_init(&ring->ring, BENCH_CAPACITY, GFP_KERNEL) : -ENOMEM;

	if (err) {
		kvfree(ring);
		return err;
	}
	bench->producer = ring;
	bench->consumer = ring;
	return 0;
}

static void ring_close(struct bench *bench)
{
	struct ring *ring = bench->producer;

	ptr_ring_cleanup(&ring->ring, NULL);
	kvfree(ring);
}

/* Only its consumer has a call for batches. */
const struct bench_ops bench_ptr_ring = {
	.open = ring_open,
	.close = ring_close,
	.produce = { ring_put_loop, ring_put_loop },
	.consume = { ring_get_loop, ring_get_batch_loop },
};
