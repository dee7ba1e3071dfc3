// SPDX-License-Identifier: MIT
/*
 * Reading one lane of a set. A lane is a channel like any other, except that it
 * shares the set's descriptor, and is reset rather than given up if it is corrupt.
 */
#include <sys/ioctl.h>

#include "lane.h"
#include "queue/consumer.h"
#include "queue/ready.h"

/* What a lane needs beyond its handle. */
struct spscq_lane_handle {
	struct spscq_handle handle;
	struct spscq_handle *set;
};

static struct spscq_handle *spscq_set_of(struct spscq_handle *handle)
{
	return ((struct spscq_lane_handle *)handle)->set;
}

static struct spscq_segment *spscq_lane_segment(struct spscq_handle *handle, __u32 number)
{
	return spscq_set_of(handle)->ops->segment(spscq_set_of(handle), number);
}

static void spscq_lane_trim(struct spscq_handle *handle, __u32 number)
{
	spscq_set_of(handle)->ops->trim(spscq_set_of(handle), number);
}

static __u32 spscq_lane_request(struct spscq_handle *handle, enum spscq_request request)
{
	/* One broken lane does not break the set. */
	if (request == SPSCQ_REQ_BREAK)
		return 0;
	return spscq_set_of(handle)->ops->request(spscq_set_of(handle), request);
}

/* A lane is only ever looked at, so it needs no others. */
static const struct spscq_host_ops spscq_lane_ops = {
	.segment = spscq_lane_segment,
	.trim = spscq_lane_trim,
	.request = spscq_lane_request,
};

/* Take up the lane's consumer. Returns -EAGAIN if the lane has had no event yet. */
static int spscq_open_lane(struct spscq_handle *set, struct spscq_reader *reader)
{
	struct spscq_side *side = &spscq_lane_of(set, reader)->side[SPSCQ_CONSUMER];
	struct spscq_lane_handle *lane;
	/* The lane has its segment before its first event, so read the head first. */
	__u64 head = spscq_load_acquire(&spscq_lane_of(set, reader)->side[SPSCQ_PRODUCER].pos);
	int err;

	/* Pairs with the release in spscq_restart(). */
	if (!spscq_load_acquire(&side->segment))
		return head == spscq_load(&side->pos) ? -EAGAIN : -EPROTO;
	lane = calloc(1, sizeof(*lane));
	if (!lane)
		return -ENOMEM;
	lane->set = set;
	lane->handle.ops = &spscq_lane_ops;
	spscq_shm_init_lane(&lane->handle.priv.shm, &set->priv.shm, reader->index);
	reader->handle = &lane->handle;
	err = spscq_end_load(&lane->handle.priv, SPSCQ_CONSUMER);
	lane->handle.priv.loss_mode = SPSCQ_LOSS_ON;
	return err;
}

/* Have the module reset a lane that is corrupt. What it drops is then reported as lost. */
int spscq_recover_lane(struct spscq_handle *set, struct spscq_reader *reader)
{
	/* Forget it first, or a child that another thread forks now would free it again. */
	free(__atomic_exchange_n(&reader->handle, NULL, __ATOMIC_ACQ_REL));
	return ioctl(set->fd, SPSCQ_IOC_RECOVER, (unsigned long)reader->index) ? -errno : 0;
}

static int spscq_find_event(struct spscq_handle *set, struct spscq_reader *reader)
{
	int err = reader->handle ? 0 : spscq_open_lane(set, reader);
	struct spscq_stretch stretch;

	/* A lane that overwrites must not pass for empty just because it is too fast for us. */
	if (!err) {
		do
			err = spscq_find_data(&reader->handle->priv);
		while (err == -EAGAIN && reader->handle->priv.outrun);
	}
	if (err == -EAGAIN || err == -EPIPE)
		return spscq_read_stamp(set, reader) & SPSCQ_STAMP_BROKEN ? -EPROTO : -EAGAIN;
	if (err)
		return err;
	reader->at = reader->handle->priv.end.pos;
	stretch = spscq_stretch_of(reader);
	if (!spscq_read_event(&stretch, reader->handle->priv.end.header, &reader->time))
		return -EPROTO;
	reader->len = stretch.len;
	return 0;
}

/* Add to a count that only the reader writes. */
static void spscq_add(__u64 *count, __u64 n)
{
	spscq_store(count, spscq_load(count) + n);
}

/* Is an emit under way in any lane? */
static bool spscq_set_busy(const struct spscq_handle *set)
{
	const struct spscq_shm *shm = &set->priv.shm;

	for (__u32 i = 0; i < spscq_nr_lanes(&shm->layout); i++)
		/* (l) pairs with (L) in spscq_emit_end(). */
		if (spscq_load_acquire(&shm->lanes[i].side[SPSCQ_PRODUCER].stamp) &
		    SPSCQ_STAMP_BUSY)
			return true;
	return false;
}

/*
 * In a lane that is empty, the reader has read or passed all that was queued. If
 * its counts say otherwise, an earlier reader has spoilt them, so put them right.
 */
static void spscq_mend_counts(struct spscq_handle *set, struct spscq_reader *reader)
{
	struct spscq_priv *priv = &reader->handle->priv;
	const struct spscq_side *producer = priv->shm.side[SPSCQ_PRODUCER];
	struct spscq_chain *chain = priv->shm.chain;
	/* These two pair with (K) in spscq_lane_begin(): a newer count comes with a newer stamp. */
	__u64 items = spscq_load_acquire(&producer->items);
	__u64 evicted = chain ? spscq_load_acquire(&producer->lost[SPSCQ_LOST_OVERWRITTEN]) : 0;
	__u64 ahead = evicted;

	if (reader->stamp & SPSCQ_STAMP_BUSY || spscq_read_stamp(set, reader) != reader->stamp)
		return;
	/* With a coarse clock, an emit can leave the stamp as it was. */
	if (spscq_load(&producer->pos) != priv->end.pos)
		return;
	if (priv->end.items != items) {
		priv->end.items = items;
		spscq_store(&priv->end.side->undo, 0);
		spscq_store(&priv->end.side->items, items);
	}
	if (chain)
		ahead -= spscq_load(&chain->tally.passed) - spscq_load(&chain->tally.dropped);
	/* Another lane that has taken one of this lane's segments may not have counted it yet. */
	if (ahead && !spscq_set_busy(set) &&
	    spscq_load(&producer->lost[SPSCQ_LOST_OVERWRITTEN]) == evicted) {
		spscq_add(&chain->tally.passed, ahead);
		spscq_add(&priv->end.side->lost[SPSCQ_LOST_TOLD], ahead);
	}
}

/**
 * spscq_fetch() - find what a lane has to give next
 * @set: the consumer of the set
 * @reader: the lane, of which no event is peeked
 * @scanning: all lanes are being looked at
 *
 * A lane that has no segment can lose events faster than they are reported. It
 * must not starve the others, so its losses are looked for only in a scan.
 *
 * Return: 0 if there is an event or a loss, -EAGAIN if not, or another errno.
 */
int spscq_fetch(struct spscq_handle *set, struct spscq_reader *reader, bool scanning)
{
	int err = spscq_find_event(set, reader);

	if (err == -EAGAIN && scanning && reader->handle && !reader->idle)
		spscq_mend_counts(set, reader);
	if (err == -EPROTO) {
		/* Only a reader can have the set as a whole marked broken. */
		if (set->ops->request(set, SPSCQ_REQ_SYNC) & SPSCQ_SIG_BROKEN)
			return -EPROTO;
		err = spscq_recover_lane(set, reader) ?: -EAGAIN;
		scanning = true;
	}
	reader->gap = err == -ENOBUFS || ((!err || (err == -EAGAIN && scanning)) &&
					  spscq_lane_stray(spscq_lane_of(set, reader)));
	if (!reader->gap)
		return err;
	reader->time = 0;
	return 0;
}

/* Take the report of the loss that spscq_fetch() has found. Returns how many events it was. */
__u64 spscq_take_loss(struct spscq_handle *set, struct spscq_reader *reader)
{
	struct spscq_lane *lane = spscq_lane_of(set, reader);
	__s64 in_gap = reader->handle ? spscq_pop_lost(&reader->handle->priv.end) : 0;
	__u64 stray = spscq_lane_stray(lane);

	if (in_gap < 0)
		in_gap = 0;
	spscq_add(&lane->side[SPSCQ_CONSUMER].lost[SPSCQ_LOST_TOLD], in_gap);
	spscq_add(&lane->side[SPSCQ_CONSUMER].stray, stray);
	return stray + in_gap;
}

/* Has the lane neither an event nor a loss to report? */
bool spscq_lane_drained(const struct spscq_handle *set, const struct spscq_reader *reader)
{
	const struct spscq_lane *lane = spscq_lane_of(set, reader);
	__u64 tail = spscq_load(&lane->side[SPSCQ_CONSUMER].pos);

	return spscq_load(&lane->side[SPSCQ_PRODUCER].pos) == tail && !spscq_lane_stray(lane) &&
	       !(reader->handle && spscq_shm_gap_pending(&reader->handle->priv.shm, tail));
}

/* Stop looking at an empty lane until its next emit. Returns false if that has come already. */
bool spscq_retire_lane(struct spscq_handle *set, struct spscq_reader *reader)
{
	__u32 *word = &set->priv.shm.active[reader->index / 32], bit = 1U << reader->index % 32;

	__atomic_fetch_and(word, ~bit, __ATOMIC_RELAXED);
	/* (k) pairs with (K) in spscq_lane_begin(): it sees the bit clear, or we see its stamp. */
	spscq_mb();
	if (spscq_read_stamp(set, reader) == reader->stamp && spscq_lane_drained(set, reader))
		return true;
	__atomic_fetch_or(word, bit, __ATOMIC_RELAXED);
	/* Pairs with (M) in spscq_emit_end(): its wake-up finds the bit, or we find its event. */
	spscq_mb();
	return false;
}
