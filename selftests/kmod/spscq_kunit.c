// SPDX-License-Identifier: GPL-2.0
/* The in-kernel API, verb by verb, with both ends in one thread. */
#include <kunit/test.h>
#include <linux/delay.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/module.h>
#include <linux/spscq.h>
#include <linux/uio.h>

#define NAME		SPSCQ_KERNEL_PREFIX "kunit"
#define BRIEFLY		NSEC_PER_MSEC
#define PATIENCE	(60 * HZ)

#define EXPECT(want, got)	KUNIT_EXPECT_EQ(test, (s64)(got), (s64)(want))
#define ASSERT(want, got)	KUNIT_ASSERT_EQ(test, (s64)(got), (s64)(want))
#define EXPECT_ERR(want, ptr)	EXPECT(want, PTR_ERR_OR_ZERO(ptr))
#define PARAMS(...)		(&(struct spscq_params){ __VA_ARGS__ })
#define OPEN(...)		open_pair(test, PARAMS(__VA_ARGS__))
#define UNBOUNDED		.flags = SPSCQ_UNBOUNDED, .cache = 2

#define EVENTUALLY(condition) do {					\
	unsigned long deadline = jiffies + PATIENCE;			\
	bool met;							\
									\
	while (!(met = (condition)) && time_before(jiffies, deadline))	\
		fsleep(1000);						\
	KUNIT_ASSERT_TRUE_MSG(test, met, "%s", #condition);		\
} while (0)

/* Cases run one at a time, and what one leaves open is closed after it. */
static struct spscq_end *producer, *consumer;
static atomic_t calls;
static unsigned long destroyed;

static int close_end(struct spscq_end **end)
{
	int err = IS_ERR(*end) ? 0 : spscq_close(*end);

	*end = NULL;
	return err;
}

static void close_pair(struct kunit *test)
{
	close_end(&producer);
	close_end(&consumer);
	spscq_remove(NAME);
	atomic_set(&calls, 0);
	destroyed = 0;
}

static void take_consumer(struct kunit *test)
{
	ASSERT(0, PTR_ERR_OR_ZERO(producer));
	consumer = spscq_peer(producer);
	ASSERT(0, PTR_ERR_OR_ZERO(consumer));
}

static void open_pair(struct kunit *test, const struct spscq_params *params)
{
	close_pair(test);
	producer = spscq_create(params, SPSCQ_PRODUCER);
	take_consumer(test);
}

static void push_words(struct kunit *test, u64 first, u64 last, gfp_t gfp)
{
	for (; first <= last; first++)
		ASSERT(0, spscq_push(producer, first, gfp));
}

/* These words, and no more for now. */
static void pop_words(struct kunit *test, u64 first, u64 last)
{
	u64 word = 0;

	for (; first <= last; first++) {
		ASSERT(0, spscq_pop(consumer, &word));
		ASSERT(first, word);
	}
	ASSERT(true, spscq_empty(consumer));
}

static const struct spscq_stat *look(void)
{
	static struct spscq_stat stat;

	spscq_stat(consumer ?: producer, &stat);
	return &stat;
}

static void create_errors(struct kunit *test)
{
	EXPECT_ERR(-EINVAL, spscq_create(PARAMS(.size = 1), SPSCQ_PRODUCER));
	EXPECT_ERR(-EFBIG, spscq_create(PARAMS(.size = U64_MAX), SPSCQ_PRODUCER));
	EXPECT_ERR(-EINVAL, spscq_create(PARAMS(.flags = SPSCQ_POINTERS), SPSCQ_PRODUCER));
	EXPECT_ERR(-EINVAL, spscq_create(PARAMS(.size = 2), SPSCQ_CONSUMER + 1));
	EXPECT_ERR(-EINVAL, spscq_create_ptr(PARAMS(.flags = SPSCQ_UNBOUNDED | SPSCQ_OVERWRITE),
					     SPSCQ_PRODUCER, NULL));
	EXPECT_ERR(-EINVAL, spscq_create_ptr(PARAMS(.format = SPSCQ_RECORDS), SPSCQ_PRODUCER,
					     NULL));
	EXPECT_ERR(-EBADF, spscq_from_fd(-1, SPSCQ_PRODUCER));
	EXPECT(0, spscq_close(NULL));

	OPEN(.size = 2);
	EXPECT_ERR(-EBUSY, spscq_peer(producer));
	EXPECT_ERR(-EBUSY, spscq_peer(consumer));
	EXPECT(0, close_end(&consumer));
	EXPECT_ERR(-EPIPE, spscq_peer(producer));
}

static void words(struct kunit *test)
{
	u64 word = 0;

	OPEN(.size = 3);
	EXPECT(3, spscq_capacity(producer));
	EXPECT(-EAGAIN, spscq_peek(consumer, &word));
	EXPECT(-EAGAIN, spscq_pop(consumer, &word));
	EXPECT(-EINVAL, spscq_push(producer, 0, GFP_KERNEL));
	EXPECT(true, spscq_empty(producer));

	push_words(test, 1, 2, GFP_ATOMIC);
	EXPECT(false, spscq_empty(consumer));
	EXPECT(false, spscq_full(producer));
	push_words(test, 3, 3, GFP_ATOMIC);
	EXPECT(true, spscq_full(producer));
	EXPECT(-EAGAIN, spscq_push(producer, 4, GFP_KERNEL));
	EXPECT(1, spscq_drops(consumer));
	EXPECT(0, spscq_peek(consumer, &word));
	EXPECT(1, word);
	EXPECT(3, spscq_length(consumer));
	pop_words(test, 1, 3);

	EXPECT(3, look()->items[SPSCQ_CONSUMER]);
	EXPECT(24, look()->bytes[SPSCQ_PRODUCER]);
	EXPECT(SPSCQ_END_KERNEL, look()->end_state[SPSCQ_PRODUCER]);
}

static void wrong_role_or_format(struct kunit *test)
{
	const void *peeked;
	u64 word = 1;
	void *ptr;

	OPEN(.size = 2);
	EXPECT(-EBADF, spscq_push(consumer, 1, GFP_KERNEL));
	EXPECT(-EBADF, spscq_mpush(consumer, 1, GFP_KERNEL));
	EXPECT(-EBADF, spscq_multipush(consumer, &word, 1, GFP_KERNEL));
	EXPECT(-EBADF, spscq_push_batch(consumer, &word, 1, GFP_KERNEL));
	EXPECT(-EBADF, spscq_flush(consumer, GFP_KERNEL));
	EXPECT(-EBADF, spscq_pop(producer, &word));
	EXPECT(-EBADF, spscq_pop_batch(producer, &word, 1));
	EXPECT(-EBADF, spscq_set_watermark(producer, 0, 0));
	EXPECT(-EINVAL, spscq_push_record(producer, &word, 8, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_push_item(producer, &word, 8, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_peek_record(consumer, &peeked));
	EXPECT(-EINVAL, spscq_pop_items(consumer, &word, 1));
	EXPECT(-EPERM, spscq_push_ptr(producer, &word, GFP_KERNEL));
	EXPECT(-EPERM, spscq_pop_ptr(consumer, &ptr));
	EXPECT(true, spscq_empty(consumer));

	OPEN(.format = SPSCQ_RECORDS);
	EXPECT(-EBADF, spscq_reserve(consumer, 1, &ptr, GFP_KERNEL));
	EXPECT(-EBADF, spscq_commit(consumer, 1));
	EXPECT(-EBADF, spscq_peek_record(producer, &peeked));
	EXPECT(-EBADF, spscq_release(producer));
	EXPECT(-EBADF, spscq_pop_item(producer, &word, 8));
	EXPECT(-EINVAL, spscq_push(producer, 1, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_mpush(producer, 1, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_push_items(producer, &word, 1, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_pop(consumer, &word));
	EXPECT(true, spscq_empty(consumer));
	EXPECT(0, spscq_drops(consumer));
}

static void batches(struct kunit *test)
{
	static const u64 in[] = { 1, 2, 3, 4, 5, 6, 0 };
	u64 out[6];

	OPEN(.size = 4);
	EXPECT(0, spscq_push_batch(producer, in, 0, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_push_batch(producer, in, 7, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_multipush(producer, in + 5, 2, GFP_KERNEL));
	EXPECT(-EMSGSIZE, spscq_multipush(producer, in, 5, GFP_KERNEL));
	EXPECT(-EAGAIN, spscq_pop_batch(consumer, out, 6));

	EXPECT(4, spscq_push_batch(producer, in, 6, GFP_KERNEL));
	EXPECT(2, spscq_drops(producer));
	EXPECT(-EAGAIN, spscq_push_batch(producer, in + 4, 2, GFP_KERNEL));
	EXPECT(1, spscq_pop_batch(consumer, out, 1));
	EXPECT(-EAGAIN, spscq_multipush(producer, in + 4, 2, GFP_KERNEL));
	EXPECT(3, spscq_pop_batch(consumer, out + 1, 5));
	EXPECT(0, spscq_multipush(producer, in + 4, 2, GFP_KERNEL));
	EXPECT(2, spscq_pop_batch(consumer, out + 4, 2));
	EXPECT(0, memcmp(in, out, sizeof(out)));
}

static void multipush_at_every_offset(struct kunit *test)
{
	static const u64 in[] = { 1, 2, 3, 4, 5 };
	unsigned int flags, offset, lap, i, n, size = ARRAY_SIZE(in);

	for (flags = 0; flags <= SPSCQ_UNBOUNDED; flags++) {
		for (n = 1; n <= size; n++) {
			OPEN(.size = size, .flags = flags);
			lap = spscq_get_layout(producer)->ring_bytes / 8;
			/* Each round moves one slot further round the ring than a whole lap. */
			for (offset = 0; offset < lap; offset++) {
				ASSERT(0, spscq_multipush(producer, in, n, GFP_KERNEL));
				pop_words(test, 1, n);
				for (i = n; i <= lap; i++) {
					push_words(test, 1, 1, GFP_KERNEL);
					pop_words(test, 1, 1);
				}
			}
		}
	}
}

static void mpush(struct kunit *test)
{
	const u64 batch = SPSCQ_MPUSH_BATCH;
	u64 word;

	OPEN(.size = 4, UNBOUNDED);
	EXPECT(-EINVAL, spscq_mpush(producer, 0, GFP_KERNEL));
	for (word = 1; word <= batch; word++) {
		ASSERT(true, spscq_empty(consumer));
		ASSERT(0, spscq_mpush(producer, word, GFP_KERNEL));
	}
	pop_words(test, 1, batch);

	/* A flush, a plain push and a close each send what is held. */
	EXPECT(0, spscq_mpush(producer, 1, GFP_KERNEL));
	EXPECT(0, spscq_flush(producer, GFP_KERNEL));
	pop_words(test, 1, 1);
	EXPECT(0, spscq_mpush(producer, 1, GFP_KERNEL));
	push_words(test, 2, 2, GFP_KERNEL);
	EXPECT(0, spscq_mpush(producer, 3, GFP_KERNEL));
	EXPECT(0, close_end(&producer));
	pop_words(test, 1, 3);

	/* With the ring and the stage both full, it says that it did not take the word. */
	OPEN(.size = 4);
	for (word = 1; word <= 4 + batch; word++)
		ASSERT(0, spscq_mpush(producer, word, GFP_KERNEL));
	EXPECT(-EAGAIN, spscq_mpush(producer, word, GFP_KERNEL));
	for (word = 1; word <= batch; word += 4) {
		pop_words(test, word, word + 3);
		EXPECT(word + 4 > batch ? 0 : -EAGAIN, spscq_flush(producer, GFP_KERNEL));
	}
	EXPECT(0, spscq_mpush(producer, 99, GFP_KERNEL));
	EXPECT(-EAGAIN, close_end(&producer));
	pop_words(test, batch + 1, batch + 4);
}

static void fixed_items(struct kunit *test)
{
	static const char in[] = "\0\0\0abcdefghi";
	char out[12];

	OPEN(.format = SPSCQ_FIXED, .item_size = 3, .size = 3);
	EXPECT(-EMSGSIZE, spscq_push_item(producer, in, 4, GFP_KERNEL));
	EXPECT(-EMSGSIZE, spscq_push_record(producer, in, 2, GFP_KERNEL));
	EXPECT(0, spscq_push_item(producer, in, 3, GFP_KERNEL));
	EXPECT(2, spscq_push_items(producer, in + 3, 3, GFP_KERNEL));
	EXPECT(-EAGAIN, spscq_push_item(producer, in + 9, 3, GFP_KERNEL));
	EXPECT(-EMSGSIZE, spscq_pop_item(consumer, out, 4));
	EXPECT(0, spscq_pop_item(consumer, out, 3));
	EXPECT(0, spscq_push_record(producer, in + 9, 3, GFP_KERNEL));
	EXPECT(3, spscq_pop_record(consumer, out + 3, 9));
	EXPECT(2, spscq_pop_items(consumer, out + 6, 2));
	EXPECT(-EAGAIN, spscq_pop_items(consumer, out, 1));
	EXPECT(0, memcmp(in, out, sizeof(out)));
}

static void items_in_place(struct kunit *test)
{
	static const u64 in[] = { 0, 1, 2 };
	const void *peeked = NULL;
	void *room = NULL;

	OPEN(.format = SPSCQ_FIXED, .item_size = sizeof(*in), .size = 4);
	EXPECT(-EINVAL, spscq_reserve_items(producer, 0, &room, GFP_KERNEL));
	EXPECT(-EBADF, spscq_peek_items(producer, 1, &peeked));
	EXPECT(-EAGAIN, spscq_peek_items(consumer, 1, &peeked));

	ASSERT(4, spscq_reserve_items(producer, 9, &room, GFP_ATOMIC));
	memcpy(room, in, sizeof(in));
	EXPECT(-EINVAL, spscq_commit_items(producer, 5));
	EXPECT(0, spscq_commit_items(producer, 3));
	ASSERT(3, spscq_peek_items(consumer, 9, &peeked));
	EXPECT(0, memcmp(in, peeked, sizeof(in)));
	EXPECT(-EINVAL, spscq_release_items(consumer, 4));
	EXPECT(0, spscq_release_items(consumer, 2));
	EXPECT(1, spscq_length(consumer));

	/* There is room for three, but the ring wraps after one. */
	EXPECT(1, spscq_reserve_items(producer, 3, &room, GFP_ATOMIC));
	EXPECT(0, spscq_shutdown(consumer));
	EXPECT(-EPIPE, spscq_commit_items(producer, 1));
	EXPECT(1, spscq_length(consumer));
}

static void records(struct kunit *test)
{
	const void *peeked = NULL;
	void *room = NULL;
	char out[16];

	OPEN(.format = SPSCQ_RECORDS, .item_size = 16, .size = 40);
	EXPECT(-EMSGSIZE, spscq_reserve(producer, 17, &room, GFP_KERNEL));
	EXPECT(-EMSGSIZE, spscq_reserve(producer, SIZE_MAX, &room, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_commit(producer, 0));
	EXPECT(-EINVAL, spscq_release(consumer));

	ASSERT(0, spscq_reserve(producer, 16, &room, GFP_KERNEL));
	spscq_discard(producer);
	EXPECT(-EINVAL, spscq_commit(producer, 16));
	ASSERT(0, spscq_reserve(producer, 12, &room, GFP_KERNEL));
	memcpy(room, "hello, world", 12);
	EXPECT(-EAGAIN, spscq_peek_record(consumer, &peeked));
	EXPECT(-EMSGSIZE, spscq_commit(producer, 13));
	EXPECT(0, spscq_commit(producer, 5));
	EXPECT(-EINVAL, spscq_commit(producer, 5));
	EXPECT(0, spscq_push_record(producer, "", 0, GFP_KERNEL));
	EXPECT(-EAGAIN, spscq_push_record(producer, "too long!", 9, GFP_KERNEL));
	EXPECT(2, spscq_length(consumer));

	EXPECT(-EMSGSIZE, spscq_pop_record(consumer, out, 4));
	ASSERT(5, spscq_peek_record(consumer, &peeked));
	EXPECT(true, IS_ALIGNED((unsigned long)peeked, 8));
	EXPECT(0, memcmp(peeked, "hello", 5));
	EXPECT(0, spscq_release(consumer));
	EXPECT(-EINVAL, spscq_release(consumer));
	EXPECT(0, spscq_pop_record(consumer, out, 0));
	EXPECT(-EAGAIN, spscq_pop_record(consumer, out, sizeof(out)));
}

static void several_records(struct kunit *test)
{
	struct kvec got[4];

	OPEN(.format = SPSCQ_RECORDS);
	EXPECT(-EAGAIN, spscq_peek_records(consumer, got, ARRAY_SIZE(got)));
	EXPECT(0, spscq_push_record(producer, "one", 3, GFP_KERNEL));
	EXPECT(0, spscq_push_record(producer, "", 0, GFP_KERNEL));
	EXPECT(0, spscq_push_record(producer, "three", 5, GFP_KERNEL));
	ASSERT(3, spscq_peek_records(consumer, got, ARRAY_SIZE(got)));
	ASSERT(5, got[2].iov_len);
	EXPECT(0, memcmp(got[2].iov_base, "three", 5));
	EXPECT(-EINVAL, spscq_release_records(consumer, got + 1, 1));
	EXPECT(0, spscq_release_records(consumer, got, 2));
	EXPECT(1, spscq_length(consumer));
	EXPECT(0, spscq_release_records(consumer, got + 2, 1));
	EXPECT(true, spscq_empty(consumer));
}

static void waiting_times_out(struct kunit *test)
{
	const void *peeked;
	u64 start, word;
	void *room;

	OPEN(.size = 2);
	spscq_set_spin(consumer, 0);
	start = ktime_get_ns();
	EXPECT(-ETIMEDOUT, spscq_pop_wait(consumer, &word, BRIEFLY));
	KUNIT_EXPECT_GE(test, ktime_get_ns() - start, BRIEFLY);
	EXPECT(-EAGAIN, spscq_wait(consumer, 0));
	EXPECT(0, spscq_wait(producer, SPSCQ_FOREVER));
	push_words(test, 1, 2, GFP_KERNEL);
	EXPECT(-ETIMEDOUT, spscq_push_wait(producer, 3, BRIEFLY));
	EXPECT(-ETIMEDOUT, spscq_wait(producer, BRIEFLY));
	EXPECT(1, spscq_drops(producer));
	EXPECT(0, spscq_pop_wait(consumer, &word, SPSCQ_FOREVER));
	EXPECT(0, spscq_push_wait(producer, 3, SPSCQ_FOREVER));
	pop_words(test, 2, 3);

	OPEN(.format = SPSCQ_RECORDS, .size = 16);
	EXPECT(-ETIMEDOUT, spscq_peek_record_wait(consumer, &peeked, BRIEFLY));
	EXPECT(-ETIMEDOUT, spscq_pop_record_wait(consumer, &word, 8, BRIEFLY));
	EXPECT(0, spscq_push_record_wait(producer, "a", 1, SPSCQ_FOREVER));
	EXPECT(-ETIMEDOUT, spscq_push_record_wait(producer, "b", 1, BRIEFLY));
	EXPECT(-ETIMEDOUT, spscq_reserve_wait(producer, 0, &room, BRIEFLY));
	EXPECT(1, spscq_pop_record_wait(consumer, &word, 8, SPSCQ_FOREVER));
}

static void watermark(struct kunit *test)
{
	unsigned long deadline;

	OPEN(.size = 8);
	EXPECT(-EINVAL, spscq_set_watermark(consumer, 3, 0));
	ASSERT(0, spscq_set_watermark(consumer, 3, 3600 * NSEC_PER_SEC));
	push_words(test, 1, 2, GFP_KERNEL);
	EXPECT(-ETIMEDOUT, spscq_wait(consumer, BRIEFLY));
	push_words(test, 3, 3, GFP_KERNEL);
	EXPECT(0, spscq_wait(consumer, 0));
	pop_words(test, 1, 3);

	push_words(test, 1, 1, GFP_KERNEL);
	EXPECT(-EAGAIN, spscq_wait(consumer, 0));
	EXPECT(0, spscq_flush(producer, GFP_KERNEL));
	EXPECT(0, spscq_wait(consumer, 0));
	pop_words(test, 1, 1);

	ASSERT(0, spscq_set_watermark(consumer, 3, BRIEFLY));
	push_words(test, 1, 1, GFP_KERNEL);
	/* A wait that runs out looks once more, and would succeed without the timer. */
	deadline = jiffies + PATIENCE - HZ;
	EXPECT(0, spscq_wait(consumer, jiffies_to_nsecs(PATIENCE)));
	KUNIT_EXPECT_TRUE(test, time_before(jiffies, deadline));
}

static void end_of_stream(struct kunit *test)
{
	u64 word;
	int how;

	for (how = 0; how < 3; how++) {
		OPEN(.size = 2, UNBOUNDED);
		push_words(test, 1, 5, GFP_KERNEL);
		EXPECT(0, how ? spscq_shutdown(how == 1 ? producer : consumer) :
				close_end(&producer));
		if (producer)
			EXPECT(-EPIPE, spscq_push(producer, 6, GFP_KERNEL));
		pop_words(test, 1, 5);
		EXPECT(-EPIPE, spscq_pop(consumer, &word));
		EXPECT(-EPIPE, spscq_pop_wait(consumer, &word, SPSCQ_FOREVER));
	}

	OPEN(.size = 8);
	push_words(test, 1, 1, GFP_KERNEL);
	EXPECT(0, close_end(&consumer));
	EXPECT(-EPIPE, spscq_push(producer, 2, GFP_KERNEL));
	EXPECT(-EPIPE, spscq_mpush(producer, 2, GFP_KERNEL));
	EXPECT(0, spscq_drops(producer));
}

static void reserve(struct kunit *test)
{
	int err = 0, refused;
	u64 word;

	OPEN(.size = 2, UNBOUNDED, .reserve = SPSCQ_NONE);
	push_words(test, 1, 2, GFP_ATOMIC);
	EXPECT(-EAGAIN, spscq_push(producer, 3, GFP_ATOMIC));
	EXPECT(-EAGAIN, spscq_push(producer, 3, GFP_NOFS));
	EXPECT(1, look()->segments);
	push_words(test, 3, 3, GFP_KERNEL);
	pop_words(test, 1, 3);

	/* With interrupts off, the worker cannot be called on to refill it. */
	OPEN(.size = 2, UNBOUNDED, .reserve = 3, .max_bytes = 6 * PAGE_SIZE);
	EXPECT(4, look()->segments);
	local_irq_disable();
	for (word = 1; word <= 8 && !err; word++)
		err = spscq_push(producer, word, GFP_ATOMIC);
	refused = spscq_push(producer, word, GFP_ATOMIC);
	local_irq_enable();
	ASSERT(0, err);
	ASSERT(-EAGAIN, refused);

	for (; word <= 12; word++)
		EVENTUALLY(!spscq_push(producer, word, GFP_ATOMIC));
	EXPECT(true, spscq_full(producer));
	EXPECT(-EAGAIN, spscq_push(producer, word, GFP_KERNEL));
	pop_words(test, 1, 12);

	/* The reserve goes with the producer, and only the cache stays. */
	EXPECT(0, close_end(&producer));
	EVENTUALLY(look()->segments == 1 + look()->layout.cache);
}

static void count_call(struct spscq_end *end, void *data)
{
	if (end == data)
		atomic_inc(&calls);
}

static void notify_consumer(struct kunit *test)
{
	u64 word;
	int round;

	OPEN(.size = 2);
	spscq_set_notify(consumer, count_call, consumer);
	for (round = 0; round < 3; round++) {
		push_words(test, 1, 1, GFP_ATOMIC);
		EVENTUALLY(atomic_xchg(&calls, 0));
		pop_words(test, 1, 1);
		EXPECT(-EAGAIN, spscq_pop(consumer, &word));
	}

	spscq_set_notify(consumer, NULL, NULL);
	atomic_set(&calls, 0);
	push_words(test, 1, 1, GFP_ATOMIC);
	msleep(20);
	EXPECT(0, atomic_read(&calls));

	/* It is ready already, and later the stream ends. */
	spscq_set_notify(consumer, count_call, consumer);
	EVENTUALLY(atomic_xchg(&calls, 0));
	pop_words(test, 1, 1);
	EXPECT(-EAGAIN, spscq_pop(consumer, &word));
	EXPECT(0, close_end(&producer));
	EVENTUALLY(atomic_read(&calls));
}

static void notify_producer(struct kunit *test)
{
	OPEN(.size = 2);
	spscq_set_notify(producer, count_call, producer);
	EVENTUALLY(atomic_xchg(&calls, 0));
	push_words(test, 1, 2, GFP_ATOMIC);
	EXPECT(-EAGAIN, spscq_push(producer, 3, GFP_ATOMIC));
	pop_words(test, 1, 2);
	EVENTUALLY(atomic_read(&calls));
}

static char objects[8];

/* Sets each object's bit, or the top one if it comes twice. */
static void destroy(void *ptr)
{
	unsigned long bit = BIT((char *)ptr - objects);

	might_sleep();
	destroyed |= destroyed & bit ? BIT(31) : bit;
}

static void pointers(struct kunit *test)
{
	void *ptr = NULL;
	int first, i;

	for (first = SPSCQ_PRODUCER; first <= SPSCQ_CONSUMER; first++) {
		close_pair(test);
		producer = spscq_create_ptr(PARAMS(.size = 2, UNBOUNDED), SPSCQ_PRODUCER, destroy);
		take_consumer(test);
		EXPECT(-EPERM, spscq_publish(producer, NAME, 0600));
		EXPECT(-EPERM, spscq_peer_fd(producer, 0));
		EXPECT(-EPERM, spscq_to_fd(producer, 0));
		EXPECT_ERR(-EPERM, spscq_to_file(consumer, 0));
		EXPECT(-EINVAL, spscq_push_ptr(producer, NULL, GFP_KERNEL));

		for (i = 0; i < ARRAY_SIZE(objects); i++)
			ASSERT(0, spscq_push_ptr(producer, &objects[i], GFP_KERNEL));
		EXPECT(0, spscq_pop_ptr(consumer, &ptr));
		KUNIT_EXPECT_PTR_EQ(test, ptr, (void *)objects);
		EXPECT(0, close_end(first == SPSCQ_PRODUCER ? &producer : &consumer));
		EXPECT(0, destroyed);
		EXPECT(0, close_end(first == SPSCQ_PRODUCER ? &consumer : &producer));
		EXPECT(0xfe, destroyed);
	}
}

static void pointers_with_no_consumer(struct kunit *test)
{
	producer = spscq_create_ptr(PARAMS(.size = 2), SPSCQ_PRODUCER, destroy);
	ASSERT(0, PTR_ERR_OR_ZERO(producer));
	EXPECT(0, spscq_push_ptr(producer, &objects[2], GFP_KERNEL));
	EXPECT(0, close_end(&producer));
	EXPECT(BIT(2), destroyed);
}

static void names(struct kunit *test)
{
	char name[SPSCQ_NAME_SIZE + 1] = SPSCQ_KERNEL_PREFIX;
	struct spscq_end *other;
	u64 word;

	OPEN(.size = 2, UNBOUNDED);
	memset(name + strlen(name), 'x', SPSCQ_NAME_SIZE - strlen(name));
	EXPECT(-ENAMETOOLONG, spscq_publish(producer, name, 0600));
	EXPECT(-ENAMETOOLONG, spscq_remove(name));
	EXPECT(-EINVAL, spscq_publish(producer, "unprefixed", 0600));
	EXPECT(-EINVAL, spscq_publish(producer, NAME "/", 0600));
	EXPECT(-EINVAL, spscq_publish(producer, NAME, 0700));
	EXPECT_ERR(-EINVAL, spscq_attach("", SPSCQ_CONSUMER));
	EXPECT_ERR(-ENOENT, spscq_attach(NAME, SPSCQ_CONSUMER));

	ASSERT(0, spscq_publish(producer, NAME, 0040));
	EXPECT(-EALREADY, spscq_publish(consumer, NAME "2", 0600));
	EXPECT_ERR(-EBUSY, spscq_attach(NAME, SPSCQ_CONSUMER));
	EXPECT_ERR(-EINVAL, spscq_attach(NAME, SPSCQ_CONSUMER + 1));
	other = spscq_create(PARAMS(.size = 2), SPSCQ_PRODUCER);
	ASSERT(0, PTR_ERR_OR_ZERO(other));
	EXPECT(-EEXIST, spscq_publish(other, NAME, 0600));
	spscq_close(other);

	spscq_set_owner(producer, KUIDT_INIT(12), KGIDT_INIT(34));
	KUNIT_EXPECT_STREQ(test, &look()->name[0], NAME);
	EXPECT(0040, look()->mode);
	EXPECT(12, look()->uid);
	EXPECT(34, look()->gid);

	/* The items outlast both ends, and the next consumer starts where this one stopped. */
	push_words(test, 1, 3, GFP_KERNEL);
	EXPECT(0, spscq_pop(consumer, &word));
	EXPECT(0, close_end(&consumer));
	push_words(test, 4, 5, GFP_KERNEL);
	EXPECT(0, close_end(&producer));
	producer = spscq_attach(NAME, SPSCQ_PRODUCER);
	take_consumer(test);
	push_words(test, 6, 7, GFP_KERNEL);
	pop_words(test, 2, 7);

	EXPECT(0, close_end(&consumer));
	EXPECT(0, spscq_remove(NAME));
	EXPECT(-ENOENT, spscq_remove(NAME));
	EXPECT(-EPIPE, spscq_push(producer, 8, GFP_KERNEL));
}

static void to_file(struct kunit *test)
{
	struct file *file;
	u64 word = 2;

	OPEN(.size = 4);
	EXPECT_ERR(-EINVAL, spscq_to_file(producer, SPSCQ_FD_INHERIT));
	EXPECT(0, spscq_mpush(producer, 1, GFP_KERNEL));
	file = spscq_to_file(producer, SPSCQ_FD_NONBLOCK);
	ASSERT(0, PTR_ERR_OR_ZERO(file));
	producer = NULL;
	EXPECT(O_NONBLOCK, file->f_flags & O_NONBLOCK);
	EXPECT(SPSCQ_END_PROCESS, look()->end_state[SPSCQ_PRODUCER]);
	EXPECT(sizeof(word), kernel_write(file, &word, sizeof(word), NULL));
	fput(file);
	pop_words(test, 1, 2);
	EVENTUALLY(spscq_pop(consumer, &word) == -EPIPE);
}

static void list(struct kunit *test)
{
	struct spscq_list_node *spent;
	struct spscq_list queue;
	int i, round;

	EXPECT(-EINVAL, spscq_list_init(&queue, 0, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_list_init(&queue, SPSCQ_LIST_MAX_CACHE + 1, GFP_KERNEL));
	ASSERT(0, spscq_list_init(&queue, 2, GFP_KERNEL));
	EXPECT(-EINVAL, spscq_list_push(&queue, NULL, GFP_KERNEL));

	/* More nodes than the cache holds, and the second round starts with a cached one. */
	spent = queue.spent;
	for (round = 0; round < 2; round++) {
		KUNIT_EXPECT_NULL(test, spscq_list_peek(&queue));
		KUNIT_EXPECT_NULL(test, spscq_list_pop(&queue));
		for (i = 0; i < ARRAY_SIZE(objects); i++)
			EXPECT(0, spscq_list_push(&queue, &objects[i], GFP_KERNEL));
		if (round)
			KUNIT_EXPECT_PTR_EQ(test, queue.spent->next, spent);
		for (i = 0; i < (round ? 4 : ARRAY_SIZE(objects)); i++) {
			KUNIT_EXPECT_PTR_EQ(test, spscq_list_peek(&queue), (void *)&objects[i]);
			KUNIT_EXPECT_PTR_EQ(test, spscq_list_pop(&queue), (void *)&objects[i]);
		}
	}
	spscq_list_destroy(&queue, destroy);
	EXPECT(0xf0, destroyed);
}

static struct kunit_case spscq_cases[] = {
	KUNIT_CASE(create_errors),
	KUNIT_CASE(words),
	KUNIT_CASE(wrong_role_or_format),
	KUNIT_CASE(batches),
	KUNIT_CASE(multipush_at_every_offset),
	KUNIT_CASE(mpush),
	KUNIT_CASE(fixed_items),
	KUNIT_CASE(items_in_place),
	KUNIT_CASE(records),
	KUNIT_CASE(several_records),
	KUNIT_CASE(waiting_times_out),
	KUNIT_CASE(watermark),
	KUNIT_CASE(end_of_stream),
	KUNIT_CASE(reserve),
	KUNIT_CASE(notify_consumer),
	KUNIT_CASE(notify_producer),
	KUNIT_CASE(pointers),
	KUNIT_CASE(pointers_with_no_consumer),
	KUNIT_CASE(names),
	KUNIT_CASE(to_file),
	KUNIT_CASE(list),
	{}
};

static struct kunit_suite spscq_suite = {
	.name = "spscq",
	.exit = close_pair,
	.test_cases = spscq_cases,
};

kunit_test_suite(spscq_suite);

MODULE_DESCRIPTION("KUnit tests of spscq's in-kernel API");
MODULE_LICENSE("GPL");
