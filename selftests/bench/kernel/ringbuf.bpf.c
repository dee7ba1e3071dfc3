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

/* Queue one record. The arguments are its number, and how many the reader is to be woken for. */
SEC("raw_tp") int emit(struct bpf_raw_tracepoint_args *ctx)
{
	const __u64 size = sizeof(struct bench_record);
	__u64 flags = 0, *item = bpf_ringbuf_reserve(&ring, size, 0);

	if (!item)
		return 1;
	bench_fill(item, ctx->args[0], BENCH_RECORD_WORDS);
	if (ctx->args[1] > 1)
		flags = bpf_ringbuf_query(&ring, BPF_RB_AVAIL_DATA) >=
			ctx->args[1] * (size + BPF_RINGBUF_HDR_SZ) ?
			BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP;
	bpf_ringbuf_submit(item, flags);
	return 0;
}

char ringbuf_license[] SEC("license") = "GPL";
