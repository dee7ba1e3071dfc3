// SPDX-License-Identifier: GPL-2.0
/*
 * An item's size follows from its number, so an end's position says which item
 * is next. Each successor starts there, and the consumer checks every item: a
 * kill must not lose, repeat or tear one, nor lose a segment or a wake-up.
 */
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "chaos.h"

#define NAME			"chaos.stream"
#define KILLS_PER_CHANNEL	8
#define LONGEST_RUN		2000

struct lineage {
	pid_t pid;
	uint64_t next;		/* the item at... */
	uint64_t pos;		/* ...the position where the last holder stopped */
	uint64_t done;		/* items that a holder has reported as moved */
};

struct relay {
	struct lineage end[2];
	struct spscq_params params;
	uint64_t prng;
	uint64_t items, kills;
};

static bool complain(const struct relay *r, enum spscq_role role, const char *what, int err)
{
	fprintf(stderr, "# %s of format %u, flags %u, size %llu, after item %" PRIu64 ": %s: %s\n",
		role == SPSCQ_PRODUCER ? "producer" : "consumer", r->params.format,
		r->params.flags, r->params.size, r->end[role].next, what, strerror(-err));
	return false;
}

static void work_until_killed(struct relay *r, struct test_end *e, uint64_t prng)
{
	struct end_job job = { .verbs = STREAM_MIXED };
	int err;

	/* Mostly the library, which a kill can stop between any two instructions. */
	err = end_pass(e, prng_below(&prng, 2) ? END_MAPPED : 1 + prng_below(&prng, 4));
	while (!err) {
		job.count = 1 + prng_below(&prng, LONGEST_RUN);
		err = end_start(e, job) ?: end_join(e);
		if (!err)
			spscq_store(&r->end[e->role].done, e->next);
		/* The producer is being replaced. */
		if (err == -EPIPE && e->role == SPSCQ_CONSUMER) {
			sleep_ns(MSEC);
			err = 0;
		}
	}
	r->end[e->role].next = e->next;
	complain(r, e->role, "the stream failed", err);
	_exit(1);
}

/* Attach to a vacant end, and work out where it stands. */
static bool take_end(struct relay *r, enum spscq_role role, struct test_end *e)
{
	struct lineage *l = &r->end[role];
	int fd, err;

	wait_until((fd = spscq_attach_fd(NAME, role, 0)) != -EBUSY);
	err = end_adopt(e, fd, END_MAPPED);
	if (err)
		return complain(r, role, "cannot attach", err);
	while (__spscq_before(l->pos, e->handle->pos))
		l->pos += ring_bytes_of(&e->layout, l->next++);
	e->next = l->next;
	if (l->pos != e->handle->pos || l->next < l->done)
		return complain(r, role, "left in the wrong place", -EILSEQ);
	return true;
}

static bool spawn(struct relay *r, enum spscq_role role)
{
	uint64_t prng = prng_next(&r->prng);
	struct test_end e = {};
	bool ok = take_end(r, role, &e);
	int gate[2];
	pid_t pid;

	if (ok && pipe(gate))
		ok = complain(r, role, "pipe", -errno);
	if (!ok) {
		end_close(&e);
		return false;
	}
	pid = fork_bound();
	if (!pid) {
		char none;

		/* The end cannot change hands while the parent has it mapped. */
		close(gate[1]);
		if (!read(gate[0], &none, 1))
			work_until_killed(r, &e, prng);
		_exit(1);
	}
	r->end[role].pid = pid;
	end_close(&e);
	close(gate[0]);
	close(gate[1]);
	return true;
}

static bool slay(struct relay *r, enum spscq_role role)
{
	pid_t pid = r->end[role].pid;

	if (!pid)
		return true;
	r->end[role].pid = 0;
	r->kills++;
	return kill_and_reap(pid) || complain(r, role, "died by itself", -ECHILD);
}

static uint64_t items_moved(enum spscq_role role)
{
	struct spscq_stat stat = {};

	spscq_lookup(NAME, &stat);
	return stat.items[role];
}

static bool replace(struct relay *r, enum spscq_role role)
{
	uint64_t before;

	sleep_ns(prng_below(&r->prng, 20 * MSEC));
	if (!slay(r, role))
		return false;
	before = items_moved(role);
	if (!spawn(r, role))
		return false;
	return wait_until(items_moved(role) != before) || complain(r, role, "stuck", -ETIME);
}

static bool drain(struct relay *r)
{
	struct test_end ends[2] = {}, *c = &ends[SPSCQ_CONSUMER];
	bool ok = take_end(r, SPSCQ_PRODUCER, &ends[SPSCQ_PRODUCER]) &&
		  take_end(r, SPSCQ_CONSUMER, c);
	int err = ok ? end_exhaust(c) : 0;

	if (ok && (err != -EAGAIN || c->next != r->end[SPSCQ_PRODUCER].next))
		ok = complain(r, SPSCQ_CONSUMER, "did not get all that was pushed", err);
	if (ok && !wait_until(end_segments(c) <= 1 + (int)c->layout.cache))
		ok = complain(r, SPSCQ_CONSUMER, "a segment was lost", -EUCLEAN);
	r->items += c->next;
	end_close_pair(ends);
	return ok;
}

static bool run_channel(struct relay *r, unsigned int shape)
{
	bool ok;
	int i, err;

	r->params = shape_params(shape, 2 + prng_below(&r->prng, 60), 16);
	r->params.start = -8 * prng_below(&r->prng, 1 << 16);
	for (i = SPSCQ_PRODUCER; i <= SPSCQ_CONSUMER; i++)
		r->end[i] = (struct lineage){ .pos = r->params.start };

	err = create_named(NAME, &r->params, 0600);
	if (err)
		return complain(r, SPSCQ_CONSUMER, "cannot create the channel", err);

	ok = spawn(r, SPSCQ_PRODUCER) && spawn(r, SPSCQ_CONSUMER);
	for (i = 2; ok && i < KILLS_PER_CHANNEL; i++)
		ok = replace(r, prng_below(&r->prng, 2));
	ok &= slay(r, SPSCQ_PRODUCER);
	ok &= slay(r, SPSCQ_CONSUMER);
	ok = ok && drain(r);
	return !spscq_remove(NAME) && ok;
}

bool run_killed_streams(uint64_t seed, int64_t ns)
{
	struct relay *r = mmap(NULL, sizeof(*r), PROT_READ | PROT_WRITE,
			       MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int64_t start = now_ns();
	unsigned int channels;
	bool ok = true;

	if (r == MAP_FAILED)
		return false;
	r->prng = seed;
	for (channels = 0; ok && (channels < NR_LOSSLESS_SHAPES || now_ns() - start < ns);
	     channels++)
		ok = run_channel(r, channels % NR_LOSSLESS_SHAPES);
	fprintf(stderr, "# killed streams: %u channels, %" PRIu64 " kills, %" PRIu64 " items\n",
		channels, r->kills, r->items);
	munmap(r, sizeof(*r));
	return ok;
}
