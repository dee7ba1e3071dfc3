/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * uSPSC: moving from one segment to the next, for every format.
 *
 * A process can be killed between any two stores here. Each end therefore names
 * the segment that is changing hands in spscq_side.moving, and the module puts
 * things right when the mapping goes. Compiler barriers suffice for that.
 */
#ifndef _SPSCQ_CORE_SEGMENT_H
#define _SPSCQ_CORE_SEGMENT_H

#include <spscq/core/signal.h>

static struct spscq_segment *spscq_enter(struct spscq_core *core, __u32 number)
{
	struct spscq_segment *segment;

	if (!number || number > core->view.layout.max_segments || number == core->number)
		return NULL;
	segment = spscq_host_enter(core, number);
	return segment && spscq_load(&segment->number) == number ? segment : NULL;
}

/* Make @segment, which starts at position @base, the current one. */
static void spscq_settle_in(struct spscq_core *core, struct spscq_segment *segment, __u32 number,
			    __u64 base)
{
	const struct spscq_layout *layout = &core->view.layout;
	struct spscq_end *end = &core->end;

	spscq_host_leave(core);
	core->segment = segment;
	core->number = number;
	core->base = base;
	core->lap = end->pos - (end->pos - base) % layout->ring_bytes;
	core->claimed = end->pos;
	core->cleared = end->pos;
	core->slip_at = end->pos;
	end->origin = (unsigned long)segment + layout->ring_offset - (unsigned long)core->lap;
	__spscq_hold(end, 0, 0);
	spscq_shut_window(core);
}

/*
 * The host empties the cache under memory pressure. Each side raises its flag
 * and gives way if it sees the other's, so neither ever waits.
 */
static int spscq_take_cached(struct spscq_core *core)
{
	const struct spscq_view *view = &core->view;
	struct spscq_side *side = core->end.side;
	int ret = -EAGAIN;
	__u32 cached;

	if (!spscq_view_cached(view))
		return -EAGAIN;

	spscq_store(&side->taking, 1);
	/* (G) pairs with (g) in spscq_pool_reclaim(). */
	spscq_mb();
	/* Pairs with the release in spscq_set_reclaiming(). */
	if (!spscq_load_acquire(&core->end.signal->reclaiming)) {
		cached = spscq_view_cached(view);
		if (cached > view->layout.cache) {
			ret = -EPROTO;
		} else if (cached) {
			__u32 number = spscq_view_cache_entry(view, 0);

			spscq_store(&side->moving, number);
			spscq_view_uncache(view);
			ret = number > view->layout.max_segments ? -EPROTO : (int)number;
		}
	}
	/* Pairs with the acquire in spscq_pool_reclaim(). */
	spscq_store_release(&side->taking, 0);
	return ret;
}

static int spscq_switch_producer(struct spscq_core *core, spscq_gfp_t gfp)
{
	struct spscq_end *end = &core->end;
	struct spscq_segment *next;
	int number;

	number = spscq_take_cached(core);
	if (number == -EAGAIN)
		number = spscq_host_grow(core, gfp);
	if (number == -EAGAIN)
		number = spscq_take_cached(core);
	if (number < 0)
		return number == -EPROTO ? __spscq_break(end) : number;

	next = spscq_enter(core, number);
	if (!next)
		return __spscq_break(end);
	spscq_store(&next->next, 0);
	spscq_store(&next->start, end->pos);
	spscq_store(&core->segment->end, end->pos);
	/* (D) pairs with (d) in spscq_read_link(): the last items, and both headers. */
	spscq_store_release(&core->segment->next, number);
	spscq_barrier();

	spscq_settle_in(core, next, number, end->pos);
	core->want = end->peer;
	spscq_store(&end->side->want, core->want);
	spscq_store(&end->side->base, core->base);
	spscq_store(&end->side->segment, core->number);
	spscq_barrier();
	spscq_store(&end->side->moving, 0);
	return 0;
}

static int spscq_recycle(struct spscq_core *core, __u32 number)
{
	const struct spscq_view *view = &core->view;
	/* Pairs with the release in spscq_view_uncache(). */
	__u32 cached = core->cache_pos - spscq_load_acquire(&view->side[SPSCQ_PRODUCER]->cache_pos);

	if (cached > view->layout.cache)
		return __spscq_break(&core->end);
	if (cached == view->layout.cache) {
		spscq_host_trim(core, number);
		return 0;
	}
	spscq_store(&view->cache[core->cache_pos & (view->layout.cache_slots - 1)], number);
	/* (E) pairs with (e) in spscq_view_cached(): we are done with the segment. */
	spscq_store_release(&core->end.side->cache_pos, ++core->cache_pos);
	spscq_alert(core);
	return 0;
}

/* Leave a drained segment, whose slots are clear, for the one it links to. */
static int spscq_switch_consumer(struct spscq_core *core, __u32 number)
{
	struct spscq_segment *next = spscq_enter(core, number);
	struct spscq_end *end = &core->end;
	__u32 drained = core->number;
	int err;

	if (!next || spscq_load(&next->start) != end->pos)
		return __spscq_break(end);

	spscq_store(&end->side->moving_at, core->cache_pos);
	spscq_barrier();
	spscq_store(&end->side->moving, drained);
	spscq_barrier();
	spscq_store(&end->side->segment, number);
	spscq_barrier();

	spscq_settle_in(core, next, number, end->pos);
	err = spscq_recycle(core, drained);
	spscq_barrier();
	spscq_store(&end->side->moving, 0);
	return err;
}

/* The segment that follows the consumer's, and the position where it does; or 0. */
static __u32 spscq_read_link(const struct spscq_core *core, __u64 *last)
{
	__u32 next;

	if (!(core->end.flags & SPSCQ_UNBOUNDED))
		return 0;
	/* (d) pairs with (D) in spscq_switch_producer(). */
	next = spscq_load_acquire(&core->segment->next);
	if (next)
		*last = spscq_load(&core->segment->end);
	return next;
}

#endif /* _SPSCQ_CORE_SEGMENT_H */
