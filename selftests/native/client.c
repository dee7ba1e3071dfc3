// SPDX-License-Identifier: GPL-2.0
/*
 * A program with a sanitizer, on a library without one. A report fails the test
 * that caused it. The channels are the module's if it is loaded, or else local.
 */
#include <fcntl.h>
#include <sanitizer/lsan_interface.h>

#include "channel.h"

#define ITEMS		scaled(6000, 1500)
#define BATCH		5
#define TSAN_STATUS	66

FIXTURE(client) {
	struct channel ch;
	int farewell;
	bool written;
};

FIXTURE_VARIANT(client) {
	enum spscq_format format;
	bool unbounded;
};

FIXTURE_VARIANT_ADD(client, slots) { SPSCQ_SLOTS, false };
FIXTURE_VARIANT_ADD(client, fixed) { SPSCQ_FIXED, false };
FIXTURE_VARIANT_ADD(client, records) { SPSCQ_RECORDS, false };
FIXTURE_VARIANT_ADD(client, slots_unbounded) { SPSCQ_SLOTS, true };
FIXTURE_VARIANT_ADD(client, fixed_unbounded) { SPSCQ_FIXED, true };
FIXTURE_VARIANT_ADD(client, records_unbounded) { SPSCQ_RECORDS, true };

static int open_either(struct channel *ch, struct spscq_params params)
{
	int err = spscq_create(&params, SPSCQ_PRODUCER, &ch->tx);

	if (err == -ENODEV || err == -EACCES)
		return channel_open(ch, params);
	return err ?: spscq_peer(ch->tx, &ch->rx);
}

FIXTURE_SETUP(client)
{
	struct spscq_params params = test_params(variant->format, variant->unbounded, 40);

	params.item_size = sizeof(__u64);
	if (variant->unbounded)
		params.max_bytes = 8 * sysconf(_SC_PAGESIZE);
	ASSERT_EQ(0, open_either(&self->ch, params));
}

FIXTURE_TEARDOWN(client)
{
	channel_close(&self->ch);
}

static __u64 new_job(uint64_t n)
{
	uint64_t *job = malloc(sizeof(*job));

	if (!job)
		abort();
	*job = n;
	return (uintptr_t)job;
}

/* Each verb in turn, for long enough that it cannot lean on another's barriers. */
static int verb_for(uint64_t n, int verbs)
{
	return n / 100 % verbs;
}

/* Returns how many of the @n words went in, or a negative errno. */
static int send_some(struct spscq_end *tx, const __u64 *words, int n, int verb)
{
	__u32 format = spscq_get_layout(tx)->format;
	void *to;
	int ret;

	if (!verb)
		return item_put(tx, words, sizeof(*words), PATIENCE) ?: 1;
	if (format == SPSCQ_SLOTS) {
		if (verb == 1)
			return spscq_push_batch(tx, words, n);
		if (verb == 2)
			return spscq_multipush(tx, words, n) ?: n;
		return spscq_mpush(tx, *words) ?: 1;
	}
	if (format == SPSCQ_FIXED && verb == 1)
		return spscq_push_items(tx, words, n);
	if (format == SPSCQ_FIXED && verb == 2) {
		ret = spscq_reserve_items(tx, n, &to);
		if (ret < 0)
			return ret;
		memcpy(to, words, ret * sizeof(*words));
		return spscq_commit_items(tx, ret) ?: ret;
	}
	ret = spscq_reserve(tx, sizeof(*words), &to);
	if (ret)
		return ret;
	*(__u64 *)to = *words;
	return spscq_commit(tx, sizeof(*words)) ?: 1;
}

/* Returns how many words were taken, or a negative errno. */
static int receive_some(struct spscq_end *rx, __u64 *words, int verb)
{
	__u32 format = spscq_get_layout(rx)->format;
	const void *from;
	int ret;

	if (!verb) {
		ret = item_get(rx, words, sizeof(*words), PATIENCE);
		return ret < 0 ? ret : 1;
	}
	if (format == SPSCQ_SLOTS)
		return verb == 1 ? spscq_pop_batch(rx, words, BATCH) : spscq_pop(rx, words) ?: 1;
	if (format == SPSCQ_FIXED && verb == 1)
		return spscq_pop_items(rx, words, BATCH);
	if (format == SPSCQ_FIXED) {
		ret = spscq_peek_items(rx, BATCH, &from);
		if (ret < 0)
			return ret;
		memcpy(words, from, ret * sizeof(*words));
		return spscq_release_items(rx, ret) ?: ret;
	}
	ret = spscq_peek_record(rx, &from);
	if (ret < 0)
		return ret;
	*words = *(const __u64 *)from;
	return spscq_release(rx) ?: 1;
}

static int send_jobs(void *arg)
{
	FIXTURE_DATA(client) * self = arg;
	struct spscq_end *tx = self->ch.tx;
	__u64 words[BATCH];
	int i, ret = 0;
	uint64_t n;

	for (n = 0; n < ITEMS && ret >= 0; n += BATCH) {
		for (i = 0; i < BATCH; i++)
			words[i] = new_job(n + i);
		for (i = 0; i < BATCH && ret >= 0; i += ret) {
			ret = send_some(tx, words + i, BATCH - i, verb_for(n, 4));
			if (ret == -EAGAIN)
				ret = spscq_wait(tx, PATIENCE);
		}
	}
	while (ret >= 0 && spscq_flush(tx) == -EAGAIN)
		ret = spscq_wait(tx, PATIENCE);
	self->farewell = 1;
	return spscq_close(tx) ?: (ret < 0 ? ret : 0);
}

TEST_F_TIMEOUT(client, pointers_through_every_verb, WATCHDOG)
{
	__u64 words[BATCH];
	struct task task;
	uint64_t n = 0;
	int i, ret;

	task_start(&task, send_jobs, self);
	do {
		ret = receive_some(self->ch.rx, words, verb_for(n, 3));
		if (ret == -EAGAIN)
			ret = spscq_wait(self->ch.rx, PATIENCE);
		for (i = 0; i < ret; i++) {
			uint64_t *job = (uint64_t *)(uintptr_t)words[i];

			ASSERT_EQ(n++, *job);
			free(job);
		}
	} while (ret >= 0);
	EXPECT_EQ(-EPIPE, ret);
	EXPECT_EQ(ITEMS, n);
	/* The end of the stream orders memory too. */
	EXPECT_EQ(1, self->farewell);
	EXPECT_EQ(0, task_join(&task));
	self->ch.tx = NULL;
}

#ifdef SPSCQ_TSAN
static int write_after_push(void *arg)
{
	FIXTURE_DATA(client) * self = arg;
	__u64 word = 1;
	int err = send_some(self->ch.tx, &word, 1, 1);

	self->farewell = 1;
	/* Relaxed, so that it orders nothing. */
	spscq_store(&self->written, true);
	return err;
}

TEST_F(client, a_real_race_is_reported)
{
	pid_t child = fork_bound();

	if (!child) {
		__u64 words[BATCH];
		struct task task;

		dup2(open("/dev/null", O_WRONLY), STDERR_FILENO);
		task_start(&task, write_after_push, self);
		if (!wait_until(spscq_load(&self->written)))
			abort();
		self->farewell = receive_some(self->ch.rx, words, 1);
		task_join(&task);
		exit(0);
	}
	EXPECT_EQ(TSAN_STATUS, reap(child));
}
#else
static int queue_jobs(void *tx)
{
	int n, err = 0;

	for (n = 0; n < BATCH && !err; n++) {
		__u64 word = new_job(n);

		err = item_put(tx, &word, sizeof(word), 0);
	}
	return err;
}

TEST_F(client, queued_pointers_are_no_leak)
{
	struct task task;
	__u64 word;

	if (spscq_fd(self->ch.tx) >= 0)
		SKIP(return, "the module's memory is not searched");
	/* In a thread, so that no copy of them stays on a stack. */
	task_start(&task, queue_jobs, self->ch.tx);
	ASSERT_EQ(0, task_join(&task));
	EXPECT_EQ(0, __lsan_do_recoverable_leak_check());
	while (item_get(self->ch.rx, &word, sizeof(word), 0) > 0)
		free((void *)(uintptr_t)word);
}
#endif

TEST_HARNESS_MAIN
