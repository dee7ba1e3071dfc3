// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The consumer's half of the bounded SPSC ring: finding data, and opening a
 * window on it. It checks each head that it reads before a window depends on it.
 */
#include "consumer.h"
#include "empty.h"
#include "jump.h"
#include "loss.h"
#include "signal.h"
#include "slip.h"
#include "uspsc.h"
#include "window.h"

/* How much of a new window on records is prefetched. */
#define SPSCQ_FETCH_BYTES	2048U

/* Zero the slots that were consumed. They all lie in the current lap. */
static void spscq_clear_slots(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;

	/* Pairs with the acquire in spscq_repair_slots(): the tail before the zeroes. */
	spscq_wmb();
	memset(__spscq_at(end, priv->cleared), 0, end->pos - priv->cleared);
	priv->cleared = end->pos;
}

/* Slip if *@head is close, and then have @read bring it up to date. Returns what that does. */
spscq_inline int spscq_slip_behind(struct spscq_priv *priv, const __u64 *head,
				   int (*read)(struct spscq_priv *priv))
{
	__u64 before = *head;
	__u32 pauses = spscq_slip(priv, before - priv->end.pos);
	int err;

	if (!pauses)
		return 0;
	err = read(priv);
	spscq_slipped(priv, spscq_saturated(priv, *head - before, pauses));
	return err;
}

static int spscq_sample_head(struct spscq_priv *priv)
{
	priv->slip_at = spscq_read_head(priv);
	return 0;
}

/*
 * A slot consumer can stay close behind the producer without ever finding the
 * ring empty, each slowed by the misses that the other causes. So it measures
 * the distance whenever it has passed the head that it last saw. The head only
 * times the pause, and needs no check. A small ring has no distance to gain.
 */
static void spscq_keep_distance(struct spscq_priv *priv)
{
	__u64 pos = priv->end.pos;

	if (!spscq_roomy(priv) || __spscq_before(pos, priv->slip_at))
		return;
	spscq_sample_head(priv);
	/* A lone word may be a request, whose sender waits for the reply. */
	if (__spscq_before(pos + sizeof(__u64), priv->slip_at))
		spscq_slip_behind(priv, &priv->slip_at, spscq_sample_head);
}

static bool spscq_read_slot(struct spscq_priv *priv)
{
	const struct spscq_layout *layout = &priv->shm.layout;
	struct spscq_end *end = &priv->end;

	if (!__spscq_before(end->pos, end->limit[SPSCQ_GET_WORD])) {
		spscq_clear_slots(priv);
		spscq_keep_distance(priv);
		spscq_open_window(priv, layout->ring_bytes - layout->room_bytes);
	}
	/* (a) pairs with (A) in __spscq_put_word() and spscq_write_words(). */
	end->found = spscq_load_acquire(__spscq_slot(end, end->pos));
	return end->found;
}

/*
 * Follow the link if the segment is drained: 1 if so, else 0 or an error. A
 * producer never leaves a segment that it has not written to, so a chain of
 * empty ones cannot keep the consumer here.
 */
static int spscq_follow_link(struct spscq_priv *priv, __u32 next, __u64 last)
{
	struct spscq_end *end = &priv->end;

	if (last - end->pos > priv->shm.layout.room_bytes || last == priv->base)
		return __spscq_break(end);
	/* The second check: items may have arrived between the first and the link. */
	if (last != end->pos)
		return 0;
	if (priv->loss_mode) {
		__u64 distance = 0;
		int err = spscq_find_gap(priv, &distance);

		if (err)
			return err;
	}
	if (priv->window == SPSCQ_GET_WORD)
		spscq_clear_slots(priv);
	return (priv->shm.chain ? spscq_jump(priv, last) : spscq_switch_consumer(priv, next)) ?: 1;
}

/* Returns 0 with the oldest word in end->found, -EAGAIN or -EPROTO. */
static int spscq_look_for_word(struct spscq_priv *priv)
{
	while (!spscq_read_slot(priv)) {
		__u64 last;
		__u32 next = spscq_read_link(priv, &last);
		int ret;

		if (!next)
			return -EAGAIN;
		ret = spscq_follow_link(priv, next, last);
		if (ret < 0)
			return ret;
		if (!ret)
			return spscq_read_slot(priv) ? 0 : __spscq_break(&priv->end);
	}
	return 0;
}

/* Set end->peer to where the data of the consumer's segment ends, past any drained segments. */
static int spscq_refresh_head(struct spscq_priv *priv)
{
	const struct spscq_layout *layout = &priv->shm.layout;
	struct spscq_end *end = &priv->end;
	__u64 head, bytes;
	int ret;

	do {
		__u32 next;

		head = spscq_read_head(priv);
		next = spscq_read_link(priv, &head);
		ret = next ? spscq_follow_link(priv, next, head) : 0;
	} while (ret > 0);
	if (ret)
		return ret;

	bytes = head - end->pos;
	if (bytes > layout->room_bytes || bytes < end->peer - end->pos)
		return __spscq_break(end);
	end->peer = head;
	return bytes ? 0 : -EAGAIN;
}

/* Is more than one item known to be queued? A lone one may be a request. */
static bool spscq_streaming(const struct spscq_priv *priv)
{
	const struct spscq_end *end = &priv->end;

	if (end->header)
		return spscq_shm_items(&priv->shm, SPSCQ_PRODUCER) - end->items > 1;
	return end->peer - end->pos > priv->shm.layout.stride;
}

/*
 * Has the consumer just taken what it found after the ring was empty? Items of one
 * word do not count: they share few cache lines, so their bursts are over too soon.
 */
static bool spscq_burst_begun(const struct spscq_priv *priv)
{
	return priv->slip_at == priv->end.pos && spscq_roomy(priv) &&
	       spscq_full_speed(priv) == SPSCQ_SLIP_RECORDS;
}

/*
 * Each look at the head stalls the producer. A consumer that has taken the first items
 * of a burst and looks again at once can bring it down to one item for each look. So it
 * pauses first, for as long as bursts turn out to be long. No item that it has seen waits.
 */
static int spscq_await_burst(struct spscq_priv *priv)
{
	int err;

	spscq_pause(SPSCQ_BURST_PAUSES);
	err = spscq_refresh_head(priv);
	if (!err && priv->end.peer - priv->empty_at >= SPSCQ_BURST_BYTES)
		spscq_backoff_paid(&priv->burst);
	else
		spscq_backoff_failed(&priv->burst, SPSCQ_BURST_REST);
	return err;
}

/* A record's place follows from the length of the one before, so their misses would not overlap. */
static void spscq_prefetch_records(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;
	__u64 at, bytes = spscq_min(end->peer - end->pos, SPSCQ_FETCH_BYTES);

	for (at = 64; at < bytes; at += 64)
		__builtin_prefetch(__spscq_at(end, end->pos + at));
}

/* The consumer has taken all that it knew of. Find out how much more there is. */
static int spscq_look_at_head(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;
	bool was_empty = priv->empty_at == end->pos;
	int err;

	spscq_turn_lap(priv);
	if (!was_empty && spscq_burst_begun(priv) && spscq_backoff_due(&priv->burst)) {
		err = spscq_await_burst(priv);
	} else {
		spscq_prefetch_record(priv);
		err = spscq_refresh_head(priv);
		if (!err && spscq_streaming(priv))
			err = spscq_slip_behind(priv, &end->peer, spscq_refresh_head);
	}
	if (err) {
		/* A long burst that took several looks is reason to try the pause again soon. */
		if (end->pos - priv->empty_at >= SPSCQ_BURST_BYTES && priv->slip_at != end->pos)
			priv->burst.skip /= 4;
		priv->empty_at = end->pos;
		return err;
	}
	if (was_empty)
		priv->slip_at = end->peer;
	if (end->header)
		spscq_prefetch_records(priv);
	return 0;
}

static int spscq_look_for_record(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;
	int err = end->peer == end->pos ? spscq_look_at_head(priv) : 0;

	if (err)
		return err;
	if (end->peer - end->pos < priv->shm.layout.stride)
		return __spscq_break(end);
	spscq_open_window(priv, end->peer - end->pos);
	return 0;
}

static int spscq_look_for_item(struct spscq_priv *priv)
{
	__u32 pauses;
	__u64 run;
	int err;

	if (priv->window == SPSCQ_GET_RECORD)
		return spscq_look_for_record(priv);

	err = spscq_look_for_word(priv);
	if (err != -EAGAIN)
		return err;
	run = priv->end.pos - priv->empty_at;
	priv->empty_at = priv->end.pos;
	if (run <= sizeof(__u64))
		return err;
	pauses = spscq_slip(priv, 0);
	if (!pauses)
		return err;
	err = spscq_look_for_word(priv);
	/* Any word pays for a brief slip. Judging that here spares a read of the head. */
	if (err || pauses <= SPSCQ_SLIP_BRIEF)
		spscq_slipped(priv, !err);
	else
		spscq_slipped(priv, spscq_saturated(priv, spscq_read_head(priv) - priv->end.pos,
						    pauses));
	return err;
}

/* Like spscq_look_for_item(), but fails at a gap, and ends the window at the next one. */
static int spscq_look_for_gap(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;
	__u64 announced = spscq_shm_gap_items(&priv->shm, SPSCQ_PRODUCER, end->pos);
	int found = spscq_look_for_item(priv), err = found;
	__u64 distance = *priv->limit - end->pos;

	/* Slots that are filled after the search for gaps must not be in the window. */
	if (!found && priv->window == SPSCQ_GET_WORD) {
		__u64 head = spscq_later(spscq_read_head(priv), end->pos + sizeof(__u64));

		distance = spscq_min(distance, (head - end->pos) & -(__u64)sizeof(__u64));
	}
	if (!found || found == -EAGAIN)
		err = spscq_missed(priv) ? -ENOBUFS : spscq_find_gap(priv, &distance) ?: found;
	*priv->limit = end->pos + (err ? 0 : distance);

	/* A gap that is announced but is in no table must not keep the end ready for ever. */
	if (err == -EAGAIN && announced > spscq_shm_gap_items(&priv->shm, SPSCQ_CONSUMER, end->pos))
		spscq_set_reported(priv, announced);
	return err;
}

static int spscq_look_here(struct spscq_priv *priv)
{
	return priv->loss_mode ? spscq_look_for_gap(priv) : spscq_look_for_item(priv);
}

static int spscq_look(struct spscq_priv *priv)
{
	int err;

	if (!priv->shm.chain)
		return spscq_look_here(priv);
	priv->outrun = false;
	err = priv->idle ? spscq_catch_up(priv) : 0;
	if (!err)
		err = spscq_look_here(priv);
	priv->idle = err == -EAGAIN;
	/* Or an inline peek could find a word that the next look would give up. */
	if (priv->idle)
		spscq_close_window(priv);
	return err;
}

/* Make sure of an item at the consumer's position. */
int spscq_find_data(struct spscq_priv *priv)
{
	int stop, err = spscq_check_stop(priv, SPSCQ_SIG_BROKEN);

	if (!err)
		err = spscq_look(priv);
	if (err != -EAGAIN)
		return err;

	stop = spscq_check_stop(priv, SPSCQ_SIG_STOP);
	if (stop != -EPIPE)
		return stop ?: -EAGAIN;
	/* The last items may have come between the look and the stop. */
	err = spscq_look(priv);
	return err == -EAGAIN ? -EPIPE : err;
}
