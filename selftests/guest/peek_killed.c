// SPDX-License-Identifier: GPL-2.0
/* A consumer that is killed inside spscq_release_records() leaves counts that match the queue. */
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include <kselftest_harness.h>

#include "task.h"

#define NAME	"peek_killed"
#define BATCH	3

/* Record i is the first i + 1 of these bytes. */
static const char text[BATCH + 1] = "abc";

static int release_traced(void)
{
	struct iovec records[BATCH];
	struct spscq_end *end;

	if (spscq_attach(NAME, SPSCQ_CONSUMER, &end) ||
	    spscq_peek_records(end, records, BATCH) != BATCH ||
	    ptrace(PTRACE_TRACEME, 0, NULL, NULL) || kill(getpid(), SIGSTOP))
		return EXIT_FAILURE;
	return -spscq_release_records(end, records, BATCH);
}

/* Single-step @pid until it has changed the consumer's side that often, or has released all. */
static bool step(pid_t pid, const struct spscq_end *producer, int changes)
{
	const __u32 *offset = spscq_get_layout(producer)->side_offset;
	const struct spscq_side *side = (void *)producer->side - offset[SPSCQ_PRODUCER] +
					offset[SPSCQ_CONSUMER];
	struct spscq_side before;
	int status;

	if (waitpid(pid, &status, 0) != pid || !WIFSTOPPED(status))
		return false;
	while (changes && !spscq_empty(producer)) {
		before = *side;
		if (ptrace(PTRACE_SINGLESTEP, pid, NULL, NULL) || waitpid(pid, &status, 0) != pid)
			return false;
		changes -= !!memcmp(&before, side, sizeof(before));
	}
	return true;
}

FIXTURE(batch) {
	struct spscq_end *producer;
};

FIXTURE_SETUP(batch)
{
	struct spscq_params params = { .format = SPSCQ_RECORDS };

	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &self->producer));
	ASSERT_EQ(0, spscq_publish(self->producer, NAME, 0600));
}

FIXTURE_TEARDOWN(batch)
{
	spscq_remove(NAME);
}

TEST_F_TIMEOUT(batch, killed_after_each_store, 300)
{
	size_t consumed = 0, kills = 0;

	while (consumed < BATCH) {
		struct spscq_end *consumer;
		struct spscq_stat stat;
		char copy[BATCH];
		pid_t pid;

		for (size_t i = 0; i < BATCH; i++)
			ASSERT_EQ(0, spscq_push_record(self->producer, text, i + 1));
		pid = fork_bound();
		if (!pid)
			_exit(release_traced());
		ASSERT_TRUE(step(pid, self->producer, ++kills));
		ASSERT_TRUE(kill_and_reap(pid));

		consumed = BATCH - spscq_length(self->producer);
		ASSERT_EQ(0, spscq_attach(NAME, SPSCQ_CONSUMER, &consumer));
		for (size_t i = consumed; i < BATCH; i++)
			ASSERT_EQ(i + 1, spscq_pop_record(consumer, copy, sizeof(copy)));
		ASSERT_EQ(-EAGAIN, spscq_pop_record(consumer, copy, sizeof(copy)));
		ASSERT_EQ(0, spscq_stat(consumer, &stat));
		ASSERT_EQ(stat.items[SPSCQ_PRODUCER], stat.items[SPSCQ_CONSUMER]);
		ASSERT_EQ(stat.bytes[SPSCQ_PRODUCER], stat.bytes[SPSCQ_CONSUMER]);
		ASSERT_EQ(0, spscq_close(consumer));
	}
	EXPECT_GT(kills, BATCH);
}

TEST_HARNESS_MAIN
