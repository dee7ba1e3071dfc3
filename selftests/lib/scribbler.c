// SPDX-License-Identifier: GPL-2.0
#include <sys/ioctl.h>

#include "scribbler.h"
#include "queue/layout.h"
#include "queue/shm.h"

enum area {
	SIDE,
	SIGNAL,
	HEADER,
	HISTORY,
	CHAIN,
	CACHE,
	GAP,
	NEXT_ITEM,
	ANY_ITEM,
	IOCTL,
};

struct target {
	const char *name;
	enum area area;
	unsigned int offset;	/* or the ioctl */
	unsigned int size;
};

static const struct target targets[] = {
	{ "side.pos", SIDE, offsetof(struct spscq_side, pos), sizeof(__u64) },
	{ "side.items", SIDE, offsetof(struct spscq_side, items), sizeof(__u64) },
	{ "side.bytes", SIDE, offsetof(struct spscq_side, bytes), sizeof(__u64) },
	{ "side.drops", SIDE, offsetof(struct spscq_side, drops), sizeof(__u64) },
	{ "side.want", SIDE, offsetof(struct spscq_side, want), sizeof(__u64) },
	{ "side.flushed", SIDE, offsetof(struct spscq_side, flushed), sizeof(__u64) },
	{ "side.base", SIDE, offsetof(struct spscq_side, base), sizeof(__u64) },
	{ "side.segment", SIDE, offsetof(struct spscq_side, segment), sizeof(__u32) },
	{ "side.cache_pos", SIDE, offsetof(struct spscq_side, cache_pos), sizeof(__u32) },
	{ "side.moving", SIDE, offsetof(struct spscq_side, moving), sizeof(__u32) },
	{ "side.moving_at", SIDE, offsetof(struct spscq_side, moving_at), sizeof(__u32) },
	{ "side.taking", SIDE, offsetof(struct spscq_side, taking), sizeof(__u32) },
	{ "side.loss_mode", SIDE, offsetof(struct spscq_side, loss_mode), sizeof(__u32) },
	{ "side.spin", SIDE, offsetof(struct spscq_side, spin), sizeof(__u32) },
	{ "side.gap_index", SIDE, offsetof(struct spscq_side, gap_index), sizeof(__u32) },
	{ "side.gap_pos", SIDE, offsetof(struct spscq_side, gap_pos), sizeof(__u64) },
	{ "side.gap_items", SIDE, offsetof(struct spscq_side, gap_items), sizeof(__u64) },
	{ "side.lost", SIDE, offsetof(struct spscq_side, lost[SPSCQ_LOST_OVERWRITTEN]),
	  sizeof(__u64) },
	{ "gap.pos", GAP, offsetof(struct spscq_gap, pos), sizeof(__u64) },
	{ "gap.items", GAP, offsetof(struct spscq_gap, items), sizeof(__u64) },
	{ "signal.flags", SIGNAL, offsetof(struct spscq_signal, flags), sizeof(__u32) },
	{ "signal.reclaiming", SIGNAL, offsetof(struct spscq_signal, reclaiming), sizeof(__u32) },
	{ "signal.wake_at", SIGNAL, offsetof(struct spscq_signal, wake_at), sizeof(__u64) },
	{ "segment.number", HEADER, offsetof(struct spscq_segment, number), sizeof(__u32) },
	{ "segment.next", HEADER, offsetof(struct spscq_segment, next), sizeof(__u32) },
	{ "segment.start", HEADER, offsetof(struct spscq_segment, start), sizeof(__u64) },
	{ "segment.end", HEADER, offsetof(struct spscq_segment, end), sizeof(__u64) },
	{ "chain.state", CHAIN, offsetof(struct spscq_chain, state), sizeof(__u64) },
	{ "chain.state_before", CHAIN, offsetof(struct spscq_chain, state_before), sizeof(__u64) },
	{ "chain.evicted_after", CHAIN, offsetof(struct spscq_chain, evicted_after),
	  sizeof(__u64) },
	{ "chain.evicting", CHAIN, offsetof(struct spscq_chain, evicting), sizeof(__u32) },
	{ "chain.claiming", CHAIN, offsetof(struct spscq_chain, claiming), sizeof(__u32) },
	{ "chain.claim_from", CHAIN, offsetof(struct spscq_chain, claim_from), sizeof(__u64) },
	{ "chain.pending.passed", CHAIN, offsetof(struct spscq_chain, pending.passed),
	  sizeof(__u64) },
	{ "chain.pending.dropped", CHAIN, offsetof(struct spscq_chain, pending.dropped),
	  sizeof(__u64) },
	{ "chain.pending.missed", CHAIN, offsetof(struct spscq_chain, pending.missed),
	  sizeof(__u64) },
	{ "chain.tally.passed", CHAIN, offsetof(struct spscq_chain, tally.passed), sizeof(__u64) },
	{ "chain.tally.dropped", CHAIN, offsetof(struct spscq_chain, tally.dropped),
	  sizeof(__u64) },
	{ "chain.tally.missed", CHAIN, offsetof(struct spscq_chain, tally.missed), sizeof(__u64) },
	{ "chain.missed_at", CHAIN, offsetof(struct spscq_chain, missed_at), sizeof(__u64) },
	{ "history.first_item", HISTORY, offsetof(struct spscq_history, first_item),
	  sizeof(__u64) },
	{ "history.end_item", HISTORY, offsetof(struct spscq_history, end_item), sizeof(__u64) },
	{ "history.first_lost", HISTORY, offsetof(struct spscq_history, first_lost),
	  sizeof(__u64) },
	{ "history.end_lost", HISTORY, offsetof(struct spscq_history, end_lost), sizeof(__u64) },
	{ "history.gap_items", HISTORY, offsetof(struct spscq_history, gap_items), sizeof(__u64) },
	{ "record.len", NEXT_ITEM, offsetof(struct spscq_record, len), sizeof(__u32) },
	{ "record.reserved", NEXT_ITEM, offsetof(struct spscq_record, reserved), sizeof(__u32) },
	{ "the cache", CACHE, 0, sizeof(__u32) },
	{ "the ring", ANY_ITEM, 0, sizeof(__u64) },
	{ "SPSCQ_IOC_GROW", IOCTL, SPSCQ_IOC_GROW, 0 },
	{ "SPSCQ_IOC_TRIM", IOCTL, SPSCQ_IOC_TRIM, 0 },
	{ "SPSCQ_IOC_SIGNAL", IOCTL, SPSCQ_IOC_SIGNAL, 0 },
	{ "SPSCQ_IOC_ABANDON", IOCTL, SPSCQ_IOC_ABANDON, 0 },
};

/* Each counts twice, as the sides and the signals come one for each role. */
const unsigned int scribble_targets = 2 * sizeof(targets) / sizeof(targets[0]);

const char *scribble_name(unsigned int target)
{
	return targets[target / 2].name;
}

bool scribble_needs_overwriting(unsigned int target)
{
	return targets[target / 2].area == CHAIN || targets[target / 2].area == HISTORY;
}

enum spscq_request harmless_request(uint64_t *prng)
{
	static const enum spscq_request requests[] = {
		SPSCQ_REQ_SYNC, SPSCQ_REQ_WAKE, SPSCQ_REQ_CALM, SPSCQ_REQ_WANT,
	};

	return requests[prng_below(prng, sizeof(requests) / sizeof(requests[0]))];
}

/* Mostly values that are nearly right, since those get past the first check. */
static uint64_t wrong_value(const struct spscq_shm *shm, uint64_t old, uint64_t *prng)
{
	const struct spscq_layout *layout = &shm->layout;
	const uint64_t bases[] = {
		old, old, old, 0, 0, layout->start, layout->max_segments, layout->item_size,
		spscq_shm_pos(shm, SPSCQ_PRODUCER), spscq_shm_pos(shm, SPSCQ_CONSUMER),
	};
	const uint64_t steps[] = {
		0, 1, 1, 2, 8, layout->stride, layout->stride * prng_below(prng, 16),
		layout->room_bytes, layout->room_bytes + layout->stride, layout->ring_bytes,
		1ULL << SPSCQ_CHAIN_BITS, SPSCQ_CHAIN_CLAIMED, SPSCQ_CHAIN_EVICTED,
		1ULL << 31, 1ULL << 32, 1ULL << 63, 1ULL << prng_below(prng, 64), prng_next(prng),
	};
	uint64_t base = bases[prng_below(prng, sizeof(bases) / sizeof(bases[0]))];
	uint64_t step = steps[prng_below(prng, sizeof(steps) / sizeof(steps[0]))];

	return prng_below(prng, 3) ? base + step : base - step;
}

/* A segment that an end says it is in, or any other. */
static uint32_t some_segment(const struct spscq_shm *shm, uint64_t *prng)
{
	uint32_t number = spscq_load(&shm->side[prng_below(prng, 2)]->segment);

	if (number - 1 < shm->layout.max_segments && prng_below(prng, 3))
		return number;
	return 1 + prng_below(prng, shm->layout.max_segments);
}

static void *locate(const struct spscq_shm *shm, void *map, enum area area, enum spscq_role role,
		    uint64_t *prng)
{
	const struct spscq_layout *layout = &shm->layout;
	uint32_t number = some_segment(shm, prng);
	struct spscq_segment *segment = map + spscq_segment_offset(layout, number);
	uint64_t at = prng_next(prng);

	switch (area) {
	case SIDE:
		return shm->side[role];
	case SIGNAL:
		return shm->signal[role];
	case HEADER:
		return segment;
	case HISTORY:
		return segment + 1;
	case CHAIN:
		return shm->chain;
	case CACHE:
		at = spscq_load(&shm->side[SPSCQ_PRODUCER]->cache_pos) + at % 2;
		return &shm->cache[at % layout->cache_slots];
	case GAP:
		return (void *)segment + layout->gap_offset + at % 3 * sizeof(struct spscq_gap);
	case NEXT_ITEM:
		at = spscq_shm_pos(shm, SPSCQ_CONSUMER) - spscq_load(&segment->start);
		break;
	default:
		break;
	}
	return (void *)segment + layout->ring_offset + at % layout->ring_bytes / 8 * 8;
}

void scribble(int fd, void *map, const struct spscq_layout *layout, unsigned int target,
	      uint64_t *prng)
{
	const struct target *t = &targets[target / 2];
	struct spscq_shm shm;
	unsigned long arg = 0;
	void *at;

	spscq_shm_init(&shm, layout, map);
	if (scribble_needs_overwriting(target) && !shm.chain)
		return;
	if (t->area == IOCTL) {
		if (t->offset == SPSCQ_IOC_TRIM)
			arg = some_segment(&shm, prng);
		/* Not SPSCQ_REQ_BREAK, which would spare the other end the finding. */
		if (t->offset == SPSCQ_IOC_SIGNAL)
			arg = harmless_request(prng);
		ioctl(fd, t->offset, arg);
		return;
	}

	at = locate(&shm, map, t->area, target % 2, prng) + t->offset;
	if (t->size == sizeof(__u64))
		spscq_store((__u64 *)at, wrong_value(&shm, spscq_load((__u64 *)at), prng));
	else
		spscq_store((__u32 *)at, wrong_value(&shm, spscq_load((__u32 *)at), prng));
}
