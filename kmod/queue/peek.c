// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Peeking at several records before releasing any.
 *
 * Each length is read from the ring once, checked, and left in the caller's
 * array. A release takes the lengths from there, where no producer can reach
 * them. The end remembers only where the last record ends, in held_at. No other
 * verb sets that beyond the position, and any other peek overwrites it.
 */
#include "env.h"
#include "wait.h"
#include "window.h"

#ifdef __KERNEL__
#include <linux/uio.h>
#else
#include <sys/uio.h>
#endif

static int spscq_check_peek(const struct spscq_priv *priv, unsigned int n)
{
	if (priv->end.role != SPSCQ_CONSUMER)
		return -EBADF;
	/* Plain bytes and sets have no records to give. */
	return (int)n > 0 && priv->verbs != SPSCQ_NR_WINDOWS ? 0 : -EINVAL;
}

/* Returns the length of the item at @pos in the window, or -1 if there is no valid one. */
static int spscq_length_at(const struct spscq_priv *priv, __u64 pos)
{
	const struct spscq_end *end = &priv->end;
	__u32 len = end->max_len;

	if (priv->window == SPSCQ_GET_WORD)
		/* (a) pairs with (A) in __spscq_put_word() and spscq_write_words(). */
		return spscq_load_acquire(__spscq_slot(end, pos)) ? (int)len : -1;
	if (end->header)
		len = spscq_load(&((struct spscq_record *)__spscq_at(end, pos))->len);
	/* The length bounds what the caller reads, so it must hold under speculation too. */
	return __spscq_bad_len(end, pos, len) ? -1 : (int)spscq_nospec(len, end->max_len + 1);
}

/* Hold up to @n records of the window, which ends at any gap. Returns how many. */
static unsigned int spscq_hold_records(struct spscq_priv *priv, spscq_iovec_t *records,
				       unsigned int n)
{
	struct spscq_end *end = &priv->end;
	__u64 pos = end->pos;
	unsigned int i;

	for (i = 0; i < n && __spscq_before(pos, *priv->limit); i++) {
		int len = spscq_length_at(priv, pos);

		if (len < 0)
			break;
		records[i].iov_base = __spscq_at(end, pos + end->header);
		records[i].iov_len = len;
		pos += end->header + __spscq_align(len);
	}
	__spscq_hold(end, 0, 0);
	end->held_at = pos;
	return i;
}

int spscq_peek_records(struct spscq_end *end, spscq_iovec_t *records, unsigned int n)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_peek(priv, n);

	if (err)
		return err;
	if (spscq_hold_records(priv, records, n) == n)
		return n;

	/* More may have come since the window was opened, so forget it and look afresh. */
	__spscq_hold(end, 0, 0);
	spscq_close_window(priv);
	end->peer = end->pos;
	err = spscq_get_data(priv, 0);
	if (err)
		return err;
	/* A corrupt record ends a batch, and breaks the channel once it comes first. */
	return (int)spscq_hold_records(priv, records, n) ?: __spscq_break(end);
}
EXPORT_SYMBOL_GPL(spscq_peek_records);

/* Are these the oldest @n of the records that are held? */
static bool spscq_holds_records(const struct spscq_end *end, const spscq_iovec_t *records,
				unsigned int n)
{
	__u64 pos = end->pos;
	unsigned int i;

	for (i = 0; i < n; i++) {
		size_t len = records[i].iov_len;

		if (records[i].iov_base != __spscq_at(end, pos + end->header) ||
		    (end->header ? len > end->max_len : len != end->max_len))
			return false;
		pos += end->header + __spscq_align(len);
		if (__spscq_before(end->held_at, pos))
			return false;
	}
	return true;
}

int spscq_release_records(struct spscq_end *end, const spscq_iovec_t *records, unsigned int n)
{
	int err = spscq_check_peek(spscq_priv(end), n);
	unsigned int i;

	if (err)
		return err;
	if (!spscq_holds_records(end, records, n))
		return -EINVAL;
	if (!end->header) {
		__spscq_advance(end, end->pos + (__u64)n * end->stride);
		return 0;
	}

	/*
	 * After a kill, the host can take back the counts of one record only, so
	 * the tail moves past each in turn. Only the last looks for a sleeper.
	 */
	for (i = 0; i < n - 1; i++) {
		__spscq_count_record(end, records[i].iov_len);
		end->pos += end->header + __spscq_align(records[i].iov_len);
		/* (C) pairs with (c) in spscq_read_tail(). */
		spscq_store_release(&end->side->pos, end->pos);
		spscq_barrier();
	}
	__spscq_pass_record(end, records[i].iov_len);
	return 0;
}
EXPORT_SYMBOL_GPL(spscq_release_records);
