// SPDX-License-Identifier: GPL-2.0
/* An end of an in-process channel depends neither on the other's thread nor on membarrier(2). */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <semaphore.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "channel.h"

#define ROUNDS	COUNT(400)

FIXTURE(ends) {
	struct channel ch;
	struct task task;
	atomic_bool stop;
};

FIXTURE_VARIANT(ends) {
	unsigned int segments;
};

FIXTURE_VARIANT_ADD(ends, bounded) { 1 };
FIXTURE_VARIANT_ADD(ends, unbounded) { 8 };

FIXTURE_SETUP(ends)
{
	ASSERT_EQ(0, channel_open_capped(&self->ch, test_params(SPSCQ_SLOTS, false, 4),
					 variant->segments));
	spscq_set_spin(self->ch.tx, 0);
	spscq_set_spin(self->ch.rx, 0);
}

FIXTURE_TEARDOWN(ends)
{
	channel_close(&self->ch);
}

/* Spend most of the time in the library, having asked for a wake-up, but not asleep. */
static int keep_popping(void *arg)
{
	FIXTURE_DATA(ends) * self = arg;
	struct spscq_stat stat;
	__u64 word;
	int n;

	while (!self->stop) {
		while (!self->stop && !spscq_pop_wait(self->ch.rx, &word, 10000))
			;
		for (n = 0; n < 1000; n++)
			spscq_stat(self->ch.rx, &stat);
	}
	return 0;
}

static sem_t frozen, thawed;

static void freeze(int number)
{
	int saved = errno;

	sem_post(&frozen);
	sem_wait(&thawed);
	errno = saved;
}

/* A signal handler holds the consumer at a random instruction, as preemption would. */
TEST_F_TIMEOUT(ends, push_beside_a_frozen_consumer, WATCHDOG)
{
	struct sigaction action = { .sa_handler = freeze };
	int round, err;

	ASSERT_EQ(0, sem_init(&frozen, 0, 0) || sem_init(&thawed, 0, 0));
	ASSERT_EQ(0, sigaction(SIGUSR1, &action, NULL));
	task_start(&self->task, keep_popping, self);
	for (round = 0; round < ROUNDS; round++) {
		ASSERT_EQ(0, pthread_kill(self->task.thread, SIGUSR1));
		ASSERT_EQ(0, sem_wait(&frozen));
		while (!(err = spscq_push(self->ch.tx, 1)))
			;
		EXPECT_EQ(-EAGAIN, err);
		sem_post(&thawed);
		sleep_ns(round % 50 * 10000);
	}
	self->stop = true;
	EXPECT_EQ(0, task_join(&self->task));
}

TEST_F_TIMEOUT(ends, child_closes_what_a_thread_was_using, WATCHDOG)
{
	int round;

	task_start(&self->task, keep_popping, self);
	for (round = 0; round < ROUNDS / 4; round++) {
		pid_t child;

		channel_fill(&self->ch, 0);
		child = fork_bound();
		if (!child)
			_exit(spscq_close(self->ch.tx) || spscq_close(self->ch.rx));
		ASSERT_EQ(0, reap(child));
	}
	self->stop = true;
	EXPECT_EQ(0, task_join(&self->task));
}

TEST_F(ends, child_goes_on_with_its_own_copy)
{
	uint64_t n = channel_fill(&self->ch, 0);
	pid_t child = fork_bound();

	if (!child)
		_exit(consume(self->ch.rx, 0, n, STREAM_SINGLE) || put_nth(self->ch.tx, n, 0) ||
		      get_nth(self->ch.rx, n, 0));
	EXPECT_EQ(0, reap(child));
	EXPECT_EQ(0, consume(self->ch.rx, 0, n, STREAM_SINGLE));
	EXPECT_TRUE(spscq_empty(self->ch.rx));
}

TEST_F(ends, held_words_reach_only_a_copy_that_is_used)
{
	struct spscq_end *tx = self->ch.tx, *rx = self->ch.rx;
	pid_t child;

	ASSERT_EQ(0, spscq_mpush(tx, 1));
	child = fork_bound();
	if (!child)
		_exit(spscq_close(tx) || get_nth(rx, 0, 0) != -EPIPE);
	EXPECT_EQ(0, reap(child));

	child = fork_bound();
	if (!child)
		_exit(spscq_mpush(tx, 2) || spscq_close(tx) || consume(rx, 0, 2, STREAM_SINGLE));
	EXPECT_EQ(0, reap(child));
}

static int forbid(int call, __u32 action)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, action),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};
	struct sock_fprog filter = { ARRAY_SIZE(code), code };

	return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
	       prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter);
}

static int pop_first(void *rx)
{
	return get_nth(rx, 0, SPSCQ_FOREVER);
}

static __u32 flags_of(const struct spscq_end *end)
{
	return spscq_load(&end->signal->flags);
}

/* Enough moves with nobody waiting to turn the fences off. */
static int pass_items(struct channel *ch)
{
	int n, err = 0;

	for (n = 0; n < 600 && !err; n++)
		err = put_nth(ch->tx, n, 0) ?: get_nth(ch->rx, n, 0);
	return err;
}

TEST_F(ends, membarrier_starts_to_fail)
{
	struct spscq_end *tx = self->ch.tx;

	ASSERT_EQ(0, pass_items(&self->ch));
	if (flags_of(tx) & SPSCQ_SIG_ALWAYS || forbid(SYS_membarrier, SECCOMP_RET_ERRNO | EPERM))
		SKIP(return, "no membarrier(2), or no seccomp filters");
	ASSERT_FALSE(flags_of(tx) & SPSCQ_SIG_FENCE);

	/* Finish a push by hand, as one that read the flags just before the consumer set them. */
	ASSERT_EQ(0, __spscq_room(tx, SPSCQ_PUT_WORD, sizeof(__u64), 0, 0));
	ASSERT_TRUE(task_block(&self->task, pop_first, self->ch.rx));
	ASSERT_TRUE(wait_until(flags_of(tx) & SPSCQ_SIG_ALWAYS));
	spscq_store_release(__spscq_slot(tx, tx->pos), 1);
	tx->pos += sizeof(__u64);
	spscq_store_release(&tx->side->pos, tx->pos);
	EXPECT_EQ(0, task_join(&self->task));

	ASSERT_EQ(0, pass_items(&self->ch));
	EXPECT_TRUE(flags_of(tx) & SPSCQ_SIG_FENCE);
	ASSERT_TRUE(task_block(&self->task, pop_first, self->ch.rx));
	ASSERT_EQ(0, put_nth(tx, 0, 0));
	EXPECT_EQ(0, task_join(&self->task));
}

TEST_F(ends, wait_without_timeout_does_not_arm)
{
	struct spscq_end *tx = self->ch.tx, *rx = self->ch.rx;
	__u32 flags;

	ASSERT_EQ(0, pass_items(&self->ch));
	ASSERT_EQ(0, spscq_set_watermark(rx, 2, 1000000000));
	ASSERT_EQ(0, put_nth(tx, 0, 0));
	flags = flags_of(tx);
	EXPECT_EQ(-EAGAIN, spscq_wait(rx, 0));
	EXPECT_EQ(flags, flags_of(tx));
	ASSERT_EQ(0, put_nth(tx, 1, 0));
	EXPECT_EQ(0, spscq_wait(rx, 0));
}

TEST_F(ends, first_wait_opens_no_file)
{
	pid_t child = fork_bound();
	int status;

	if (!child) {
		spscq_set_spin(self->ch.rx, 1000);
		if (forbid(SYS_openat, SECCOMP_RET_KILL_PROCESS))
			_exit(KSFT_SKIP);
		_exit(spscq_wait(self->ch.rx, 10000) != -ETIMEDOUT);
	}
	status = reap(child);
	if (status == KSFT_SKIP)
		SKIP(return, "no seccomp filters");
	EXPECT_EQ(0, status);
}

static pthread_mutex_t program_lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_bool fork_begun;

static void lock_for_fork(void)
{
	fork_begun = true;
	pthread_mutex_lock(&program_lock);
}

static void unlock_after_fork(void)
{
	pthread_mutex_unlock(&program_lock);
}

static int fork_and_reap(void *unused)
{
	pid_t pid = fork();

	if (!pid)
		_exit(0);
	return reap(pid);
}

/* The fork waits for the program's lock, so it must not have taken the library's yet. */
TEST(closing_under_a_lock_that_a_fork_waits_for)
{
	struct spscq_params params = {};
	struct spscq_end *tx, *rx;
	struct task forker;

	ASSERT_EQ(0, pthread_atfork(lock_for_fork, unlock_after_fork, unlock_after_fork));
	ASSERT_EQ(0, spscq_create_local(&params, &tx, &rx));
	pthread_mutex_lock(&program_lock);
	task_start(&forker, fork_and_reap, NULL);
	ASSERT_TRUE(wait_until(fork_begun));
	EXPECT_EQ(0, spscq_close(tx));
	pthread_mutex_unlock(&program_lock);
	EXPECT_EQ(0, task_join(&forker));
	EXPECT_EQ(0, spscq_close(rx));
}

TEST_HARNESS_MAIN
