// SPDX-License-Identifier: GPL-2.0
/*
 * A libFuzzer target for both ends' reading of shared memory. The input is a
 * geometry and then a program of verbs, reattachments and stray writes.
 *
 * Whatever is written, an end stays inside its memory, returns, gives only
 * documented results, and never works again after -EPROTO. Until the first
 * stray write it never says -EPROTO, and items arrive in order, and no more are
 * reported lost than were skipped or overwritten. The other end can also move
 * in the middle of a verb, so that the two race for a segment.
 */
#include <assert.h>
#include <stdint.h>

#include "../../kmod/pattern.h"
#include "host.h"

#define MOST_ITEM	64
#define MOST_BATCH	32

static struct run {
	const uint8_t *input;
	size_t left;
	unsigned int fuse;	/* calls to the host until a stray write; 0 for none */
	unsigned int race;	/* the same, until the other end moves */
	int busy;		/* 1 + the role that is in a push or a pop, or 0 */
	bool tampered;
	bool refused[2];
	bool asked;		/* the consumer wants gaps reported */
	__u64 next[2];
	__u64 popped;
	__u64 skipped;
	__u64 reported;
} run;

static __u64 take(size_t bytes)
{
	__u64 value = 0;

	for (; bytes && run.left; bytes--, run.left--)
		value = value << 8 | *run.input++;
	return value;
}

/* Wrong values that are nearly right get furthest, so most are made from true ones. */
static void scribble(void)
{
	unsigned int part = take(1) % (host.shm.layout.max_segments + 1), how = take(1);
	size_t width = how & 1 ? 8 : 4;
	void *at = host.memory[part] + take(how & 2 ? 2 : 1) * width % host_size(part);
	__u64 value = 0;

	switch (how >> 2 & 3) {
	case 0:
		value = take(width);
		break;
	case 1:
		value = take(1);
		break;
	case 2:
		memcpy(&value, at, width);
		value += (int8_t)take(1);
		break;
	case 3:
		value = host.priv[how >> 4 & 1].end.pos + 8 * (int8_t)take(1);
		/* As in an entry of the gap table. */
		value |= how >> 5 & 1;
		break;
	}
	memcpy(at, &value, width);
	run.tampered = true;
}

static void push(unsigned int verb, unsigned int n);
static void pop(unsigned int verb, unsigned int n);

static void meddle(void)
{
	unsigned int moves, sleeps = host.sleeps;

	if (run.fuse && !--run.fuse)
		scribble();
	if (!run.busy || !run.race || --run.race)
		return;
	for (moves = take(1) % 16; moves; moves--) {
		host.sleeps = 0;
		(run.busy == 1 + SPSCQ_PRODUCER ? pop : push)(0, 1);
	}
	host.sleeps = sleeps;
}

static bool overwrites(void)
{
	return host.shm.layout.flags & SPSCQ_OVERWRITE;
}

static __u64 overwritten(void)
{
	return spscq_shm_lost(&host.shm, SPSCQ_LOST_OVERWRITTEN);
}

/* Check a verb's result: a count or length up to @most, or an error. */
static int checked(enum spscq_role role, int ret, int most)
{
	assert(ret <= most);
	assert(!run.refused[role] || ret == -EPROTO);
	if (ret == -EPROTO) {
		assert(run.tampered && host.broken);
		run.refused[role] = true;
	} else if (ret < 0) {
		assert(ret == -EAGAIN || ret == -EINTR || (ret == -EPIPE && host.shut) ||
		       (ret == -ENOBUFS && role == SPSCQ_CONSUMER && run.asked));
	}
	return ret;
}

static int push_words(struct spscq_end *end, unsigned int verb, const __u64 *words, unsigned int n)
{
	switch (verb) {
	case 0:
		return spscq_push_batch(end, words, n);
	case 1:
		n = spscq_min(n, spscq_get_layout(end)->room_bytes / sizeof(*words));
		return spscq_multipush(end, words, n) ?: (int)n;
	case 2:
		return spscq_mpush(end, *words) ?: 1;
	default:
		return spscq_push_wait(end, *words, SPSCQ_FOREVER) ?: 1;
	}
}

static int push_span(struct spscq_end *end, const void *items, unsigned int n)
{
	void *to = NULL;
	int i, ret = spscq_reserve_items(end, n, &to);

	for (i = 0; i < ret; i++)
		memcpy(to + i * end->stride, items + i * end->max_len, end->max_len);
	return ret < 0 ? ret : spscq_commit_items(end, ret) ?: ret;
}

static int push_bytes(struct spscq_end *end, unsigned int verb, const void *items, unsigned int n)
{
	size_t len = pattern_len(&host.shm.layout, run.next[SPSCQ_PRODUCER]);
	void *to;
	int err;

	if (verb == 0 && end->fixed_size)
		return spscq_push_items(end, items, n);
	if (verb == 1 && end->fixed_size)
		return n > 1 ? push_span(end, items, n) : spscq_push_item(end, items, len) ?: 1;
	if (verb != 2)
		return spscq_push_record_wait(end, items, len, SPSCQ_FOREVER) ?: 1;

	err = spscq_reserve(end, end->max_len, &to);
	if (err)
		return err;
	memcpy(to, items, end->max_len);
	return spscq_commit(end, len) ?: 1;
}

static void push(unsigned int verb, unsigned int n)
{
	struct spscq_end *end = &host.priv[SPSCQ_PRODUCER].end;
	static __u64 items[MOST_BATCH * MOST_ITEM / 8];
	unsigned int i;
	int ret;

	for (i = 0; i < n; i++)
		pattern_fill((void *)items + i * end->max_len, end->max_len,
			     run.next[SPSCQ_PRODUCER] + i);
	if (host.shm.layout.format == SPSCQ_SLOTS)
		ret = push_words(end, verb, items, n);
	else if (host.shm.layout.format == SPSCQ_BYTES)
		ret = verb & 1 ? push_span(end, items, n) : spscq_push_items(end, items, n);
	else
		ret = push_bytes(end, verb, items, n);
	assert(!overwrites() || run.tampered || ret > 0 || ret == -EPIPE);
	if (checked(SPSCQ_PRODUCER, ret, n) > 0)
		run.next[SPSCQ_PRODUCER] += ret;
}

static void received(const void *item, size_t len)
{
	int err = pattern_check(&host.shm.layout, item, len, run.next[SPSCQ_CONSUMER]++);

	assert(!err || run.tampered);
	run.popped++;
}

static int pop_span(struct spscq_end *end, void *items, unsigned int n)
{
	const void *from = NULL;
	int i, ret = spscq_peek_items(end, n, &from);

	for (i = 0; i < ret; i++)
		memcpy(items + i * end->max_len, from + i * end->stride, end->max_len);
	return ret < 0 ? ret : spscq_release_items(end, ret) ?: ret;
}

static void pop(unsigned int verb, unsigned int n)
{
	struct spscq_end *end = &host.priv[SPSCQ_CONSUMER].end;
	bool slots = host.shm.layout.format == SPSCQ_SLOTS;
	static __u64 items[MOST_BATCH * MOST_ITEM / 8];
	__u64 first = spscq_shm_items(&host.shm, SPSCQ_CONSUMER);
	int i, ret, len = end->max_len;
	const void *from = NULL;

	/* A batch stops at a gap only if that is to be reported. */
	if (overwrites() && !run.asked)
		n = 1;
	if (host.shm.layout.format == SPSCQ_BYTES) {
		ret = verb & 1 ? pop_span(end, items, n) : spscq_pop_items(end, items, n);
	} else if (slots) {
		ret = verb ? spscq_pop_wait(end, items, verb & 1 ? SPSCQ_FOREVER : 0) ?: 1 :
			     spscq_pop_batch(end, items, n);
	} else if (verb == 1 && n > 1 && end->fixed_size) {
		ret = pop_span(end, items, n);
	} else if (verb < 2 && end->fixed_size) {
		ret = verb ? spscq_pop_item(end, items, len) ?: 1 : spscq_pop_items(end, items, n);
	} else if (verb & 1) {
		len = spscq_pop_record_wait(end, items, len, SPSCQ_FOREVER);
		ret = len < 0 ? len : 1;
	} else {
		len = spscq_peek_record(end, &from);
		if (len >= 0) {
			assert((uintptr_t)from % 8 == 0);
			meddle();
			memcpy(items, from, len);
		}
		ret = len < 0 ? len : spscq_release(end) ?: 1;
	}
	assert(len <= (int)end->max_len);
	checked(SPSCQ_CONSUMER, ret, n);
	if (overwrites() && ret > 0) {
		if (!run.asked)
			first = spscq_shm_items(&host.shm, SPSCQ_CONSUMER) - 1;
		assert(first >= run.next[SPSCQ_CONSUMER] || run.tampered);
		run.next[SPSCQ_CONSUMER] = first;
	}
	for (i = 0; i < ret; i++)
		received((void *)items + i * len, len);
}

/* A new user takes over an end. Returns false if it cannot. */
static bool reattach(enum spscq_role role)
{
	int err;

	run.next[role] -= host.priv[role].end.staged;
	err = spscq_end_load(&host.priv[role], role);
	assert(!err || (err == -EPROTO && run.tampered));
	run.refused[role] = false;
	run.asked &= role != SPSCQ_CONSUMER;
	return !err;
}

static void ask(enum spscq_role role)
{
	struct spscq_end *end = &host.priv[role].end;
	__u64 length = run.next[SPSCQ_PRODUCER] - host.priv[SPSCQ_PRODUCER].end.staged -
		       run.popped - overwritten();

	assert((spscq_length(end) == length && spscq_empty(end) == !length) || run.tampered);
	assert(!spscq_full(end) || length || run.tampered);
	checked(role, spscq_wait(end, SPSCQ_FOREVER), 0);
}

static void skip(unsigned int n)
{
	if (!checked(SPSCQ_PRODUCER, spscq_skip(&host.priv[SPSCQ_PRODUCER].end, n), 0))
		run.skipped += n;
}

/* Whatever the table holds, each entry of each segment gives one report at most. */
static void take_reports(void)
{
	unsigned int reports = 0;
	__s64 lost;

	run.asked = true;
	run.fuse = 0;
	while ((lost = spscq_pop_lost(&host.priv[SPSCQ_CONSUMER].end)) > 0) {
		reports++;
		assert(reports <= HOST_SEGMENTS * (host.shm.layout.gap_slots + 1));
		run.reported += lost;
		assert(run.tampered || reports == 1);
		assert(run.tampered || run.reported <= run.skipped + overwritten());
	}
	checked(SPSCQ_CONSUMER, lost, 0);
}

static bool step(void)
{
	unsigned int op = take(1), arg = op >> 4;

	host.sleeps = 0;
	run.busy = 0;
	switch (op & 15) {
	case 4:
		skip(arg);
		break;
	case 9:
		take_reports();
		break;
	case 0 ... 3:
		run.busy = 1 + SPSCQ_PRODUCER;
		push(arg & 3, arg & 4 ? 1 + take(1) % MOST_BATCH : 1);
		break;
	case 5 ... 8:
		run.busy = 1 + SPSCQ_CONSUMER;
		pop(arg & 3, arg & 4 ? 1 + take(1) % MOST_BATCH : 1);
		break;
	case 10:
		scribble();
		break;
	case 11:
		*(arg & 8 ? &run.race : &run.fuse) = arg & 7;
		break;
	case 12:
		ask(arg & 1);
		break;
	case 13:
		return reattach(arg & 1);
	case 14:
		if (host.priv[SPSCQ_PRODUCER].end.staged)
			checked(SPSCQ_PRODUCER, spscq_flush(&host.priv[SPSCQ_PRODUCER].end), 0);
		break;
	case 15:
		host.shut = arg == 15;
		host_signal();
		break;
	}
	return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const __u64 starts[] = { 0, 3, (1ULL << 63) - 64, -64ULL };
	struct spscq_params params = {};
	unsigned int kind;

	run = (struct run){ .input = data, .left = size };
	kind = take(1);
	params.format = take(1) % (SPSCQ_BYTES + 1);
	params.start = starts[kind & 3];
	if (kind & 4) {
		params.flags = SPSCQ_UNBOUNDED | (kind & 64 ? SPSCQ_OVERWRITE : 0);
		params.cache = (kind >> 3 & 3) ?: SPSCQ_NONE;
	}
	params.size = 2 + (kind & 32 ? 2 * take(1) : take(1) % 4);
	if (params.format == SPSCQ_FIXED || params.format == SPSCQ_RECORDS)
		params.item_size = 1 + take(1) % MOST_ITEM;
	if (params.format == SPSCQ_RECORDS)
		params.size = 8 * params.size + params.item_size;

	if (host_start(params, meddle))
		abort();
	while (run.left && step())
		;
	return 0;
}
