// SPDX-License-Identifier: GPL-2.0
/* The producers for the BPF ring buffer and for a perf buffer. Each run emits one burst. */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#include "kmod/event.h"

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 16);
} ring SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERF_EVENT_ARRAY);
	__uint(key_size, sizeof(int));
	__uint(value_size, sizeof(int));
} perf SEC(".maps");

static inline __attribute__((always_inline)) void fill(struct stamped_event *event, __u64 number)
{
	event->time_ns = bpf_ktime_get_ns();
	event->cpu = bpf_get_smp_processor_id();
	event_fill(event->words, number);
}

/* The argument is the first event's number. Gives 0 if all were queued. */
SEC("raw_tp") int ring_burst(struct bpf_raw_tracepoint_args *ctx)
{
	__u64 first = ctx->args[0];

	for (int i = 0; i < BURST; i++) {
		struct stamped_event *event = bpf_ringbuf_reserve(&ring, sizeof(*event), 0);

		if (!event)
			return 1;
		fill(event, first + i);
		bpf_ringbuf_submit(event, BPF_RB_NO_WAKEUP);
	}
	return 0;
}

SEC("raw_tp") int perf_burst(struct bpf_raw_tracepoint_args *ctx)
{
	__u64 first = ctx->args[0];
	struct stamped_event event;

	for (int i = 0; i < BURST; i++) {
		fill(&event, first + i);
		if (bpf_perf_event_output(ctx, &perf, BPF_F_CURRENT_CPU, &event, sizeof(event)))
			return 1;
	}
	return 0;
}

char rivals_license[] SEC("license") = "GPL";
