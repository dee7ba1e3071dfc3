// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The producer's half of the bounded SPSC ring: finding room, and opening a
 * window on it. It checks each tail that it reads before a window depends on it.
 */
#include "producer.h"
#include "slip.h"
#include "uspsc.h"
#include "window.h"

/* For fixed items and records. */
#define SPSCQ_WINDOW_BYTES	512U	/* the usual window */
#define SPSCQ_CLAIM_BYTES	1024U	/* how far beyond the window lines are prefetched */
#define SPSCQ_CLAIM_MAX		4096U	/* the longest window for which they are */

/* Prefetch, for writing, the lines of the next @bytes and some more, as far as there is room. */
void spscq_claim_lines(struct spscq_priv *priv, __u64 bytes)
{
	__u64 at, until, ring = priv->shm.layout.ring_bytes;
	struct spscq_end *end = &priv->end;
	char *first = __spscq_at(end, priv->lap);

	if (bytes > SPSCQ_CLAIM_MAX)
		return;
	/* Offsets into this lap. Those past its end are in the next. */
	at = spscq_later(priv->claimed, end->pos) - priv->lap;
	until = end->pos - priv->lap + spscq_min(bytes + SPSCQ_CLAIM_BYTES, spscq_known_room(priv));
	for (; at < spscq_min(until, ring); at += 64)
		spscq_prefetchw(first + at);
	for (; at < until; at += 64)
		spscq_prefetchw(first + (at - ring));
	priv->claimed = priv->lap + at;
}

/*
 * Open the producer's window on at least @bytes, if the room and the lap allow.
 * No words may be staged, as a plain push would overtake them.
 *
 * Lines of an index ring that the consumer has read are still in our cache, but
 * shared, and hardware does not fetch ownership ahead: the stores would queue up
 * behind one miss after another. So keep the window short, and each time claim
 * the lines beyond it. Slots come back cleared, as plain misses, and need none.
 */
void spscq_open_room(struct spscq_priv *priv, __u64 bytes)
{
	__u32 room = spscq_known_room(priv);

	if (priv->window == SPSCQ_PUT_WORD) {
		spscq_open_window(priv, room);
		return;
	}
	bytes = spscq_max(bytes, SPSCQ_WINDOW_BYTES);
	spscq_open_window(priv, spscq_min(bytes, room));
	spscq_claim_lines(priv, bytes);
}

static int spscq_read_tail(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;
	/* (c) pairs with (C) in __spscq_advance(): the consumer has read and cleared. */
	__u64 tail = spscq_load_acquire(&priv->shm.side[SPSCQ_CONSUMER]->pos);

	if (tail - end->peer > end->pos - end->peer)
		return __spscq_break(end);
	end->peer = tail;
	return 0;
}

static int spscq_refresh_room(struct spscq_priv *priv, __u32 need)
{
	int err = spscq_read_tail(priv);
	__u32 room = spscq_known_room(priv);
	__u64 tail = priv->end.peer;

	/* Growing costs far more than a slip, so first let a busy consumer catch up. */
	if (!err && (room > need || priv->end.flags & SPSCQ_UNBOUNDED) && spscq_slip(priv, room)) {
		err = spscq_read_tail(priv);
		spscq_slipped(priv, priv->end.peer != tail);
	}
	return err;
}

/* Tell the host what the producer lacks, and get the consumer to make it. */
static void spscq_note_stall(struct spscq_priv *priv, __u32 need)
{
	__u64 want = priv->end.pos + need - priv->shm.layout.room_bytes;

	priv->stalled_at = priv->end.pos;
	priv->stalled_need = need;
	if (priv->want != want)
		spscq_set_want(priv, want);
	spscq_mark_flushed(priv);
}

/* The room that the producer knows of is too small: read the tail again, or switch segments. */
int spscq_make_room(struct spscq_priv *priv, __u32 need, spscq_gfp_t gfp)
{
	int err = spscq_refresh_room(priv, need);

	if (err || spscq_known_room(priv) >= need)
		return err;

	err = priv->end.flags & SPSCQ_UNBOUNDED ? spscq_switch_producer(priv, gfp) : -EAGAIN;
	if (err)
		spscq_note_stall(priv, need);
	return err;
}

/* Count @n items as dropped if @err means that there was no room for them. */
int spscq_refuse(struct spscq_priv *priv, int err, unsigned int n)
{
	if ((err == -EAGAIN && !priv->will_retry) || err == -ETIMEDOUT || err == -ENOMEM ||
	    err == -EDQUOT) {
		priv->drops += n;
		spscq_store(&priv->end.side->drops, priv->drops);
	}
	return err;
}
