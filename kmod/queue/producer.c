// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The producer's half of the bounded SPSC ring: finding room, and opening a
 * window on it. It checks each tail that it reads before a window depends on it.
 */
#include "env.h"
#include "evict.h"
#include "loss.h"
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
 * its lines and those beyond it. That asks for each line more than once, which
 * pays, since a prefetch can be dropped, or undone by the consumer's own.
 * Slots come back cleared, as plain misses, and need none.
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
	priv->claimed = priv->end.pos;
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

/* Tell the host at which tail the producer will have its @need, and get the consumer going. */
static void spscq_note_stall(struct spscq_priv *priv, __u32 need, __u64 want)
{
	priv->stalled_at = priv->end.pos;
	priv->stalled_need = need;
	if (priv->want != want)
		spscq_set_want(priv, want);
	spscq_mark_flushed(priv);
}

/* The room that the producer knows of is too small: read the tail again, or switch segments. */
int spscq_make_room(struct spscq_priv *priv, __u32 need, spscq_gfp_t gfp)
{
	__u64 want = priv->end.pos + need - priv->shm.layout.room_bytes;
	int err = spscq_refresh_room(priv, need);

	if (err)
		return err;
	if (priv->gaps_low) {
		__u64 for_gap = spscq_tail_for_gap(priv);

		priv->gaps_low = __spscq_before(priv->end.peer, for_gap);
		want = spscq_later(want, for_gap);
	}
	if (spscq_known_room(priv) >= need && !priv->gaps_low)
		return 0;

	priv->shortage = SPSCQ_LOST_FULL;
	if (priv->shm.chain)
		err = spscq_switch_or_evict(priv, gfp);
	else if (priv->end.flags & SPSCQ_UNBOUNDED)
		err = spscq_switch_producer(priv, gfp);
	else
		err = -EAGAIN;
	if (err)
		spscq_note_stall(priv, need, want);
	return err;
}

/* Will the caller give up on an item that is refused? */
static bool spscq_lossy(const struct spscq_priv *priv, spscq_gfp_t gfp)
{
	if (priv->loss_mode == SPSCQ_LOSS_DEFAULT)
		return !spscq_may_block(gfp) && !priv->notified;
	return priv->loss_mode == SPSCQ_LOSS_ON;
}

/* If @err means that there was no room for @n items, count them as dropped, and perhaps lost. */
int spscq_refuse(struct spscq_priv *priv, int err, unsigned int n, spscq_gfp_t gfp)
{
	if (priv->will_retry || (err != -EAGAIN && err != -ETIMEDOUT && !spscq_at_limit(err)))
		return err;
	priv->drops += n;
	spscq_store(&priv->end.side->drops, priv->drops);
	if (spscq_lossy(priv, gfp))
		spscq_lose(priv, priv->shortage, n);
	return err;
}
