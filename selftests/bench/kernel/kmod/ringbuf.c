// SPDX-License-Identifier: GPL-2.0
/* Events for the BPF ring buffer, which only a BPF program can write to. */
#include <linux/bpf.h>
#include <linux/filter.h>

#include "loops.h"

static int ringbuf_emit(struct bench *bench, u64 number)
{
	u64 args[] = { number, bench->config.wake_at };

	return bpf_prog_run(bench->producer, args) ? -EAGAIN : 0;
}

static int ringbuf_open(struct bench *bench)
{
	bench->producer = bpf_prog_get_type(bench->config.program, BPF_PROG_TYPE_RAW_TRACEPOINT);
	return PTR_ERR_OR_ZERO(bench->producer);
}

static void ringbuf_close(struct bench *bench)
{
	bpf_prog_put(bench->producer);
}

const struct bench_ops bench_ringbuf = {
	.open = ringbuf_open,
	.close = ringbuf_close,
	.emit = ringbuf_emit,
};
