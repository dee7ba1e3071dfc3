// SPDX-License-Identifier: GPL-2.0
/* A real file, cut into records of random length, goes through the kernel and comes back. */
#include <fcntl.h>
#include <kselftest_harness.h>
#include <limits.h>
#include <sys/mman.h>
#include <unistd.h>

#include "test_end.h"

#define MAX_RECORD	(64 << 10)

FIXTURE(echo) {
	const char *file;
	size_t size;
};

FIXTURE_VARIANT(echo) {
	bool unbounded;
};

FIXTURE_VARIANT_ADD(echo, bounded) { false };
FIXTURE_VARIANT_ADD(echo, unbounded) { true };

FIXTURE_SETUP(echo)
{
	char path[PATH_MAX];
	off_t size;
	int fd;

	snprintf(path, sizeof(path), "%s/corpus.tar", getenv("SPSCQ_DATA") ?: ".");
	fd = open(path, O_RDONLY);
	ASSERT_LE(0, fd)
		TH_LOG("%s: %m", path);
	size = lseek(fd, 0, SEEK_END);
	ASSERT_LE(50000000, size);
	self->size = scaled(size, size / 16);
	self->file = mmap(NULL, self->size, PROT_READ, MAP_PRIVATE, fd, 0);
	ASSERT_NE(MAP_FAILED, self->file);
}

FIXTURE_TEARDOWN(echo)
{
}

/* Every order of magnitude is as likely as the next. */
static size_t next_len(uint64_t *seed, size_t left)
{
	size_t most = MAX_RECORD >> prng_below(seed, 17);
	size_t len = prng_below(seed, most + 1);

	return len < left ? len : left;
}

static int send_file(struct spscq_end *end, const char *file, size_t size)
{
	uint64_t seed = prng_seed();
	size_t at, len;
	int err = 0;

	for (at = 0; at < size && !err; at += len) {
		len = next_len(&seed, size - at);
		err = in_time(PATIENCE, spscq_push_record_wait(end, file + at, len, PATIENCE));
	}
	return err ?: spscq_shutdown(end);
}

TEST_F_TIMEOUT(echo, comes_back_identical, 600)
{
	struct spscq_params params = test_params(SPSCQ_RECORDS, variant->unbounded, 0);
	struct test_end reader, writer;
	struct end_job job = { .echo = &writer, .then_shutdown = true };
	uint64_t records = 0, seed = prng_seed();
	struct spscq_end *out, *back;
	struct kernel_result result;
	const void *record = NULL;
	size_t at = 0;
	int len;
	pid_t child;

	params.item_size = MAX_RECORD;
	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &out));
	ASSERT_EQ(0, spscq_create(&params, SPSCQ_CONSUMER, &back));
	ASSERT_EQ(0, end_adopt(&reader, spscq_peer_fd(out, 0), END_KERNEL));
	ASSERT_EQ(0, end_adopt(&writer, spscq_peer_fd(back, 0), END_KERNEL));
	ASSERT_EQ(0, end_start(&reader, job));
	child = fork_bound();
	if (!child)
		_exit(-send_file(out, self->file, self->size));

	while ((len = in_time(PATIENCE, spscq_peek_record_wait(back, &record, PATIENCE))) >= 0) {
		ASSERT_EQ(next_len(&seed, self->size - at), (size_t)len);
		ASSERT_EQ(0, memcmp(record, self->file + at, len))
			TH_LOG("in the %d bytes at %zu", len, at);
		ASSERT_EQ(0, spscq_release(back));
		at += len;
		records++;
	}
	EXPECT_EQ(-EPIPE, len);
	EXPECT_EQ(self->size, at);
	EXPECT_EQ(0, reap(child));
	EXPECT_EQ(-EPIPE, end_join(&reader));
	ASSERT_EQ(0, kernel_progress(&reader, &result));
	EXPECT_EQ(records, result.items);
	EXPECT_EQ(self->size, result.bytes);
}

TEST_HARNESS_MAIN
