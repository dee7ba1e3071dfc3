// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The paper's uSPSC, for every format: an unbounded queue made of a chain of
 * bounded rings, called segments. A producer that has filled its segment links
 * a new one and moves on. The consumer follows the link once it has drained
 * the old one, which it returns to the producer through the cache.
 *
 * A process can be killed between any two stores here. Each end therefore names
 * the segment that is changing hands in spscq_side.moving, and the module puts
 * things right when the mapping goes. Compiler barriers suffice for that.
 */
#include "host.h"
#include "signal.h"
#include "uspsc.h"
#include "window.h"

/* Look up a segment whose number came from shared memory. Returns NULL if it cannot be right. */
struct spscq_segment *spscq_enter(struct spscq_priv *priv, __u32 number)
{
	struct spscq_segment *segment;

	if (!number || number > priv->shm.layout.max_segments || number == priv->number)
		return NULL;
	segment = spscq_host_enter(priv, number);
	return segment && spscq_load(&segment->number) == number ? segment : NULL;
}

/* Make @segment, which starts at position @base, the current one. */
void spscq_set_segment(struct spscq_priv *priv, struct spscq_segment *segment, __u32 number,
		       __u64 base)
{
	const struct spscq_layout *layout = &priv->shm.layout;
	struct spscq_end *end = &priv->end;

	spscq_host_leave(priv);
	priv->segment = segment;
	priv->number = number;
	priv->base = base;
	priv->lap = end->pos - (end->pos - base) % layout->ring_bytes;
	priv->claimed = end->pos;
	priv->cleared = end->pos;
	priv->slip_at = end->pos;
	end->origin = (unsigned long)segment + layout->ring_offset - (unsigned long)priv->lap;
	__spscq_hold(end, 0, 0);
	spscq_close_window(priv);
}

/*
 * The host empties the cache under memory pressure. Each side raises its flag
 * and gives way if it sees the other's, so neither ever waits.
 */
static int spscq_take_cached(struct spscq_priv *priv)
{
	const struct spscq_shm *shm = &priv->shm;
	struct spscq_side *side = priv->end.side;
	int ret = -EAGAIN;
	__u32 cached;

	if (!spscq_shm_cached(shm))
		return -EAGAIN;

	spscq_store(&side->taking, 1);
	/* (G) pairs with (g) in spscq_pool_reclaim(). */
	spscq_mb();
	/* Pairs with the release in spscq_set_reclaiming(). */
	if (!spscq_load_acquire(&priv->end.signal->reclaiming)) {
		cached = spscq_shm_cached(shm);
		if (cached > shm->layout.cache) {
			ret = -EPROTO;
		} else if (cached) {
			__u32 number = spscq_shm_cache_entry(shm, 0);

			spscq_store(&side->moving, number);
			spscq_shm_uncache(shm);
			ret = number > shm->layout.max_segments ? -EPROTO : (int)number;
		}
	}
	/* Pairs with the acquire in spscq_pool_reclaim(). */
	spscq_store_release(&side->taking, 0);
	return ret;
}

/* Returns a segment from the cache, or failing that from the host; or an errno. */
int spscq_take_segment(struct spscq_priv *priv, spscq_gfp_t gfp)
{
	int number = spscq_take_cached(priv);

	if (number == -EAGAIN) {
		if (spscq_host_can_grow(priv))
			priv->shortage = SPSCQ_LOST_MEMORY;
		number = spscq_host_grow(priv, gfp);
	}
	if (number == -EAGAIN)
		number = spscq_take_cached(priv);
	return number;
}

/* End the producer's segment at the head, and have @next follow it. */
void spscq_link(struct spscq_priv *priv, struct spscq_segment *next, __u32 number)
{
	spscq_store(&next->next, 0);
	spscq_store(&next->start, priv->end.pos);
	spscq_store(&priv->segment->end, priv->end.pos);
	/* (D) pairs with (d) in spscq_read_link(): the last items, and both headers. */
	spscq_store_release(&priv->segment->next, number);
	spscq_barrier();
}

/* Move into the segment that has just been linked. */
void spscq_move_producer(struct spscq_priv *priv, struct spscq_segment *next, __u32 number)
{
	struct spscq_end *end = &priv->end;

	spscq_set_segment(priv, next, number, end->pos);
	priv->gaps_low = false;
	/*
	 * Not spscq_set_want(), which would fence. A producer that is armed need
	 * not be armed anew, as its next stall is never sooner than its last.
	 */
	priv->want = end->peer;
	spscq_store(&end->side->want, priv->want);
	spscq_store(&end->side->base, priv->base);
	spscq_store(&end->side->segment, priv->number);
	spscq_barrier();
	spscq_store(&end->side->moving, 0);
}

/* Leave the current segment for a new one. */
int spscq_switch_producer(struct spscq_priv *priv, spscq_gfp_t gfp)
{
	int number = spscq_take_segment(priv, gfp);
	struct spscq_segment *next;

	if (number < 0 && number != -EPROTO)
		return number;
	next = number < 0 ? NULL : spscq_enter(priv, number);
	if (!next)
		return __spscq_break(&priv->end);
	spscq_link(priv, next, number);
	spscq_move_producer(priv, next, number);
	return 0;
}

/* Put a drained segment in the cache, or have it freed if the cache is full. */
static int spscq_recycle(struct spscq_priv *priv, __u32 number)
{
	const struct spscq_shm *shm = &priv->shm;
	/* Pairs with the release in spscq_shm_uncache(). */
	__u32 cached = priv->cache_pos - spscq_load_acquire(&shm->side[SPSCQ_PRODUCER]->cache_pos);

	if (cached > shm->layout.cache)
		return __spscq_break(&priv->end);
	if (cached == shm->layout.cache) {
		spscq_host_trim(priv, number);
		return 0;
	}
	spscq_store(&shm->cache[priv->cache_pos & (shm->layout.cache_slots - 1)], number);
	/* (E) pairs with (e) in spscq_shm_cached(): we are done with the segment. */
	spscq_store_release(&priv->end.side->cache_pos, ++priv->cache_pos);
	spscq_alert(priv);
	return 0;
}

/* Leave a drained segment, whose slots are clear, for the one it links to. */
int spscq_switch_consumer(struct spscq_priv *priv, __u32 number)
{
	struct spscq_segment *next = spscq_enter(priv, number);
	struct spscq_end *end = &priv->end;
	__u32 drained = priv->number;
	int err;

	if (!next || spscq_load(&next->start) != end->pos)
		return __spscq_break(end);

	spscq_store(&end->side->moving_at, priv->cache_pos);
	spscq_barrier();
	spscq_store(&end->side->moving, drained);
	spscq_barrier();
	spscq_store(&end->side->segment, number);
	spscq_barrier();

	spscq_set_segment(priv, next, number, end->pos);
	err = spscq_recycle(priv, drained);
	spscq_barrier();
	spscq_store(&end->side->moving, 0);
	return err;
}
