// SPDX-License-Identifier: GPL-2.0
/*
 * One end of a checked stream. This file is compiled against each release and
 * against today's code, so it may use only the first release's public API.
 *
 * usage: peer create NAME FORMAT KIND    make a named channel
 *        peer produce|consume NAME       use one end through its mapping
 *        peer write|read NAME            use one end through system calls
 *        peer local FORMAT KIND          use both ends, from two threads
 *        peer leave|collect NAME         write some items and go, or read just those
 *        peer refused NAME               see that a consumer fails with EOPNOTSUPP
 *
 * FORMAT is slots, fixed or records, and KIND is bounded, growing or overwriting.
 *
 * The stream has several rounds, each longer than the channel. A round starts
 * when the consumer is asleep, and its first item must wake it. The consumer
 * then stands still until the producer has filled the channel and is asleep too.
 * So every run wraps, grows to the cap, and wakes both ends, whatever the timing.
 */
#include <error.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

#include <spscq.h>

#define ROUNDS		3
#define BATCH		20	/* more than spscq_mpush() holds back */
#define FIXED_BYTES	20	/* not a multiple of 8, so that items are padded */
#define LONGEST		100
#define OVERWRITE	(1U << 2)	/* the first release has no name for it */
#define PATIENCE_S	60	/* for one round; only a lost wake-up takes so long */

#define expect(condition)	((condition) ? (void)0 : \
				 error(1, 0, "line %d: expected %s", __LINE__, #condition))

struct side {
	enum spscq_role role;
	struct spscq_end *end;		/* NULL if the end is used through system calls */
	int fd;
	struct spscq_layout layout;
	pid_t other;			/* the task that has the other end */
};

static int must(int result, const char *what)
{
	if (result < 0)
		error(1, -result, "%s", what);
	return result;
}

/* A newer library must not write beyond the struct that this program knows. */
static struct spscq_stat get_stat(const struct side *side)
{
	struct {
		struct spscq_stat stat;
		char guard[256];
	} out = { .stat.argsz = sizeof(out.stat) };

	memset(out.guard, 'g', sizeof(out.guard));
	if (side->end)
		must(spscq_stat(side->end, &out.stat), "spscq_stat");
	else if (ioctl(side->fd, SPSCQ_IOC_STAT, &out.stat))
		error(1, errno, "SPSCQ_IOC_STAT");
	for (size_t i = 0; i < sizeof(out.guard); i++)
		expect(out.guard[i] == 'g');
	return out.stat;
}

/* Waiting for the other end must not sleep, or that end would take it for the real thing. */
static void pause_briefly(const struct side *side)
{
	expect(get_stat(side).end_state[!side->role] != SPSCQ_END_CLOSED);
	sched_yield();
}

static bool is_asleep(pid_t task)
{
	char path[32], state = 0;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/stat", task);
	file = fopen(path, "re");
	expect(file && fscanf(file, "%*d %*s %c", &state) == 1);
	fclose(file);
	return state == 'S';
}

static void await_other_asleep(struct side *side)
{
	while (!side->other) {
		side->other = get_stat(side).end_pid[!side->role];
		pause_briefly(side);
	}
	while (!is_asleep(side->other))
		pause_briefly(side);
}

/* About twice what the channel holds. The average record takes 64 bytes of a ring. */
static __u64 round_items(const struct side *side)
{
	return side->layout.capacity * 2 / (side->layout.format == SPSCQ_RECORDS ? 64 : 1) + 7;
}

/* Write item number @n to @to, and return its length. No word of it is zero. */
static size_t make_item(const struct side *side, __u64 n, void *to)
{
	size_t len = side->layout.item_size;
	__u64 words[LONGEST / 8 + 1];

	if (side->layout.format == SPSCQ_RECORDS)
		len = 1 + n * 37 % LONGEST;
	for (size_t i = 0; i * 8 < len; i++)
		words[i] = (n + 1) * 0x9e3779b97f4a7c15ULL + i;
	memcpy(to, words, len);
	return len;
}

static void check_item(const struct side *side, __u64 n, const void *item, size_t len)
{
	char wanted[LONGEST];

	if (len != make_item(side, n, wanted) || memcmp(item, wanted, len))
		error(1, 0, "item %llu, of %zu bytes, is wrong", n, len);
}

/*
 * The put and get functions move from 1 to @most items, starting with number @n,
 * and return how many or a negative errno. @turn takes them through all the verbs.
 */
static int put_words(const struct side *side, __u64 n, int most, unsigned int turn)
{
	__u64 words[BATCH];
	int taken = 0, err;

	for (int i = 0; i < most; i++)
		make_item(side, n + i, &words[i]);
	switch (turn % 5) {
	case 0:
		return spscq_push(side->end, words[0]) ?: 1;
	case 1:
		return spscq_push_wait(side->end, words[0], SPSCQ_FOREVER) ?: 1;
	case 2:
		return spscq_push_batch(side->end, words, most);
	case 3:
		return spscq_multipush(side->end, words, most) ?: most;
	}
	do {
		err = spscq_mpush(side->end, words[taken]);
	} while (!err && ++taken < most);
	if (!taken)
		return err;
	while ((err = spscq_flush(side->end)) == -EAGAIN)
		must(spscq_wait(side->end, SPSCQ_FOREVER), "spscq_wait");
	return err ?: taken;
}

static int put_records(const struct side *side, __u64 n, int most, unsigned int turn)
{
	char items[BATCH * LONGEST];
	size_t len = make_item(side, n, items);
	void *place;
	int got;

	switch (turn % (side->layout.format == SPSCQ_FIXED ? 6 : 3)) {
	case 0:
		return spscq_push_record(side->end, items, len) ?: 1;
	case 1:
		return spscq_push_record_wait(side->end, items, len, SPSCQ_FOREVER) ?: 1;
	case 2:
		return spscq_reserve(side->end, side->layout.item_size, &place) ?:
		       spscq_commit(side->end, make_item(side, n, place)) ?: 1;
	case 3:
		return spscq_push_item(side->end, items, len) ?: 1;
	case 4:
		for (int i = 1; i < most; i++)
			make_item(side, n + i, items + i * len);
		return spscq_push_items(side->end, items, most);
	}
	got = spscq_reserve_items(side->end, most, &place);
	for (int i = 0; i < got; i++)
		make_item(side, n + i, (char *)place + i * roundup(len, 8));
	return got < 0 ? got : spscq_commit_items(side->end, got) ?: got;
}

static int put_by_write(const struct side *side, __u64 n, int most, unsigned int turn)
{
	char item[LONGEST];

	return write(side->fd, item, make_item(side, n, item)) < 0 ? -errno : 1;
}

static int get_words(const struct side *side, __u64 n, int most, unsigned int turn)
{
	__u64 words[BATCH];
	int got;

	if (turn % 3 == 0)
		got = spscq_pop(side->end, words) ?: 1;
	else if (turn % 3 == 1)
		got = spscq_pop_wait(side->end, words, SPSCQ_FOREVER) ?: 1;
	else
		got = spscq_pop_batch(side->end, words, most);
	for (int i = 0; i < got; i++)
		check_item(side, n + i, &words[i], sizeof(*words));
	return got;
}

static int get_items(const struct side *side, __u64 n, int most, unsigned int turn)
{
	char items[BATCH * FIXED_BYTES];
	bool in_place = turn % 3 == 0;
	size_t stride = in_place ? roundup(FIXED_BYTES, 8) : FIXED_BYTES;
	const void *place = items;
	int got;

	if (in_place)
		got = spscq_peek_items(side->end, most, &place);
	else if (turn % 3 == 1)
		got = spscq_pop_items(side->end, items, most);
	else
		got = spscq_pop_item(side->end, items, FIXED_BYTES) ?: 1;
	for (int i = 0; i < got; i++)
		check_item(side, n + i, (const char *)place + i * stride, FIXED_BYTES);
	return in_place && got > 0 ? spscq_release_items(side->end, got) ?: got : got;
}

static int get_records(const struct side *side, __u64 n, int most, unsigned int turn)
{
	bool in_place = turn % 3 == 0;
	char item[LONGEST];
	const void *place = item;
	int len;

	if (side->layout.format == SPSCQ_FIXED && turn % 2)
		return get_items(side, n, most, turn);
	if (in_place)
		len = spscq_peek_record(side->end, &place);
	else if (turn % 3 == 1)
		len = spscq_pop_record_wait(side->end, item, sizeof(item), SPSCQ_FOREVER);
	else
		len = spscq_pop_record(side->end, item, sizeof(item));
	if (len < 0)
		return len;
	check_item(side, n, place, len);
	return in_place ? spscq_release(side->end) ?: 1 : 1;
}

static int get_by_read(const struct side *side, __u64 n, int most, unsigned int turn)
{
	char item[LONGEST];
	ssize_t len = read(side->fd, item, sizeof(item));

	if (len <= 0)
		return len ? -errno : -EPIPE;
	check_item(side, n, item, len);
	return 1;
}

static int try_to_move(const struct side *side, __u64 n, int most, unsigned int turn)
{
	bool producer = side->role == SPSCQ_PRODUCER;

	if (!side->end)
		return (producer ? put_by_write : get_by_read)(side, n, most, turn);
	if (side->layout.format == SPSCQ_SLOTS)
		return (producer ? put_words : get_words)(side, n, most, turn);
	return (producer ? put_records : get_records)(side, n, most, turn);
}

/* Move the items from number @n up to @limit. Returns 0 or a negative errno. */
static int move(const struct side *side, __u64 n, __u64 limit)
{
	for (unsigned int turn = n; n < limit; turn++) {
		int moved = try_to_move(side, n, MIN(limit - n, BATCH), turn);

		if (moved == -EAGAIN)
			moved = spscq_wait(side->end, SPSCQ_FOREVER);
		if (moved < 0)
			return moved;
		n += moved;
	}
	return 0;
}

static __u64 run_rounds(struct side *side)
{
	__u64 n = 0;

	side->layout = get_stat(side).layout;
	if (side->end)
		spscq_set_spin(side->end, 0);
	for (int round = 0; round < ROUNDS; round++, n += round_items(side)) {
		alarm(PATIENCE_S);
		if (side->role == SPSCQ_PRODUCER)
			await_other_asleep(side);
		must(move(side, n, n + 1), "the first item of a round");
		if (side->role == SPSCQ_CONSUMER)
			await_other_asleep(side);
		while (get_stat(side).items[SPSCQ_CONSUMER] <= n)
			pause_briefly(side);
		must(move(side, n + 1, n + round_items(side)), "the rest of a round");
	}
	return n;
}

static void produce(struct side *side)
{
	run_rounds(side);
	must(side->end ? spscq_close(side->end) : close(side->fd), "closing");
}

static void consume(struct side *side)
{
	__u64 total = run_rounds(side);
	struct spscq_stat stat;

	expect(move(side, total, total + 1) == -EPIPE);
	stat = get_stat(side);
	expect(stat.items[SPSCQ_PRODUCER] == total && stat.items[SPSCQ_CONSUMER] == total);
	expect(stat.bytes[SPSCQ_PRODUCER] == stat.bytes[SPSCQ_CONSUMER]);
	expect(stat.wakeups > 0);
	expect(!(side->layout.flags & SPSCQ_UNBOUNDED) || stat.segments_allocated > 2);
}

/* The rings are small, and the positions wrap at 2^64 in the first round. */
static struct spscq_params make_params(const char *format, const char *kind)
{
	struct spscq_params params = { .format = SPSCQ_SLOTS, .size = 250, .start = -1024ULL };

	if (!strcmp(format, "fixed")) {
		params.format = SPSCQ_FIXED;
		params.item_size = FIXED_BYTES;
	} else if (!strcmp(format, "records")) {
		params.format = SPSCQ_RECORDS;
		params.item_size = LONGEST;
		params.size = 6000;
	} else {
		expect(!strcmp(format, "slots"));
	}
	if (!strcmp(kind, "growing") || !strcmp(kind, "overwriting")) {
		params.flags = SPSCQ_UNBOUNDED | (strcmp(kind, "growing") ? OVERWRITE : 0);
		params.max_bytes = 64 << 10;
		params.cache = 2;
	} else {
		expect(!strcmp(kind, "bounded"));
	}
	return params;
}

static void create(const char *name, struct spscq_params params)
{
	struct spscq_end *end;

	must(spscq_create(&params, SPSCQ_CONSUMER, &end), "spscq_create");
	must(spscq_publish(end, name, 0600), "spscq_publish");
	/* Otherwise the producer could see a closed consumer, and think that it has failed. */
	expect(!ioctl(spscq_fd(end), SPSCQ_IOC_ABANDON, 0));
	spscq_close(end);
}

static void *consume_in_thread(void *data)
{
	struct side *sides = data;

	__atomic_store_n(&sides[SPSCQ_PRODUCER].other, gettid(), __ATOMIC_RELAXED);
	consume(&sides[SPSCQ_CONSUMER]);
	return NULL;
}

static void run_local(struct spscq_params params)
{
	struct side sides[] = {
		{ .role = SPSCQ_PRODUCER }, { .role = SPSCQ_CONSUMER, .other = gettid() },
	};
	pthread_t thread;

	must(spscq_create_local(&params, &sides[SPSCQ_PRODUCER].end, &sides[SPSCQ_CONSUMER].end),
	     "spscq_create_local");
	must(-pthread_create(&thread, NULL, consume_in_thread, sides), "pthread_create");
	while (!__atomic_load_n(&sides[SPSCQ_PRODUCER].other, __ATOMIC_RELAXED))
		sched_yield();
	produce(&sides[SPSCQ_PRODUCER]);
	pthread_join(thread, NULL);
}

/* The producer of a named channel would wait for the next consumer, if this one failed. */
static void remove_channel(int status, void *name)
{
	spscq_remove(name);
}

static void run_end(const char *verb, char *name)
{
	bool producer = !strcmp(verb, "produce") || !strcmp(verb, "write");
	struct side side = { .role = producer ? SPSCQ_PRODUCER : SPSCQ_CONSUMER };

	if (!strcmp(verb, "produce") || !strcmp(verb, "consume"))
		must(spscq_attach(name, side.role, &side.end), "spscq_attach");
	else if (!strcmp(verb, "write") || !strcmp(verb, "read"))
		side.fd = must(spscq_attach_fd(name, side.role, 0), "spscq_attach_fd");
	else
		error(2, 0, "unknown verb '%s'", verb);
	on_exit(remove_channel, name);
	(producer ? produce : consume)(&side);
}

/* Move a part of what the channel holds through system calls, with no other end attached. */
static void run_alone(const char *name, enum spscq_role role)
{
	struct side side = { .role = role };

	side.fd = must(spscq_attach_fd(name, role, SPSCQ_FD_NONBLOCK), "spscq_attach_fd");
	side.layout = get_stat(&side).layout;
	for (__u64 n = 0; n < round_items(&side) / 4; n++)
		must(try_to_move(&side, n, 1, 0), "an item");
	expect(get_stat(&side).items[role] == get_stat(&side).items[SPSCQ_PRODUCER]);
}

/* The release's library cannot map the end. Today's can, and then refuses the inline verbs. */
static void be_refused(const char *name)
{
	struct side side = { .role = SPSCQ_CONSUMER };
	int err = spscq_attach(name, side.role, &side.end);
	const void *item;
	__u64 word;

	if (!err) {
		side.layout = get_stat(&side).layout;
		err = side.layout.format == SPSCQ_SLOTS ? spscq_pop(side.end, &word) :
							  spscq_peek_record(side.end, &item);
		spscq_close(side.end);
	}
	expect(err == -EOPNOTSUPP);
}

int main(int argc, char **argv)
{
	if (argc == 5 && !strcmp(argv[1], "create"))
		create(argv[2], make_params(argv[3], argv[4]));
	else if (argc == 4 && !strcmp(argv[1], "local"))
		run_local(make_params(argv[2], argv[3]));
	else if (argc == 3 && !strcmp(argv[1], "leave"))
		run_alone(argv[2], SPSCQ_PRODUCER);
	else if (argc == 3 && !strcmp(argv[1], "collect"))
		run_alone(argv[2], SPSCQ_CONSUMER);
	else if (argc == 3 && !strcmp(argv[1], "refused"))
		be_refused(argv[2]);
	else if (argc == 3)
		run_end(argv[1], argv[2]);
	else
		error(2, 0, "wrong arguments: the usage is at the top of the source");
	return 0;
}
