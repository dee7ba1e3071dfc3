// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "set_damage.h"
#include "queue/layout.h"
#include "queue/shm.h"

struct spscq_params tiny_set_params(enum spscq_format format, uint32_t flags)
{
	struct spscq_params params = set_params(format, flags);

	params.size = format == SPSCQ_RECORDS ? 3072 : 64;
	if (format == SPSCQ_RECORDS)
		params.item_size = EMIT_MAX_COPY;
	params.max_bytes = SET_SMALL_CAP * sysconf(_SC_NPROCESSORS_ONLN) * sysconf(_SC_PAGESIZE);
	return params;
}

/* Stretches of shared memory, and how many words of each are in use. */
#define HOT_WORDS	(offsetof(struct spscq_side, hot_pad) / 8)
#define SIDE_WORDS	(HOT_WORDS + (sizeof(struct spscq_side) - SPSCQ_LINE) / 8)
#define CHAIN_WORDS	(offsetof(struct spscq_chain, pad) / 8)
#define HISTORY_WORDS	(offsetof(struct spscq_history, pad) / 8)

enum area {
	HEAD, TAIL, CHAIN, OWN_SIDE, SIGNAL, ACTIVE, FIRST, LAST, HEADER, HISTORY, GAPS, EVENT,
	TRIM, REQUEST, RECOVER,
};

static const struct {
	const char *name;
	unsigned int words;
} areas[] = {
	[HEAD] = { "the lane's producer side", SIDE_WORDS },
	[TAIL] = { "the lane's consumer side", SIDE_WORDS },
	[CHAIN] = { "the lane's chain", CHAIN_WORDS },
	[OWN_SIDE] = { "one of the set's own sides", HOT_WORDS },
	[SIGNAL] = { "a signal", 2 },
	[ACTIVE] = { "the bitmap", 1 },
	[FIRST] = { "the header of the reader's segment", 3 },
	[LAST] = { "the header of the producer's segment", 3 },
	[HEADER] = { "the header of any segment", 3 },
	[HISTORY] = { "a history", HISTORY_WORDS },
	[GAPS] = { "a gap table", 4 },
	[EVENT] = { "the next event", 2 },
	[TRIM] = { "the segments, by freeing one", 3 },
	[REQUEST] = { "the requests", SPSCQ_REQ_WANT + 1 },
	[RECOVER] = { "the lane, by a needless recovery", 1 },
};

unsigned int set_targets(void)
{
	unsigned int targets = 0;

	for (enum area area = HEAD; area <= RECOVER; area++)
		targets += areas[area].words;
	return targets;
}

/* The reader's segment for 0, the producer's for 1, and otherwise any. */
static uint32_t pick_segment(const struct spscq_shm *lane, unsigned int which, uint64_t *prng)
{
	uint32_t number = which < 2 ? spscq_load(&lane->side[!which]->segment) : 0;

	if (number - 1 < lane->layout.max_segments)
		return number;
	return 1 + prng_below(prng, lane->layout.max_segments);
}

static __u64 *locate(void *map, const struct spscq_shm *set, const struct spscq_shm *lane,
		     enum area area, unsigned int word, uint64_t *prng)
{
	const struct spscq_layout *layout = &set->layout;
	unsigned int which = area == LAST ? 1 : area == FIRST || area == EVENT ? 0 : 2;
	struct spscq_segment *segment;
	void *at;

	segment = map + spscq_segment_offset(layout, pick_segment(lane, which, prng));
	switch (area) {
	case HEAD:
	case TAIL:
		at = lane->side[area == TAIL];
		word += word < HOT_WORDS ? 0 : SPSCQ_LINE / 8 - HOT_WORDS;
		break;
	case CHAIN:
		at = &((struct spscq_lane *)lane->side[0])->chain;
		break;
	case OWN_SIDE:
		at = set->side[prng_below(prng, 2)];
		break;
	case SIGNAL:
		at = set->signal[prng_below(prng, 2)];
		break;
	case ACTIVE:
		at = set->active;
		break;
	case HISTORY:
		at = segment + 1;
		break;
	case GAPS:
		at = (void *)segment + layout->gap_offset;
		break;
	case EVENT:
		at = (void *)segment + layout->ring_offset;
		word += (lane->side[SPSCQ_CONSUMER]->pos - segment->start) % layout->ring_bytes / 8;
		break;
	default:
		at = segment;
	}
	return (__u64 *)at + word;
}

/* Mostly values that are nearly right, in either half of the word or in the chain's count. */
static uint64_t spoil(const struct spscq_layout *layout, uint64_t old, uint64_t *prng)
{
	const uint64_t steps[] = {
		1, 2, layout->stride, 3 * layout->stride, layout->room_bytes, 1 << SPSCQ_CHAIN_BITS,
		1ULL << 32, old & -(1ULL << 32), old, 1ULL << 63, prng_next(prng),
	};
	uint64_t step = steps[prng_below(prng, sizeof(steps) / sizeof(steps[0]))];

	return prng_below(prng, 3) ? old - step : old + step;
}

/* Map the set once more, and describe it in @whole and one of its lanes in @shm. */
static void *map_lane(struct test_set *set, uint32_t lane, struct spscq_shm *whole,
		      struct spscq_shm *shm)
{
	const struct spscq_layout *layout = &set->layout;
	long page = sysconf(_SC_PAGESIZE);
	void *map = mmap(NULL, layout->map_bytes, PROT_READ | PROT_WRITE, MAP_SHARED,
			 spscq_fd(set->reader), (layout->flags & SPSCQ_PROTOCOL_FLAGS) * page);

	if (map == MAP_FAILED)
		abort();
	spscq_shm_init(whole, layout, map);
	spscq_shm_init_set(whole, map + page);
	spscq_shm_init_lane(shm, whole, lane);
	return map;
}

void set_overrun_lane(struct test_set *set, uint32_t lane)
{
	struct spscq_shm whole, shm;
	void *map = map_lane(set, lane, &whole, &shm);

	spscq_store(&shm.side[SPSCQ_CONSUMER]->pos, shm.side[SPSCQ_PRODUCER]->pos + (1ULL << 40));
	munmap(map, set->layout.map_bytes);
}

const char *set_damage(struct test_set *set, uint32_t lane, unsigned int target, uint64_t *prng)
{
	const struct spscq_layout *layout = &set->layout;
	int fd = spscq_fd(set->reader);
	struct spscq_shm whole, shm;
	void *map = map_lane(set, lane, &whole, &shm);
	static char text[160];
	enum area area = HEAD;
	__u64 old = 0, new = 0;

	while (target >= areas[area].words)
		target -= areas[area++].words;

	if (area == TRIM) {
		new = pick_segment(&shm, target, prng);
		ioctl(fd, SPSCQ_IOC_TRIM, (unsigned long)new);
	} else if (area == REQUEST) {
		ioctl(fd, SPSCQ_IOC_SIGNAL, (unsigned long)target);
	} else if (area == RECOVER) {
		ioctl(fd, SPSCQ_IOC_RECOVER, (unsigned long)lane);
	} else {
		__u64 *word = locate(map, &whole, &shm, area, target, prng);

		old = spscq_load(word);
		new = spoil(layout, old, prng);
		spscq_store(word, new);
	}
	munmap(map, layout->map_bytes);
	snprintf(text, sizeof(text), "word %u of %s, from %#llx to %#llx", target, areas[area].name,
		 old, new);
	return text;
}

static bool required(bool met, int line, const char *condition)
{
	if (!met)
		fprintf(stderr, "# %s:%d: not true: %s\n", __FILE__, line, condition);
	return met;
}

#define REQUIRE(condition)	required(condition, __LINE__, #condition)

/* Take a batch that may be garbage. Count what is lost, or has a ticket beyond @old, for @cpu. */
static int skim(struct test_set *set, unsigned int cpu, uint64_t old, uint64_t *count)
{
	struct spscq_event events[SET_BATCH];
	int n = spscq_peek_events(set->reader, events, SET_BATCH, 0);

	if (n == -ENOBUFS) {
		*count += events->cpu == cpu ? spscq_min(events->lost, UINT32_MAX) : 0;
		return 0;
	}
	for (int i = 0; i < n; i++) {
		const struct emit_event *event = events[i].data;

		if (events[i].len >= sizeof(*event))
			*count += event->ticket > old && event->cpu == cpu;
	}
	return n < 0 ? n : spscq_release_events(set->reader, n);
}

/* Move @cpu on to other segments than those that may be damaged. */
static bool settles(struct test_set *set, int cpu)
{
	uint64_t old = set_emitted(set), count = 0, fresh = set_per_segment(set) * 5 / 2;
	int64_t deadline = now_ns() + PATIENCE;
	int err = set_emit(set, cpu, fresh);

	if (!REQUIRE(!err || err == -EAGAIN))
		return false;
	/* A call that has a lane reset may find nothing, while the other lanes have more. */
	do
		err = skim(set, cpu, old, &count);
	while ((!err || (err == -EAGAIN && !spscq_wait(set->reader, 0))) && now_ns() < deadline);
	return REQUIRE(err == -EAGAIN && now_ns() < deadline) && REQUIRE(count >= fresh);
}

/* Let the tally go on from here, as if all that was emitted had been read. */
static void restart_tally(struct test_set *set)
{
	struct set_tally *tally = set->tally;

	set->checks = CHECK_SEQUENCE | CHECK_TIME;
	tally->time_ns = 0;
	tally->lost = 0;
	for (int cpu = 0; cpu < set->cpus; cpu++) {
		struct emit_counts counts = set_counts(set, cpu);

		tally->cpu[cpu] = (struct cpu_tally){};
		for (int source = 0; source < EMIT_SOURCES; source++) {
			tally->cpu[cpu].next[source] = counts.emits[source];
			tally->cpu[cpu].events += counts.emits[source];
		}
	}
}

static bool whole_cap_works(struct test_set *set, int cpu)
{
	int few = set_per_segment(set) * 3 / 2;

	if (!(set->layout.flags & SPSCQ_OVERWRITE))
		return REQUIRE(set_fill(set, cpu) >= set_room(set)) &&
		       REQUIRE(set_drain(set) >= set_room(set));

	/* Nothing gives way below the cap. */
	return REQUIRE(set_shrinks(set)) && REQUIRE(!set_emit(set, cpu, few)) &&
	       REQUIRE(set_drain(set) == few) &&
	       REQUIRE(wait_until(set_emit(set, cpu, few) != -EINVAL &&
				  set_stat().segments == set->layout.max_segments)) &&
	       REQUIRE(!set_emit(set, cpu, 2 * set_room(set))) &&
	       REQUIRE(set_drain(set) >= set_room(set) - 2 * set_per_segment(set));
}

bool set_recovers(struct test_set *set)
{
	if (!REQUIRE(!set_attach(set)))
		return false;
	for (int i = 0; i < 2 * set->cpus; i++)
		if (!settles(set, i % set->cpus))
			return false;
	restart_tally(set);
	return whole_cap_works(set, 1) && set_balanced(set) && set_shrinks(set) &&
	       REQUIRE(spscq_wait(set->reader, 0) == -EAGAIN) &&
	       REQUIRE(!set_emit(set, 0, 2) && !set_emit(set, 1, 3)) &&
	       REQUIRE(spscq_length(set->reader) == 5) && REQUIRE(set_drain(set) == 5) &&
	       REQUIRE(!set_stat().state);
}
