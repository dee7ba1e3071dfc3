// SPDX-License-Identifier: GPL-2.0
/*
 * Whether the reader of a set has events, and how its lanes learn that it waits.
 * All of it is under the channel's lock, and takes time for busy lanes only.
 *
 * A lane is armed with the count at which it tells the host, and does so once.
 * So idle lanes stay armed, and only those that have fired need arming again.
 */
#include "lane.h"
#include "set_ready.h"

/* The lanes that are marked active in word @i of a bitmap of longs. A reader can mark any. */
static unsigned long spscq_active_word(const struct spscq_set *set, u32 i)
{
	unsigned long word = READ_ONCE(set->active[2 * i]) |
			     (unsigned long)READ_ONCE(set->active[2 * i + 1]) << 32;

	return i == set->nr_lanes / BITS_PER_LONG ? word & BITMAP_LAST_WORD_MASK(set->nr_lanes) :
						    word;
}

/* The first active lane after @lane, or from the start if that is NULL; or NULL. */
static struct spscq_emitter *spscq_next_active(struct spscq_set *set, struct spscq_emitter *lane)
{
	u32 at;

	for (at = lane ? lane->index + 1 : 0; at < set->nr_lanes; at = ALIGN(at + 1, 64)) {
		unsigned long word = spscq_active_word(set, at / 64) >> at % 64;

		if (word)
			return &set->lanes[at + __ffs(word)];
	}
	return NULL;
}

/* Have every lane tell the host of its next emit. The caller fences, and then looks. */
void spscq_set_arm(struct spscq_set *set)
{
	u32 i;

	lockdep_assert_held(&set->ch->lock);
	for (i = 0; i < BITS_TO_LONGS(set->nr_lanes); i++) {
		unsigned long active = spscq_active_word(set, i);
		/* Pairs with the barriers in spscq_lane_fire(). */
		unsigned long bit, lanes = xchg(&set->fired[i], 0) | set->watched[i] | active;

		set->watched[i] = active;
		for_each_set_bit(bit, &lanes, BITS_PER_LONG) {
			struct spscq_emitter *lane = &set->lanes[i * BITS_PER_LONG + bit];

			/* Pairs with the release in spscq_lane_commit(). */
			lane->counted = smp_load_acquire(&lane->count);
			WRITE_ONCE(lane->wake_at, 0);
		}
	}
}

/*
 * The watermark lacks @events. Share them among the active lanes: one of them
 * must have its share by the time that all are there, and the host then counts again.
 */
void spscq_set_level(struct spscq_set *set, u64 events)
{
	u32 lanes = bitmap_weight(set->watched, set->nr_lanes);
	unsigned long i;

	lockdep_assert_held(&set->ch->lock);
	/* A thread that waits for some of the CPUs has no watermark. It arms under our lock. */
	if (waitqueue_active(&set->wq))
		return;
	for_each_set_bit(i, set->watched, set->nr_lanes)
		WRITE_ONCE(set->lanes[i].wake_at,
			   set->lanes[i].counted + DIV_ROUND_UP((u32)events, lanes));
}

static enum spscq_backlog spscq_lane_backlog(struct spscq_emitter *lane, u32 watermark)
{
	const struct spscq_lane *shared = spscq_shared_lane(lane);
	const struct spscq_shm *shm = &lane->port.priv.shm;
	u64 unused;

	if (spscq_lane_stray(shared) ||
	    READ_ONCE(shared->side[SPSCQ_PRODUCER].stamp) & SPSCQ_STAMP_BROKEN)
		return SPSCQ_BACKLOG_READY;
	/* As a full channel does, overwriting overrides the watermark. */
	if (shm->chain && spscq_shm_evicted_ahead(shm))
		watermark = 0;
	return spscq_shm_backlog(shm, watermark, lane->due, &unused);
}

/* Like spscq_shm_backlog(). For a low backlog, *@events is set to how many the watermark lacks. */
enum spscq_backlog spscq_set_backlog(struct spscq_set *set, u32 watermark, u64 *events)
{
	struct spscq_watermark *mark = &set->ch->watermark;
	enum spscq_backlog backlog = SPSCQ_BACKLOG_NONE;
	struct spscq_emitter *lane = NULL;
	u64 queued = 0;

	lockdep_assert_held(&set->ch->lock);
	while (mark->overridden && (lane = spscq_next_active(set, lane)))
		lane->due = READ_ONCE(lane->port.priv.end.pos);
	mark->overridden = false;

	while ((lane = spscq_next_active(set, lane))) {
		enum spscq_backlog here = spscq_lane_backlog(lane, watermark);

		if (here == SPSCQ_BACKLOG_LOW)
			queued += min_t(u64, spscq_shm_length(&lane->port.priv.shm), watermark);
		if (here == SPSCQ_BACKLOG_READY || (queued && queued >= watermark))
			return SPSCQ_BACKLOG_READY;
		backlog = max(backlog, here);
	}
	*events = watermark - queued;
	return backlog;
}

/* Is there anything to read on the CPUs whose number, divided by @parts, leaves @part? */
bool spscq_part_has_events(struct spscq_set *set, u32 part, u32 parts)
{
	struct spscq_emitter *lane = NULL;

	while ((lane = spscq_next_active(set, lane)))
		if (lane->index % set->cpus % parts == part && spscq_lane_backlog(lane, 0))
			return true;
	return false;
}
