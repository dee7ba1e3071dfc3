/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The loops that every queue is measured in. A queue supplies steps, which are
 * inlined with a constant item size, as they would be in a driver.
 */
#ifndef BENCH_LOOPS_H
#define BENCH_LOOPS_H

#include <linux/errno.h>
#include <linux/fs.h>

#include "bench.h"

struct bench {
	struct bench_config config;
	const struct bench_ops *ops;
	void *producer;
	void *consumer;

	u64 in[BENCH_BATCH * BENCH_RECORD_WORDS] ____cacheline_aligned;
	u64 out[BENCH_BATCH * BENCH_RECORD_WORDS] ____cacheline_aligned;
};

/* The loops are indexed by bench_config.batch, and NULL where the queue has none. */
struct bench_ops {
	int (*open)(struct bench *bench);
	void (*close)(struct bench *bench);

	int (*produce[2])(struct bench *bench, u64 count);
	int (*consume[2])(struct bench *bench, u64 count);
	/* Queue one record, and wake the reader if that is due. */
	int (*emit)(struct bench *bench, u64 number);
};

extern const struct bench_ops bench_slots, bench_fixed, bench_in_place, bench_records,
	bench_kfifo, bench_kfifo_linear, bench_kfifo_to_user, bench_ptr_ring, bench_relay,
	bench_plain, bench_ringbuf;

ssize_t bench_kfifo_read(struct bench *bench, char __user *buf, size_t size);
long bench_relay_sync(struct bench *bench, size_t consumed);
int bench_plain_mmap(struct bench *bench, struct vm_area_struct *vma);
int bench_time_events(struct bench *bench, struct bench_events __user *arg);
int bench_pause(int err);

/*
 * A step moves and checks the items from @number on, using @buf if it needs to.
 * It fails with -EAGAIN if it cannot now, and -EILSEQ for a wrong item. A single
 * step otherwise returns 0, and a batch step how many it moved. An item on the
 * stack is __uninitialized, or the kernel would zero it for some queues only.
 */
typedef int bench_step_t(void *queue, u64 number, u64 *buf, unsigned int words);

bench_inline int bench_single(void *queue, u64 count, u64 *buf, unsigned int words,
			      bench_step_t *step)
{
	u64 number = 1;

	while (number <= count) {
		int err = step(queue, number, buf, words);

		if (likely(!err))
			number++;
		else if (bench_pause(err))
			return err;
	}
	return 0;
}

bench_inline int bench_batch(void *queue, u64 count, u64 *buf, unsigned int words,
			     bench_step_t *step)
{
	u64 number = 1;

	while (number <= count) {
		int n = step(queue, number, buf, words);

		if (likely(n > 0))
			number += n;
		else if (bench_pause(n ?: -EAGAIN))
			return n ?: -EAGAIN;
	}
	return 0;
}

/* After a batch that was taken in part, push only its rest: the last must end at the count. */
bench_inline unsigned int bench_rest_of_batch(u64 number)
{
	return BENCH_BATCH - (number - 1) % BENCH_BATCH;
}

/* Fill @buf from @number on, and return how many to push. */
bench_inline unsigned int bench_next_batch(u64 *buf, u64 number, unsigned int words)
{
	bench_fill_batch(buf, number, words);
	return bench_rest_of_batch(number);
}

/* The result of a batch step that has taken @n items, or an error, into @items. */
bench_inline int bench_checked(const u64 *items, u64 number, int n, unsigned int words)
{
	return n > 0 && bench_any_wrong(items, number, n, words) ? -EILSEQ : n;
}

bench_inline int bench_run(struct bench *bench, u64 count, bool consumer, bool batch,
			   bench_step_t *step)
{
	void *queue = consumer ? bench->consumer : bench->producer;
	u64 *buf = consumer ? bench->out : bench->in;

	if (bench->config.words == 1)
		return batch ? bench_batch(queue, count, buf, 1, step) :
			       bench_single(queue, count, buf, 1, step);
	return batch ? bench_batch(queue, count, buf, BENCH_RECORD_WORDS, step) :
		       bench_single(queue, count, buf, BENCH_RECORD_WORDS, step);
}

/* Define step_loop(), for a struct bench_ops. */
#define BENCH_LOOP(step, consumer, batch)			\
static int step##_loop(struct bench *bench, u64 count)		\
{								\
	return bench_run(bench, count, consumer, batch, step);	\
}

#define BENCH_PRODUCER(step)		BENCH_LOOP(step, false, false)
#define BENCH_CONSUMER(step)		BENCH_LOOP(step, true, false)
#define BENCH_BATCH_PRODUCER(step)	BENCH_LOOP(step, false, true)
#define BENCH_BATCH_CONSUMER(step)	BENCH_LOOP(step, true, true)

#endif /* BENCH_LOOPS_H */
