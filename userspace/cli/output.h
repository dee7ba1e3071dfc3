/* SPDX-License-Identifier: MIT */
/* Writing items, many to a write, and knowing exactly which of them were written. */
#ifndef SPSCQ_CLI_OUTPUT_H
#define SPSCQ_CLI_OUTPUT_H

#include <stdbool.h>
#include <sys/uio.h>

#include "style.h"

/* The most that one write takes, unless a single item is longer. */
#define WRITE_BYTES	(64U << 10)

enum output_kind {
	OUTPUT_FILE,			/* takes any amount, and waits for no reader */
	OUTPUT_STREAM,			/* a terminal or a stream socket */
	OUTPUT_PIPE,
	OUTPUT_MESSAGES,		/* each write may be a message, so it is one item */
};

struct output {
	int fd;
	enum output_kind kind;
	enum style style;
	char *buffer;
	size_t size;
	int err;			/* why writing has failed, or 0; EINTR for a stop signal */
	size_t torn;			/* then, the bytes of an item that were left behind */
};

struct output open_output(int fd, enum style style);
void close_output(struct output *output);

/*
 * These make one write, and another only to finish an item that it ended in.
 * They return how many items or bytes were written in full, which may be none,
 * and then set output->err if there is no point in going on. Unless @stamps
 * is NULL, each item follows the CPU and the time of its entry there.
 */
size_t write_items(struct output *output, const struct iovec *items,
		   const struct spscq_event *stamps, size_t count);
size_t write_bytes(struct output *output, const void *bytes, size_t count);

#endif /* SPSCQ_CLI_OUTPUT_H */
