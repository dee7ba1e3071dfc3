// SPDX-License-Identifier: GPL-2.0
/*
 * One case for each check that an end makes on shared memory. A case brings the
 * channel to where the victim's very next move must notice the lie.
 */
#include <poll.h>
#include <sys/ioctl.h>
#include <kselftest_harness.h>

#include "channels.h"
#include "leaks.h"
#include "queue/layout.h"
#include "queue/shm.h"

#define TIMEOUT		300
#define RING		8
#define SEGMENTS	8
#define ABSENT		SEGMENTS
#define MAX_ALARMS	1000

#define SLOTS		(1U << SPSCQ_SLOTS)
#define FIXED		(1U << SPSCQ_FIXED)
#define RECORDS		(1U << SPSCQ_RECORDS)
#define BYTES		(1U << SPSCQ_BYTES)
/* Records vary in length, so RING of them do not fill a ring. They share the fixed items' code. */
#define EVEN		(SLOTS | FIXED | BYTES)
#define ALL		(EVEN | RECORDS)
#define INDEXED		(ALL & ~SLOTS)

#define PRODUCER	SPSCQ_PRODUCER
#define CONSUMER	SPSCQ_CONSUMER

struct scene {
	struct test_end ends[2];
	struct spscq_shm shm;
	struct spscq_side *producer, *consumer;
	void *map;
	__u64 stride, room;
	int err;

	/* The lie, so that it can be taken back. */
	void *at;
	size_t size;
	__u64 truth;
};

#define lie(s, field, value) ({			\
	struct scene *s__ = (s);		\
	typeof(field) *at__ = &(field);		\
						\
	s__->at = at__;				\
	s__->size = sizeof(*at__);		\
	memcpy(&s__->truth, at__, s__->size);	\
	*at__ = (value);			\
})

static void push(struct scene *s, unsigned int count)
{
	s->err = s->err ?: end_move(&s->ends[SPSCQ_PRODUCER], count, 0);
}

static void pop(struct scene *s, unsigned int count)
{
	s->err = s->err ?: end_move(&s->ends[SPSCQ_CONSUMER], count, 0);
}

static struct spscq_segment *segment(struct scene *s, __u32 number)
{
	return s->map + spscq_segment_offset(&s->shm.layout, number);
}

/* The producer's ring is full, and it knows. */
static void stall(struct scene *s)
{
	push(s, RING);
	if (end_move(&s->ends[SPSCQ_PRODUCER], 1, 0) != -EAGAIN)
		s->err = -EINVAL;
}

/* The producer's ring is full, and segment 1 is first in the cache. */
static void fill_cache(struct scene *s)
{
	push(s, 3 * RING);
	pop(s, 2 * RING + 1);
	push(s, 1);
}

/* The consumer has drained segment 1, and has yet to follow its link. */
static struct spscq_segment *reach_link(struct scene *s)
{
	push(s, RING + 1);
	pop(s, RING);
	return segment(s, 1);
}

static struct spscq_record *first_record(struct scene *s)
{
	return (void *)segment(s, 1) + s->shm.layout.ring_offset;
}

static void tail_past_head(struct scene *s)
{
	push(s, RING);
	lie(s, s->consumer->pos, s->room + s->stride);
}

static void tail_goes_back(struct scene *s)
{
	push(s, RING);
	pop(s, 4);
	push(s, 4);
	lie(s, s->consumer->pos, 3 * s->stride);
}

static void cache_overfull(struct scene *s)
{
	fill_cache(s);
	lie(s, s->consumer->cache_pos, s->shm.layout.cache + 1);
}

static void cached_zero(struct scene *s)
{
	fill_cache(s);
	lie(s, s->shm.cache[0], 0);
}

static void cached_past_cap(struct scene *s)
{
	fill_cache(s);
	lie(s, s->shm.cache[0], SEGMENTS + 1);
}

/* It must not pass for an errno. */
static void cached_negative(struct scene *s)
{
	fill_cache(s);
	lie(s, s->shm.cache[0], -ENOMEM);
}

static void cached_current(struct scene *s)
{
	fill_cache(s);
	lie(s, s->shm.cache[0], s->producer->segment);
}

static void cached_absent(struct scene *s)
{
	fill_cache(s);
	lie(s, s->shm.cache[0], ABSENT);
}

static void cached_misnumbered(struct scene *s)
{
	fill_cache(s);
	lie(s, segment(s, 1)->number, 2);
}

static void cached_trimmed(struct scene *s)
{
	fill_cache(s);
	if (ioctl(s->ends[SPSCQ_CONSUMER].fd, SPSCQ_IOC_TRIM, 1))
		s->err = -errno;
}

static void cache_of_bounded(struct scene *s)
{
	stall(s);
	lie(s, s->consumer->cache_pos, 1);
}

static void own_head(struct scene *s)
{
	stall(s);
	lie(s, s->producer->pos, 0);
}

static void own_want(struct scene *s)
{
	stall(s);
	lie(s, s->producer->want, 0);
}

static void own_base(struct scene *s)
{
	stall(s);
	lie(s, s->producer->base, s->room);
}

/* It takes both to make a full ring look writable. */
static void own_base_and_want(struct scene *s)
{
	own_base(s);
	s->producer->want = 0;
}

static void own_tail(struct scene *s)
{
	push(s, 1);
	pop(s, 1);
	lie(s, s->consumer->pos, 0);
}

static void head_past_ring(struct scene *s)
{
	lie(s, s->producer->pos, s->room + s->stride);
}

static void head_behind_tail(struct scene *s)
{
	push(s, 2);
	pop(s, 2);
	lie(s, s->producer->pos, 0);
}

static void head_inside_item(struct scene *s)
{
	lie(s, s->producer->pos, s->stride - 1);
}

static void head_past_empty_slot(struct scene *s)
{
	lie(s, s->producer->pos, s->stride);
}

static void record_too_long(struct scene *s)
{
	s->producer->pos = s->room;
	lie(s, first_record(s)->len, TEST_RECORD_MAX + 1);
}

static void record_past_head(struct scene *s)
{
	s->producer->pos = 16;
	lie(s, first_record(s)->len, 9);
}

static void link_to_itself(struct scene *s)
{
	reach_link(s)->start = s->room;
	lie(s, segment(s, 1)->next, 1);
}

static void link_past_cap(struct scene *s)
{
	lie(s, reach_link(s)->next, SEGMENTS + 1);
}

/* Far enough that a process which followed it would crash. */
static void link_out_of_reach(struct scene *s)
{
	lie(s, reach_link(s)->next, UINT32_MAX);
}

static void link_to_absent(struct scene *s)
{
	lie(s, reach_link(s)->next, ABSENT);
}

static void link_misnumbered(struct scene *s)
{
	lie(s, segment(s, reach_link(s)->next)->number, 1);
}

static void link_wrong_start(struct scene *s)
{
	lie(s, segment(s, reach_link(s)->next)->start, 0);
}

static void end_past_ring(struct scene *s)
{
	lie(s, reach_link(s)->end, 2 * s->room + s->stride);
}

static void end_past_empty_slot(struct scene *s)
{
	lie(s, reach_link(s)->end, s->room + s->stride);
}

/* Otherwise a loop of empty segments could hold the consumer for ever. */
static void link_from_empty(struct scene *s)
{
	int number = ioctl(s->ends[SPSCQ_PRODUCER].fd, SPSCQ_IOC_GROW, 0);

	s->err = number < 0 ? -errno : 0;
	lie(s, segment(s, 1)->next, number);
}

static void cache_overdrawn(struct scene *s)
{
	reach_link(s);
	lie(s, s->producer->cache_pos, 1);
}

static void peer_breaks(struct scene *s)
{
	if (ioctl(s->ends[SPSCQ_PRODUCER].fd, SPSCQ_IOC_SIGNAL, SPSCQ_REQ_BREAK) < 0)
		s->err = -errno;
}

static void resume_in_absent(struct scene *s)
{
	lie(s, s->consumer->segment, ABSENT);
}

static void resume_before_start(struct scene *s)
{
	lie(s, segment(s, 1)->start, s->stride);
}

static void resume_inside_item(struct scene *s)
{
	lie(s, s->producer->pos, s->stride - 1);
}

static void resume_behind_tail(struct scene *s)
{
	lie(s, s->consumer->pos, s->stride);
}

static void resume_overfull(struct scene *s)
{
	lie(s, s->producer->pos, s->room + s->stride);
}

/* The channel is at its cap and overwrites, and this segment is the next to give way. */
static struct spscq_segment *fill_chain(struct scene *s)
{
	push(s, SEGMENTS * RING);
	if (spscq_chain_count(s->shm.chain->state) != SEGMENTS - 1)
		s->err = -EINVAL;
	return segment(s, spscq_chain_oldest(s->shm.chain->state));
}

static void lie_about_chain(struct scene *s, __u64 oldest, __u64 count)
{
	lie(s, s->shm.chain->state, oldest | count << SPSCQ_CHAIN_BITS);
}

static void evict_zero(struct scene *s)
{
	fill_chain(s);
	lie_about_chain(s, 0, 2);
}

static void evict_past_cap(struct scene *s)
{
	fill_chain(s);
	lie_about_chain(s, SPSCQ_CHAIN_MASK, 2);
}

static void evict_current(struct scene *s)
{
	fill_chain(s);
	lie_about_chain(s, s->producer->segment, 2);
}

static void evict_misnumbered(struct scene *s)
{
	lie(s, fill_chain(s)->number, 1);
}

static void evict_unlinked(struct scene *s)
{
	lie(s, fill_chain(s)->next, 0);
}

/* It must not spill into the count. */
static void evict_link_past_cap(struct scene *s)
{
	lie(s, fill_chain(s)->next, 3 | 1U << SPSCQ_CHAIN_BITS);
}

static void evict_from_overlong(struct scene *s)
{
	lie_about_chain(s, fill_chain(s)->number, SEGMENTS);
}

static void extend_overlong(struct scene *s)
{
	push(s, RING);
	lie_about_chain(s, 0, SEGMENTS);
}

static void claim_uncounted(struct scene *s)
{
	reach_link(s);
	lie_about_chain(s, 2, 0);
}

static void claim_current(struct scene *s)
{
	reach_link(s);
	lie_about_chain(s, 1, 1);
}

static void claim_absent(struct scene *s)
{
	reach_link(s);
	lie_about_chain(s, ABSENT, 1);
}

static void claim_unlinked(struct scene *s)
{
	reach_link(s);
	lie_about_chain(s, 2, 2);
}

static void jump_inside_item(struct scene *s)
{
	lie(s, segment(s, reach_link(s)->next)->start, 2 * s->room + 1);
}

static void catch_up_past_ring(struct scene *s)
{
	fill_chain(s);
	push(s, 1);
	lie(s, segment(s, 1)->end, s->room + s->stride);
}

static void resume_claim_of_absent(struct scene *s)
{
	lie(s, s->shm.chain->claiming, ABSENT);
}

FIXTURE(corrupt) {
	struct test_end bystander[2];
};

FIXTURE_VARIANT(corrupt) {
	void (*plant)(struct scene *s);
	enum spscq_role victim;
	unsigned int formats;
	enum { BOUNDED = 0, CHAINED = 1, RESUMING = 2, EVICTS = 4 } flags;
};

FIXTURE_VARIANT_ADD(corrupt, tail_past_head) { tail_past_head, PRODUCER, EVEN, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, tail_goes_back) { tail_goes_back, PRODUCER, EVEN, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, cache_overfull) { cache_overfull, PRODUCER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, cached_zero) { cached_zero, PRODUCER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, cached_past_cap) { cached_past_cap, PRODUCER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, cached_negative) { cached_negative, PRODUCER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, cached_current) { cached_current, PRODUCER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, cached_absent) { cached_absent, PRODUCER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, cached_misnumbered) { cached_misnumbered, PRODUCER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, cached_trimmed) { cached_trimmed, PRODUCER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, cache_of_bounded) { cache_of_bounded, PRODUCER, EVEN, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, own_head) { own_head, PRODUCER, EVEN, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, own_want) { own_want, PRODUCER, EVEN, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, own_base) { own_base, PRODUCER, EVEN, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, own_tail) { own_tail, CONSUMER, ALL, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, head_past_ring) { head_past_ring, CONSUMER, INDEXED, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, head_behind_tail) { head_behind_tail, CONSUMER, INDEXED, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, head_inside_item) {
	head_inside_item, CONSUMER, FIXED | RECORDS, BOUNDED
};

FIXTURE_VARIANT_ADD(corrupt, head_past_empty_slot) {
	head_past_empty_slot, CONSUMER, SLOTS, BOUNDED
};

FIXTURE_VARIANT_ADD(corrupt, record_too_long) { record_too_long, CONSUMER, RECORDS, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, record_past_head) { record_past_head, CONSUMER, RECORDS, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, link_to_itself) { link_to_itself, CONSUMER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, link_past_cap) { link_past_cap, CONSUMER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, link_out_of_reach) { link_out_of_reach, CONSUMER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, link_to_absent) { link_to_absent, CONSUMER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, link_misnumbered) { link_misnumbered, CONSUMER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, link_wrong_start) { link_wrong_start, CONSUMER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, end_past_ring) { end_past_ring, CONSUMER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, end_past_empty_slot) { end_past_empty_slot, CONSUMER, SLOTS, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, link_from_empty) { link_from_empty, CONSUMER, ALL, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, cache_overdrawn) { cache_overdrawn, CONSUMER, EVEN, CHAINED };
FIXTURE_VARIANT_ADD(corrupt, peer_breaks) { peer_breaks, CONSUMER, ALL, BOUNDED };
FIXTURE_VARIANT_ADD(corrupt, resume_in_absent) {
	resume_in_absent, CONSUMER, ALL, CHAINED | RESUMING
};

FIXTURE_VARIANT_ADD(corrupt, resume_before_start) { resume_before_start, CONSUMER, ALL, RESUMING };
FIXTURE_VARIANT_ADD(corrupt, resume_inside_item) {
	resume_inside_item, PRODUCER, ALL & ~BYTES, RESUMING
};

FIXTURE_VARIANT_ADD(corrupt, resume_behind_tail) { resume_behind_tail, PRODUCER, ALL, RESUMING };
FIXTURE_VARIANT_ADD(corrupt, resume_overfull) { resume_overfull, PRODUCER, ALL, RESUMING };
FIXTURE_VARIANT_ADD(corrupt, evict_zero) { evict_zero, PRODUCER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, evict_past_cap) { evict_past_cap, PRODUCER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, evict_current) { evict_current, PRODUCER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, evict_misnumbered) { evict_misnumbered, PRODUCER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, evict_unlinked) { evict_unlinked, PRODUCER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, evict_link_past_cap) { evict_link_past_cap, PRODUCER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, evict_from_overlong) { evict_from_overlong, PRODUCER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, extend_overlong) { extend_overlong, PRODUCER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, claim_uncounted) { claim_uncounted, CONSUMER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, claim_current) { claim_current, CONSUMER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, claim_absent) { claim_absent, CONSUMER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, claim_unlinked) { claim_unlinked, CONSUMER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, catch_up_past_ring) { catch_up_past_ring, CONSUMER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, jump_back) { link_wrong_start, CONSUMER, EVEN, EVICTS };
FIXTURE_VARIANT_ADD(corrupt, jump_inside_item) {
	jump_inside_item, CONSUMER, SLOTS | FIXED, EVICTS
};

FIXTURE_VARIANT_ADD(corrupt, resume_claim_of_absent) {
	resume_claim_of_absent, CONSUMER, ALL, EVICTS | RESUMING
};

FIXTURE_SETUP(corrupt)
{
	ASSERT_EQ(0, leaks_begin(self->bystander));
}

FIXTURE_TEARDOWN(corrupt)
{
}

static int set_scene(struct scene *s, const struct spscq_params *params, enum spscq_role victim)
{
	struct test_end *peer = &s->ends[!victim];
	int err = end_pair(s->ends, params, END_FILE, END_FILE) ?: end_pass(peer, END_MAPPED);

	if (err)
		return err;
	s->map = end_mapping(peer);
	spscq_shm_init(&s->shm, &peer->layout, s->map);
	s->producer = s->shm.side[SPSCQ_PRODUCER];
	s->consumer = s->shm.side[SPSCQ_CONSUMER];
	s->stride = peer->layout.stride;
	s->room = peer->layout.room_bytes;
	return 0;
}

static void play(struct __test_metadata *_metadata, const FIXTURE_VARIANT(corrupt) * variant,
		 enum spscq_format format, enum end_kind kind)
{
	unsigned int shape = variant->flags & EVICTS ? OVERWRITING(format) :
						      2 * format + (variant->flags & CHAINED);
	struct spscq_params params = shape_params(shape, RING, SEGMENTS);
	struct scene s = {};
	struct test_end *victim = &s.ends[variant->victim], *peer = &s.ends[!variant->victim];
	struct spscq_stat stat;
	int err = 0;

	ASSERT_EQ(0, set_scene(&s, &params, variant->victim));
	if (!(variant->flags & RESUMING))
		ASSERT_EQ(0, end_pass(victim, kind));
	variant->plant(&s);
	ASSERT_EQ(0, s.err);

	/* Some lies matter only to an end that is about to sleep, so let it wait. */
	if (variant->flags & RESUMING && kind != END_FILE)
		err = end_pass(victim, kind);
	else
		err = end_move(victim, 1, 5 * SEC);
	ASSERT_EQ(-EPROTO, err)
		TH_LOG("format %u, kind of end %u", format, kind);

	if (s.at)
		memcpy(s.at, &s.truth, s.size);
	ASSERT_EQ(-EPROTO, end_move(victim, 1, 0));
	ASSERT_EQ(-EPROTO, end_move(victim, 1, PATIENCE));
	ASSERT_TRUE(wait_until(end_events(peer) & POLLERR));
	if (victim->kind != END_KERNEL)
		ASSERT_TRUE(end_events(victim) & POLLERR);
	ASSERT_EQ(0, end_get_stat(victim, &stat));
	ASSERT_EQ(SPSCQ_STATE_BROKEN, stat.state);

	/* A consumer may still get the item that its window is open on. */
	ASSERT_EQ(-EPROTO, end_move(peer, 2, 0));
	/* No new handle gets past it. */
	ASSERT_EQ(-EPROTO, end_pass(victim, END_MAPPED));
	ASSERT_EQ(-EPROTO, end_pass(victim, END_KERNEL));
	ASSERT_TRUE(end_events(victim) & POLLERR);
	end_close_pair(s.ends);
}

TEST_F_TIMEOUT(corrupt, breaks_for_good, TIMEOUT)
{
	enum end_kind kind;

	for (int format = SPSCQ_SLOTS; format <= SPSCQ_BYTES; format++)
		for (kind = END_FILE; kind <= END_KERNEL; kind++)
			if (variant->formats & 1U << format)
				play(_metadata, variant, format, kind);
	EXPECT_TRUE(leaks_none(self->bystander));
}

/* Lies that make the host call an end ready, although its every move fails. */
FIXTURE(false_alarm) {
};

FIXTURE_VARIANT(false_alarm) {
	void (*plant)(struct scene *s);
	enum spscq_role victim;
	enum spscq_format format;
};

FIXTURE_VARIANT_ADD(false_alarm, empty_slot) { head_past_empty_slot, CONSUMER, SPSCQ_SLOTS };
FIXTURE_VARIANT_ADD(false_alarm, own_tail) { own_tail, CONSUMER, SPSCQ_RECORDS };
FIXTURE_VARIANT_ADD(false_alarm, own_base) { own_base_and_want, PRODUCER, SPSCQ_FIXED };

FIXTURE_SETUP(false_alarm)
{
}

FIXTURE_TEARDOWN(false_alarm)
{
}

/* Be an event loop, which never waits in a verb: move each time that the end is called ready. */
static void answer_alarms(struct __test_metadata *_metadata,
			  const FIXTURE_VARIANT(false_alarm) * variant, enum end_kind kind)
{
	struct spscq_params params = test_params(variant->format, false, RING);
	struct scene s = {};
	struct test_end *victim = &s.ends[variant->victim];
	int calls = 0, err = -EAGAIN;

	ASSERT_EQ(0, set_scene(&s, &params, variant->victim));
	ASSERT_EQ(0, end_pass(victim, kind));
	variant->plant(&s);
	ASSERT_EQ(0, s.err);
	if (kind == END_KERNEL)
		ASSERT_EQ(0, kernel_set_notify(victim, true));

	for (int alarms = 0; err == -EAGAIN && alarms < MAX_ALARMS; alarms++) {
		if (kind == END_KERNEL) {
			ASSERT_TRUE(wait_until(kernel_notified(victim) > calls));
			calls = kernel_notified(victim);
		} else {
			ASSERT_GT(end_events(victim), 0);
		}
		err = end_move(victim, 1, 0);
	}
	ASSERT_EQ(-EPROTO, err);
	EXPECT_TRUE(wait_until(end_events(&s.ends[!variant->victim]) & POLLERR));
	end_close_pair(s.ends);
}

TEST_F_TIMEOUT(false_alarm, ends_a_notify_loop, TIMEOUT)
{
	answer_alarms(_metadata, variant, END_KERNEL);
}

TEST_F_TIMEOUT(false_alarm, ends_a_poll_loop, TIMEOUT)
{
	answer_alarms(_metadata, variant, END_MAPPED);
	answer_alarms(_metadata, variant, END_FILE);
}

/* An entry that no tail can pass must not refuse every push while the producer looks ready. */
TEST(forged_gaps_refuse_no_push)
{
	struct spscq_params params = test_params(SPSCQ_FIXED, false, RING);
	enum end_kind kind;

	for (kind = END_FILE; kind <= END_KERNEL; kind++) {
		struct scene s = {};
		struct spscq_gap *table;

		ASSERT_EQ(0, set_scene(&s, &params, PRODUCER));
		table = (void *)segment(&s, 1) + s.shm.layout.gap_offset;
		for (__u32 i = 0; i < s.shm.layout.gap_slots; i++)
			table[i].pos = INT64_MAX - 8;
		s.consumer->loss_mode = SPSCQ_LOSS_ON;
		ASSERT_EQ(0, end_pass(&s.ends[PRODUCER], kind));
		EXPECT_EQ(0, end_move(&s.ends[PRODUCER], RING, 0));
		end_close_pair(s.ends);
	}
}

TEST(forged_request_for_gaps_wakes_no_kernel_consumer)
{
	struct spscq_params params = test_params(SPSCQ_FIXED, false, RING);
	struct scene s = {};

	ASSERT_EQ(0, set_scene(&s, &params, CONSUMER));
	ASSERT_EQ(0, end_pass(&s.ends[CONSUMER], END_KERNEL));
	s.producer->gap_items = 1;
	s.consumer->loss_mode = SPSCQ_LOSS_ON;
	ASSERT_EQ(0, kernel_set_notify(&s.ends[CONSUMER], true));
	EXPECT_EQ(0, kernel_notified(&s.ends[CONSUMER]));
	push(&s, 1);
	EXPECT_TRUE(wait_until(kernel_notified(&s.ends[CONSUMER]) == 1));
	end_close_pair(s.ends);
}

/* Only the kernel's own copy of the signals can stop an end. */
TEST(forged_signals_stop_nobody)
{
	struct spscq_params params = test_params(SPSCQ_FIXED, false, RING);
	enum end_kind kind;
	int role;

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		for (kind = END_FILE; kind <= END_KERNEL; kind++) {
			struct scene s = {};

			ASSERT_EQ(0, set_scene(&s, &params, role));
			ASSERT_EQ(0, end_pass(&s.ends[role], kind));
			push(&s, 1);
			s.shm.signal[role]->flags = ~0U;
			push(&s, 1);
			pop(&s, 2);
			ASSERT_EQ(0, s.err);
			ASSERT_EQ(-EAGAIN, end_move(&s.ends[SPSCQ_CONSUMER], 1, 0));
			end_close_pair(s.ends);
		}
	}
}

TEST_HARNESS_MAIN
