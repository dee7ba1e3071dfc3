/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The slot ring: non-zero 64-bit words, where zero marks an empty slot. The
 * consumer watches the slot itself, so an item costs one cache line transfer.
 *
 * The producer's verbs that do not wait take a gfp_t in the kernel and none in
 * a process, so <linux/spscq.h> and <spscq.h> give them their public names.
 * <spscq/end.h> lists the errors.
 */
#ifndef _UAPI_SPSCQ_SLOTS_H
#define _UAPI_SPSCQ_SLOTS_H

#include <spscq/end.h>

#ifdef __cplusplus
extern "C" {
#endif

int __spscq_push_batch(struct spscq_end *end, const __u64 *words, unsigned int n, spscq_gfp_t gfp);
int __spscq_multipush(struct spscq_end *end, const __u64 *words, unsigned int n, spscq_gfp_t gfp);
int __spscq_stage(struct spscq_end *end, __u64 word, spscq_gfp_t gfp);

spscq_inline __u64 *__spscq_slot(const struct spscq_end *end, __u64 pos)
{
	return &((struct spscq_slot *)__spscq_at(end, pos))->word;
}

/* With @release, the caller's earlier reads are ordered before the word too, not only writes. */
spscq_inline int __spscq_put_word(struct spscq_end *end, __u64 word, bool release, spscq_gfp_t gfp,
				  __s64 timeout_ns)
{
	__u64 pos = end->pos;

	if (spscq_unlikely(!word))
		return -EINVAL;
	if (spscq_unlikely(!__spscq_before(pos, end->limit[SPSCQ_PUT_WORD]) ||
			   __spscq_must_stop(end))) {
		int err = __spscq_room(end, SPSCQ_PUT_WORD, sizeof(word), gfp, timeout_ns);

		if (err < 0)
			return err;
		pos = end->pos;
	}
	/* (A) pairs with (a): what the word refers to is visible before it. */
	if (release) {
		spscq_store_release(__spscq_slot(end, pos), word);
	} else {
		spscq_wmb();
		spscq_store_slot(__spscq_slot(end, pos), word);
	}
	__spscq_advance(end, pos + sizeof(word));
	return 0;
}

spscq_inline int __spscq_push(struct spscq_end *end, __u64 word, spscq_gfp_t gfp, __s64 timeout_ns)
{
	return __spscq_put_word(end, word, false, gfp, timeout_ns);
}

spscq_inline int __spscq_mpush(struct spscq_end *end, __u64 word, spscq_gfp_t gfp)
{
	__u32 staged = end->staged;

	/* The first word goes out of line to shut the window, the last to send all. */
	if (spscq_unlikely(!word || staged - 1 >= end->stage_limit || __spscq_must_stop(end)))
		return __spscq_stage(end, word, gfp);
	end->stage[staged] = word;
	end->staged = staged + 1;
	return 0;
}

/* Read the oldest word, and set *@pos to its position. */
spscq_inline int __spscq_peek(struct spscq_end *end, __u64 *pos, __u64 *word, __s64 timeout_ns)
{
	__u64 found = 0;

	*pos = end->pos;
	if (!spscq_unlikely(!__spscq_before(*pos, end->limit[SPSCQ_GET_WORD])))
		/* (a) pairs with (A) in __spscq_put_word() and spscq_write_words(). */
		found = spscq_load_acquire(__spscq_slot(end, *pos));
	if (spscq_unlikely(!found)) {
		int err = __spscq_next_data(end, SPSCQ_GET_WORD, timeout_ns);

		if (err < 0)
			return err;
		found = end->found;
		*pos = end->pos;
	}
	*word = found;
	return 0;
}

spscq_inline int __spscq_pop(struct spscq_end *end, __u64 *word, __s64 timeout_ns)
{
	__u64 pos;
	int err = __spscq_peek(end, &pos, word, timeout_ns);

	if (err < 0)
		return err;
	__spscq_advance(end, pos + sizeof(*word));
	return 0;
}

/**
 * spscq_push_wait() - queue a word, waiting for room
 * @end: the producer of a slot channel
 * @word: not zero
 * @timeout_ns: how long at most
 *
 * Context: May sleep.
 * Return: 0, -EINVAL for a zero word, or another negative errno.
 */
spscq_inline int spscq_push_wait(struct spscq_end *end, __u64 word, __s64 timeout_ns)
{
	spscq_may_sleep();
	return __spscq_push(end, word, SPSCQ_GFP_WAIT, timeout_ns);
}

/**
 * spscq_peek() - read the oldest word and leave it queued
 * @end: the consumer of a slot channel
 * @word: the result
 *
 * Context: Any.
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_peek(struct spscq_end *end, __u64 *word)
{
	__u64 pos;

	return __spscq_peek(end, &pos, word, 0);
}

/**
 * spscq_pop() - take the oldest word
 * @end: the consumer of a slot channel
 * @word: the result
 *
 * Context: Any.
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_pop(struct spscq_end *end, __u64 *word)
{
	return __spscq_pop(end, word, 0);
}

/**
 * spscq_pop_wait() - take the oldest word, waiting for one
 * @end: the consumer of a slot channel
 * @word: the result
 * @timeout_ns: how long at most
 *
 * Context: May sleep. In the kernel, every call is a scheduling point.
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_pop_wait(struct spscq_end *end, __u64 *word, __s64 timeout_ns)
{
	spscq_may_sleep();
	return __spscq_pop(end, word, timeout_ns);
}

/**
 * spscq_pop_batch() - take up to @n words
 * @end: the consumer of a slot channel
 * @words: the result
 * @n: how many at most, up to INT_MAX
 *
 * Context: Any.
 * Return: How many were taken, or a negative errno if @n is not 0 and none was.
 */
int spscq_pop_batch(struct spscq_end *end, __u64 *words, unsigned int n);

#ifdef __cplusplus
}
#endif

#endif /* _UAPI_SPSCQ_SLOTS_H */
