// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The out-of-line verbs of slot channels: batches, and the paper's multipush and mpush. */
#include "env.h"
#include "host.h"
#include "loss.h"
#include "wait.h"
#include "window.h"
#include "words.h"

/*
 * Queue words for which there is room. Each run is written backwards, so that
 * the consumer finds the first one only once the lines behind it are complete.
 */
static void spscq_write_words(struct spscq_priv *priv, const __u64 *words, unsigned int n)
{
	struct spscq_end *end = &priv->end;

	/* (A) pairs with (a): what the words refer to is visible before any of them. */
	spscq_wmb();
	while (n) {
		unsigned int run = (spscq_turn_lap(priv) - end->pos) / sizeof(*words);
		__u64 *slots = __spscq_slot(end, end->pos);
		size_t i;

		run = spscq_min(run, spscq_min(n, SPSCQ_BACKWARD_WORDS));
		/* Hardware does not prefetch for stores that zigzag. */
		spscq_claim_lines(priv, run * sizeof(*words));
		spscq_storing_slots(slots, run);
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
static unsigned int spscq_write_some(struct spscq_priv *priv, const __u64 *words, unsigned int n)
{
	n = spscq_min(n, spscq_known_room(priv) / sizeof(*words));
	spscq_write_words(priv, words, n);
	return n;
}

/* No word is staged any more, so the gap that was to follow them is at the head. */
static void spscq_mark_staged_gap(struct spscq_priv *priv)
{
	if (!priv->staged_lost || priv->broken)
		return;
	spscq_mark_gap(priv, priv->staged_lost);
	priv->staged_lost = 0;
	priv->end.stage_limit = SPSCQ_STAGE_LIMIT;
}

void spscq_drop_staged(struct spscq_priv *priv)
{
	spscq_lose(priv, priv->shortage, priv->end.staged);
	priv->end.staged = 0;
	spscq_mark_staged_gap(priv);
}

static bool spscq_stage_full(const struct spscq_priv *priv)
{
	return priv->end.staged == SPSCQ_MPUSH_BATCH || priv->staged_lost;
}

int __spscq_send_staged(struct spscq_priv *priv, spscq_gfp_t gfp, __s64 *timeout_ns)
{
	struct spscq_end *end = &priv->end;

	do {
		__s64 start = *timeout_ns > 0 ? spscq_host_now() : 0;
		int err = spscq_get_room(priv, sizeof(*end->stage), gfp, *timeout_ns);
		unsigned int sent;

		if (err)
			return err;
		sent = spscq_write_some(priv, end->stage, end->staged);
		end->staged -= sent;
		if (end->staged)
			memmove(end->stage, end->stage + sent, end->staged * sizeof(*end->stage));
		if (*timeout_ns > 0)
			*timeout_ns -= spscq_min(spscq_host_now() - start, *timeout_ns - 1);
	} while (end->staged);
	spscq_mark_staged_gap(priv);
	return 0;
}

int __spscq_stage(struct spscq_end *end, __u64 word, spscq_gfp_t gfp)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_verb(priv, SPSCQ_PUT_WORD);

	if (!err)
		err = word ? spscq_check_stop(priv, SPSCQ_SIG_STOP) : -EINVAL;
	if (err)
		return err;

	if (spscq_stage_full(priv)) {
		err = spscq_send_staged_now(priv, gfp);
		if (spscq_stage_full(priv))
			return spscq_refuse(priv, err, 1, gfp);
	}
	if (!end->staged)
		spscq_host_staging(priv);
	end->stage[end->staged++] = word;
	spscq_close_window(priv);
	/* The word is taken either way; what does not fit stays staged. */
	if (end->staged == SPSCQ_MPUSH_BATCH)
		spscq_send_staged_now(priv, gfp);
	return 0;
}
EXPORT_SYMBOL_GPL(__spscq_stage);

static int spscq_check_words(const struct spscq_priv *priv, const __u64 *words, unsigned int n)
{
	int err = spscq_check_verb(priv, SPSCQ_PUT_WORD);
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

int __spscq_push_batch(struct spscq_end *end, const __u64 *words, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_words(priv, words, n);
	unsigned int done = 0;

	if (err || !n)
		return err;
	err = spscq_send_staged_now(priv, gfp);
	while (!err && done < n) {
		err = spscq_get_room(priv, sizeof(*words), gfp, 0);
		if (!err)
			done += spscq_write_some(priv, words + done, n - done);
	}
	return spscq_batch_result(priv, done, n, err, gfp);
}
EXPORT_SYMBOL_GPL(__spscq_push_batch);

int __spscq_multipush(struct spscq_end *end, const __u64 *words, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_words(priv, words, n);

	if (err || !n)
		return err;
	if (n > priv->shm.layout.room_bytes / sizeof(*words))
		return -EMSGSIZE;
	err = spscq_send_staged_now(priv, gfp) ?:
	      spscq_get_room(priv, n * sizeof(*words), gfp, 0);
	if (err)
		return spscq_refuse(priv, err, n, gfp);
	spscq_write_words(priv, words, n);
	return 0;
}
EXPORT_SYMBOL_GPL(__spscq_multipush);

/* Copy slots up to the first empty one, and count them. */
static size_t spscq_read_words(__u64 *words, const __u64 *slots, size_t n)
{
	size_t i, done;

	for (done = 0; n - done >= 8; done += 8, words += 8, slots += 8) {
#pragma GCC unroll 8
		for (i = 0; i < 8; i++) {
			/* (a) pairs with (A) in __spscq_put_word() and spscq_write_words(). */
			__u64 word = spscq_load_slot(&slots[i]);

			if (spscq_unlikely(!word))
				return done + i;
			words[i] = word;
		}
	}
	for (; done < n; done++) {
		/* (a), as above. */
		__u64 word = spscq_load_slot(slots++);

		if (!word)
			break;
		*words++ = word;
	}
	return done;
}

int spscq_pop_batch(struct spscq_end *end, __u64 *words, unsigned int n)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_verb(priv, SPSCQ_GET_WORD);
	unsigned int done = 0;

	if ((int)n < 0)
		return err ?: -EINVAL;
	while (!err && done < n) {
		const __u64 *slots;
		unsigned int i, run;

		err = spscq_get_data(priv, 0);
		if (err)
			break;
		slots = __spscq_slot(end, end->pos);
		run = spscq_min(n - done, (end->limit[SPSCQ_GET_WORD] - end->pos) / sizeof(*words));
		words[done] = end->found;
		i = 1 + spscq_read_words(words + done + 1, slots + 1, run - 1);
		spscq_loaded_slot(&slots[i - 1]);
		done += i;
		__spscq_advance(end, end->pos + i * sizeof(*words));
	}
	return done ? (int)done : err;
}
EXPORT_SYMBOL_GPL(spscq_pop_batch);
