// SPDX-License-Identifier: GPL-2.0
/* A process reads what the benchmark's module produces. */
#include <fcntl.h>
#include <poll.h>
#include <spscq.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "harness.h"

#define RELAY_FILE	"/sys/kernel/debug/" BENCH_NAME "0"
/* Never reached. */
#define WATERMARK_LIMIT_NS	1000000000

static __u64 buffer[BENCH_CAPACITY * BENCH_RECORD_WORDS] __attribute__((aligned(64)));
static struct spscq_end *consumer;
static bool polls;

static struct {
	int fd;
	__u64 *map;
	size_t bytes;
	unsigned int next;	/* the sub-buffer to read */
} relay;

static void channel_open(const struct row *row)
{
	check(spscq_from_fd(device_setup(row), SPSCQ_CONSUMER, &consumer), "spscq_from_fd");
	polls = row->polls;
	if (row->config.wake_at > 1)
		check(spscq_set_watermark(consumer, row->config.wake_at, WATERMARK_LIMIT_NS),
		      "spscq_set_watermark");
}

static void channel_close(void)
{
	spscq_close(consumer);
	device_close();
}

static void channel_wait(int err)
{
	if (err == -EAGAIN && polls)
		__builtin_ia32_pause();
	else
		check(err == -EAGAIN ? spscq_wait(consumer, SPSCQ_FOREVER) : err, "popping");
}

bench_inline int pop_one(struct spscq_end *end, enum bench_queue queue, __u64 number,
			 unsigned int words)
{
	struct bench_record item;
	const void *data = NULL;
	int ret;

	if (queue == BENCH_RECORDS) {
		ret = spscq_peek_record(end, &data);
		if (ret < 0)
			return ret;
		if ((size_t)ret != words * sizeof(__u64) || bench_wrong(data, number, words))
			wrong_item(number);
		return spscq_release(end);
	}
	if (queue == BENCH_SLOTS)
		ret = spscq_pop(end, item.word);
	else
		ret = spscq_pop_item(end, &item, words * sizeof(__u64));
	if (!ret && bench_wrong(item.word, number, words))
		wrong_item(number);
	return ret;
}

bench_inline void pop_each(enum bench_queue queue, __u64 count, unsigned int words)
{
	struct spscq_end *end = consumer;
	__u64 number = 1;

	while (number <= count) {
		int err = pop_one(end, queue, number, words);

		if (err)
			channel_wait(err);
		else
			number++;
	}
}

static void pop_batches(const struct row *row, __u64 count)
{
	__u64 number = 1;

	while (number <= count) {
		int n = row->config.queue == BENCH_SLOTS ?
			spscq_pop_batch(consumer, buffer, BENCH_CAPACITY) :
			spscq_pop_items(consumer, buffer, BENCH_CAPACITY);

		if (n < 0) {
			channel_wait(n);
			continue;
		}
		check_items(buffer, number, n, row->config.words);
		number += n;
	}
}

static void peek_batches(const struct row *row, __u64 count)
{
	const void *items = NULL;
	__u64 number = 1;

	while (number <= count) {
		int n = spscq_peek_items(consumer, BENCH_CAPACITY, &items);

		if (n < 0) {
			channel_wait(n);
			continue;
		}
		check_items(items, number, n, row->config.words);
		check(spscq_release_items(consumer, n), "releasing");
		number += n;
	}
}

static void channel_read(const struct row *row, __u64 count)
{
	if (row->config.queue == BENCH_RECORDS)
		pop_each(BENCH_RECORDS, count, BENCH_RECORD_WORDS);
	else if (row->config.queue == BENCH_IN_PLACE)
		peek_batches(row, count);
	else if (!row->single)
		pop_batches(row, count);
	else if (row->config.queue == BENCH_SLOTS)
		pop_each(BENCH_SLOTS, count, 1);
	else if (row->config.words == 1)
		pop_each(BENCH_FIXED, count, 1);
	else
		pop_each(BENCH_FIXED, count, BENCH_RECORD_WORDS);
}

const struct driver channel_reader = {
	channel_open, device_produce, channel_read, channel_close, false
};

const struct driver channel_sleeper = {
	channel_open, device_emit, channel_read, channel_close, false
};

static void kfifo_read(const struct row *row, __u64 count)
{
	size_t size = row->config.words * sizeof(__u64);
	size_t most = row->single ? size : BENCH_CAPACITY * size;
	__u64 number, n;

	for (number = 1; number <= count; number += n) {
		n = check_errno(read(device, buffer, most), "read") / size;
		check_items(buffer, number, n, row->config.words);
	}
}

const struct driver kfifo_reader = { device_open, device_produce, kfifo_read, device_close, false };
const struct driver kfifo_sleeper = { device_open, device_emit, kfifo_read, device_close, false };

static void relay_open(const struct row *row)
{
	device_open(row);
	relay.fd = check_errno(open(RELAY_FILE, O_RDONLY), RELAY_FILE);
	relay.bytes = BENCH_CAPACITY * row->config.words * sizeof(__u64);
	relay.map = mmap(NULL, relay.bytes, PROT_READ, MAP_SHARED, relay.fd, 0);
	check_errno(relay.map == MAP_FAILED ? -1 : 0, "mmap");
	relay.next = 0;
}

static void relay_close(void)
{
	munmap(relay.map, relay.bytes);
	close(relay.fd);
	device_close();
}

static int relay_sync(unsigned long consumed)
{
	return check_errno(ioctl(device, BENCH_IOC_RELAY, consumed), "releasing sub-buffers");
}

static void relay_read(const struct row *row, __u64 count)
{
	const unsigned int items = BENCH_CAPACITY / BENCH_SUBBUFS, words = row->config.words;
	struct pollfd readable = { .fd = relay.fd, .events = POLLIN };
	__u64 number = 1;
	int i, ready = 0;

	while (number <= count) {
		ready = relay_sync(ready);
		if (!ready && !row->polls)
			check_errno(poll(&readable, 1, -1), "poll");
		for (i = 0; i < ready; i++, number += items) {
			check_items(relay.map + relay.next * items * words, number, items, words);
			relay.next = (relay.next + 1) % BENCH_SUBBUFS;
		}
	}
	relay_sync(ready);
}

const struct driver relay_reader = { relay_open, device_produce, relay_read, relay_close, false };
