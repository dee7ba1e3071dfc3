// SPDX-License-Identifier: GPL-2.0
/*
 * A process is killed while it uses a named channel, and another takes its end.
 * No item may be lost, repeated or torn, and no segment may be left behind. Where
 * items are overwritten, their counts and their reports must stay exact.
 */
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <time.h>

#include <kselftest_harness.h>

#include "channels.h"
#include "queue/layout.h"

#define NAME	"killed"

/* More items than any of these channels that overwrite can hold. */
#define LAP		100
#define LAPPED_SEGMENTS	4

static bool overwrites(const struct test_end *p)
{
	return p->layout.flags & SPSCQ_OVERWRITE;
}

/*
 * Attach a mapped end, and work out from its position which item is next.
 * Returns how many items before that a consumer is told that it missed, or an errno.
 */
static int take_over(struct test_end *p, enum spscq_role role)
{
	int ret = end_attach(p, NAME, role, END_MAPPED);

	if (!ret && role == SPSCQ_CONSUMER && overwrites(p))
		ret = spscq_pop_lost(p->handle);
	for (uint64_t pos = 0; ret >= 0 && pos < p->handle->pos; p->next++)
		pos += ring_bytes_of(&p->layout, p->next);
	return ret;
}

static void check_overwriting(struct __test_metadata *_metadata, struct test_end ends[2])
{
	struct test_end *rx = &ends[SPSCQ_CONSUMER];

	for (int round = 0; round < 3; round++) {
		ASSERT_EQ(0, end_move(&ends[SPSCQ_PRODUCER], round ? LAP : 0, 0));
		ASSERT_EQ(-EAGAIN, end_follow(rx, UINT64_MAX, 0));
		ASSERT_EQ(ends[SPSCQ_PRODUCER].next, rx->next);
	}
	ASSERT_TRUE(wait_until(end_live_segments(ends) == 1));
	EXPECT_EQ(rx->next, end_stat(rx).items[SPSCQ_PRODUCER]);
	EXPECT_EQ(rx->next, end_stat(rx).items[SPSCQ_CONSUMER] +
			    spscq_lost(rx->handle, SPSCQ_LOST_OVERWRITTEN));
}

/* Both ends are mapped. Run the stream through every segment, and drain it. */
static void check_sound(struct __test_metadata *_metadata, struct test_end ends[2])
{
	uint64_t bytes = 0;

	if (overwrites(ends))
		return check_overwriting(_metadata, ends);
	for (int round = 0; round < 2; round++)
		for_each_role(role)
			ASSERT_EQ(-EAGAIN, end_exhaust(&ends[role]));
	ASSERT_EQ(ends[SPSCQ_PRODUCER].next, ends[SPSCQ_CONSUMER].next);
	ASSERT_TRUE(wait_until(end_live_segments(ends) == 1));

	for (uint64_t n = 0; n < ends->next; n++)
		bytes += pattern_len(&ends->layout, n);
	for_each_role(role) {
		EXPECT_EQ(ends->next, end_stat(ends).items[role]);
		EXPECT_EQ(bytes, end_stat(ends).bytes[role]);
	}
}

FIXTURE(anywhere) {
	struct test_end survivor;
	atomic_bool stop;
};

FIXTURE_VARIANT(anywhere) {
	enum spscq_role victim;
	enum end_kind survivor;
	enum spscq_format format;
	enum stream_verbs verbs;
	uint32_t cache;		/* 0 for a bounded channel */
	unsigned int entries;
	bool overwrite;
};

FIXTURE_VARIANT_ADD(anywhere, producer_slots) {
	SPSCQ_PRODUCER, END_KERNEL, SPSCQ_SLOTS, STREAM_SINGLE, 1, 2, false
};

FIXTURE_VARIANT_ADD(anywhere, producer_multipush) {
	SPSCQ_PRODUCER, END_MAPPED, SPSCQ_SLOTS, STREAM_MULTIPUSH, 1, 5, false
};

FIXTURE_VARIANT_ADD(anywhere, producer_multipush_bounded) {
	SPSCQ_PRODUCER, END_MAPPED, SPSCQ_SLOTS, STREAM_MULTIPUSH, 0, 100, false
};

FIXTURE_VARIANT_ADD(anywhere, producer_fixed) {
	SPSCQ_PRODUCER, END_MAPPED, SPSCQ_FIXED, STREAM_BATCH, SPSCQ_NONE, 3, false
};

FIXTURE_VARIANT_ADD(anywhere, producer_records) {
	SPSCQ_PRODUCER, END_MAPPED, SPSCQ_RECORDS, STREAM_IN_PLACE, 2, 2, false
};

FIXTURE_VARIANT_ADD(anywhere, producer_records_bounded) {
	SPSCQ_PRODUCER, END_KERNEL, SPSCQ_RECORDS, STREAM_SINGLE, 0, 8, false
};

FIXTURE_VARIANT_ADD(anywhere, consumer_slots) {
	SPSCQ_CONSUMER, END_MAPPED, SPSCQ_SLOTS, STREAM_IN_PLACE, 1, 2, false
};

FIXTURE_VARIANT_ADD(anywhere, consumer_slots_bounded) {
	SPSCQ_CONSUMER, END_KERNEL, SPSCQ_SLOTS, STREAM_IN_PLACE, 0, 5, false
};

FIXTURE_VARIANT_ADD(anywhere, consumer_fixed) {
	SPSCQ_CONSUMER, END_KERNEL, SPSCQ_FIXED, STREAM_IN_PLACE, SPSCQ_NONE, 3, false
};

FIXTURE_VARIANT_ADD(anywhere, consumer_records) {
	SPSCQ_CONSUMER, END_MAPPED, SPSCQ_RECORDS, STREAM_IN_PLACE, 2, 2, false
};

FIXTURE_VARIANT_ADD(anywhere, producer_slots_overwriting) {
	SPSCQ_PRODUCER, END_KERNEL, SPSCQ_SLOTS, STREAM_MULTIPUSH, 3, 2, true
};

FIXTURE_VARIANT_ADD(anywhere, producer_bytes_overwriting) {
	SPSCQ_PRODUCER, END_MAPPED, SPSCQ_BYTES, STREAM_BATCH, 3, 3, true
};

FIXTURE_VARIANT_ADD(anywhere, consumer_records_overwriting) {
	SPSCQ_CONSUMER, END_KERNEL, SPSCQ_RECORDS, STREAM_IN_PLACE, 3, 2, true
};

FIXTURE_SETUP(anywhere)
{
	struct route route = { .format = variant->format, .unbounded = variant->cache };
	struct spscq_params params = route_params(&route, variant->entries);

	params.max_bytes *= variant->overwrite ? 2 : 4;
	params.flags |= variant->overwrite ? SPSCQ_OVERWRITE : 0;
	params.cache = variant->cache;
	ASSERT_EQ(0, create_named(NAME, &params, 0600));
	ASSERT_EQ(0, end_attach(&self->survivor, NAME, variant->victim ^ 1, variant->survivor));
	if (variant->overwrite && variant->victim == SPSCQ_PRODUCER)
		ASSERT_EQ(0, end_pop_lost(&self->survivor));
}

FIXTURE_TEARDOWN(anywhere)
{
	spscq_remove(NAME);
}

static int survive(void *arg)
{
	FIXTURE_DATA(anywhere) * self = arg;

	while (!self->stop) {
		int err = end_follow(&self->survivor, 1, GLANCE);

		/* A consumer sees the end of the stream between two producers. */
		if (err == -EPIPE && self->survivor.role == SPSCQ_CONSUMER)
			sleep_ns(MSEC);
		else if (err && err != -ETIMEDOUT)
			return err;
	}
	return 0;
}

static int get_or_pass_gap(struct stream *s, __u64 left)
{
	int err = stream_get(s, left);

	if (err != -ENOBUFS)
		return err;
	s->next += spscq_pop_lost(s->end);
	return 0;
}

/* Move items until a timer kills the process. @s is shared, and shows how far it got. */
static int live_briefly(struct stream *s, struct test_end *p, int64_t ns)
{
	struct sigevent event = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL };
	int (*step)(struct stream *s, __u64 left) = p->role ? get_or_pass_gap : stream_put;
	struct itimerspec life = { .it_value.tv_nsec = ns };
	timer_t timer;
	int err = 0;

	s->buf = malloc(stream_buf_size(s->layout));
	/* Get the page faults over with first. */
	for (int i = 0; i < 8 && !err; i++)
		err = in_time(PATIENCE, step(s, STREAM_MAX_BATCH));
	if (timer_create(CLOCK_MONOTONIC, &event, &timer) || timer_settime(timer, 0, &life, NULL))
		return -errno;
	while (!err)
		err = step(s, STREAM_MAX_BATCH);
	return err;
}

TEST_F_TIMEOUT(anywhere, killed_at_random, 240)
{
	struct stream *s = mmap(NULL, sizeof(*s), PROT_READ | PROT_WRITE,
				MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	/* A record is peeked before it is released, but a word is popped before it is seen. */
	bool peeks = variant->victim == SPSCQ_CONSUMER && variant->format != SPSCQ_SLOTS;
	int in_flight = variant->victim == SPSCQ_PRODUCER ? STREAM_MAX_BATCH : !peeks;
	struct test_end ends[2], *victim = &ends[variant->victim];
	uint64_t state = prng_seed();
	struct task task;
	int missed;

	ASSERT_NE(MAP_FAILED, s);
	/* There is no telling how far a consumer has jumped. */
	if (variant->overwrite && variant->victim == SPSCQ_CONSUMER)
		in_flight = INT32_MAX;
	ASSERT_EQ(0, take_over(victim, variant->victim));
	task_start(&task, survive, self);
	for (int kills = scaled(25, 5); kills; kills--) {
		int64_t ns = 1 + prng_below(&state, 2 * MSEC);
		pid_t pid;

		*s = (struct stream){ victim->handle, &victim->layout, variant->verbs, PATIENCE,
				      victim->next, 0, NULL };
		pid = fork_bound();
		if (!pid)
			_exit(-live_briefly(s, victim, ns));
		end_close(victim);
		ASSERT_EQ(128 + SIGKILL, reap(pid));

		ASSERT_LE(0, take_over(victim, variant->victim));
		ASSERT_GE(victim->next + peeks, s->next);
		ASSERT_LE(victim->next, s->next + in_flight);
	}
	self->stop = true;
	ASSERT_EQ(0, task_join(&task));

	end_close(&self->survivor);
	missed = take_over(&ends[!variant->victim], !variant->victim);
	ASSERT_LE(0, missed);
	ASSERT_EQ(self->survivor.next + missed, ends[!variant->victim].next);
	check_sound(_metadata, ends);
}

/* One operation is single-stepped, and killed after each of its changes to shared memory. */
FIXTURE(stepwise) {
	struct spscq_params params;
	struct test_end ends[2];
};

FIXTURE_VARIANT(stepwise) {
	enum spscq_role victim;
	enum spscq_format format;
	uint32_t cache;		/* 0 for a multipush across the end of a bounded ring */
};

FIXTURE_VARIANT_ADD(stepwise, producer_slots_reusing) { SPSCQ_PRODUCER, SPSCQ_SLOTS, 2 };
FIXTURE_VARIANT_ADD(stepwise, producer_fixed_growing) { SPSCQ_PRODUCER, SPSCQ_FIXED, SPSCQ_NONE };
FIXTURE_VARIANT_ADD(stepwise, producer_records_reusing) { SPSCQ_PRODUCER, SPSCQ_RECORDS, 2 };
FIXTURE_VARIANT_ADD(stepwise, producer_multipush) { SPSCQ_PRODUCER, SPSCQ_SLOTS, 0 };
FIXTURE_VARIANT_ADD(stepwise, consumer_slots_caching) { SPSCQ_CONSUMER, SPSCQ_SLOTS, 2 };
FIXTURE_VARIANT_ADD(stepwise, consumer_fixed_freeing) { SPSCQ_CONSUMER, SPSCQ_FIXED, SPSCQ_NONE };
FIXTURE_VARIANT_ADD(stepwise, consumer_records_caching) { SPSCQ_CONSUMER, SPSCQ_RECORDS, 2 };

#define BATCH	4

/* A slow kernel takes minutes to step to every store, so it tries only some. */
#define FIRST_STORE	scaled(1, 3)
#define STORE_STRIDE	scaled(1, 8)

FIXTURE_SETUP(stepwise)
{
	struct route route = { .format = variant->format, .unbounded = variant->cache };

	self->params = route_params(&route, variant->cache ? 2 : BATCH);
	self->params.cache = variant->cache;
	self->params.item_size = 8;
	if (variant->format == SPSCQ_RECORDS)
		self->params.size = 16;
	ASSERT_EQ(0, pin_to_cpu(0));
}

FIXTURE_TEARDOWN(stepwise)
{
	spscq_remove(NAME);
}

/* A new channel, on which the victim's next operation leaves its segment or its lap. */
static void approach_edge(struct __test_metadata *_metadata, FIXTURE_DATA(stepwise) * self,
			  enum spscq_role victim)
{
	struct test_end *ends = self->ends;

	ASSERT_EQ(0, end_pair(ends, &self->params, END_MAPPED, END_MAPPED));
	ASSERT_EQ(0, spscq_publish(ends->handle, NAME, 0600));
	for_each_role(role)
		ASSERT_EQ(-EAGAIN, end_exhaust(&ends[role]));
	ASSERT_EQ(0, end_move(&ends[SPSCQ_PRODUCER], victim == SPSCQ_PRODUCER ? 2 : 3, 0));
	if (victim == SPSCQ_CONSUMER || !self->params.cache)
		ASSERT_EQ(0, end_move(&ends[SPSCQ_CONSUMER], 2, 0));
}

static int operate_traced(struct test_end *p)
{
	uint32_t segment = p->handle->side->segment;
	__u64 words[BATCH];

	for (int i = 0; i < BATCH; i++)
		words[i] = p->next + i + 1;
	/* syscall() makes the exit too, and binding it lazily would take thousands of steps. */
	if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) || syscall(SYS_kill, getpid(), SIGSTOP))
		return -errno;
	if (p->layout.max_segments == 1)
		return spscq_multipush(p->handle, words, BATCH);
	return end_step(p, 0) ?: p->handle->side->segment == segment ? -EDOM : 0;
}

/* The control page and the start of each segment, which is all that is in use. */
struct snapshot {
	char page[1 + LAPPED_SEGMENTS][sizeof(struct spscq_control)];
};

static bool changed(struct snapshot *snapshot, struct test_end *p)
{
	bool any = false;

	for (uint32_t i = 0; i <= p->layout.max_segments; i++) {
		size_t at = i ? p->layout.segment_offset + (i - 1) * p->layout.segment_bytes : 0;
		void *now = end_mapping(p) + at;
		size_t len = i ? p->layout.ring_offset + 64 : sizeof(snapshot->page[i]);

		if (memcmp(snapshot->page[i], now, len)) {
			memcpy(snapshot->page[i], now, len);
			any = true;
		}
	}
	return any;
}

/* Returns false if the child finished before it had made that many changes. */
static bool kill_after(struct __test_metadata *_metadata, pid_t pid, struct test_end *survivor,
		       int changes)
{
	struct snapshot snapshot = {};
	int status;

	ASSERT_EQ(pid, waitpid(pid, &status, 0));
	changed(&snapshot, survivor);
	while (changes && WIFSTOPPED(status)) {
		ASSERT_EQ(0, ptrace(PTRACE_SINGLESTEP, pid, NULL, NULL));
		ASSERT_EQ(pid, waitpid(pid, &status, 0));
		changes -= changed(&snapshot, survivor);
	}
	if (WIFSTOPPED(status))
		return kill_and_reap(pid);
	ASSERT_EQ(0, status);
	return false;
}

TEST_F_TIMEOUT(stepwise, killed_after_each_store, 600)
{
	struct test_end *victim = &self->ends[variant->victim];
	uint64_t moves = variant->cache ? 1 : BATCH;
	bool killed = true;
	int kills = 0;

	for (int changes = FIRST_STORE; killed; changes += STORE_STRIDE) {
		uint64_t before;
		pid_t pid;

		approach_edge(_metadata, self, variant->victim);
		before = victim->next;
		pid = fork_bound();
		if (!pid)
			syscall(SYS_exit, -operate_traced(victim));
		end_close(victim);
		killed = kill_after(_metadata, pid, &self->ends[!variant->victim], changes);
		kills += killed;

		ASSERT_EQ(0, take_over(victim, variant->victim));
		ASSERT_GE(victim->next, killed ? before : before + moves);
		ASSERT_LE(victim->next, before + moves);
		check_sound(_metadata, self->ends);
		ASSERT_EQ(0, spscq_remove(NAME));
		end_close_pair(self->ends);
	}
	TH_LOG("%d kills", kills);
	EXPECT_GE(kills, scaled(BATCH - 1, 1));
}

/* The same, for each way in which an end leaves its segment in a channel that overwrites. */
FIXTURE(lapped) {
	struct test_end ends[2];
};

FIXTURE_VARIANT(lapped) {
	enum { EVICTING, REUSING, JUMPING, CATCHING_UP } move;
	enum spscq_format format;
};

FIXTURE_VARIANT_ADD(lapped, slots_evicting) { EVICTING, SPSCQ_SLOTS };
FIXTURE_VARIANT_ADD(lapped, records_evicting) { EVICTING, SPSCQ_RECORDS };
FIXTURE_VARIANT_ADD(lapped, bytes_reusing) { REUSING, SPSCQ_BYTES };
FIXTURE_VARIANT_ADD(lapped, records_jumping) { JUMPING, SPSCQ_RECORDS };
FIXTURE_VARIANT_ADD(lapped, slots_catching_up) { CATCHING_UP, SPSCQ_SLOTS };

FIXTURE_SETUP(lapped)
{
	ASSERT_EQ(0, pin_to_cpu(0));
}

FIXTURE_TEARDOWN(lapped)
{
	spscq_remove(NAME);
}

static bool next_push_fits(const struct test_end *tx, const struct test_end *rx)
{
	__u64 from = spscq_max(tx->handle->side->base, rx->handle->pos);

	return tx->handle->pos + ring_bytes_of(&tx->layout, tx->next) - from <=
	       tx->layout.room_bytes;
}

static void approach_lap(struct __test_metadata *_metadata, struct test_end ends[2],
			 const FIXTURE_VARIANT(lapped) * variant)
{
	struct spscq_params params = shape_params(OVERWRITING(variant->format), 2, LAPPED_SEGMENTS);
	struct test_end *tx = &ends[SPSCQ_PRODUCER], *rx = &ends[SPSCQ_CONSUMER];
	const struct spscq_segment *first;

	if (variant->format == SPSCQ_RECORDS) {
		params.item_size = 8;
		params.size = 32;
	}
	ASSERT_EQ(0, end_pair(ends, &params, END_MAPPED, END_MAPPED));
	ASSERT_EQ(0, spscq_publish(tx->handle, NAME, 0600));
	first = end_mapping(rx) + rx->layout.segment_offset;
	if (variant->move < JUMPING)
		ASSERT_EQ(0, end_pop_lost(rx));
	if (variant->move == JUMPING)
		ASSERT_EQ(0, end_step(tx, 0) ?: end_step(rx, 0));
	ASSERT_EQ(0, end_move(tx, LAP, 0));

	if (variant->move == REUSING)
		ASSERT_EQ(-EAGAIN, end_follow(rx, UINT64_MAX, 0));
	while (variant->move == JUMPING && rx->handle->pos != first->end)
		ASSERT_EQ(0, end_step(rx, 0));
	while (next_push_fits(tx, rx))
		ASSERT_EQ(0, end_step(tx, 0));
}

TEST_F_TIMEOUT(lapped, killed_after_each_store, 600)
{
	enum spscq_role role = variant->move < JUMPING ? SPSCQ_PRODUCER : SPSCQ_CONSUMER;
	struct test_end *victim = &self->ends[role];
	bool killed = true;
	int kills = 0;

	for (int changes = FIRST_STORE; killed; changes += STORE_STRIDE) {
		uint64_t before, after;
		int missed;
		pid_t pid;

		approach_lap(_metadata, self->ends, variant);
		before = victim->next;
		/* A consumer has not asked for reports, and expects the oldest item left. */
		if (variant->move == JUMPING)
			victim->next += spscq_lost(victim->handle, SPSCQ_LOST_OVERWRITTEN);
		if (variant->move == CATCHING_UP)
			victim->next += spscq_lost(victim->handle, SPSCQ_LOST_OVERWRITTEN) + 2;
		after = victim->next + 1;
		pid = fork_bound();
		if (!pid)
			syscall(SYS_exit, -operate_traced(victim));
		end_close(victim);
		killed = kill_after(_metadata, pid, &self->ends[!role], changes);
		kills += killed;

		missed = take_over(victim, role);
		if (victim->next != after) {
			ASSERT_TRUE(killed);
			ASSERT_EQ(after - 1, victim->next);
			ASSERT_EQ(victim->next, before + missed);
		}
		check_sound(_metadata, self->ends);
		ASSERT_EQ(0, spscq_remove(NAME));
		end_close_pair(self->ends);
	}
	TH_LOG("%d kills", kills);
	EXPECT_GE(kills, scaled(9, 1));
}

TEST_HARNESS_MAIN
