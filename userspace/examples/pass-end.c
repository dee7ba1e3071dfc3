// SPDX-License-Identifier: MIT
/*
 * Two processes that share nothing but a Unix socket. One creates a channel,
 * passes the consumer's end over the socket, and sends its arguments as records.
 * The other prints them.
 *
 * usage: pass-end [MESSAGE]...
 */
#include <error.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <spscq.h>

/* A message of one byte, with room for one file descriptor. */
struct parcel {
	struct msghdr header;
	struct iovec iov;
	size_t control[CMSG_SPACE(sizeof(int)) / sizeof(size_t)];	/* aligned for a cmsghdr */
	char byte;
};

static struct msghdr *wrap(struct parcel *parcel)
{
	*parcel = (struct parcel){
		.header.msg_iov = &parcel->iov,
		.header.msg_iovlen = 1,
		.header.msg_control = parcel->control,
		.header.msg_controllen = sizeof(parcel->control),
		.iov = { &parcel->byte, 1 },
	};
	return &parcel->header;
}

static void send_fd(int sock, int fd)
{
	struct parcel parcel;
	struct msghdr *header = wrap(&parcel);
	struct cmsghdr *cmsg = CMSG_FIRSTHDR(header);

	cmsg->cmsg_level = SOL_SOCKET;
	cmsg->cmsg_type = SCM_RIGHTS;
	cmsg->cmsg_len = CMSG_LEN(sizeof(fd));
	memcpy(CMSG_DATA(cmsg), &fd, sizeof(fd));
	if (sendmsg(sock, header, 0) < 0)
		error(1, errno, "sendmsg");
}

static int receive_fd(int sock)
{
	struct parcel parcel;
	struct cmsghdr *cmsg;
	int fd;

	if (recvmsg(sock, wrap(&parcel), MSG_CMSG_CLOEXEC) < 0)
		error(1, errno, "recvmsg");
	cmsg = CMSG_FIRSTHDR(&parcel.header);
	if (!cmsg || cmsg->cmsg_level != SOL_SOCKET || cmsg->cmsg_type != SCM_RIGHTS)
		error(1, 0, "no file descriptor came");
	memcpy(&fd, CMSG_DATA(cmsg), sizeof(fd));
	return fd;
}

static void produce(int sock, char * const *messages)
{
	const struct spscq_params params = { .format = SPSCQ_RECORDS, .flags = SPSCQ_UNBOUNDED };
	struct spscq_end *producer;
	int fd, err;

	err = spscq_create(&params, SPSCQ_PRODUCER, &producer);
	if (err)
		error(1, -err, "spscq_create (is spscq loaded?)");
	fd = spscq_peer_fd(producer, 0);
	if (fd < 0)
		error(1, -fd, "spscq_peer_fd");
	send_fd(sock, fd);
	/* While a copy stays open here, the consumer's death would go unnoticed. */
	close(fd);

	for (; *messages; messages++) {
		err = spscq_push_record_wait(producer, *messages, strlen(*messages), SPSCQ_FOREVER);
		if (err)
			error(1, -err, "spscq_push_record_wait");
	}
	spscq_close(producer);
}

static void consume(int sock)
{
	struct spscq_end *consumer;
	const void *record = NULL;
	int len, err;

	err = spscq_from_fd(receive_fd(sock), SPSCQ_CONSUMER, &consumer);
	if (err)
		error(1, -err, "spscq_from_fd");
	while ((len = spscq_peek_record_wait(consumer, &record, SPSCQ_FOREVER)) >= 0) {
		printf("received %d bytes: %.*s\n", len, len, (const char *)record);
		spscq_release(consumer);
	}
	if (len != -EPIPE)
		error(1, -len, "spscq_peek_record_wait");
	spscq_close(consumer);
}

int main(int argc, char **argv)
{
	static char * const greeting[] = { "hello", "from another process", NULL };
	int socks[2], status;
	pid_t child;

	if (socketpair(AF_UNIX, SOCK_STREAM, 0, socks))
		error(1, errno, "socketpair");
	child = fork();
	if (child < 0)
		error(1, errno, "fork");
	if (!child) {
		close(socks[0]);
		consume(socks[1]);
		return 0;
	}
	close(socks[1]);
	produce(socks[0], argc > 1 ? argv + 1 : greeting);
	return waitpid(child, &status, 0) < 0 || status;
}
