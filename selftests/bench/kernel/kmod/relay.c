// SPDX-License-Identifier: GPL-2.0
/*
 * relay without a copy: items are built in place, and the reader maps the buffer.
 * It learns of them a sub-buffer at a time.
 */
#include <linux/debugfs.h>
#include <linux/relay.h>

#include "loops.h"

bench_inline int relay_put(void *chan, u64 number, u64 *buf, unsigned int words)
{
	u64 *item = relay_reserve(chan, words * sizeof(u64));

	if (!item)
		return -EAGAIN;
	bench_fill(item, number, words);
	return 0;
}

bench_inline int relay_put_batch(void *chan, u64 number, u64 *buf, unsigned int words)
{
	u64 *items = relay_reserve(chan, BENCH_BATCH * words * sizeof(u64));

	if (!items)
		return -EAGAIN;
	bench_fill_batch(items, number, words);
	return BENCH_BATCH;
}

BENCH_PRODUCER(relay_put)
BENCH_BATCH_PRODUCER(relay_put_batch)

static int relay_produce(struct bench *bench, u64 count)
{
	int err = (bench->config.batch ? relay_put_batch_loop : relay_put_loop)(bench, count);

	relay_flush(bench->producer);
	return err;
}

long bench_relay_sync(struct bench *bench, size_t consumed)
{
	struct rchan *chan = bench->producer;
	struct rchan_buf *buf = *per_cpu_ptr(chan->buf, 0);

	relay_subbufs_consumed(chan, 0, consumed);
	return READ_ONCE(buf->subbufs_produced) - buf->subbufs_consumed;
}

static struct dentry *relay_create_file(const char *name, struct dentry *parent, umode_t mode,
					struct rchan_buf *buf, int *is_global)
{
	*is_global = 1;
	/* debugfs's usual proxy does not pass mmap on. */
	return debugfs_create_file_unsafe(name, mode, parent, buf, &relay_file_operations);
}

static int relay_remove_file(struct dentry *dentry)
{
	debugfs_remove(dentry);
	return 0;
}

static const struct rchan_callbacks relay_callbacks = {
	.create_buf_file = relay_create_file,
	.remove_buf_file = relay_remove_file,
};

static int relay_start(struct bench *bench)
{
	size_t bytes = BENCH_CAPACITY * bench->config.words * sizeof(u64);

	bench->producer = relay_open(BENCH_NAME, NULL, bytes / BENCH_SUBBUFS, BENCH_SUBBUFS,
				     &relay_callbacks, NULL);
	return bench->producer ? 0 : -ENOMEM;
}

static void relay_stop(struct bench *bench)
{
	relay_close(bench->producer);
}

const struct bench_ops bench_relay = {
	.open = relay_start,
	.close = relay_stop,
	.produce = { relay_produce, relay_produce },
};
