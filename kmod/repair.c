// SPDX-License-Identifier: GPL-2.0
/*
 * Finishing or undoing what a process was killed in the middle of, so that the
 * next user of its end can resume and no segment is lost. The other end may be
 * running. If shared memory makes no sense, leave it for an end to find.
 */
#include <linux/sched.h>

#include "repair.h"
#include "set_repair.h"
#include "wake.h"

static struct spscq_segment *spscq_header(struct spscq_channel *ch, u32 number)
{
	struct spscq_seg *seg = spscq_pool_find(&ch->pool, number);

	return seg ? seg->header : NULL;
}

/* With the producer gone and the pool locked, no link changes. */
static u32 spscq_last_segment(struct spscq_channel *ch)
{
	u32 number = READ_ONCE(ch->shm.side[SPSCQ_CONSUMER]->segment);
	u32 steps;

	for (steps = READ_ONCE(ch->pool.nr); steps; steps--) {
		struct spscq_segment *header = spscq_header(ch, number);
		u32 next;

		if (!header)
			break;
		next = READ_ONCE(header->next);
		if (!next)
			return number;
		number = next;
		cond_resched();
	}
	return 0;
}

static bool spscq_in_cache(const struct spscq_shm *shm, u32 number)
{
	u32 n = min(spscq_shm_cached(shm), shm->layout.cache);

	while (n--)
		if (spscq_shm_cache_entry(shm, n) == number)
			return true;
	return false;
}

static void spscq_repair_link(struct spscq_channel *ch, u32 moving)
{
	struct spscq_side *side = ch->shm.side[SPSCQ_PRODUCER];
	u32 last = spscq_last_segment(ch);

	if (!last)
		return;
	WRITE_ONCE(side->segment, last);
	WRITE_ONCE(side->base, READ_ONCE(spscq_header(ch, last)->start));
	if (moving != last && !spscq_in_cache(&ch->shm, moving))
		spscq_pool_trim_locked(&ch->pool, moving);
}

/* In a channel that overwrites, the chain's state tells how far the producer had come. */
static void spscq_repair_chain(struct spscq_channel *ch, u32 moving)
{
	struct spscq_side *side = ch->shm.side[SPSCQ_PRODUCER];
	struct spscq_chain *chain = ch->shm.chain;
	u64 state = READ_ONCE(chain->state);
	u64 changed = state ^ READ_ONCE(chain->state_before);
	u32 number = moving;

	if (changed & SPSCQ_CHAIN_EVICTED)
		number = READ_ONCE(chain->evicting);
	if (number && changed & SPSCQ_CHAIN_LINKED) {
		WRITE_ONCE(side->segment, number);
		WRITE_ONCE(side->base, READ_ONCE(side->pos));
	} else if (number && !spscq_in_cache(&ch->shm, number)) {
		if (changed & SPSCQ_CHAIN_EVICTED)
			WRITE_ONCE(side->lost[SPSCQ_LOST_OVERWRITTEN],
				   READ_ONCE(chain->evicted_after));
		spscq_pool_trim_locked(&ch->pool, number);
	}
	WRITE_ONCE(chain->evicting, 0);
	WRITE_ONCE(chain->state_before, state);
}

/*
 * A run of slots is visible before the head moves, so move the head past those
 * that are. A run that was being written backwards leaves words beyond a gap,
 * which nobody has seen: erase them.
 */
static void spscq_repair_slots(struct spscq_channel *ch)
{
	const struct spscq_shm *shm = &ch->shm;
	struct spscq_side *side = shm->side[SPSCQ_PRODUCER];
	struct spscq_segment *header = spscq_header(ch, READ_ONCE(side->segment));
	u32 n, room = shm->layout.room_bytes, lap = shm->layout.ring_bytes;
	u64 base, from, tail, head = READ_ONCE(side->pos);
	u64 *slots;

	if (!header)
		return;
	slots = (void *)header + shm->layout.ring_offset;
	base = READ_ONCE(header->start);
	tail = spscq_shm_pos(shm, SPSCQ_CONSUMER);

	for (n = SPSCQ_BACKWARD_WORDS + 2; n; n--) {
		u64 word;

		head = spscq_later(head, tail);
		from = spscq_later(tail, base);
		if (head - from >= room)
			break;
		/* Pairs with the wmb in spscq_clear_slots(): a cleared slot is behind the tail. */
		word = smp_load_acquire(&slots[(head - base) % lap / sizeof(*slots)]);
		tail = spscq_shm_pos(shm, SPSCQ_CONSUMER);
		if (word)
			head += sizeof(*slots);
		else if (!__spscq_before(head, tail))
			break;
	}

	for (n = 1; n < SPSCQ_BACKWARD_WORDS; n++) {
		u64 pos = head + n * sizeof(*slots);

		if (pos - from < room)
			WRITE_ONCE(slots[(pos - base) % lap / sizeof(*slots)], 0);
	}
	/* Stands in for (B), and pairs with (b) in spscq_read_head(). */
	smp_store_release(&side->pos, head);
}

/* A record is counted before the position moves past it. */
static void spscq_repair_counts(struct spscq_side *side)
{
	u64 items = READ_ONCE(side->items), bytes = READ_ONCE(side->bytes);
	u64 undo = READ_ONCE(side->undo);

	if (lower_32_bits(undo) == (lower_32_bits(READ_ONCE(side->pos)) | 1)) {
		WRITE_ONCE(side->items, items - ((items ^ (undo >> 32)) & 1));
		WRITE_ONCE(side->bytes, bytes - ((bytes - (undo >> 33)) & GENMASK(30, 0)));
	}
	WRITE_ONCE(side->undo, 0);
}

static void spscq_repair_set(struct spscq_channel *ch)
{
	u32 i;

	for (i = 0; i < spscq_nr_lanes(&ch->shm.layout); i++)
		spscq_repair_counts(&ch->shm.lanes[i].side[SPSCQ_CONSUMER]);
	spscq_set_tidy(ch->set);
}

/* The last mapping of @port's end has gone. */
void spscq_repair(struct spscq_port *port)
{
	struct spscq_channel *ch = port->ch;
	struct spscq_side *side = ch->shm.side[port->role];
	u32 moving = 0;

	lockdep_assert_held(&ch->pool.lock);
	if (ch->set) {
		spscq_repair_set(ch);
		return;
	}
	if (ch->shm.layout.flags & SPSCQ_UNBOUNDED)
		moving = READ_ONCE(side->moving);

	if (ch->shm.layout.format == SPSCQ_RECORDS)
		spscq_repair_counts(side);
	if (port->role == SPSCQ_PRODUCER) {
		if (ch->shm.chain)
			spscq_repair_chain(ch, moving);
		else if (moving)
			spscq_repair_link(ch, moving);
		if (ch->shm.layout.format == SPSCQ_SLOTS)
			spscq_repair_slots(ch);
		WRITE_ONCE(side->taking, 0);
	} else if (moving && moving != READ_ONCE(side->segment) &&
		   READ_ONCE(side->cache_pos) == READ_ONCE(side->moving_at)) {
		/* It had left the segment, but neither cached nor freed it. */
		spscq_pool_trim_locked(&ch->pool, moving);
	}
	WRITE_ONCE(side->moving, 0);

	/* It may also have moved and not yet woken the other end. */
	spscq_kick(spscq_other(port));
}
