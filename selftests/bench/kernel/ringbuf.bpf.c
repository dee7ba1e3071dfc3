// SPDX-License-Identifier: GPL-2.0
/* The producer for the BPF ring buffer. A run goes on until the ring is full. */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#include "kmod/bench.h"

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
} ring SEC(".maps");

static __u64 next, last;

/* Queue BENCH_BATCH items, which spreads the cost of bpf_loop(). Non-zero to stop. */
bench_inline long put(unsigned int words, int batch)
{
	__u64 number = next, *items;
	int i;

	for (i = 0; i < (batch ? 1 : BENCH_BATCH); i++) {
		if (number > last)
			goto stop;
		items = bpf_ringbuf_reserve(&ring, (batch ? BENCH_BATCH : 1) * words * 8, 0);
		if (!items)
			goto stop;
		if (batch) {
			unsigned int j;

#pragma unroll
			for (j = 0; j < BENCH_BATCH; j++)
				bench_fill(items + j * words, number++, words);
		} else {
			bench_fill(items, number++, words);
		}
		bpf_ringbuf_submit(items, 0);
	}
	next = number;
	return 0;
stop:
	next = number;
	return 1;
}

/* The arguments are the numbers of the first and the last item. Gives how many were queued. */
#define PRODUCER(words, batch)							\
static long put_##words##_##batch(__u32 index, void *unused)			\
{										\
	return put(words, batch);						\
}										\
SEC("raw_tp") int produce_##words##_##batch(struct bpf_raw_tracepoint_args *ctx) \
{										\
	next = ctx->args[0];							\
	last = ctx->args[1];							\
	bpf_loop(BENCH_CAPACITY, put_##words##_##batch, NULL, 0);		\
	return next - ctx->args[0];						\
}

PRODUCER(1, 0)
PRODUCER(1, 1)
PRODUCER(8, 0)
PRODUCER(8, 1)

char ringbuf_license[] SEC("license") = "GPL";
