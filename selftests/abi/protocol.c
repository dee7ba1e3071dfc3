// SPDX-License-Identifier: GPL-2.0
/*
 * The client of the first release against today's module and library. At each
 * end, the two take turns, so each also has to resume where the other stopped.
 */
#include <pthread.h>
#include <unistd.h>

#include <kselftest_harness.h>
#include <spscq.h>

#include "client.h"

#define ITEMS		4000
#define LONGEST		44

struct player {
	int fd;
	enum spscq_role role;
	enum spscq_format format;
	unsigned int turn;	/* items before the end changes hands */
	unsigned int done;
	int err;
};

static int make_item(const struct player *p, __u64 *item)
{
	unsigned int i;

	for (i = 0; i * 8 < LONGEST; i++)
		item[i] = (p->done + 1ULL) * 0x9e3779b97f4a7c15ULL + i;
	if (p->format == SPSCQ_RECORDS)
		return p->done % (LONGEST + 1);
	return p->format == SPSCQ_FIXED ? LONGEST : 8;
}

static int move_by_client(struct player *p, struct client *c, __u64 *item, int len)
{
	int ret;

	do
		ret = p->role == SPSCQ_PRODUCER ? client_push(c, item, len) : client_pop(c, item);
	while (ret == -EAGAIN && !client_wait(c));
	return ret;
}

static int move_by_library(struct player *p, struct spscq_end *end, __u64 *item, int len)
{
	if (p->role == SPSCQ_CONSUMER && p->format == SPSCQ_SLOTS)
		return spscq_pop_wait(end, item, SPSCQ_FOREVER) ?: 8;
	if (p->role == SPSCQ_CONSUMER)
		return spscq_pop_record_wait(end, item, LONGEST, SPSCQ_FOREVER);
	if (p->format == SPSCQ_SLOTS)
		return spscq_push_wait(end, *item, SPSCQ_FOREVER);
	return spscq_push_record_wait(end, item, len, SPSCQ_FOREVER);
}

static int take_turn(struct player *p, bool by_client)
{
	struct client *c = by_client ? client_open(p->fd) : NULL;
	bool producer = p->role == SPSCQ_PRODUCER;
	struct spscq_end *end = NULL;
	unsigned int n;
	int err = 0;

	if (by_client ? !c : spscq_from_fd(p->fd, p->role, &end))
		return -EIO;
	for (n = 0; !err && n < p->turn && !(producer && p->done == ITEMS); n++) {
		__u64 expected[LONGEST / 8 + 1], got[LONGEST / 8 + 1];
		__u64 *item = producer ? expected : got;
		int ret, len = make_item(p, expected);

		ret = c ? move_by_client(p, c, item, len) : move_by_library(p, end, item, len);
		if (ret < 0)
			err = ret;
		else if (!producer && (ret != len || memcmp(got, expected, len)))
			err = -EILSEQ;
		else
			p->done++;
	}
	if (c)
		client_close(c);
	else
		spscq_to_fd(end);
	return err;
}

static void *play(void *arg)
{
	struct player *p = arg;
	bool by_client = true;

	while (!p->err && (p->role == SPSCQ_CONSUMER || p->done < ITEMS)) {
		p->err = take_turn(p, by_client);
		by_client = !by_client;
	}
	close(p->fd);
	return NULL;
}

FIXTURE(stream) {
	struct player players[2];
};

FIXTURE_VARIANT(stream) {
	enum spscq_format format;
	bool unbounded;
};

FIXTURE_VARIANT_ADD(stream, slots) { SPSCQ_SLOTS, false };
FIXTURE_VARIANT_ADD(stream, fixed) { SPSCQ_FIXED, false };
FIXTURE_VARIANT_ADD(stream, records) { SPSCQ_RECORDS, false };
FIXTURE_VARIANT_ADD(stream, unbounded_slots) { SPSCQ_SLOTS, true };
FIXTURE_VARIANT_ADD(stream, unbounded_fixed) { SPSCQ_FIXED, true };
FIXTURE_VARIANT_ADD(stream, unbounded_records) { SPSCQ_RECORDS, true };

FIXTURE_SETUP(stream)
{
	struct spscq_params params = {
		.format = variant->format,
		.flags = variant->unbounded ? SPSCQ_UNBOUNDED : 0,
		.size = variant->format == SPSCQ_RECORDS ? 1000 : 31,
		.max_bytes = variant->unbounded ? 6 * getpagesize() : 0,
		.item_size = variant->format == SPSCQ_SLOTS ? 0 : LONGEST,
		.cache = variant->unbounded ? 2 : 0,
		.start = -4096ULL,
	};
	struct spscq_end *end;

	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &end));
	self->players[SPSCQ_CONSUMER] = (struct player){
		spscq_peer_fd(end, 0), SPSCQ_CONSUMER, variant->format, 311, 0, 0
	};
	self->players[SPSCQ_PRODUCER] = (struct player){
		spscq_to_fd(end), SPSCQ_PRODUCER, variant->format, 457, 0, 0
	};
}

FIXTURE_TEARDOWN(stream)
{
}

TEST_F_TIMEOUT(stream, arrives_whole, 300)
{
	pthread_t producer;

	ASSERT_EQ(0, pthread_create(&producer, NULL, play, &self->players[SPSCQ_PRODUCER]));
	play(&self->players[SPSCQ_CONSUMER]);
	ASSERT_EQ(0, pthread_join(producer, NULL));
	EXPECT_EQ(0, self->players[SPSCQ_PRODUCER].err);
	EXPECT_EQ(-EPIPE, self->players[SPSCQ_CONSUMER].err);
	EXPECT_EQ(ITEMS, self->players[SPSCQ_CONSUMER].done);
}

TEST_HARNESS_MAIN
