// SPDX-License-Identifier: MIT
/* spscq send: standard input into a channel. */
#include <ctype.h>
#include <poll.h>
#include <strings.h>
#include <sys/param.h>
#include <unistd.h>

#include "channels.h"
#include "commands.h"
#include "errors.h"
#include "explain.h"
#include "options.h"
#include "progress.h"
#include "signals.h"

#define READ_BYTES	(64U << 10)
#define NUMBER_BYTES	80U		/* the longest line that can hold a word */
#define UTF8_BOM	"\xef\xbb\xbf"

struct sender {
	const char *name;
	struct spscq_end *end;
	const struct spscq_layout *layout;
	bool lines;
	size_t longest;			/* the most input that makes one item */

	char *buffer;
	size_t size;
	size_t from, to;		/* the input that is read and not yet queued */
	size_t scanned;			/* how much of that is known to have no newline */
	bool ended;
	__u64 offset;			/* the bytes of input that are queued */
	__u64 line;			/* the lines of input that are queued */
};

/* Say how far the input got. A file is also wound back to there, for the next reader. */
static noreturn void give_up(const struct sender *sender)
{
	lseek(STDIN_FILENO, -(off_t)(sender->to - sender->from), SEEK_CUR);
	if (sender->lines)
		print_err("%s: queued %llu bytes of input; line %llu and what follows were not sent",
			  sender->name, sender->offset, sender->line + 1);
	else
		print_err("%s: queued %llu bytes of input; what follows was not sent", sender->name,
			  sender->offset);
	die_if_stopping();
	exit(EXIT_FAILURE);
}

static void check_stop(const struct sender *sender)
{
	progress_add(0, 0);
	if (stopping() && sender->from < sender->to)
		give_up(sender);
	die_if_stopping();
}

/* Read only once, however little that gives, so that slow input is passed on as it comes. */
static void read_input(struct sender *sender)
{
	struct pollfd input = { .fd = STDIN_FILENO, .events = POLLIN };
	ssize_t got;

	if (sender->from) {
		sender->to -= sender->from;
		memmove(sender->buffer, sender->buffer + sender->from, sender->to);
		sender->from = 0;
	}
	got = read(STDIN_FILENO, sender->buffer + sender->to, sender->size - sender->to);
	if (got >= 0) {
		sender->to += got;
		sender->ended = !got;
	} else if (errno == EAGAIN) {
		poll(&input, 1, -1);
	} else if (errno != EINTR) {
		print_err("cannot read standard input: %m");
		give_up(sender);
	}
}

static size_t next_line(struct sender *sender)
{
	const char *start = sender->buffer + sender->from;
	size_t have = sender->to - sender->from;
	const char *newline = memchr(start + sender->scanned, '\n', have - sender->scanned);
	size_t len = newline ? (size_t)(newline + 1 - start) : have;
	bool whole = newline || sender->ended;

	sender->scanned = whole ? 0 : have;
	if (sender->layout->format == SPSCQ_FIXED && len && len != sender->longest &&
	    (whole || len > sender->longest)) {
		print_err("%s: line %llu, with its newline, is not the %zu bytes of an item: leave --lines out, or use a record channel",
			  sender->name, sender->line + 1, sender->longest);
		give_up(sender);
	}
	if (len > sender->longest && sender->layout->format == SPSCQ_RECORDS) {
		print_err("%s: line %llu is too long: a record has at most %zu bytes; leave --lines out, or create the channel with a larger --max-record",
			  sender->name, sender->line + 1, sender->longest);
		give_up(sender);
	}
	return whole || len > sender->longest ? len : 0;
}

/* Returns the length of the next item in the buffer, or 0 if more input is needed. */
static size_t next_item(struct sender *sender)
{
	size_t have = sender->to - sender->from;

	if (sender->lines)
		return next_line(sender);
	if (have >= sender->longest || sender->layout->format == SPSCQ_RECORDS ||
	    sender->layout->format == SPSCQ_BYTES)
		return MIN(have, sender->longest);
	if (have && sender->ended) {
		print_err("%s: the input ends with %zu bytes, and an item has %zu: pad it%s",
			  sender->name, have, sender->longest,
			  sender->layout->format == SPSCQ_SLOTS ? ", or try --lines" : "");
		give_up(sender);
	}
	return 0;
}

/* Returns the number on a line, or 0 if the line is blank. */
static __u64 parse_word(const struct sender *sender, const char *line, size_t len)
{
	char number[NUMBER_BYTES + 1];
	const char *digits = number;
	__u64 word;

	if (len <= NUMBER_BYTES && !memchr(line, '\0', len)) {
		while (len && isspace((unsigned char)line[len - 1]))
			len--;
		*(char *)mempcpy(number, line, len) = '\0';
		if (!sender->line && !strncmp(digits, UTF8_BOM, strlen(UTF8_BOM)))
			digits += strlen(UTF8_BOM);
		digits += strspn(digits, " \t");
		if (!*digits)
			return 0;
		if ((strncasecmp(digits, "0x", 2) ? parse_number(digits, 10, &word) :
						    parse_number(digits + 2, 16, &word)) && word)
			return word;
	}
	print_err("%s: line %llu is not a word: a slot takes one number from 1 to 2^64-1, in decimal or after 0x, as ASCII text",
		  sender->name, sender->line + 1);
	give_up(sender);
}

static int push_item(const struct sender *sender, const char *item, size_t len)
{
	__u64 word;
	int err;

	if (sender->layout->format != SPSCQ_SLOTS) {
		err = spscq_push_record_wait(sender->end, item, len, SPSCQ_FOREVER);
		progress_add(!err, err ? 0 : len);
		return err;
	}

	if (sender->lines) {
		word = parse_word(sender, item, len);
		if (!word)
			return 0;
	} else {
		memcpy(&word, item, sizeof(word));
		if (!word) {
			print_err("%s: the word at byte %llu is zero, which a slot cannot carry: use a channel made with --fixed 8",
				  sender->name, sender->offset);
			give_up(sender);
		}
	}
	err = spscq_push_wait(sender->end, word, SPSCQ_FOREVER);
	progress_add(!err, err ? 0 : sizeof(word));
	return err;
}

/* Queue as many of *@len bytes as fit, and set it to that number. */
static int push_bytes(const struct sender *sender, const char *bytes, size_t *len)
{
	int done = spscq_wait(sender->end, SPSCQ_FOREVER);
	void *to = NULL;

	/* Unlike spscq_push_items(), this does not count the bytes that must wait as drops. */
	if (!done)
		done = spscq_reserve_items(sender->end, *len, &to);
	if (done <= 0)
		return done;
	*len = done;
	memcpy(to, bytes, done);
	done = spscq_commit_items(sender->end, done);
	if (!done)
		progress_add(*len, *len);
	return done;
}

static size_t longest_item(const struct spscq_layout *layout, bool lines)
{
	size_t quarter = layout->room_bytes / 4 & ~7U;

	if (layout->format == SPSCQ_BYTES)
		return READ_BYTES;
	if (lines && layout->format == SPSCQ_SLOTS)
		return NUMBER_BYTES;
	if (lines || layout->format != SPSCQ_RECORDS || quarter <= sizeof(struct spscq_record))
		return layout->item_size;
	/* Four records fill a ring exactly, and both ends can work at once. */
	return MIN(MIN(layout->item_size, READ_BYTES), quarter - sizeof(struct spscq_record));
}

static int run_send(int argc, char **argv)
{
	struct sender sender = { 0 };
	bool quiet = false;

	for (int letter; (letter = next_option(argc, argv));) {
		sender.lines |= letter == 'l';
		quiet |= letter == 'q';
	}
	sender.name = name_argument(argc, argv);
	catch_signals();
	sender.end = attach_channel(sender.name, SPSCQ_PRODUCER);
	sender.layout = spscq_get_layout(sender.end);
	/* Lines pass through a channel of plain bytes as any other input does. */
	sender.lines &= sender.layout->format != SPSCQ_BYTES;
	sender.longest = longest_item(sender.layout, sender.lines);
	/*
	 * The buffer holds a whole number of items, so that a file is cut evenly.
	 * It holds more than one, so that a line that is too long can be noticed.
	 */
	sender.size = roundup(sender.longest + READ_BYTES, sender.longest);
	sender.buffer = xreallocarray(NULL, sender.size, 1);
	if (!quiet && !isatty(STDIN_FILENO))
		progress_start("sent");

	while (!sender.ended || sender.from < sender.to) {
		size_t len;
		int err;

		check_stop(&sender);
		len = next_item(&sender);
		if (!len) {
			read_input(&sender);
			continue;
		}
		if (sender.layout->format == SPSCQ_BYTES)
			err = push_bytes(&sender, sender.buffer + sender.from, &len);
		else
			err = push_item(&sender, sender.buffer + sender.from, len);
		if (err == -EINTR)
			continue;
		if (err) {
			print_channel_err(sender.name, err);
			give_up(&sender);
		}
		sender.from += len;
		sender.offset += len;
		sender.line++;
	}
	die_if_stopping();
	progress_end();
	free(sender.buffer);
	spscq_close(sender.end);
	return EXIT_SUCCESS;
}

const struct command send_command = {
	.name = "send",
	.synopsis = "NAME [OPTION]...",
	.summary = "copy standard input into a channel",
	.help = "Copy standard input into a channel, waiting while it is full, and exit once\n"
		"all is queued. For fixed items and slots, the input is cut into whole items.\n\n"
		"  -l, --lines  make each line, with its newline, one record;\n"
		"               for slots, read one number from each line\n"
		"  -q, --quiet  show no progress on a terminal\n",
	.letters = ":hlq",
	.options = (const struct option[]){
		{ "lines", no_argument, NULL, 'l' },
		{ "quiet", no_argument, NULL, 'q' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 }
	},
	.run = run_send,
};
