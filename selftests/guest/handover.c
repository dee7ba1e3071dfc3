// SPDX-License-Identifier: GPL-2.0
/* An end has one holder, and passes between a process and the kernel without losing its place. */
#include <fcntl.h>
#include <kselftest_harness.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "test_end.h"

#define NAME	"handover"

FIXTURE(handover) {
	struct spscq_end *peer;
	int fd;
};

FIXTURE_VARIANT(handover) {
	enum spscq_role role;
};

FIXTURE_VARIANT_ADD(handover, producer) { SPSCQ_PRODUCER };
FIXTURE_VARIANT_ADD(handover, consumer) { SPSCQ_CONSUMER };

FIXTURE_SETUP(handover)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, 4);

	ASSERT_EQ(0, spscq_create(&params, variant->role ^ 1, &self->peer));
	self->fd = spscq_peer_fd(self->peer, 0);
	ASSERT_LE(0, self->fd);
}

FIXTURE_TEARDOWN(handover)
{
	spscq_remove(NAME);
}

static void expect_taken(struct __test_metadata *_metadata, struct spscq_end *peer)
{
	struct test_end second;

	EXPECT_EQ(-EBUSY, spscq_peer_fd(peer, 0));
	EXPECT_EQ(-EBUSY, spscq_attach_fd(NAME, peer->role ^ 1, 0));
	EXPECT_EQ(-EBUSY, end_attach(&second, NAME, peer->role ^ 1, END_KERNEL));
}

TEST_F(handover, second_holder_is_refused)
{
	struct test_end kernel, second;

	EXPECT_EQ(-EBUSY, spscq_peer_fd(self->peer, 0));
	ASSERT_EQ(0, spscq_publish(self->peer, NAME, 0600));
	expect_taken(_metadata, self->peer);

	ASSERT_EQ(0, close(self->fd));
	ASSERT_EQ(0, end_attach(&kernel, NAME, variant->role, END_KERNEL));
	expect_taken(_metadata, self->peer);
	EXPECT_EQ(-EBUSY, end_peer(&second, &kernel, END_KERNEL));
	EXPECT_EQ(-EBUSY, end_peer_fd(&kernel, 0));

	ASSERT_EQ(0, kernel_close(&kernel));
	EXPECT_LE(0, spscq_attach_fd(NAME, variant->role, 0));
}

TEST_F(handover, closed_anonymous_end_stays_closed)
{
	ASSERT_EQ(0, close(self->fd));
	EXPECT_EQ(-EPIPE, spscq_peer_fd(self->peer, 0));
}

TEST_F(handover, end_that_cannot_be_mapped_stays_open)
{
	struct spscq_params params = { .flags = SPSCQ_UNBOUNDED };
	struct spscq_end *first, *end;
	struct spscq_stat stat;
	struct rlimit limit;

	ASSERT_EQ(0, spscq_create(&params, variant->role ^ 1, &first));
	ASSERT_EQ(0, getrlimit(RLIMIT_AS, &limit));
	ASSERT_EQ(0, setrlimit(RLIMIT_AS, &(struct rlimit){ 1 << 28, limit.rlim_max }));
	EXPECT_EQ(-ENOMEM, spscq_peer(first, &end));
	ASSERT_EQ(0, spscq_publish(first, NAME, 0600));
	EXPECT_EQ(-ENOMEM, spscq_attach(NAME, variant->role, &end));
	ASSERT_EQ(0, setrlimit(RLIMIT_AS, &limit));

	ASSERT_EQ(0, spscq_stat(first, &stat));
	EXPECT_EQ(SPSCQ_END_UNUSED, stat.end_state[variant->role]);
	EXPECT_EQ(variant->role == SPSCQ_PRODUCER ? -EAGAIN : 0, spscq_wait(first, 0));
	EXPECT_EQ(0, spscq_attach(NAME, variant->role, &end));
}

TEST_F(handover, end_from_the_kernel_cannot_be_abandoned)
{
	struct spscq_params params = {};
	struct test_end kernel, returned;
	int given[2];

	ASSERT_EQ(0, end_create(&kernel, &params, variant->role ^ 1, END_KERNEL));
	given[0] = end_peer_fd(&kernel, 0);
	ASSERT_EQ(0, kernel_from_fd(&returned, self->fd, variant->role));
	ASSERT_EQ(0, end_pass(&returned, END_FILE));
	given[1] = returned.fd;

	for (size_t i = 0; i < ARRAY_SIZE(given); i++) {
		EXPECT_EQ(-1, ioctl(given[i], SPSCQ_IOC_ABANDON, 0));
		EXPECT_EQ(EPERM, errno);
		ASSERT_EQ(0, close(given[i]));
	}
	EXPECT_EQ(-EPIPE, end_wait(&kernel, 0));
	EXPECT_EQ(-EPIPE, spscq_wait(self->peer, 0));
}

TEST_F(handover, kernel_checks_the_descriptor)
{
	struct spscq_stat stat;
	struct spscq_end *end;
	struct test_end kernel;

	EXPECT_EQ(-EBADF, kernel_from_fd(&kernel, -1, variant->role));
	EXPECT_EQ(-EINVAL, kernel_from_fd(&kernel, open(SPSCQ_DEVICE, O_RDWR), variant->role));
	EXPECT_EQ(-EINVAL, kernel_from_fd(&kernel, self->fd, variant->role ^ 1));
	EXPECT_EQ(-EINVAL, kernel_from_fd(&kernel, self->fd, 2));

	ASSERT_EQ(0, spscq_from_fd(self->fd, variant->role, &end));
	EXPECT_EQ(-EBUSY, kernel_from_fd(&kernel, self->fd, variant->role));
	ASSERT_EQ(self->fd, spscq_to_fd(end));

	ASSERT_EQ(0, kernel_from_fd(&kernel, self->fd, variant->role));
	EXPECT_EQ(-EBADFD, kernel_from_fd(&kernel, self->fd, variant->role));
	EXPECT_EQ(-EBADFD, spscq_from_fd(self->fd, variant->role, &end));
	EXPECT_EQ(MAP_FAILED, mmap(NULL, spscq_get_layout(self->peer)->map_bytes, PROT_READ,
				   MAP_SHARED, self->fd, 0));
	EXPECT_EQ(EBADFD, errno);

	ASSERT_EQ(0, close(self->fd));
	ASSERT_EQ(0, spscq_stat(self->peer, &stat));
	EXPECT_EQ(SPSCQ_END_KERNEL, stat.end_state[variant->role]);
}

TEST_F(handover, kernel_sets_the_flags)
{
	struct test_end e;

	ASSERT_EQ(0, kernel_from_fd(&e, self->fd, variant->role));
	e.fd_flags = 1U << 2;
	EXPECT_EQ(-EINVAL, end_pass(&e, END_FILE));
	e.fd_flags = 0;
	ASSERT_EQ(0, end_pass(&e, END_FILE));
	EXPECT_EQ(FD_CLOEXEC, fcntl(e.fd, F_GETFD));
	EXPECT_EQ(0, fcntl(e.fd, F_GETFL) & O_NONBLOCK);

	e.fd_flags = SPSCQ_FD_NONBLOCK | SPSCQ_FD_INHERIT;
	ASSERT_EQ(0, end_pass(&e, END_KERNEL) ?: end_pass(&e, END_FILE));
	EXPECT_EQ(0, fcntl(e.fd, F_GETFD));
	EXPECT_EQ(O_NONBLOCK, fcntl(e.fd, F_GETFL) & O_NONBLOCK);
}

/* Seven items a turn on rings of four: the end changes hands at every offset. */
TEST_F_TIMEOUT(handover, stream_goes_on, 120)
{
	bool producer = variant->role == SPSCQ_PRODUCER;
	const uint64_t turn = 7, count = 16 * turn;
	struct test_end kernel;
	struct spscq_end *end;
	int fd = self->fd;
	uint64_t n = 0;

	if (!producer)
		ASSERT_EQ(0, produce(self->peer, 0, count, STREAM_SINGLE));
	while (n < count) {
		ASSERT_EQ(0, spscq_from_fd(fd, variant->role, &end));
		ASSERT_EQ(0, (producer ? produce : consume)(end, n, turn, STREAM_MIXED));
		n += turn;
		ASSERT_EQ(fd, spscq_to_fd(end));

		ASSERT_EQ(0, kernel_from_fd(&kernel, fd, variant->role));
		ASSERT_EQ(0, close(fd));
		kernel.next = n;
		/* The words that mpush holds back must go out with the handover. */
		do {
			ASSERT_EQ(0, producer ? end_mpush(&kernel, n + 1) : end_step(&kernel, 0));
		} while (++n % turn);
		ASSERT_EQ(0, end_pass(&kernel, END_FILE));
		fd = kernel.fd;
	}
	if (producer)
		EXPECT_EQ(0, consume(self->peer, 0, count, STREAM_SINGLE));
	EXPECT_TRUE(spscq_empty(self->peer));
}

TEST(kernel_creates_and_hands_out)
{
	struct spscq_params params = test_params(SPSCQ_RECORDS, true, 2);
	struct end_job job = { .count = 100, .then_shutdown = true };
	struct test_end kernel;
	struct spscq_end *end;

	ASSERT_EQ(0, end_create(&kernel, &params, SPSCQ_PRODUCER, END_KERNEL));
	EXPECT_EQ(-EINVAL, end_peer_fd(&kernel, 1U << 2));
	ASSERT_EQ(0, spscq_from_fd(end_peer_fd(&kernel, 0), SPSCQ_CONSUMER, &end));
	ASSERT_EQ(0, end_start(&kernel, job));
	EXPECT_EQ(0, consume(end, 0, job.count, STREAM_SINGLE));
	EXPECT_EQ(-EPIPE, get_nth(end, job.count, PATIENCE));
	EXPECT_EQ(0, end_join(&kernel));
}

TEST_HARNESS_MAIN
