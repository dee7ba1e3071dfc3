// SPDX-License-Identifier: GPL-2.0
/*
 * A process sees no stale kernel memory, no other channel's data and no kernel
 * address. Debian's kernels zero every allocation, so the built ones test the most.
 */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <kselftest_harness.h>

#include "channels.h"
#include "queue/layout.h"

#define TIMEOUT		300
#define SEGMENTS	8
#define SECRET		0x5e

static int count_nonzero(const void *from, size_t len)
{
	const unsigned char *bytes = from;
	int n = 0;

	while (len--)
		n += !!bytes[len];
	return n;
}

/* With any number of page table levels, a kernel address starts with 0xff. */
static int count_addresses(const void *from, size_t len)
{
	const uint64_t *words = from;
	int n = 0;
	size_t i;

	for (i = 0; i < len / sizeof(*words); i++)
		n += words[i] >> 56 == 0xff;
	return n;
}

static void *segment_at(const struct test_end *e, __u32 number)
{
	return end_mapping(e) + spscq_segment_offset(&e->layout, number);
}

/* Fill every page of a new channel with secrets. Closing it leaves them in free memory. */
static int plant_secrets(struct test_end ends[2])
{
	struct spscq_params params = shape_params(2 * SPSCQ_FIXED + 1, 2, 16 * SEGMENTS);
	int err = end_pair(ends, &params, END_MAPPED, END_FILE);

	if (err)
		return err;
	while (ioctl(ends->fd, SPSCQ_IOC_GROW, 0) > 0)
		;
	memset(end_mapping(ends), SECRET, ends->layout.map_bytes);
	return 0;
}

FIXTURE(secrets) {
	struct test_end ends[2];
	struct test_end *producer, *consumer;
};

FIXTURE_VARIANT(secrets) {
	enum spscq_format format;
};

FIXTURE_VARIANT_ADD(secrets, slots) { SPSCQ_SLOTS };
FIXTURE_VARIANT_ADD(secrets, fixed) { SPSCQ_FIXED };
FIXTURE_VARIANT_ADD(secrets, records) { SPSCQ_RECORDS };

FIXTURE_SETUP(secrets)
{
	struct spscq_params params = shape_params(2 * variant->format + 1, 4, SEGMENTS);

	self->producer = &self->ends[SPSCQ_PRODUCER];
	self->consumer = &self->ends[SPSCQ_CONSUMER];
	/* A CPU reuses the pages that it freed last. */
	ASSERT_EQ(0, pin_to_cpu(0));
	ASSERT_EQ(0, module_load("spscq_test", NULL));
	ASSERT_EQ(0, plant_secrets(self->ends));
	end_close_pair(self->ends);
	ASSERT_EQ(0, end_pair(self->ends, &params, END_FILE, END_MAPPED));
}

FIXTURE_TEARDOWN(secrets)
{
}

TEST_F(secrets, new_pages_are_zero)
{
	const struct spscq_layout *layout = &self->consumer->layout;
	struct spscq_control control, *shared = end_mapping(self->consumer);
	int number, role;

	/* The last segment is left out, to see what stands in for it. */
	for (number = 2; number < SEGMENTS; number++)
		ASSERT_EQ(number, ioctl(self->producer->fd, SPSCQ_IOC_GROW, 0));
	for (number = 1; number <= SEGMENTS; number++) {
		struct spscq_segment *segment = segment_at(self->consumer, number);

		EXPECT_EQ(number < SEGMENTS ? number : 0, (int)segment->number);
		EXPECT_EQ(0, count_nonzero(&segment->next, layout->segment_bytes - sizeof(number)));
	}

	control = *shared;
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		control.side[role].segment = 0;
		control.side[role].moving = 0;
		control.signal[role].flags = 0;
	}
	EXPECT_EQ(0, count_nonzero(&control, sizeof(control)));
	EXPECT_EQ(0, count_nonzero(shared + 1, layout->segment_offset - sizeof(*shared)));
}

/* Not through the first mapping, a moved one, or a child's copy. */
TEST_F_TIMEOUT(secrets, freed_pages_are_out_of_reach, TIMEOUT)
{
	const struct spscq_layout *layout = &self->consumer->layout;
	size_t at = spscq_segment_offset(layout, 2), len = layout->map_bytes;
	char *first = end_mapping(self->consumer), *moved, *second;
	struct test_end other[2];
	int gate[2];
	char none;
	pid_t pid;

	ASSERT_EQ(2, ioctl(self->producer->fd, SPSCQ_IOC_GROW, 0));
	second = mmap(NULL, len, PROT_READ, MAP_SHARED | MAP_POPULATE, self->producer->fd, 0);
	moved = mmap(NULL, len, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	ASSERT_NE(MAP_FAILED, moved);
	ASSERT_EQ(moved, mremap(second, len, len, MREMAP_MAYMOVE | MREMAP_FIXED, moved));
	memset(first + at, 1, layout->segment_bytes);
	ASSERT_EQ(1, moved[at]);

	ASSERT_EQ(0, pipe(gate));
	pid = fork_bound();
	if (pid) {
		ASSERT_EQ(0, ioctl(self->consumer->fd, SPSCQ_IOC_TRIM, 2));
		ASSERT_EQ(0, plant_secrets(other));
	}
	close(gate[1]);
	if (!pid)
		_exit(read(gate[0], &none, 1) || count_nonzero(first + at, len - at));
	EXPECT_EQ(0, count_nonzero(first + at, len - at));
	EXPECT_EQ(0, count_nonzero(moved + at, len - at));
	EXPECT_EQ(0, reap(pid));
}

TEST_F(secrets, absent_segments_are_not_shared)
{
	struct spscq_params params = shape_params(2 * variant->format + 1, 4, SEGMENTS);
	struct test_end other[2];

	ASSERT_EQ(0, end_pair(other, &params, END_MAPPED, END_FILE));
	memset(segment_at(other, SEGMENTS), SECRET, other->layout.segment_bytes);
	EXPECT_EQ(0, count_nonzero(segment_at(self->consumer, SEGMENTS), getpagesize()));
}

static void check_stat(struct __test_metadata *_metadata, const struct spscq_stat *stat)
{
	size_t len = strlen(stat->name);

	EXPECT_EQ(0, count_addresses(stat, sizeof(*stat)));
	EXPECT_EQ(0, count_nonzero(stat->name + len, sizeof(stat->name) - len));
	EXPECT_EQ(0, count_nonzero(stat->layout.reserved, sizeof(stat->layout.reserved)));
	EXPECT_EQ(0U, stat->reserved);
}

/* No word of these items starts with 0xff. */
TEST_F_TIMEOUT(secrets, no_kernel_address, TIMEOUT)
{
	const struct spscq_layout *layout = &self->consumer->layout;
	struct spscq_info_arg info = { .argsz = sizeof(info) };
	struct test_end *mapped = self->consumer, *kernel = self->producer;
	char path[64], text[1024] = "";
	struct spscq_stat stat = {};
	int i, fd;

	ASSERT_EQ(0, spscq_publish(mapped->handle, "secrets", 0600));
	ASSERT_EQ(0, spscq_lookup("secrets", &stat));
	ASSERT_EQ(0, spscq_remove("secrets"));
	check_stat(_metadata, &stat);

	for (i = 0; i < 8; i++) {
		mapped = &self->ends[i % 2];
		kernel = &self->ends[!(i % 2)];
		ASSERT_EQ(0, end_pass(mapped, END_MAPPED));
		ASSERT_EQ(0, end_pass(kernel, END_KERNEL));
		ASSERT_EQ(0, kernel_set_notify(kernel, true));
		ASSERT_EQ(-ETIMEDOUT, end_move(self->producer, 1000, MSEC));
		EXPECT_EQ(0, count_addresses(end_mapping(mapped), layout->map_bytes));
		ASSERT_EQ(-ETIMEDOUT, end_move(self->consumer, 1000, MSEC));
		EXPECT_EQ(0, count_addresses(end_mapping(mapped), layout->map_bytes));
	}

	ASSERT_EQ(0, end_get_stat(mapped, &stat));
	check_stat(_metadata, &stat);
	stat.id = 0;
	ASSERT_EQ(0, spscq_next(&stat));
	check_stat(_metadata, &stat);
	ASSERT_EQ(0, ioctl(mapped->fd, SPSCQ_IOC_INFO, &info));
	EXPECT_EQ(0, memcmp(&info.layout, &stat.layout, sizeof(info.layout)));

	snprintf(path, sizeof(path), "/proc/self/fdinfo/%d", mapped->fd);
	fd = open(path, O_RDONLY);
	ASSERT_GT(read(fd, text, sizeof(text) - 1), 0);
	EXPECT_NE(NULL, strstr(text, "spscq-id"));
	/* In hexadecimal, or in decimal. */
	EXPECT_EQ(NULL, strstr(text, "\tff"));
	EXPECT_EQ(NULL, strstr(text, "0xff"));
	for (char *tab = text; (tab = strchr(tab + 1, '\t'));)
		EXPECT_NE(0xffULL, strtoull(tab, NULL, 10) >> 56);
}

/* A record that was never written, and that runs past the end of the ring. */
TEST(forged_record_reads_as_zeroes)
{
	struct spscq_params params = test_params(SPSCQ_RECORDS, false, 4);
	struct test_end ends[2];
	struct test_end *producer = &ends[SPSCQ_PRODUCER], *consumer = &ends[SPSCQ_CONSUMER];
	char item[TEST_RECORD_MAX];
	struct spscq_record *last;
	size_t i;

	ASSERT_EQ(0, pin_to_cpu(0));
	ASSERT_EQ(0, plant_secrets(ends));
	end_close_pair(ends);
	ASSERT_EQ(0, end_pair(ends, &params, END_MAPPED, END_FILE));
	for (i = sizeof(*last); i < producer->layout.ring_bytes; i += sizeof(*last)) {
		ASSERT_EQ(0, spscq_push_record(producer->handle, "", 0));
		ASSERT_EQ(0, read(consumer->fd, item, sizeof(item)));
	}

	last = __spscq_at(producer->handle, producer->handle->pos);
	last->len = sizeof(item);
	producer->handle->side->pos += sizeof(*last) + sizeof(item);
	memset(item, 1, sizeof(item));
	ASSERT_EQ(TEST_RECORD_MAX, read(consumer->fd, item, sizeof(item)));
	EXPECT_EQ(0, count_nonzero(item, sizeof(item)));
}

TEST_HARNESS_MAIN
