// SPDX-License-Identifier: GPL-2.0
/* When an anonymous channel's end counts as closed, and what its peer sees then. */
#include <fcntl.h>
#include <sys/socket.h>

#include "route.h"

/* A kernel end has no events to show. */
static void expect_events(struct __test_metadata *_metadata, struct test_end *p, int events)
{
	if (p->kind != END_KERNEL)
		EXPECT_EQ(events, end_events(p));
}

TEST_F(route, drain_then_end_of_stream)
{
	enum { CLOSE, KILL, SHUTDOWN };

	for (int how = CLOSE; how <= SHUTDOWN; how++) {
		struct test_end *producer = route_stall(_metadata, self, SPSCQ_PRODUCER);

		if (how == CLOSE)
			end_close(producer);
		if (how == KILL)
			ASSERT_TRUE(kill_and_reap(end_give_away(producer)));
		if (how == SHUTDOWN)
			ASSERT_EQ(0, end_shutdown(producer));

		expect_events(_metadata, self->consumer, POLLIN | POLLHUP);
		EXPECT_EQ(-EPIPE, end_exhaust(self->consumer));
		EXPECT_EQ(producer->next, self->consumer->next);
		expect_events(_metadata, self->consumer, POLLHUP);
		EXPECT_EQ(-EPIPE, end_step(self->consumer, SPSCQ_FOREVER));
	}
}

/* With room to spare, and without the SIGPIPE that would end this process. */
TEST_F(route, push_without_a_consumer)
{
	ASSERT_EQ(0, end_step(self->producer, 0));
	end_close(self->consumer);
	EXPECT_EQ(-EPIPE, end_step(self->producer, 0));
	EXPECT_EQ(-EPIPE, end_step(self->producer, SPSCQ_FOREVER));
	expect_events(_metadata, self->producer, POLLERR | POLLHUP);
	EXPECT_EQ(0, end_stat(self->producer).drops);
}

/* An end, and its peer as a descriptor. */
FIXTURE(handover) {
	struct spscq_end *end;
	enum spscq_role peer;
	int fd;
};

FIXTURE_VARIANT(handover) {
	enum spscq_role role;
	enum spscq_format format;
	bool unbounded;
};

FIXTURE_VARIANT_ADD(handover, of_consumer_bounded) { SPSCQ_PRODUCER, SPSCQ_RECORDS, false };
FIXTURE_VARIANT_ADD(handover, of_consumer_unbounded) { SPSCQ_PRODUCER, SPSCQ_SLOTS, true };
FIXTURE_VARIANT_ADD(handover, of_producer_bounded) { SPSCQ_CONSUMER, SPSCQ_SLOTS, false };
FIXTURE_VARIANT_ADD(handover, of_producer_unbounded) { SPSCQ_CONSUMER, SPSCQ_FIXED, true };

static bool peer_gone(struct spscq_end *end)
{
	return spscq_wait(end, 0) == -EPIPE;
}

FIXTURE_SETUP(handover)
{
	struct spscq_params params = test_params(variant->format, variant->unbounded, 16);

	ASSERT_EQ(0, spscq_create(&params, variant->role, &self->end));
	/* A peer that has yet to come has not gone. */
	ASSERT_FALSE(peer_gone(self->end));
	self->peer = variant->role ^ 1;
	self->fd = spscq_peer_fd(self->end, 0);
	ASSERT_GE(self->fd, 0);
}

FIXTURE_TEARDOWN(handover)
{
}

static int stream(struct spscq_end *end)
{
	return (end->role == SPSCQ_PRODUCER ? produce : consume)(end, 0, 200, STREAM_MIXED);
}

TEST_F(handover, closed_end_stays_closed)
{
	int copy = dup(self->fd);

	close(self->fd);
	EXPECT_FALSE(peer_gone(self->end));
	EXPECT_EQ(-EBUSY, spscq_peer_fd(self->end, 0));
	close(copy);
	EXPECT_TRUE(peer_gone(self->end));
	EXPECT_EQ(-EPIPE, spscq_peer_fd(self->end, 0));
}

TEST_F(handover, leftover_mapping_keeps_the_end_open)
{
	const struct spscq_layout *layout = spscq_get_layout(self->end);
	void *map = mmap(NULL, layout->map_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, self->fd, 0);
	struct spscq_segment *first = map + layout->segment_offset;

	ASSERT_NE(MAP_FAILED, map);
	close(self->fd);
	EXPECT_FALSE(peer_gone(self->end));
	ASSERT_EQ(0, munmap(map, layout->segment_offset));
	EXPECT_FALSE(peer_gone(self->end));
	EXPECT_EQ(1, first->number);
	ASSERT_EQ(0, munmap(first, layout->map_bytes - layout->segment_offset));
	EXPECT_TRUE(peer_gone(self->end));
}

TEST_F(handover, child_takes_over_a_mapped_end)
{
	struct spscq_end *peer;
	pid_t pid;

	ASSERT_EQ(0, spscq_from_fd(self->fd, self->peer, &peer));
	pid = fork_bound();
	if (!pid)
		_exit(-(spscq_close(self->end) ?: stream(peer)));
	EXPECT_EQ(0, spscq_close(peer));
	EXPECT_EQ(0, stream(self->end));
	EXPECT_EQ(0, reap(pid));
	EXPECT_TRUE(peer_gone(self->end));
}

TEST_F(handover, idle_child_keeps_the_end_open)
{
	struct test_end peer;
	pid_t pid;

	ASSERT_EQ(0, end_adopt(&peer, self->fd, END_MAPPED));
	pid = end_give_away(&peer);
	EXPECT_FALSE(peer_gone(self->end));
	ASSERT_TRUE(kill_and_reap(pid));
	EXPECT_TRUE(peer_gone(self->end));
}

union rights {
	struct cmsghdr header;
	char space[CMSG_SPACE(sizeof(int))];
};

/* Send @fd, or receive and return one if it is negative. */
static int pass_fd(int socket, int fd)
{
	union rights rights = { .header = { CMSG_LEN(sizeof(fd)), SOL_SOCKET, SCM_RIGHTS } };
	struct msghdr msg = { .msg_control = &rights, .msg_controllen = sizeof(rights) };

	memcpy(CMSG_DATA(&rights.header), &fd, sizeof(fd));
	if ((fd < 0 ? recvmsg(socket, &msg, 0) : sendmsg(socket, &msg, 0)) < 0)
		return -errno;
	memcpy(&fd, CMSG_DATA(&rights.header), sizeof(fd));
	return fd;
}

TEST_F(handover, scm_rights)
{
	struct spscq_end *peer;
	int sockets[2];
	pid_t pid;

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_DGRAM, 0, sockets));
	ASSERT_GE(pass_fd(sockets[0], self->fd), 0);
	close(self->fd);
	EXPECT_FALSE(peer_gone(self->end));

	pid = fork_bound();
	if (!pid)
		_exit(-(spscq_from_fd(pass_fd(sockets[1], -1), self->peer, &peer) ?: stream(peer)));
	EXPECT_EQ(0, stream(self->end));
	EXPECT_EQ(0, reap(pid));
	EXPECT_TRUE(peer_gone(self->end));
}

TEST_F(handover, scm_rights_never_received)
{
	int sockets[2];

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_DGRAM, 0, sockets));
	ASSERT_GE(pass_fd(sockets[0], self->fd), 0);
	close(self->fd);
	close(sockets[0]);
	close(sockets[1]);
	EXPECT_TRUE(wait_until(peer_gone(self->end)));
}

TEST(close_on_exec_unless_inherited)
{
	struct spscq_params params = {};
	struct spscq_end *end;

	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &end));
	EXPECT_EQ(FD_CLOEXEC, fcntl(spscq_fd(end), F_GETFD));
	EXPECT_EQ(0, fcntl(spscq_peer_fd(end, SPSCQ_FD_INHERIT), F_GETFD));
}

TEST_HARNESS_MAIN
