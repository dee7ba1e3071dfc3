// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Lost items leave a gap in the stream. Gaps are recorded beside the ring, in a
 * small table in each segment, so the inline verbs and consumers that do not
 * ask never see them.
 *
 * The producer uses the entries in turn. One is free again once the tail has
 * passed its position, so the consumer need not give it back. A consumer that
 * wants reports ends each window at the next gap, and so comes out of line there.
 *
 * While the consumer wants reports, a table that is about to run out counts as
 * a full ring. Otherwise, further losses are added to the newest gap.
 */
#include "loss.h"
#include "signal.h"
#include "window.h"

static struct spscq_gap *spscq_gap(const struct spscq_priv *priv, __u32 index)
{
	const struct spscq_layout *layout = &priv->shm.layout;
	struct spscq_gap *table = (void *)priv->segment + layout->gap_offset;

	return &table[index % layout->gap_slots];
}

/* What an entry has in place of @pos. It is never 0, and only plain bytes need bit 0. */
static __u64 spscq_gap_mark(const struct spscq_priv *priv, __u64 pos)
{
	return pos << (priv->end.stride == 1) | 1;
}

/* How far the position of @mark is beyond @pos. Bit 0 cancels out, whether that is odd or even. */
static __u64 spscq_gap_offset(const struct spscq_priv *priv, __u64 mark, __u64 pos)
{
	return (mark - spscq_gap_mark(priv, pos)) >> (priv->end.stride == 1);
}

/* The tail at which the entry @ahead of the newest one is free. */
static __u64 spscq_gap_free_at(const struct spscq_priv *priv, __u32 ahead)
{
	__u64 at = spscq_load(&spscq_gap(priv, priv->gap_index + ahead)->pos);
	__u64 offset = spscq_gap_offset(priv, at, priv->base);

	/* An entry outside the segment's stretch is from its earlier life, or is forged. */
	if (!at || offset > priv->end.pos - priv->base)
		return priv->end.peer;
	return priv->base + offset + 1;
}

static bool spscq_gap_free(const struct spscq_priv *priv, __u32 ahead)
{
	__u64 free_at = spscq_gap_free_at(priv, ahead);

	/* Reading the tail is (c): the consumer is done with an entry before it passes. */
	return !__spscq_before(priv->end.peer, free_at) ||
	       !__spscq_before(spscq_shm_pos(&priv->shm, SPSCQ_CONSUMER), free_at);
}

/*
 * The tail at which the table has room for the gaps that more items can bring.
 * That takes two entries, as a reservation can be committed with the window closed.
 */
__u64 spscq_tail_for_gap(const struct spscq_priv *priv)
{
	return spscq_shm_reporting(&priv->shm) ? spscq_gap_free_at(priv, 2) : priv->end.peer;
}

/* Record that @n items are missing at the head. */
void spscq_mark_gap(struct spscq_priv *priv, __u64 n)
{
	struct spscq_end *end = &priv->end;
	struct spscq_gap *gap = spscq_gap(priv, priv->gap_index);

	if (spscq_load(&gap->pos) == spscq_gap_mark(priv, end->pos)) {
		/* Go by the entry, as its maker may have been killed before announcing it. */
		priv->gap_pos = end->pos;
		priv->gap_items = spscq_load(&gap->items);
	} else if (spscq_gap_free(priv, 1)) {
		/* The count of a gap that began in the segment before this one goes on. */
		if (priv->gap_pos != end->pos)
			priv->gap_items = 0;
		priv->gap_pos = end->pos;
		priv->gap_index = (priv->gap_index + 1) % priv->shm.layout.gap_slots;
		gap = spscq_gap(priv, priv->gap_index);
		spscq_store(&end->side->gap_index, priv->gap_index);
	}
	priv->gap_items += n;
	spscq_store(&gap->items, priv->gap_items);
	/* (I) pairs with (i) in spscq_find_gap(): the count, not that of the entry's last use. */
	spscq_store_release(&gap->pos, spscq_gap_mark(priv, priv->gap_pos));
	/* These two pair with the acquires in spscq_shm_gap_items(): the entry comes first. */
	spscq_store_release(&end->side->gap_items, priv->gap_items);
	spscq_store_release(&end->side->gap_pos, priv->gap_pos);

	if (!spscq_gap_free(priv, 2)) {
		priv->gaps_low = true;
		spscq_close_window(priv);
	}
	spscq_alert_gap(priv);
}

/* Count @n items as lost, and record the gap. */
void spscq_lose(struct spscq_priv *priv, enum spscq_loss cause, __u64 n)
{
	struct spscq_end *end = &priv->end;
	__u64 *lost = &end->side->lost[cause];

	if (!n || priv->broken || !(priv->shm.layout.features & SPSCQ_FEATURE_LOSS))
		return;
	spscq_store(lost, spscq_load(lost) + n);
	if (!end->staged) {
		spscq_mark_gap(priv, n);
		return;
	}
	/* The gap follows the words that spscq_mpush() holds. Take no more until they are sent. */
	priv->staged_lost += n;
	end->stage_limit = 0;
}

/* Note that the consumer has been told of @items at its position. */
void spscq_set_reported(struct spscq_priv *priv, __u64 items)
{
	spscq_store(&priv->end.side->gap_items, items);
	/* Pairs with the acquire in spscq_shm_gap_items(). */
	spscq_store_release(&priv->end.side->gap_pos, priv->end.pos);
}

/* The items in gaps from the consumer's position to @last that it has not been told of. */
__u64 spscq_unreported(const struct spscq_priv *priv, __u64 last)
{
	__u64 pos = priv->end.pos, items = 0;
	__u32 i;

	for (i = 0; i < priv->shm.layout.gap_slots; i++) {
		const struct spscq_gap *gap = spscq_gap(priv, i);
		__u64 at = spscq_load(&gap->pos), n = spscq_load(&gap->items);

		if (!at || spscq_gap_offset(priv, at, pos) > last - pos)
			continue;
		if (at == spscq_gap_mark(priv, pos))
			n -= spscq_min(spscq_shm_gap_items(&priv->shm, SPSCQ_CONSUMER, pos), n);
		items += n;
	}
	return items;
}

/**
 * spscq_find_gap() - look for gaps in the consumer's segment
 * @priv: the consumer
 * @distance: lowered to the bytes before the next gap, if that is less
 *
 * This sees every gap before the data, link or stop that the caller has seen.
 *
 * Return: -ENOBUFS, with the size in priv->gap_items, if there is a gap at the
 * position that has not been reported in full; otherwise 0 or -EPROTO.
 */
int spscq_find_gap(struct spscq_priv *priv, __u64 *distance)
{
	const struct spscq_side *producer = priv->shm.side[SPSCQ_PRODUCER];
	const struct spscq_layout *layout = &priv->shm.layout;
	const struct spscq_gap *gap = spscq_gap(priv, 0);
	__u64 pos = priv->end.pos;
	__u32 n;

	if (!spscq_load(&producer->gap_items) ||
	    __spscq_before(spscq_load(&producer->gap_pos), pos))
		return 0;

	for (n = layout->gap_slots; n; n--, gap++) {
		/* (i) pairs with (I) in spscq_mark_gap(). */
		__u64 at = spscq_load_acquire(&gap->pos);
		__u64 ahead = spscq_gap_offset(priv, at, pos);

		if (!at || ahead > layout->room_bytes)
			continue;
		if ((__u32)ahead % layout->stride)
			return __spscq_break(&priv->end);
		if (ahead) {
			*distance = spscq_min(*distance, ahead);
			continue;
		}
		priv->gap_items = spscq_load(&gap->items);
		if (priv->gap_items > spscq_shm_gap_items(&priv->shm, SPSCQ_CONSUMER, pos))
			return -ENOBUFS;
	}
	return 0;
}
