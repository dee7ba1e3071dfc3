/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/* The verbs that are out of line: batches, staging, and what inline ones fall back on. */
#ifndef _SPSCQ_CORE_VERBS_H
#define _SPSCQ_CORE_VERBS_H

#include <spscq/core/wait.h>

static inline int spscq_check_verb(const struct spscq_core *core, enum spscq_window window)
{
	if (window == core->window)
		return 0;
	return (window & 1) == core->end.role ? -EINVAL : -EBADF;
}

/* Count @n items as dropped if @err means that there was no room for them. */
static int spscq_refuse(struct spscq_core *core, int err, unsigned int n)
{
	if ((err == -EAGAIN && !core->patient) || err == -ETIMEDOUT || err == -ENOMEM ||
	    err == -EDQUOT) {
		core->drops += n;
		spscq_store(&core->end.side->drops, core->drops);
	}
	return err;
}

/*
 * Queue words for which there is room. Each run is written backwards, so that
 * the consumer finds the first one only once the lines behind it are complete.
 */
static void spscq_write_words(struct spscq_core *core, const __u64 *words, unsigned int n)
{
	struct spscq_end *end = &core->end;

	/* (A) pairs with (a): what the words refer to is visible before any of them. */
	spscq_wmb();
	while (n) {
		unsigned int run = (spscq_turn_lap(core) - end->pos) / sizeof(*words);
		__u64 *slots = __spscq_slot(end, end->pos);
		size_t i;

		run = spscq_min(run, spscq_min(n, SPSCQ_BACKWARD_WORDS));
		/* Hardware does not prefetch for stores that zigzag. */
		spscq_claim_lines(core, run * sizeof(*words));
#pragma GCC unroll 8
		for (i = run; i--;)
			spscq_store_slot(&slots[i], words[i]);
		end->pos += run * sizeof(*words);
		words += run;
		n -= run;
		/* (B) pairs with (b). It also bounds what a kill can leave to repair. */
		if (n)
			spscq_store_release(&end->side->pos, end->pos);
	}
	__spscq_advance(end, end->pos);
}

/* Queue as many of @n words as there is known room for. Returns how many. */
static unsigned int spscq_write_some(struct spscq_core *core, const __u64 *words, unsigned int n)
{
	n = spscq_min(n, spscq_known_room(core) / sizeof(*words));
	spscq_write_words(core, words, n);
	return n;
}

/* What is left of @timeout_ns stays there, and is not zero unless it was. */
static int spscq_send_staged(struct spscq_core *core, spscq_gfp_t gfp, __s64 *timeout_ns)
{
	struct spscq_end *end = &core->end;

	while (end->staged) {
		__s64 start = *timeout_ns > 0 ? spscq_host_now() : 0;
		int err = spscq_get_room(core, sizeof(*end->stage), gfp, *timeout_ns);
		unsigned int sent;

		if (err)
			return err;
		sent = spscq_write_some(core, end->stage, end->staged);
		end->staged -= sent;
		if (end->staged)
			memmove(end->stage, end->stage + sent, end->staged * sizeof(*end->stage));
		if (*timeout_ns > 0)
			*timeout_ns -= spscq_min(spscq_host_now() - start, *timeout_ns - 1);
	}
	return 0;
}

static int spscq_send_staged_now(struct spscq_core *core, spscq_gfp_t gfp)
{
	__s64 no_wait = 0;

	return core->end.staged ? spscq_send_staged(core, gfp, &no_wait) : 0;
}

int __spscq_stage(struct spscq_end *end, __u64 word, spscq_gfp_t gfp)
{
	struct spscq_core *core = spscq_core(end);
	int err = spscq_check_verb(core, SPSCQ_PUT_WORD);

	if (!err)
		err = word ? spscq_check_stop(core, SPSCQ_SIG_STOP) : -EINVAL;
	if (err)
		return err;

	if (end->staged == SPSCQ_MPUSH_BATCH) {
		err = spscq_send_staged_now(core, gfp);
		if (end->staged == SPSCQ_MPUSH_BATCH)
			return spscq_refuse(core, err, 1);
	}
	end->stage[end->staged++] = word;
	spscq_shut_window(core);
	/* The word is taken either way; what does not fit stays staged. */
	if (end->staged == SPSCQ_MPUSH_BATCH)
		spscq_send_staged_now(core, gfp);
	return 0;
}

int __spscq_flush(struct spscq_end *end, spscq_gfp_t gfp)
{
	struct spscq_core *core = spscq_core(end);
	int err;

	if (end->role != SPSCQ_PRODUCER)
		return -EBADF;
	err = spscq_send_staged_now(core, gfp);
	spscq_hurry(core);
	return err;
}

int __spscq_room(struct spscq_end *end, enum spscq_window window, size_t len, spscq_gfp_t gfp,
		 __s64 timeout_ns)
{
	struct spscq_core *core = spscq_core(end);
	__u32 need = end->header + __spscq_align(len);
	int err = spscq_check_verb(core, window);

	if (err)
		return err;
	if (len > end->max_len || len < end->fixed_size)
		return -EMSGSIZE;

	if (end->staged)
		err = spscq_send_staged(core, gfp, &timeout_ns);
	if (!err)
		err = spscq_get_room(core, need, gfp, timeout_ns);
	if (err)
		return spscq_refuse(core, err, 1);
	spscq_open_room(core, need);
	return 0;
}

int __spscq_data(struct spscq_end *end, enum spscq_window window, __s64 timeout_ns)
{
	struct spscq_core *core = spscq_core(end);

	return spscq_check_verb(core, window) ?: spscq_get_data(core, timeout_ns);
}

static int spscq_check_words(const struct spscq_core *core, const __u64 *words, unsigned int n)
{
	int err = spscq_check_verb(core, SPSCQ_PUT_WORD);
	size_t i;

	if (err)
		return err;
	if ((int)n < 0)
		return -EINVAL;
#pragma GCC unroll 8
	for (i = 0; i < n; i++)
		if (!words[i])
			return -EINVAL;
	return 0;
}

/* The result of a batch push that queued @done of @n items. */
static int spscq_batch_result(struct spscq_core *core, unsigned int done, unsigned int n, int err)
{
	if (err)
		spscq_refuse(core, err, n - done);
	return done ? (int)done : err;
}

int __spscq_push_batch(struct spscq_end *end, const __u64 *words, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_core *core = spscq_core(end);
	int err = spscq_check_words(core, words, n);
	unsigned int done = 0;

	if (err || !n)
		return err;
	err = spscq_send_staged_now(core, gfp);
	while (!err && done < n) {
		err = spscq_get_room(core, sizeof(*words), gfp, 0);
		if (!err)
			done += spscq_write_some(core, words + done, n - done);
	}
	return spscq_batch_result(core, done, n, err);
}

int __spscq_multipush(struct spscq_end *end, const __u64 *words, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_core *core = spscq_core(end);
	int err = spscq_check_words(core, words, n);

	if (err || !n)
		return err;
	if (n > core->view.layout.room_bytes / sizeof(*words))
		return -EMSGSIZE;
	err = spscq_send_staged_now(core, gfp) ?:
	      spscq_get_room(core, n * sizeof(*words), gfp, 0);
	if (err)
		return spscq_refuse(core, err, n);
	spscq_write_words(core, words, n);
	return 0;
}

/* Copy slots up to the first empty one, and count them. */
static size_t spscq_read_words(__u64 *words, const __u64 *slots, size_t n)
{
	size_t i, done;

	for (done = 0; n - done >= 8; done += 8, words += 8, slots += 8) {
#pragma GCC unroll 8
		for (i = 0; i < 8; i++) {
			/* (a) pairs with (A) in __spscq_put_word() and spscq_write_words(). */
			__u64 word = spscq_load_acquire(&slots[i]);

			if (spscq_unlikely(!word))
				return done + i;
			words[i] = word;
		}
	}
	for (; done < n; done++) {
		/* (a), as above. */
		__u64 word = spscq_load_acquire(slots++);

		if (!word)
			break;
		*words++ = word;
	}
	return done;
}

int spscq_pop_batch(struct spscq_end *end, __u64 *words, unsigned int n)
{
	struct spscq_core *core = spscq_core(end);
	int err = spscq_check_verb(core, SPSCQ_GET_WORD);
	unsigned int done = 0;

	if ((int)n < 0)
		return err ?: -EINVAL;
	while (!err && done < n) {
		const __u64 *slots;
		unsigned int i, run;

		err = spscq_get_data(core, 0);
		if (err)
			break;
		slots = __spscq_slot(end, end->pos);
		run = spscq_min(n - done, (end->limit[SPSCQ_GET_WORD] - end->pos) / sizeof(*words));
		words[done] = end->found;
		i = 1 + spscq_read_words(words + done + 1, slots + 1, run - 1);
		done += i;
		__spscq_advance(end, end->pos + i * sizeof(*words));
	}
	return done ? (int)done : err;
}

static inline int spscq_check_items(const struct spscq_core *core, enum spscq_window window,
				    unsigned int n)
{
	bool valid = core->end.fixed_size && (int)n >= 0;

	return spscq_check_verb(core, window) ?: (valid ? 0 : -EINVAL);
}

/* How many of @n items the open window holds. */
static inline int spscq_items_in_window(const struct spscq_core *core, unsigned int n)
{
	__s64 bytes = core->end.limit[core->window] - core->end.pos;
	__u32 stride = core->view.layout.stride;

	if (bytes >= (__s64)n * stride)
		return n;
	return bytes > 0 ? (__u32)bytes / stride : 0;
}

/* Open a window on up to @n fixed items. Returns how many, at least 1, or an errno. */
static int spscq_open_items(struct spscq_core *core, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_end *end = &core->end;
	int err;

	if (end->role == SPSCQ_CONSUMER) {
		err = spscq_get_data(core, 0);
	} else {
		err = spscq_get_room(core, end->stride, gfp, 0);
		if (!err)
			spscq_open_room(core, (__u64)n * end->stride);
	}
	return err ?: spscq_items_in_window(core, n);
}

int __spscq_span(struct spscq_end *end, enum spscq_window window, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_core *core = spscq_core(end);
	int ret = spscq_check_items(core, window, n);

	if (ret || !n)
		return ret ?: -EINVAL;
	ret = spscq_open_items(core, n, gfp);
	return ret < 0 && end->role == SPSCQ_PRODUCER ? spscq_refuse(core, ret, 1) : ret;
}

static inline void spscq_copy_items(void *to, size_t to_stride, const void *from,
				    size_t from_stride, unsigned int n)
{
	size_t size = spscq_min(to_stride, from_stride);

	if (to_stride == from_stride) {
		memcpy(to, from, n * size);
		return;
	}
	for (; n; n--, to += to_stride, from += from_stride)
		memcpy(to, from, size);
}

int __spscq_push_items(struct spscq_end *end, const void *items, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_core *core = spscq_core(end);
	int err = spscq_check_items(core, SPSCQ_PUT_RECORD, n);
	size_t size = end->fixed_size, stride = core->view.layout.stride;
	unsigned int done = 0;

	while (!err && done < n) {
		int run = spscq_items_in_window(core, n - done);

		if (!run || __spscq_must_stop(end))
			run = spscq_open_items(core, n - done, gfp);
		if (run < 0) {
			err = run;
			break;
		}
		spscq_copy_items(__spscq_at(end, end->pos), stride, items + done * size, size, run);
		done += run;
		__spscq_advance(end, end->pos + run * stride);
	}
	return spscq_batch_result(core, done, n, err);
}

int spscq_pop_items(struct spscq_end *end, void *items, unsigned int n)
{
	struct spscq_core *core = spscq_core(end);
	int err = spscq_check_items(core, SPSCQ_GET_RECORD, n);
	size_t size = end->fixed_size, stride = core->view.layout.stride;
	unsigned int done = 0;

	while (!err && done < n) {
		int run = spscq_items_in_window(core, n - done) ?:
			  spscq_open_items(core, n - done, SPSCQ_GFP_WAIT);

		if (run < 0) {
			err = run;
			break;
		}
		spscq_copy_items(items + done * size, size, __spscq_at(end, end->pos), stride, run);
		done += run;
		__spscq_advance(end, end->pos + run * stride);
	}
	return done ? (int)done : err;
}

#endif /* _SPSCQ_CORE_VERBS_H */
