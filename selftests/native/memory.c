// SPDX-License-Identifier: GPL-2.0
/* An unbounded channel grows to its cap, shrinks, and then needs nothing of the system. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "channel.h"

#define SEGMENTS	64

FIXTURE(pool) {
	struct channel ch;
	const struct spscq_layout *layout;
};

FIXTURE_VARIANT(pool) {
	enum spscq_format format;
	unsigned int segments;
};

FIXTURE_VARIANT_ADD(pool, slots) { SPSCQ_SLOTS, SEGMENTS };
FIXTURE_VARIANT_ADD(pool, fixed) { SPSCQ_FIXED, SEGMENTS };
FIXTURE_VARIANT_ADD(pool, records) { SPSCQ_RECORDS, SEGMENTS };

FIXTURE_SETUP(pool)
{
	ASSERT_EQ(0, channel_open_capped(&self->ch, test_params(variant->format, true, 0),
					 variant->segments));
	self->layout = spscq_get_layout(self->ch.tx);
}

FIXTURE_TEARDOWN(pool)
{
	channel_close(&self->ch);
}

/* Fill the channel, and note where each of its rings is. Returns how many items went in. */
static uint64_t fill(struct spscq_end *tx, void **rings)
{
	size_t page = sysconf(_SC_PAGESIZE);
	unsigned long origin = 0;
	uint64_t n;
	int found = 0;

	for (n = 0; !put_nth(tx, n, 0); n++) {
		/* The origin also changes when the first ring starts a new lap. */
		if (tx->origin != origin && found < 2 * SEGMENTS)
			rings[found++] = (void *)((uintptr_t)__spscq_at(tx, tx->pos - 8) & -page);
		origin = tx->origin;
	}
	rings[found] = NULL;
	return n;
}

/* How many of those the system says are in memory. */
static int resident(void **rings)
{
	unsigned char state;
	int count = 0;

	for (; *rings; rings++)
		count += !mincore(*rings, 1, &state) && state & 1;
	return count;
}

TEST_F_TIMEOUT(pool, grows_to_the_cap_and_shrinks, WATCHDOG)
{
	const struct spscq_layout *layout = self->layout;
	uint64_t idle = layout->segment_offset + (1 + layout->cache) * layout->segment_bytes;
	void *rings[2 * SEGMENTS + 1];
	struct spscq_stat stat;
	int burst;

	for (burst = 0; burst < 2; burst++) {
		uint64_t n = fill(self->ch.tx, rings);

		EXPECT_EQ(-EAGAIN, put_nth(self->ch.tx, n, 0));
		stat = channel_stat(&self->ch);
		EXPECT_EQ(SEGMENTS, stat.segments);
		EXPECT_EQ(layout->map_bytes, stat.memory);
		EXPECT_GE(resident(rings), SEGMENTS);

		ASSERT_EQ(0, consume(self->ch.rx, 0, n, STREAM_MIXED));
		stat = channel_stat(&self->ch);
		EXPECT_EQ(idle, stat.memory);
		EXPECT_EQ(layout->map_bytes, stat.peak_memory);
		/* The first ring may have been noted twice. */
		EXPECT_LE(resident(rings), 2 + layout->cache);
	}
}

/* A backlog that is large enough for huge pages, while drained memory is reused and unmapped. */
TEST_F_TIMEOUT(pool, large_backlog_rises_and_falls, WATCHDOG)
{
	uint64_t prng = prng_seed(), pushed = 0, popped = 0, n, per_mib;
	int round;

	channel_close(&self->ch);
	ASSERT_EQ(0, channel_open(&self->ch, test_params(variant->format, true, 0)));
	self->layout = spscq_get_layout(self->ch.tx);
	per_mib = (1 << 20) / self->layout->item_size;
	for (round = 0; round < (SANITIZED ? 2 : 8); round++) {
		n = per_mib * (round ? 0 : 6) + prng_below(&prng, 4 * per_mib);
		ASSERT_EQ(0, produce(self->ch.tx, pushed, n, STREAM_BATCH));
		pushed += n;
		n = prng_below(&prng, (pushed - popped) / 2);
		ASSERT_EQ(0, consume(self->ch.rx, popped, n, STREAM_BATCH));
		popped += n;
	}
	ASSERT_EQ(0, consume(self->ch.rx, popped, pushed - popped, STREAM_BATCH));
	EXPECT_EQ(-EAGAIN, get_nth(self->ch.rx, pushed, 0));
	EXPECT_EQ(1 + self->layout->cache, channel_stat(&self->ch).segments);
}

/* Bursts that take two more segments, which is what the cache holds. */
static int cycle(struct channel *ch, unsigned int bursts)
{
	const struct spscq_layout *layout = spscq_get_layout(ch->tx);
	unsigned int i, n = 5 * layout->room_bytes / (layout->item_size + layout->stride) / 2;
	char item[TEST_RECORD_MAX] = { 1 };

	if (layout->format != SPSCQ_RECORDS)
		n = 5 * layout->room_bytes / layout->stride / 2;
	while (bursts--) {
		for (i = 0; i < n; i++)
			if (item_put(ch->tx, item, layout->item_size, 0))
				return 1;
		for (i = 0; i < n; i++)
			if (item_get(ch->rx, item, sizeof(item), 0) < 0)
				return 1;
	}
	return 0;
}

TEST_F_TIMEOUT(pool, steady_state_allocates_nothing, WATCHDOG)
{
	ASSERT_EQ(0, cycle(&self->ch, COUNT(200)));
	EXPECT_EQ(3, channel_stat(&self->ch).segments_allocated);
}

/* A sanitizer's runtime makes calls of its own. */
#if !SANITIZED
TEST_F_TIMEOUT(pool, steady_state_makes_no_system_call, WATCHDOG)
{
	struct sock_filter exit_only[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	};
	struct sock_fprog filter = { ARRAY_SIZE(exit_only), exit_only };
	pid_t child = fork_bound();
	int status;

	if (!child) {
		struct channel ch;

		if (channel_open(&ch, test_params(variant->format, true, 0)) || cycle(&ch, 1))
			_exit(KSFT_FAIL);
		if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
		    prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter))
			_exit(KSFT_SKIP);
		_exit(cycle(&ch, 100));
	}
	status = reap(child);
	if (status == KSFT_SKIP)
		SKIP(return, "no seccomp filters");
	EXPECT_EQ(0, status);
}
#endif

TEST_HARNESS_MAIN
