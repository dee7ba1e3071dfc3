// SPDX-License-Identifier: GPL-2.0
/*
 * kfifo at its fastest: typed, with the buffer embedded, and without locks. Only
 * the one that a process reads pays for wake-ups.
 */
#include <linux/kfifo.h>
#include <linux/slab.h>
#include <linux/wait.h>

#include "loops.h"

struct fifo {
	wait_queue_head_t wait;
	union {
		DECLARE_KFIFO(words, u64, BENCH_CAPACITY);
		DECLARE_KFIFO(records, struct bench_record, BENCH_CAPACITY);
	} ____cacheline_aligned;
};

bench_inline int fifo_put(void *queue, u64 number, u64 *buf, unsigned int words)
{
	struct fifo *fifo = queue;
	struct bench_record item __uninitialized;

	if (words == 1)
		return kfifo_put(&fifo->words, number) ? 0 : -EAGAIN;
	bench_fill(item.word, number, words);
	return kfifo_put(&fifo->records, item) ? 0 : -EAGAIN;
}

bench_inline int fifo_get(void *queue, u64 number, u64 *buf, unsigned int words)
{
	struct fifo *fifo = queue;
	struct bench_record item __uninitialized;

	if (words == 1 ? !kfifo_get(&fifo->words, item.word) : !kfifo_get(&fifo->records, &item))
		return -EAGAIN;
	return bench_wrong(item.word, number, words) ? -EILSEQ : 0;
}

bench_inline int fifo_put_batch(void *queue, u64 number, u64 *buf, unsigned int words)
{
	unsigned int n = bench_next_batch(buf, number, words);
	struct fifo *fifo = queue;

	if (words == 1)
		return kfifo_in(&fifo->words, buf, n);
	return kfifo_in(&fifo->records, (struct bench_record *)buf, n);
}

bench_inline int fifo_get_batch(void *queue, u64 number, u64 *buf, unsigned int words)
{
	struct fifo *fifo = queue;
	int n;

	if (words == 1)
		n = kfifo_out(&fifo->words, buf, BENCH_BATCH);
	else
		n = kfifo_out(&fifo->records, (struct bench_record *)buf, BENCH_BATCH);
	return bench_checked(buf, number, n, words);
}

/* Reads the items where they are. */
bench_inline int fifo_get_linear(void *queue, u64 number, u64 *buf, unsigned int words)
{
	struct fifo *fifo = queue;
	struct bench_record *records;
	int n;

	if (words == 1) {
		n = kfifo_out_linear_ptr(&fifo->words, &buf, BENCH_BATCH);
	} else {
		n = kfifo_out_linear_ptr(&fifo->records, &records, BENCH_BATCH);
		buf = records->word;
	}
	if (bench_any_wrong(buf, number, n, words))
		return -EILSEQ;
	/* As in kfifo_out(); pairs with the producer's test for room in kfifo_in(). */
	smp_wmb();
	if (words == 1)
		kfifo_skip_count(&fifo->words, n);
	else
		kfifo_skip_count(&fifo->records, n);
	return n;
}

bench_inline void fifo_wake(struct fifo *fifo)
{
	if (wq_has_sleeper(&fifo->wait))
		wake_up_interruptible(&fifo->wait);
}

bench_inline int fifo_send(void *queue, u64 number, u64 *buf, unsigned int words)
{
	int err = fifo_put(queue, number, buf, words);

	if (!err)
		fifo_wake(queue);
	return err;
}

bench_inline int fifo_send_batch(void *queue, u64 number, u64 *buf, unsigned int words)
{
	int n = fifo_put_batch(queue, number, buf, words);

	if (n)
		fifo_wake(queue);
	return n;
}

BENCH_PRODUCER(fifo_put)
BENCH_CONSUMER(fifo_get)
BENCH_BATCH_PRODUCER(fifo_put_batch)
BENCH_BATCH_CONSUMER(fifo_get_batch)
BENCH_BATCH_CONSUMER(fifo_get_linear)
BENCH_PRODUCER(fifo_send)
BENCH_BATCH_PRODUCER(fifo_send_batch)

static int fifo_emit(struct bench *bench, u64 number)
{
	struct fifo *fifo = bench->producer;
	int err = fifo_put(fifo, number, NULL, BENCH_RECORD_WORDS);

	if (!err && kfifo_len(&fifo->records) >= bench->config.wake_at)
		fifo_wake(fifo);
	return err;
}

ssize_t bench_kfifo_read(struct bench *bench, char __user *buf, size_t size)
{
	struct fifo *fifo = bench->consumer;
	unsigned int copied;
	int err;

	if (bench->config.words == 1)
		err = wait_event_interruptible(fifo->wait, !kfifo_is_empty(&fifo->words)) ?:
		      kfifo_to_user(&fifo->words, buf, size, &copied);
	else
		err = wait_event_interruptible(fifo->wait, !kfifo_is_empty(&fifo->records)) ?:
		      kfifo_to_user(&fifo->records, buf, size, &copied);
	if (err)
		return err;
	return copied;
}

static int fifo_open(struct bench *bench)
{
	struct fifo *fifo = kzalloc(sizeof(*fifo), GFP_KERNEL);

	if (!fifo)
		return -ENOMEM;
	init_waitqueue_head(&fifo->wait);
	if (bench->config.words == 1)
		INIT_KFIFO(fifo->words);
	else
		INIT_KFIFO(fifo->records);
	bench->producer = fifo;
	bench->consumer = fifo;
	return 0;
}

static void fifo_close(struct bench *bench)
{
	kfree(bench->producer);
}

const struct bench_ops bench_kfifo = {
	.open = fifo_open,
	.close = fifo_close,
	.produce = { fifo_put_loop, fifo_put_batch_loop },
	.consume = { fifo_get_loop, fifo_get_batch_loop },
};

const struct bench_ops bench_kfifo_linear = {
	.open = fifo_open,
	.close = fifo_close,
	.produce = { NULL, fifo_put_batch_loop },
	.consume = { NULL, fifo_get_linear_loop },
};

const struct bench_ops bench_kfifo_to_user = {
	.open = fifo_open,
	.close = fifo_close,
	.produce = { fifo_send_loop, fifo_send_batch_loop },
	.emit = fifo_emit,
};
