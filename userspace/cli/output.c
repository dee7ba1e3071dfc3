// SPDX-License-Identifier: MIT
/* Gathering items into one write, and coping with a write that is short or fails. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "errors.h"
#include "output.h"
#include "progress.h"
#include "signals.h"

#define WRITE_ITEMS	4096U
#define DEV_NULL	makedev(1, 3)

static enum output_kind find_kind(int fd)
{
	socklen_t len = sizeof(int);
	struct stat st;
	int type;

	if (fstat(fd, &st) || S_ISREG(st.st_mode) || S_ISBLK(st.st_mode) ||
	    (S_ISCHR(st.st_mode) && st.st_rdev == DEV_NULL))
		return OUTPUT_FILE;
	if (S_ISFIFO(st.st_mode))
		return fcntl(fd, F_GETFL) & O_DIRECT ? OUTPUT_MESSAGES : OUTPUT_PIPE;
	if (isatty(fd) ||
	    (!getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &len) && type == SOCK_STREAM))
		return OUTPUT_STREAM;
	return OUTPUT_MESSAGES;
}

struct output open_output(int fd, enum style style)
{
	return (struct output){
		.fd = fd,
		.kind = find_kind(fd),
		.style = style,
		.buffer = xreallocarray(NULL, WRITE_BYTES, 1),
		.size = WRITE_BYTES,
	};
}

void close_output(struct output *output)
{
	free(output->buffer);
}

/*
 * Returns how many bytes of several items a write should take. A pipe gets only
 * what it has room for, or else PIPE_BUF, which it takes all at once or not at
 * all. So a short item is never left in part with a reader that has stalled.
 */
static size_t write_limit(const struct output *output)
{
	long size, used;
	int unread;

	if (output->kind == OUTPUT_MESSAGES)
		return 0;
	if (output->kind != OUTPUT_PIPE || ioctl(output->fd, FIONREAD, &unread))
		return WRITE_BYTES;
	size = fcntl(output->fd, F_GETPIPE_SZ);
	/* A pipe counts pages. They are half full on average, apart from the first and the last. */
	used = unread ? 2L * unread + 2L * getpagesize() : 0;
	return MIN(MAX(size - used, PIPE_BUF), (long)WRITE_BYTES);
}

static size_t write_once(struct output *output, const void *bytes, size_t count)
{
	struct pollfd writable = { .fd = output->fd, .events = POLLOUT };
	ssize_t done = write(output->fd, bytes, count);

	if (done < 0 && errno == EAGAIN)
		poll(&writable, 1, -1);
	else if (done < 0 && errno != EINTR)
		output->err = errno;
	progress_add(0, 0);
	return MAX(done, 0);
}

size_t write_bytes(struct output *output, const void *bytes, size_t count)
{
	if (stopping())
		output->err = EINTR;
	return output->err || !count ? 0 : write_once(output, bytes, count);
}

/* Cut the start of an item off the end of a file, so that the next recv can append. */
static bool cut_off(int fd, size_t len)
{
	off_t end = lseek(fd, 0, SEEK_CUR);
	struct stat st;

	return !fstat(fd, &st) && S_ISREG(st.st_mode) && st.st_size == end &&
	       !ftruncate(fd, end - len) && lseek(fd, 0, SEEK_END) >= 0;
}

/* Write the rest of an item, even if a signal asks us to stop. Returns false on failure. */
static bool finish_item(struct output *output, const char *item, size_t written, size_t len)
{
	while (written < len && !output->err) {
		if (stop_overdue())
			output->err = EINTR;
		else
			written += write_once(output, item + written, len - written);
	}
	if (written < len && !cut_off(output->fd, written))
		output->torn = written;
	return written == len;
}

/* Write @count items, of which number i is the part of @text from @edges[i] to @edges[i + 1]. */
static size_t write_text(struct output *output, const char *text, const size_t *edges, size_t count)
{
	size_t written = write_bytes(output, text, edges[count]), done = 0;

	if (written == edges[count])
		return count;
	while (edges[done + 1] <= written)
		done++;
	if (written == edges[done])
		return done;
	return done + finish_item(output, text + edges[done], written - edges[done],
				  edges[done + 1] - edges[done]);
}

size_t write_items(struct output *output, const struct iovec *items,
		   const struct spscq_event *stamps, size_t count)
{
	size_t stamp = stamps ? STAMP_BYTES : 0;
	size_t first = stamp + styled_size(output->style, items->iov_len);
	size_t limit = count > 1 ? write_limit(output) : 0;
	size_t edges[WRITE_ITEMS + 1], n = 0;

	edges[0] = 0;
	/* Copying a long item would cost more than the write that it saves. */
	if (output->style == STYLE_RAW && !stamps && first > limit / 4) {
		edges[1] = first;
		return write_text(output, items->iov_base, edges, 1);
	}
	if (first > output->size) {
		output->buffer = xreallocarray(output->buffer, first, 1);
		output->size = first;
	}
	do {
		char *to = output->buffer + edges[n];

		if (stamps)
			to = put_stamp(to, &stamps[n]);
		to = put_styled(to, output->style, items[n].iov_base, items[n].iov_len);
		edges[n + 1] = to - output->buffer;
	} while (++n < MIN(count, WRITE_ITEMS) &&
		 edges[n] + stamp + styled_size(output->style, items[n].iov_len) <= limit);
	return write_text(output, output->buffer, edges, n);
}
