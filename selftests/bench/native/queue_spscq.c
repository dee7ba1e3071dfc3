// SPDX-License-Identifier: MIT
/*
 * Our queues, through the public API with its default settings. This file is also compiled
 * against the last release, so it can use only what that has.
 */
#include <spscq.h>
#include <stdint.h>

#include "payload.h"

#ifndef BENCH_OURS
#define BENCH_OURS	"spscq"
#endif

static struct bench_link open_channel(const struct bench_job *job, enum spscq_format format,
				      size_t item_size)
{
	struct spscq_params params = {
		.format = format,
		.flags = job->grows ? SPSCQ_UNBOUNDED : 0,
		.size = job->capacity,
		.item_size = item_size,
		/* A burst may pass the default cap. */
		.max_bytes = job->burst ? 2 * job->items * item_size : 0,
	};
	struct spscq_end *producer, *consumer;
	int err = spscq_create_local(&params, &producer, &consumer);

	if (err)
		bench_die("cannot create a channel: %s", strerror(-err));
	return (struct bench_link){ producer, consumer };
}

static void close_channel(struct bench_link link)
{
	spscq_close(link.tx);
	spscq_close(link.rx);
}

bench_inline size_t moved(int ret)
{
	return ret < 0 ? 0 : ret;
}

/* Whether a verb that waits has succeeded. Only a signal may stop it. */
bench_inline bool waited(int ret, int expected)
{
	if (spscq_unlikely(ret == -EINTR))
		return false;
	bench_check(ret, expected);
	return true;
}

static struct bench_link slots_open(const struct bench_job *job)
{
	return open_channel(job, SPSCQ_SLOTS, sizeof(__u64));
}

bench_inline bool slots_push(void *tx, __u64 word)
{
	return !spscq_push(tx, word);
}

bench_inline bool slots_pop(void *rx, __u64 *word)
{
	return !spscq_pop(rx, word);
}

bench_inline size_t slots_push_batch(void *tx, const __u64 *words, size_t n)
{
	return moved(spscq_push_batch(tx, words, n));
}

bench_inline size_t slots_pop_batch(void *rx, __u64 *words, size_t n)
{
	return moved(spscq_pop_batch(rx, words, n));
}

bench_inline bool slots_push_wait(void *tx, __u64 word)
{
	return waited(spscq_push_wait(tx, word, SPSCQ_FOREVER), 0);
}

bench_inline bool slots_pop_wait(void *rx, __u64 *word)
{
	return waited(spscq_pop_wait(rx, word, SPSCQ_FOREVER), 0);
}

BENCH_WORD_STAGES(slots, slots_push, slots_pop)
BENCH_WAIT_STAGES(slots, slots_push_wait, slots_pop_wait)
BENCH_BATCH_STAGES(slots, slots_push_batch, slots_pop_batch)
BENCH_STAGE(slots_sin, bench_sin_stage(slots_push, job))
BENCH_STAGE(slots_cos, bench_cos_stage(slots_pop, job))

const struct bench_queue bench_slots = {
	BENCH_OURS "-slots", true, true, slots_open, close_channel,
	{ BENCH_STAGE_TABLE(slots), { slots_sin, slots_cos }, BENCH_WAIT_TABLE(slots) },
};

bench_inline bool slots_mpush(void *tx, __u64 word)
{
	return !spscq_mpush(tx, word);
}

static void mpush_finish(struct bench_job *job)
{
	while (spscq_flush(job->link[0].tx))
		spscq_relax();
}

static void mpush_send(struct bench_job *job)
{
	bench_send(slots_mpush, job, 0);
	mpush_finish(job);
}

static void mpush_sin(struct bench_job *job)
{
	bench_sin_stage(slots_mpush, job);
	mpush_finish(job);
}

const struct bench_queue bench_mpush = {
	BENCH_OURS "-mpush", true, true, slots_open, close_channel,
	{
		[BENCH_SINGLE] = { mpush_send, slots_receive },
		[BENCH_PIPELINE] = { mpush_sin, slots_cos },
	},
};

static struct bench_link fixed_open(const struct bench_job *job)
{
	return open_channel(job, SPSCQ_FIXED, sizeof(__u64));
}

bench_inline bool fixed_push(void *tx, __u64 word)
{
	return !spscq_push_item(tx, &word, sizeof(word));
}

bench_inline bool fixed_pop(void *rx, __u64 *word)
{
	return !spscq_pop_item(rx, word, sizeof(*word));
}

bench_inline size_t fixed_push_batch(void *tx, const __u64 *words, size_t n)
{
	return moved(spscq_push_items(tx, words, n));
}

bench_inline size_t fixed_pop_batch(void *rx, __u64 *words, size_t n)
{
	return moved(spscq_pop_items(rx, words, n));
}

/* Fixed items and records wait with the same verbs. */
bench_inline bool record_push_wait(void *tx, __u64 word)
{
	return waited(spscq_push_record_wait(tx, &word, sizeof(word), SPSCQ_FOREVER), 0);
}

bench_inline bool record_pop_wait(void *rx, __u64 *word)
{
	return waited(spscq_pop_record_wait(rx, word, sizeof(*word), SPSCQ_FOREVER), sizeof(*word));
}

BENCH_WAIT_STAGES(record, record_push_wait, record_pop_wait)
BENCH_WORD_STAGES(fixed, fixed_push, fixed_pop)
BENCH_BATCH_STAGES(fixed, fixed_push_batch, fixed_pop_batch)

const struct bench_queue bench_fixed = {
	BENCH_OURS "-fixed", true, true, fixed_open, close_channel,
	{ BENCH_STAGE_TABLE(fixed), BENCH_WAIT_TABLE(record) },
};

static struct bench_link items_open(const struct bench_job *job)
{
	return open_channel(job, SPSCQ_FIXED, sizeof(struct bench_item));
}

bench_inline bool items_push(void *tx, struct bench_item *item)
{
	return !spscq_push_item(tx, item, sizeof(*item));
}

bench_inline bool items_pop(void *rx, struct bench_item *item)
{
	return !spscq_pop_item(rx, item, sizeof(*item));
}

BENCH_ITEM_STAGES(items, items_push, items_pop)

const struct bench_queue bench_fixed_items = {
	BENCH_OURS "-fixed", true, true, items_open, close_channel, { BENCH_PAYLOAD_TABLE(items) },
};

bench_inline size_t in_place_reserve(void *tx, __u64 **words, size_t n)
{
	return moved(spscq_reserve_items(tx, n, (void **)words));
}

bench_inline void in_place_commit(void *tx, size_t n)
{
	bench_check(spscq_commit_items(tx, n), 0);
}

bench_inline size_t in_place_peek(void *rx, __u64 **words, size_t n)
{
	return moved(spscq_peek_items(rx, n, (const void **)words));
}

bench_inline void in_place_release(void *rx, size_t n)
{
	bench_check(spscq_release_items(rx, n), 0);
}

BENCH_STAGE(in_place_send, bench_in_place(in_place_reserve, in_place_commit, job, true))
BENCH_STAGE(in_place_receive, bench_in_place(in_place_peek, in_place_release, job, false))

const struct bench_queue bench_fixed_in_place = {
	BENCH_OURS "-fixed-in-place", true, true, fixed_open, close_channel,
	{ [BENCH_BATCHES] = { in_place_send, in_place_receive } },
};

static struct bench_link records_open(const struct bench_job *job)
{
	return open_channel(job, SPSCQ_RECORDS, job->record);
}

static void records_send(struct bench_job *job)
{
	__u64 record[BENCH_MAX_RECORD / sizeof(__u64)] __attribute__((aligned(BENCH_LINE))) = {};
	struct spscq_end *tx = job->link[0].tx;
	size_t size = job->record;

	for (__u64 i = 1, n = job->items; i <= n; i++) {
		bench_stamp(record, size, i);
		while (spscq_push_record(tx, record, size))
			spscq_relax();
	}
}

static void records_receive(struct bench_job *job)
{
	__u64 record[BENCH_MAX_RECORD / sizeof(__u64)] __attribute__((aligned(BENCH_LINE)));
	struct spscq_end *rx = job->link[0].rx;
	size_t size = job->record;
	int len;

	for (__u64 i = 1, n = job->items; i <= n; i++) {
		while ((len = spscq_pop_record(rx, record, sizeof(record))) == -EAGAIN)
			spscq_relax();
		bench_check(len, size);
		bench_check_stamp(record, size, i);
	}
}

const struct bench_queue bench_records = {
	BENCH_OURS "-records", true, true, records_open, close_channel,
	{ [BENCH_RECORDS] = { records_send, records_receive }, BENCH_WAIT_TABLE(record) },
};

static struct bench_link entries_open(const struct bench_job *job)
{
	struct bench_job in_bytes = *job;

	in_bytes.capacity *= BENCH_ENTRY_BYTES;
	return records_open(&in_bytes);
}

bench_inline bool record_build(void *tx, __u64 word, bool mixed)
{
	size_t len = bench_length(word, mixed);
	void *record;

	if (spscq_reserve(tx, len, &record))
		return false;
	bench_fill(record, word, len / sizeof(word));
	bench_check(spscq_commit(tx, len), 0);
	return true;
}

bench_inline bool record_read(void *rx, __u64 *word, bool mixed)
{
	const void *record = NULL;
	int len = spscq_peek_record(rx, &record);

	if (len < 0)
		return false;
	*word = bench_word_of_record(record, len, mixed);
	bench_check(spscq_release(rx), 0);
	return true;
}

BENCH_RECORD_STAGES(same, record_build, record_read, false)
BENCH_RECORD_STAGES(mixed, record_build, record_read, true)

const struct bench_queue bench_records_short = {
	BENCH_OURS "-records", true, true, entries_open, close_channel,
	{ BENCH_PAYLOAD_TABLE(same) },
};

const struct bench_queue bench_records_mixed = {
	BENCH_OURS "-records", true, true, entries_open, close_channel,
	{ BENCH_PAYLOAD_TABLE(mixed) },
};

/* The job's capacity is the size of the node cache. */
static struct bench_link list_open(const struct bench_job *job)
{
	struct spscq_list *list = bench_alloc(sizeof(*list));

	if (spscq_list_init(list, job->capacity))
		bench_die("cannot create a list queue");
	return (struct bench_link){ list, list };
}

static void list_close(struct bench_link link)
{
	spscq_list_destroy(link.tx, NULL);
	free(link.tx);
}

bench_inline bool list_push(void *tx, __u64 word)
{
	return !spscq_list_push(tx, (void *)(uintptr_t)word);
}

bench_inline bool list_pop(void *rx, __u64 *word)
{
	*word = (uintptr_t)spscq_list_pop(rx);
	return *word;
}

BENCH_STAGE(list_send, bench_send(list_push, job, 0))
BENCH_STAGE(list_receive, bench_receive(list_pop, job, 0))
BENCH_STAGE(list_sin, bench_sin_stage(list_push, job))
BENCH_STAGE(list_cos, bench_cos_stage(list_pop, job))

const struct bench_queue bench_list = {
	BENCH_OURS "-list", false, true, list_open, list_close,
	{
		[BENCH_SINGLE] = { list_send, list_receive },
		[BENCH_PIPELINE] = { list_sin, list_cos },
	},
};

const struct bench_queue *const bench_ours[] = {
	&bench_slots, &bench_mpush, &bench_fixed, &bench_fixed_items, &bench_fixed_in_place,
	&bench_records, &bench_records_short, &bench_records_mixed, &bench_list, NULL,
};
