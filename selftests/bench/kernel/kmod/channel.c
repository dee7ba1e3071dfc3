// SPDX-License-Identifier: GPL-2.0
/* spscq's three formats, bounded, with every other setting at its default. */
#include <linux/spscq.h>

#include "loops.h"

bench_inline int slots_put(void *end, u64 number, u64 *buf, unsigned int words)
{
	return spscq_push(end, number, GFP_NOWAIT);
}

bench_inline int slots_get(void *end, u64 number, u64 *buf, unsigned int words)
{
	u64 word;

	return spscq_pop(end, &word) ?: bench_wrong(&word, number, 1) ? -EILSEQ : 0;
}

bench_inline int slots_put_batch(void *end, u64 number, u64 *buf, unsigned int words)
{
	return spscq_push_batch(end, buf, bench_next_batch(buf, number, 1), GFP_NOWAIT);
}

bench_inline int slots_get_batch(void *end, u64 number, u64 *buf, unsigned int words)
{
	return bench_checked(buf, number, spscq_pop_batch(end, buf, BENCH_BATCH), 1);
}

bench_inline int fixed_put(void *end, u64 number, u64 *buf, unsigned int words)
{
	struct bench_record item __uninitialized;

	bench_fill(item.word, number, words);
	return spscq_push_item(end, &item, words * sizeof(u64), GFP_NOWAIT);
}

bench_inline int fixed_get(void *end, u64 number, u64 *buf, unsigned int words)
{
	struct bench_record item __uninitialized;

	return spscq_pop_item(end, &item, words * sizeof(u64)) ?:
	       bench_wrong(item.word, number, words) ? -EILSEQ : 0;
}

bench_inline int fixed_put_batch(void *end, u64 number, u64 *buf, unsigned int words)
{
	return spscq_push_items(end, buf, bench_next_batch(buf, number, words), GFP_NOWAIT);
}

bench_inline int fixed_get_batch(void *end, u64 number, u64 *buf, unsigned int words)
{
	return bench_checked(buf, number, spscq_pop_items(end, buf, BENCH_BATCH), words);
}

bench_inline int in_place_put(void *end, u64 number, u64 *buf, unsigned int words)
{
	void *items = NULL;
	int i, n = spscq_reserve_items(end, bench_rest_of_batch(number), &items, GFP_NOWAIT);

	if (n < 0)
		return n;
	for (i = 0, buf = items; i < n; i++, buf += words)
		bench_fill(buf, number + i, words);
	return spscq_commit_items(end, n) ?: n;
}

bench_inline int in_place_get(void *end, u64 number, u64 *buf, unsigned int words)
{
	const void *items = NULL;
	int n = spscq_peek_items(end, BENCH_BATCH, &items);

	n = bench_checked(items, number, n, words);
	return n < 0 ? n : spscq_release_items(end, n) ?: n;
}

bench_inline int records_put(void *end, u64 number, u64 *buf, unsigned int words)
{
	void *item;
	int err = spscq_reserve(end, words * sizeof(u64), &item, GFP_NOWAIT);

	if (err)
		return err;
	bench_fill(item, number, words);
	return spscq_commit(end, words * sizeof(u64));
}

bench_inline int records_get(void *end, u64 number, u64 *buf, unsigned int words)
{
	const void *item = NULL;
	int len = spscq_peek_record(end, &item);

	if (len < 0)
		return len;
	if (len != words * sizeof(u64) || bench_wrong(item, number, words))
		return -EILSEQ;
	return spscq_release(end);
}

BENCH_PRODUCER(slots_put)
BENCH_CONSUMER(slots_get)
BENCH_BATCH_PRODUCER(slots_put_batch)
BENCH_BATCH_CONSUMER(slots_get_batch)
BENCH_PRODUCER(fixed_put)
BENCH_CONSUMER(fixed_get)
BENCH_BATCH_PRODUCER(fixed_put_batch)
BENCH_BATCH_CONSUMER(fixed_get_batch)
BENCH_BATCH_PRODUCER(in_place_put)
BENCH_BATCH_CONSUMER(in_place_get)
BENCH_PRODUCER(records_put)
BENCH_CONSUMER(records_get)

static int fixed_emit(struct bench *bench, u64 number)
{
	return fixed_put(bench->producer, number, NULL, BENCH_RECORD_WORDS);
}

static int records_emit(struct bench *bench, u64 number)
{
	return records_put(bench->producer, number, NULL, BENCH_RECORD_WORDS);
}

static int channel_open(struct bench *bench)
{
	struct spscq_params params = {
		.format = bench->config.queue == BENCH_SLOTS ? SPSCQ_SLOTS : SPSCQ_FIXED,
		.size = BENCH_CAPACITY,
		.item_size = bench->config.words * sizeof(u64),
	};
	enum bench_path path = bench->config.path;
	struct spscq_end *end, *peer = NULL;
	int ret;

	if (bench->config.queue == BENCH_RECORDS) {
		params.format = SPSCQ_RECORDS;
		params.size *= sizeof(struct spscq_record) + params.item_size;
	}
	end = spscq_create(&params, path == BENCH_FROM_USER ? SPSCQ_CONSUMER : SPSCQ_PRODUCER);
	if (IS_ERR(end))
		return PTR_ERR(end);

	if (path == BENCH_IN_KERNEL) {
		peer = spscq_peer(end);
		ret = PTR_ERR_OR_ZERO(peer);
	} else {
		ret = spscq_peer_fd(end, 0);
	}
	if (ret < 0) {
		spscq_close(end);
		return ret;
	}
	bench->producer = path == BENCH_FROM_USER ? NULL : end;
	bench->consumer = path == BENCH_FROM_USER ? end : peer;
	/* The loops retry a push that is refused. */
	if (bench->producer)
		spscq_set_lossy(bench->producer, false);
	return ret;
}

static void channel_close(struct bench *bench)
{
	spscq_close(bench->producer);
	spscq_close(bench->consumer);
}

const struct bench_ops bench_slots = {
	.open = channel_open,
	.close = channel_close,
	.produce = { slots_put_loop, slots_put_batch_loop },
	.consume = { slots_get_loop, slots_get_batch_loop },
};

const struct bench_ops bench_fixed = {
	.open = channel_open,
	.close = channel_close,
	.produce = { fixed_put_loop, fixed_put_batch_loop },
	.consume = { fixed_get_loop, fixed_get_batch_loop },
	.emit = fixed_emit,
};

const struct bench_ops bench_in_place = {
	.open = channel_open,
	.close = channel_close,
	.produce = { fixed_put_loop, in_place_put_loop },
	.consume = { NULL, in_place_get_loop },
};

const struct bench_ops bench_records = {
	.open = channel_open,
	.close = channel_close,
	.produce = { records_put_loop },
	.consume = { records_get_loop },
	.emit = records_emit,
};
