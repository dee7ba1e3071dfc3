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

#define sizeof_field(type, field)	sizeof(((type *)0)->field)
#define FIELD(area, type, field) {						\
	#type "." #field, area, offsetof(struct spscq_##type, field),		\
	sizeof_field(struct spscq_##type, field)				\
}

static const struct target targets[] = {
	FIELD(SIDE, side, pos),
	FIELD(SIDE, side, items),
	FIELD(SIDE, side, bytes),
	FIELD(SIDE, side, drops),
	FIELD(SIDE, side, want),
	FIELD(SIDE, side, flushed),
	FIELD(SIDE, side, base),
	FIELD(SIDE, side, segment),
	FIELD(SIDE, side, cache_pos),
	FIELD(SIDE, side, moving),
	FIELD(SIDE, side, moving_at),
	FIELD(SIDE, side, taking),
	FIELD(SIDE, side, loss_mode),
	FIELD(SIDE, side, spin),
	FIELD(SIDE, side, gap_index),
	FIELD(SIDE, side, gap_pos),
	FIELD(SIDE, side, gap_items),
	FIELD(SIDE, side, lost[SPSCQ_LOST_OVERWRITTEN]),
	FIELD(GAP, gap, pos),
	FIELD(GAP, gap, items),
	FIELD(SIGNAL, signal, flags),
	FIELD(SIGNAL, signal, reclaiming),
	FIELD(SIGNAL, signal, wake_at),
	FIELD(HEADER, segment, number),
	FIELD(HEADER, segment, next),
	FIELD(HEADER, segment, start),
	FIELD(HEADER, segment, end),
	FIELD(CHAIN, chain, state),
	FIELD(CHAIN, chain, state_before),
	FIELD(CHAIN, chain, evicted_after),
	FIELD(CHAIN, chain, evicting),
	FIELD(CHAIN, chain, claiming),
	FIELD(CHAIN, chain, claim_from),
	FIELD(CHAIN, chain, pending.passed),
	FIELD(CHAIN, chain, pending.dropped),
	FIELD(CHAIN, chain, pending.missed),
	FIELD(CHAIN, chain, tally.passed),
	FIELD(CHAIN, chain, tally.dropped),
	FIELD(CHAIN, chain, tally.missed),
	FIELD(CHAIN, chain, missed_at),
	FIELD(HISTORY, history, first_item),
	FIELD(HISTORY, history, end_item),
	FIELD(HISTORY, history, first_lost),
	FIELD(HISTORY, history, end_lost),
	FIELD(HISTORY, history, gap_items),
	FIELD(NEXT_ITEM, record, len),
	FIELD(NEXT_ITEM, record, reserved),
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
