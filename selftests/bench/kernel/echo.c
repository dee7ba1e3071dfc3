// SPDX-License-Identifier: GPL-2.0
/* Round trips: the near thread sends a word and waits until the far one has sent it back. */
#include <spscq.h>
#include <unistd.h>

#include "harness.h"

enum { THERE, BACK, NR_WAYS };

static struct spscq_end *ends[NR_WAYS][2];
static int pipes[NR_WAYS][2];

bench_inline void bounce(__u64 count, bool near, void (*send)(int way, __u64 word),
			 __u64 (*receive)(int way))
{
	__u64 number;

	for (number = 1; number <= count; number++) {
		if (near)
			send(THERE, number);
		if (receive(near ? BACK : THERE) != number)
			wrong_item(number);
		if (!near)
			send(BACK, number);
	}
}

static void channel_open(const struct row *row)
{
	struct spscq_params params = { .format = SPSCQ_SLOTS, .size = BENCH_CAPACITY };
	int way;

	for (way = 0; way < NR_WAYS; way++) {
		struct spscq_end **end = ends[way];

		check(spscq_create(&params, SPSCQ_PRODUCER, &end[SPSCQ_PRODUCER]), "spscq_create");
		check(spscq_peer(end[SPSCQ_PRODUCER], &end[SPSCQ_CONSUMER]), "spscq_peer");
		if (row->driver == &nospin_echo)
			spscq_set_spin(end[SPSCQ_CONSUMER], 0);
	}
}

static void channel_close(void)
{
	int way;

	for (way = 0; way < NR_WAYS; way++) {
		spscq_close(ends[way][SPSCQ_PRODUCER]);
		spscq_close(ends[way][SPSCQ_CONSUMER]);
	}
}

static void channel_send(int way, __u64 word)
{
	check(spscq_push_wait(ends[way][SPSCQ_PRODUCER], word, SPSCQ_FOREVER), "pushing");
}

static __u64 channel_receive(int way)
{
	__u64 word = 0;

	check(spscq_pop_wait(ends[way][SPSCQ_CONSUMER], &word, SPSCQ_FOREVER), "popping");
	return word;
}

static void channel_far(const struct row *row, __u64 count)
{
	bounce(count, false, channel_send, channel_receive);
}

static void channel_near(const struct row *row, __u64 count)
{
	bounce(count, true, channel_send, channel_receive);
}

const struct driver channel_echo = { channel_open, channel_far, channel_near, channel_close, true };
const struct driver nospin_echo = { channel_open, channel_far, channel_near, channel_close, true };

static void pipe_open(const struct row *row)
{
	check_errno(pipe(pipes[THERE]), "pipe");
	check_errno(pipe(pipes[BACK]), "pipe");
}

static void pipe_close(void)
{
	int way;

	for (way = 0; way < NR_WAYS; way++) {
		close(pipes[way][0]);
		close(pipes[way][1]);
	}
}

static void pipe_send(int way, __u64 word)
{
	check_errno(write(pipes[way][1], &word, sizeof(word)), "write");
}

static __u64 pipe_receive(int way)
{
	__u64 word = 0;

	check_errno(read(pipes[way][0], &word, sizeof(word)), "read");
	return word;
}

static void pipe_far(const struct row *row, __u64 count)
{
	bounce(count, false, pipe_send, pipe_receive);
}

static void pipe_near(const struct row *row, __u64 count)
{
	bounce(count, true, pipe_send, pipe_receive);
}

const struct driver pipe_echo = { pipe_open, pipe_far, pipe_near, pipe_close, true };
