// SPDX-License-Identifier: GPL-2.0
/* The BPF ring buffer, filled by ringbuf.bpf.c and read through libbpf. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>

#include "harness.h"

#define OBJECT		"ringbuf.bpf.o"
/* After this long the reader looks for itself, so a missed wake-up cannot hang the run. */
#define POLL_MS		100

static struct bpf_object *object;
static struct ring_buffer *reader;
static int program;
static __u64 next;

bench_inline int take(const void *data, size_t size, unsigned int n, unsigned int words)
{
	if (size != n * words * sizeof(__u64) || bench_any_wrong(data, next, n, words))
		wrong_item(next);
	next += n;
	return 0;
}

static int take_word(void *unused, void *data, size_t size)
{
	return take(data, size, 1, 1);
}

static int take_words(void *unused, void *data, size_t size)
{
	return take(data, size, BENCH_BATCH, 1);
}

static int take_record(void *unused, void *data, size_t size)
{
	return take(data, size, 1, BENCH_RECORD_WORDS);
}

static int take_records(void *unused, void *data, size_t size)
{
	return take(data, size, BENCH_BATCH, BENCH_RECORD_WORDS);
}

/* A power of two that holds the capacity with its headers. */
static unsigned int ring_bytes(const struct bench_config *config)
{
	unsigned int headers = BENCH_CAPACITY / (config->batch ? BENCH_BATCH : 1);
	unsigned int payload = BENCH_CAPACITY * config->words * sizeof(__u64);
	unsigned int bytes = 1;

	while (bytes < payload + headers * BPF_RINGBUF_HDR_SZ)
		bytes *= 2;
	return bytes;
}

static void ringbuf_open(const struct row *row)
{
	static const ring_buffer_sample_fn takers[2][2] = {
		{ take_word, take_words },
		{ take_record, take_records },
	};
	const struct bench_config *config = &row->config;
	struct bpf_program *each;
	struct bpf_map *ring;
	char name[32];

	object = bpf_object__open(OBJECT);
	check_errno(object ? 0 : -1, OBJECT);
	snprintf(name, sizeof(name), config->wake_at ? "emit" : "produce_%u_%u", config->words,
		 config->batch);
	bpf_object__for_each_program(each, object)
		bpf_program__set_autoload(each, !strcmp(bpf_program__name(each), name));
	ring = bpf_object__find_map_by_name(object, "ring");
	check_errno(ring ? 0 : -1, "finding the ring");
	check(bpf_map__set_max_entries(ring, ring_bytes(config)), "sizing the ring");
	check(bpf_object__load(object), "loading " OBJECT);

	program = check(bpf_program__fd(bpf_object__find_program_by_name(object, name)), name);
	reader = ring_buffer__new(bpf_map__fd(ring), takers[config->words > 1][config->batch],
				  NULL, NULL);
	check_errno(reader ? 0 : -1, "ring_buffer__new");
}

static void ringbuf_close(void)
{
	ring_buffer__free(reader);
	bpf_object__close(object);
}

static void ringbuf_produce(const struct row *row, __u64 count)
{
	__u64 range[2] = { 1, count };
	struct bpf_test_run_opts run = {
		.sz = sizeof(run),
		.ctx_in = range,
		.ctx_size_in = sizeof(range),
	};

	while (range[0] <= count) {
		check(bpf_prog_test_run_opts(program, &run), "running the BPF program");
		range[0] += run.retval;
		sched_yield();
	}
}

static void ringbuf_read(const struct row *row, __u64 count)
{
	for (next = 1; next <= count;)
		check(ring_buffer__poll(reader, POLL_MS) ?: ring_buffer__consume(reader), "read");
}

const struct driver ringbuf_reader = {
	ringbuf_open, ringbuf_produce, ringbuf_read, ringbuf_close, false
};

/* For events the module calls the program, as a tracepoint would, in the loop of the others. */
static void sleeper_open(const struct row *row)
{
	struct row with_program = *row;

	ringbuf_open(row);
	with_program.config.program = program;
	device_open(&with_program);
}

static void sleeper_close(void)
{
	device_close();
	ringbuf_close();
}

/* With no timeout, as the other readers have none. */
static void sleeper_read(const struct row *row, __u64 count)
{
	for (next = 1; next <= count;)
		check(ring_buffer__poll(reader, -1), "read");
}

const struct driver ringbuf_sleeper = {
	sleeper_open, device_emit, sleeper_read, sleeper_close, false
};
