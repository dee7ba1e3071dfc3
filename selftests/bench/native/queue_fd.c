// SPDX-License-Identifier: MIT
/*
 * A pipe and a Unix stream socket, with buffers as large as our ring. Each record
 * is written by itself; the reader takes as many as have arrived. In the suite
 * "waiting", a pipe has its default size, and each word is read by itself.
 */
#include <fcntl.h>
#include <stdint.h>
#include <sys/socket.h>
#include <unistd.h>

#include "stages.h"

static struct bench_link link_of(const int fd[2])
{
	return (struct bench_link){ (void *)(intptr_t)fd[1], (void *)(intptr_t)fd[0] };
}

static struct bench_link pipe_open(const struct bench_job *job)
{
	int fd[2];

	if (pipe(fd) || (job->capacity && fcntl(fd[1], F_SETPIPE_SZ, (int)job->capacity) < 0))
		bench_die("cannot create a pipe of %zu bytes: %m", job->capacity);
	return link_of(fd);
}

static struct bench_link socket_open(const struct bench_job *job)
{
	int fd[2], size = job->capacity;

	/* Without privilege, net.core.wmem_max limits the buffer. */
	if (socketpair(AF_UNIX, SOCK_STREAM, 0, fd) ||
	    (setsockopt(fd[1], SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size)) &&
	     setsockopt(fd[1], SOL_SOCKET, SO_SNDBUF, &size, sizeof(size))))
		bench_die("cannot create a socket pair: %m");
	return link_of(fd);
}

static void fd_close(struct bench_link link)
{
	close((intptr_t)link.tx);
	close((intptr_t)link.rx);
}

static void fd_send(struct bench_job *job)
{
	__u64 *record = bench_alloc(job->record);

	for (__u64 i = 1; i <= job->items; i++) {
		bench_stamp(record, job->record, i);
		bench_check(write((intptr_t)job->link[0].tx, record, job->record), job->record);
	}
	free(record);
}

static void fd_receive(struct bench_job *job)
{
	size_t size = job->record, have = 0, done;
	void *buffer = bench_alloc(BENCH_MAX_RECORD);
	int fd = (intptr_t)job->link[0].rx;

	for (__u64 next = 1; next <= job->items;) {
		ssize_t got = read(fd, buffer + have, BENCH_MAX_RECORD - have);

		if (got <= 0)
			bench_die("cannot read record %llu: %m", next);
		have += got;
		for (done = 0; have - done >= size; done += size)
			bench_check_stamp(buffer + done, size, next++);
		have -= done;
		if (done)
			memmove(buffer, buffer + done, have);
	}
	free(buffer);
}

bench_inline bool write_word(void *tx, __u64 word)
{
	bench_check(write((intptr_t)tx, &word, sizeof(word)), sizeof(word));
	return true;
}

bench_inline bool read_word(void *rx, __u64 *word)
{
	bench_check(read((intptr_t)rx, word, sizeof(*word)), sizeof(*word));
	return true;
}

BENCH_WAIT_STAGES(fd, write_word, read_word)

const struct bench_queue bench_pipe = {
	"pipe", true, false, pipe_open, fd_close,
	{ [BENCH_RECORDS] = { fd_send, fd_receive }, BENCH_WAIT_TABLE(fd) },
};

const struct bench_queue bench_socket = {
	"unix-socket", true, false, socket_open, fd_close,
	{ [BENCH_RECORDS] = { fd_send, fd_receive } },
};
