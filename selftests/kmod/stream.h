/* SPDX-License-Identifier: GPL-2.0 */
/* Moving the items of pattern.h through any format, in the kernel or in a process. */
#ifndef SELFTESTS_STREAM_H
#define SELFTESTS_STREAM_H

#ifdef __KERNEL__
#include <linux/spscq.h>
#define STREAM_PUSH(verb, ...)	verb(__VA_ARGS__, GFP_KERNEL)
#else
#include <spscq.h>
#define STREAM_PUSH(verb, ...)	verb(__VA_ARGS__)
#endif

#include "pattern.h"

#define STREAM_MAX_BATCH	64

/* Which verbs to use. A format that lacks them falls back on STREAM_SINGLE or BATCH. */
enum stream_verbs {
	STREAM_SINGLE,		/* the waiting verbs, which count no drops */
	STREAM_BATCH,		/* batches of words or of fixed items */
	STREAM_IN_PLACE,	/* peek; reserve too much, discard, commit less */
	STREAM_MULTIPUSH,
	STREAM_MPUSH,
	STREAM_MIXED,		/* any of the above, at random */
};

struct stream {
	struct spscq_end *end;
	const struct spscq_layout *layout;
	enum stream_verbs verbs;
	__s64 timeout_ns;	/* of each wait */
	__u64 next;		/* the number of the next item */
	__u64 bytes;
	void *buf;		/* of stream_buf_size() bytes */
};

static inline size_t stream_buf_size(const struct spscq_layout *layout)
{
	return (size_t)layout->item_size * (layout->format == SPSCQ_RECORDS ? 1 : STREAM_MAX_BATCH);
}

/* Push or pop one plain byte, for which no verb waits. Returns 1 or a negative errno. */
static inline int byte_move(struct spscq_end *end, bool put, void *byte, __s64 timeout_ns)
{
	int ret;

	do {
		ret = put ? STREAM_PUSH(spscq_push_items, end, byte, 1) :
			    spscq_pop_items(end, byte, 1);
		if (ret == -EAGAIN && timeout_ns)
			ret = spscq_wait(end, timeout_ns);
	} while (!ret);
	return ret;
}

/* Any format, a slot being an item of 8 bytes. Returns 0 or a negative errno. */
static inline int item_put(struct spscq_end *end, const void *item, size_t len, __s64 timeout_ns)
{
	__u64 word;
	int ret;

	if (spscq_get_layout(end)->format == SPSCQ_BYTES) {
		ret = len == 1 ? byte_move(end, true, (void *)item, timeout_ns) : -EMSGSIZE;
		return ret < 0 ? ret : 0;
	}
	if (spscq_get_layout(end)->format != SPSCQ_SLOTS)
		return spscq_push_record_wait(end, item, len, timeout_ns);
	if (len != sizeof(word))
		return -EMSGSIZE;
	memcpy(&word, item, sizeof(word));
	return spscq_push_wait(end, word, timeout_ns);
}

/* Any format. Returns the length or a negative errno. */
static inline int item_get(struct spscq_end *end, void *item, size_t size, __s64 timeout_ns)
{
	__u64 word;
	int err;

	if (spscq_get_layout(end)->format == SPSCQ_BYTES)
		return size ? byte_move(end, false, item, timeout_ns) : -EMSGSIZE;
	if (spscq_get_layout(end)->format != SPSCQ_SLOTS)
		return spscq_pop_record_wait(end, item, size, timeout_ns);
	if (size < sizeof(word))
		return -EMSGSIZE;
	err = spscq_pop_wait(end, &word, timeout_ns);
	if (err)
		return err;
	memcpy(item, &word, sizeof(word));
	return sizeof(word);
}

static inline enum stream_verbs stream_pick(const struct stream *s, __u64 left, unsigned int *n)
{
	__u64 hash = pattern_hash(s->next ^ (__u64)s->end->role << 62);

	*n = 1 + (hash >> 8) % STREAM_MAX_BATCH;
	if (*n > left)
		*n = left;
	if (s->layout->format == SPSCQ_BYTES && s->verbs != STREAM_SINGLE)
		return STREAM_BATCH;
	if (s->verbs != STREAM_MIXED)
		return s->verbs;
	return (enum stream_verbs)((__u32)(hash >> 32) % STREAM_MIXED);
}

/* Account for @ret items of one size, or wait if there was no room or data. */
static inline int stream_moved(struct stream *s, int ret)
{
	if (ret < 0)
		return ret == -EAGAIN ? spscq_wait(s->end, s->timeout_ns) : ret;
	s->next += ret;
	s->bytes += (__u64)ret * s->layout->item_size;
	return 0;
}

static inline int stream_put_many(struct stream *s, enum stream_verbs verbs, unsigned int n)
{
	size_t size = s->layout->item_size;
	const __u64 *words = s->buf;
	unsigned int i;
	int err = 0;

	for (i = 0; i < n; i++)
		pattern_fill(s->buf + i * size, size, s->next + i);
	if (s->layout->format == SPSCQ_FIXED && n == 1)
		return STREAM_PUSH(spscq_push_item, s->end, s->buf, size) ?: 1;
	if (s->layout->format != SPSCQ_SLOTS)
		return STREAM_PUSH(spscq_push_items, s->end, s->buf, n);
	if (verbs == STREAM_BATCH)
		return STREAM_PUSH(spscq_push_batch, s->end, words, n);
	if (verbs == STREAM_MULTIPUSH) {
		if (n > s->layout->room_bytes / size)
			n = s->layout->room_bytes / size;
		return STREAM_PUSH(spscq_multipush, s->end, words, n) ?: (int)n;
	}
	for (i = 0; i < n && !err; i += !err)
		err = STREAM_PUSH(spscq_mpush, s->end, words[i]);
	return i ? (int)i : err;
}

static inline int stream_put_in_place(struct stream *s, size_t len)
{
	size_t room = len + (s->layout->item_size - len) / 2;
	void *to;
	int err;

	if (s->next % 4 == 0) {
		err = spscq_reserve_wait(s->end, room, &to, s->timeout_ns);
		if (err)
			return err;
		memset(to, 0xff, room);
		spscq_discard(s->end);
	}
	err = spscq_reserve_wait(s->end, room, &to, s->timeout_ns);
	if (err)
		return err;
	if ((unsigned long)to % 8)
		return -EFAULT;
	pattern_fill(to, len, s->next);
	return spscq_commit(s->end, len);
}

/* Push up to @left items, or wait for room. Returns 0 or a negative errno. */
static inline int stream_put(struct stream *s, __u64 left)
{
	__u32 format = s->layout->format;
	enum stream_verbs verbs;
	unsigned int n;
	size_t len;
	int err;

	if (format == SPSCQ_SLOTS && s->verbs == STREAM_SINGLE) {
		err = spscq_push_wait(s->end, s->next + 1, s->timeout_ns);
		return err ?: stream_moved(s, 1);
	}
	verbs = stream_pick(s, left, &n);
	if ((format != SPSCQ_RECORDS && verbs == STREAM_BATCH) ||
	    (format == SPSCQ_SLOTS && verbs >= STREAM_MULTIPUSH))
		return stream_moved(s, stream_put_many(s, verbs, n));

	len = pattern_len(s->layout, s->next);
	if (format != SPSCQ_SLOTS && verbs == STREAM_IN_PLACE) {
		err = stream_put_in_place(s, len);
	} else {
		pattern_fill(s->buf, len, s->next);
		err = item_put(s->end, s->buf, len, s->timeout_ns);
	}
	if (!err) {
		s->next++;
		s->bytes += len;
	}
	return err;
}

/* Send what spscq_mpush() still holds. */
static inline int stream_finish(struct stream *s)
{
	int err = 0;

	while (!err && s->end->staged) {
		err = STREAM_PUSH(spscq_flush, s->end);
		if (err == -EAGAIN)
			err = spscq_wait(s->end, s->timeout_ns);
	}
	return err;
}

static inline int stream_check(struct stream *s, const void *item, int len)
{
	int err = len < 0 ? len : pattern_check(s->layout, item, len, s->next);

	if (!err) {
		s->next++;
		s->bytes += len;
	}
	return err;
}

static inline int stream_get_many(struct stream *s, unsigned int n)
{
	size_t size = s->layout->item_size;
	int i, ret, err = 0;

	if (s->layout->format == SPSCQ_SLOTS)
		ret = spscq_pop_batch(s->end, s->buf, n);
	else if (n == 1 && s->layout->format == SPSCQ_FIXED)
		ret = spscq_pop_item(s->end, s->buf, size) ?: 1;
	else
		ret = spscq_pop_items(s->end, s->buf, n);
	if (ret < 0)
		return stream_moved(s, ret);
	for (i = 0; i < ret && !err; i++)
		err = stream_check(s, s->buf + i * size, size);
	return err;
}

static inline int stream_get_in_place(struct stream *s)
{
	const void *item = NULL;
	__u64 peeked, word;
	int ret;

	if (s->layout->format == SPSCQ_SLOTS) {
		ret = spscq_peek(s->end, &peeked) ?: spscq_pop(s->end, &word);
		if (ret)
			return stream_moved(s, ret);
		return peeked == word ? stream_check(s, &word, sizeof(word)) : -EILSEQ;
	}
	ret = spscq_peek_record_wait(s->end, &item, s->timeout_ns);
	if ((unsigned long)item % 8)
		return -EFAULT;
	if (ret < 0)
		return ret;
	/* A wrong one is consumed too, as by the other verbs, or a drain would never pass it. */
	ret = stream_check(s, item, ret);
	return spscq_release(s->end) ?: ret;
}

/* Pop up to @left items, or wait for one. Returns 0, -EILSEQ for a wrong one, or an errno. */
static inline int stream_get(struct stream *s, __u64 left)
{
	enum stream_verbs verbs;
	unsigned int n;
	__u64 word;

	if (s->layout->format == SPSCQ_SLOTS && s->verbs == STREAM_SINGLE)
		return spscq_pop_wait(s->end, &word, s->timeout_ns) ?:
		       stream_check(s, &word, sizeof(word));
	verbs = stream_pick(s, left, &n);
	if (verbs == STREAM_BATCH && s->layout->format != SPSCQ_RECORDS)
		return stream_get_many(s, n);
	if (verbs == STREAM_IN_PLACE)
		return stream_get_in_place(s);
	return stream_check(s, s->buf,
			    item_get(s->end, s->buf, s->layout->item_size, s->timeout_ns));
}

#endif /* SELFTESTS_STREAM_H */
