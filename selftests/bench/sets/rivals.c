// SPDX-License-Identifier: GPL-2.0
/* The BPF ring buffer and a perf buffer, filled by rivals.bpf.c and read through libbpf. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/perf_event.h>

#include "bench.h"

#define OBJECT		"rivals.bpf.o"
#define PERF_PAGES	32

static struct bpf_object *object;
static struct ring_buffer *ring;
static struct perf_buffer *perf;
static int program;

/* Choose the program called @name, and return the descriptor of @map. */
static int load(const char *name, const char *map)
{
	if (!object) {
		object = bpf_object__open(OBJECT);
		check(object ? bpf_object__load(object) : -errno, OBJECT);
	}
	program = check(bpf_program__fd(bpf_object__find_program_by_name(object, name)), name);
	return check(bpf_object__find_map_fd_by_name(object, map), map);
}

static void burst(__u64 first)
{
	struct bpf_test_run_opts run = {
		.sz = sizeof(run),
		.ctx_in = &first,
		.ctx_size_in = sizeof(first),
	};

	check(bpf_prog_test_run_opts(program, &run), "running the BPF program");
	check(run.retval ? -ENOBUFS : 0, "emitting");
}

static int ring_take(void *unused, void *data, size_t size)
{
	take(((struct stamped_event *)data)->words);
	return 0;
}

static void ring_open(void)
{
	ring = ring_buffer__new(load("ring_burst", "ring"), ring_take, NULL, NULL);
	check(ring ? 0 : -errno, "ring_buffer__new");
}

static void ring_drain(void)
{
	check(ring_buffer__consume(ring), "ring_buffer__consume");
}

const struct transport ring_transport = { "bpf-ringbuf", ring_open, burst, ring_drain };

/* A raw sample is its header, its size in 32 bits, and the data. */
static enum bpf_perf_event_ret perf_take(void *unused, int cpu, struct perf_event_header *header)
{
	struct stamped_event event;

	memcpy(&event, (char *)(header + 1) + sizeof(__u32), sizeof(event));
	take(event.words);
	return LIBBPF_PERF_EVENT_CONT;
}

static void perf_open(void)
{
	/* libbpf's own choice would raise a wake-up for every event. */
	struct perf_event_attr attr = {
		.size = sizeof(attr),
		.type = PERF_TYPE_SOFTWARE,
		.config = PERF_COUNT_SW_BPF_OUTPUT,
		.sample_type = PERF_SAMPLE_RAW,
		.sample_period = 1,
	};

	perf = perf_buffer__new_raw(load("perf_burst", "perf"), PERF_PAGES, &attr, perf_take, NULL,
				    NULL);
	check(perf ? 0 : -errno, "perf_buffer__new_raw");
}

static void perf_drain(void)
{
	check(perf_buffer__consume(perf), "perf_buffer__consume");
}

const struct transport perf_transport = { "perf-buffer", perf_open, burst, perf_drain };
