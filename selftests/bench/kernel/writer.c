// SPDX-License-Identifier: GPL-2.0
/* A process writes to a mapped channel, polling for room, and the benchmark's module consumes. */
#include <spscq.h>

#include "harness.h"

static struct spscq_end *producer;

static void channel_open(const struct row *row)
{
	check(spscq_from_fd(device_setup(row), SPSCQ_PRODUCER, &producer), "spscq_from_fd");
}

static void channel_close(void)
{
	spscq_close(producer);
	device_close();
}

bench_inline int push_one(struct spscq_end *end, enum bench_queue queue, __u64 number,
			  unsigned int words)
{
	struct bench_record item;
	void *data = NULL;
	int err;

	if (queue == BENCH_SLOTS)
		return spscq_push(end, number);
	if (queue == BENCH_FIXED) {
		bench_fill(item.word, number, words);
		return spscq_push_item(end, &item, words * sizeof(__u64));
	}
	err = spscq_reserve(end, words * sizeof(__u64), &data);
	if (err)
		return err;
	bench_fill(data, number, words);
	return spscq_commit(end, words * sizeof(__u64));
}

bench_inline void push_each(enum bench_queue queue, __u64 count, unsigned int words)
{
	struct spscq_end *end = producer;
	__u64 number = 1;

	while (number <= count) {
		int err = push_one(end, queue, number, words);

		if (!err)
			number++;
		else if (err == -EAGAIN)
			__builtin_ia32_pause();
		else
			check(err, "pushing");
	}
}

static void channel_write(const struct row *row, __u64 count)
{
	if (row->config.queue == BENCH_RECORDS)
		push_each(BENCH_RECORDS, count, BENCH_RECORD_WORDS);
	else if (row->config.queue == BENCH_SLOTS)
		push_each(BENCH_SLOTS, count, 1);
	else if (row->config.words == 1)
		push_each(BENCH_FIXED, count, 1);
	else
		push_each(BENCH_FIXED, count, BENCH_RECORD_WORDS);
}

const struct driver channel_writer = {
	channel_open, device_consume, channel_write, channel_close, false
};
