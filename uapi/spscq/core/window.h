/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * Opening the next window. This is the one place where an end reads the other's
 * position, and it checks each value before a window depends on it. A window
 * never passes the end of a lap, whatever shared memory says.
 */
#ifndef _SPSCQ_CORE_WINDOW_H
#define _SPSCQ_CORE_WINDOW_H

#include <spscq/core/segment.h>

#define SPSCQ_WINDOW_BYTES	512U	/* an index ring's producer: the usual window, */
#define SPSCQ_CLAIM_BYTES	1024U	/* how far beyond it lines are claimed, */
#define SPSCQ_CLAIM_MAX		4096U	/* and the longest window for which they are */

#define SPSCQ_SLIP_BYTES	32768U	/* the distance that slipping aims for */
#define SPSCQ_SLIP_STEP		256U	/* bytes of it per pause */
#define SPSCQ_SLIP_REST		2048U	/* the most chances passed up after one gained nothing */

/* Returns where the lap ends that the position is in. */
static inline __u64 spscq_turn_lap(struct spscq_core *core)
{
	__u32 ring = core->view.layout.ring_bytes;

	if (core->end.pos - core->lap >= ring) {
		core->lap += ring;
		core->end.origin -= ring;
	}
	return core->lap + ring;
}

static inline void spscq_open_window(struct spscq_core *core, __u64 bytes)
{
	struct spscq_end *end = &core->end;

	end->limit[core->window] = end->pos + spscq_min(bytes, spscq_turn_lap(core) - end->pos);
}

/*
 * Temporal slipping. An end that runs close behind a busy peer takes from it
 * the very cache lines that it is writing. Hold back briefly, so that the next
 * window is worth the trip. The caller looks again, and reports with
 * spscq_slipped() whether the peer had moved.
 */
static bool spscq_slip(struct spscq_core *core, __u64 bytes)
{
	__u32 target = spscq_min(core->view.layout.room_bytes / 2, SPSCQ_SLIP_BYTES);
	__u32 pauses;

	if (bytes >= target)
		return false;
	if (core->slip_rest) {
		core->slip_rest--;
		return false;
	}
	for (pauses = (target - bytes) / SPSCQ_SLIP_STEP + 1; pauses; pauses--)
		spscq_relax();
	return true;
}

static inline void spscq_slipped(struct spscq_core *core, bool gained)
{
	core->slip_rest = gained ? 0 : core->slip_backoff;
	core->slip_backoff = gained ? 0 : spscq_min(4 * core->slip_backoff + 2, SPSCQ_SLIP_REST);
}

/* Free bytes in the producer's ring, going by the tail that it last read. */
static inline __u32 spscq_known_room(const struct spscq_core *core)
{
	return spscq_later(core->end.peer, core->base) + core->view.layout.room_bytes -
	       core->end.pos;
}

/* Prefetch, for writing, the lines of the next @bytes and some more, as far as there is room. */
static void spscq_claim_lines(struct spscq_core *core, __u64 bytes)
{
	__u64 at, until, ring = core->view.layout.ring_bytes;
	struct spscq_end *end = &core->end;
	char *first = __spscq_at(end, core->lap);

	if (bytes > SPSCQ_CLAIM_MAX)
		return;
	/* Offsets into this lap. Those past its end are in the next. */
	at = spscq_later(core->claimed, end->pos) - core->lap;
	until = end->pos - core->lap + spscq_min(bytes + SPSCQ_CLAIM_BYTES, spscq_known_room(core));
	for (; at < spscq_min(until, ring); at += 64)
		spscq_prefetchw(first + at);
	for (; at < until; at += 64)
		spscq_prefetchw(first + (at - ring));
	core->claimed = core->lap + at;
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
static void spscq_open_room(struct spscq_core *core, __u64 bytes)
{
	__u32 room = spscq_known_room(core);

	if (core->window == SPSCQ_PUT_WORD) {
		spscq_open_window(core, room);
		return;
	}
	bytes = spscq_max(bytes, SPSCQ_WINDOW_BYTES);
	spscq_open_window(core, spscq_min(bytes, room));
	spscq_claim_lines(core, bytes);
}

static int spscq_read_tail(struct spscq_core *core)
{
	struct spscq_end *end = &core->end;
	/* (c) pairs with (C) in __spscq_advance(): the consumer has read and cleared. */
	__u64 tail = spscq_load_acquire(&core->view.side[SPSCQ_CONSUMER]->pos);

	if (tail - end->peer > end->pos - end->peer)
		return __spscq_break(end);
	end->peer = tail;
	return 0;
}

static int spscq_refresh_room(struct spscq_core *core, __u32 need)
{
	int err = spscq_read_tail(core);
	__u32 room = spscq_known_room(core);
	__u64 tail = core->end.peer;

	/* Growing costs far more than a slip, so first let a busy consumer catch up. */
	if (!err && (room > need || core->end.flags & SPSCQ_UNBOUNDED) && spscq_slip(core, room)) {
		err = spscq_read_tail(core);
		spscq_slipped(core, core->end.peer != tail);
	}
	return err;
}

/* Tell the host what the producer lacks, and get the consumer to make it. */
static void spscq_note_stall(struct spscq_core *core, __u32 need)
{
	__u64 want = core->end.pos + need - core->view.layout.room_bytes;

	core->stalled_at = core->end.pos;
	core->stalled_need = need;
	if (core->want != want)
		spscq_set_want(core, want);
	spscq_hurry(core);
}

static int spscq_make_room(struct spscq_core *core, __u32 need, spscq_gfp_t gfp)
{
	int err = spscq_refresh_room(core, need);

	if (err || spscq_known_room(core) >= need)
		return err;

	err = core->end.flags & SPSCQ_UNBOUNDED ? spscq_switch_producer(core, gfp) : -EAGAIN;
	if (err)
		spscq_note_stall(core, need);
	return err;
}

/* Make sure of @need bytes, at most room_bytes, in the producer's ring. */
spscq_inline int spscq_find_room(struct spscq_core *core, __u32 need, spscq_gfp_t gfp)
{
	int err = spscq_check_stop(core, SPSCQ_SIG_STOP);

	return err || spscq_known_room(core) >= need ? err : spscq_make_room(core, need, gfp);
}

/* Zero the slots that were consumed. They all lie in the current lap. */
static void spscq_clear_slots(struct spscq_core *core)
{
	struct spscq_end *end = &core->end;

	/* Pairs with the acquire in spscq_repair_slots(): the tail before the zeroes. */
	spscq_wmb();
	memset(__spscq_at(end, core->cleared), 0, end->pos - core->cleared);
	core->cleared = end->pos;
}

static inline __u64 spscq_read_head(const struct spscq_core *core)
{
	/* (b) pairs with (B) in __spscq_advance(): the records, and any link before them. */
	return spscq_load_acquire(&core->view.side[SPSCQ_PRODUCER]->pos);
}

/*
 * A slot consumer can stay close behind the producer without ever finding the
 * ring empty, each slowed by the misses that the other causes. So it measures
 * the distance whenever it has passed the head that it last saw. The head only
 * times the pause, and needs no check. A small ring has no distance to gain.
 */
static void spscq_keep_distance(struct spscq_core *core)
{
	__u64 head, pos = core->end.pos;

	if (core->view.layout.room_bytes < SPSCQ_SLIP_BYTES || __spscq_before(pos, core->slip_at))
		return;
	head = spscq_read_head(core);
	core->slip_at = head;
	/* A lone word may be a request. */
	if (__spscq_before(pos + sizeof(__u64), head) && spscq_slip(core, head - pos)) {
		core->slip_at = spscq_read_head(core);
		spscq_slipped(core, core->slip_at != head);
	}
}

static bool spscq_read_slot(struct spscq_core *core)
{
	const struct spscq_layout *layout = &core->view.layout;
	struct spscq_end *end = &core->end;

	if (!__spscq_before(end->pos, end->limit[SPSCQ_GET_WORD])) {
		spscq_clear_slots(core);
		spscq_keep_distance(core);
		spscq_open_window(core, layout->ring_bytes - layout->room_bytes);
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
static int spscq_follow_link(struct spscq_core *core, __u32 next, __u64 last)
{
	struct spscq_end *end = &core->end;

	if (last - end->pos > core->view.layout.room_bytes || last == core->base)
		return __spscq_break(end);
	/* The second check: items may have arrived between the first and the link. */
	if (last != end->pos)
		return 0;
	if (core->window == SPSCQ_GET_WORD)
		spscq_clear_slots(core);
	return spscq_switch_consumer(core, next) ?: 1;
}

static int spscq_look_for_word(struct spscq_core *core)
{
	while (!spscq_read_slot(core)) {
		__u64 last;
		__u32 next = spscq_read_link(core, &last);
		int ret;

		if (!next)
			return -EAGAIN;
		ret = spscq_follow_link(core, next, last);
		if (ret < 0)
			return ret;
		if (!ret)
			return spscq_read_slot(core) ? 0 : __spscq_break(&core->end);
	}
	return 0;
}

static int spscq_refresh_head(struct spscq_core *core)
{
	const struct spscq_layout *layout = &core->view.layout;
	struct spscq_end *end = &core->end;
	__u64 head, bytes;
	int ret;

	do {
		__u32 next;

		head = spscq_read_head(core);
		next = spscq_read_link(core, &head);
		ret = next ? spscq_follow_link(core, next, head) : 0;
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
static bool spscq_streaming(const struct spscq_core *core)
{
	const struct spscq_end *end = &core->end;

	if (end->header)
		return spscq_view_items(&core->view, SPSCQ_PRODUCER) - end->items > 1;
	return end->peer - end->pos > core->view.layout.stride;
}

static int spscq_look_for_record(struct spscq_core *core)
{
	struct spscq_end *end = &core->end;

	if (end->peer == end->pos) {
		int err = spscq_refresh_head(core);
		__u64 head = end->peer;

		if (!err && spscq_streaming(core) && spscq_slip(core, head - end->pos)) {
			err = spscq_refresh_head(core);
			spscq_slipped(core, end->peer != head);
		}
		if (err)
			return err;
	}
	if (end->peer - end->pos < core->view.layout.stride)
		return __spscq_break(end);
	spscq_open_window(core, end->peer - end->pos);
	return 0;
}

static int spscq_look(struct spscq_core *core)
{
	__u64 run;
	int err;

	if (core->window == SPSCQ_GET_RECORD)
		return spscq_look_for_record(core);

	err = spscq_look_for_word(core);
	if (err != -EAGAIN)
		return err;
	run = core->end.pos - core->slip_from;
	core->slip_from = core->end.pos;
	if (run > sizeof(__u64) && spscq_slip(core, 0)) {
		err = spscq_look_for_word(core);
		spscq_slipped(core, !err);
	}
	return err;
}

/* Make sure of an item at the consumer's position. */
static int spscq_find_data(struct spscq_core *core)
{
	int stop, err = spscq_check_stop(core, SPSCQ_SIG_BROKEN);

	if (!err)
		err = spscq_look(core);
	if (err != -EAGAIN)
		return err;

	stop = spscq_check_stop(core, SPSCQ_SIG_STOP);
	if (stop != -EPIPE)
		return stop ?: -EAGAIN;
	/* The last items may have come between the look and the stop. */
	err = spscq_look(core);
	return err == -EAGAIN ? -EPIPE : err;
}

#endif /* _SPSCQ_CORE_WINDOW_H */
