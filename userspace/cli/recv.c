// SPDX-License-Identifier: MIT
/* spscq recv: a channel to standard output. An item leaves the channel once it is written. */
#include <poll.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "channels.h"
#include "commands.h"
#include "errors.h"
#include "explain.h"
#include "options.h"
#include "progress.h"
#include "signals.h"

#define WORD_TEXT_BYTES	24

struct receiver {
	const char *name;
	struct spscq_end *end;
	bool lines, hex;
	char *scratch;			/* where --hex and --lines build their output */
	int epoll;			/* for --follow */
};

/* Cut the start of an item off the end of a file, so that the next recv can append. */
static bool truncate_output(size_t len)
{
	off_t end = lseek(STDOUT_FILENO, 0, SEEK_CUR);
	struct stat st;

	return !fstat(STDOUT_FILENO, &st) && S_ISREG(st.st_mode) && st.st_size == end &&
	       !ftruncate(STDOUT_FILENO, end - len) && lseek(STDOUT_FILENO, 0, SEEK_END) >= 0;
}

static noreturn void give_up(const struct receiver *receiver, size_t written, int err)
{
	/* Truncate before printing any message, which may go to the same file. */
	bool torn = written && !truncate_output(written);

	if (!stopping())
		print_err("%s: cannot write to standard output: %s; what was not written is still queued",
			  receiver->name, strerror(err));
	/* As any filter does, go quietly when the reader has had enough. */
	if (torn && !(err == EPIPE && stopping()))
		print_err("%s: %zu bytes of an item were written, and all of it is still queued",
			  receiver->name, written);
	die_if_stopping();
	exit(EXIT_FAILURE);
}

static void write_item(const struct receiver *receiver, const char *item, size_t len)
{
	struct pollfd output = { .fd = STDOUT_FILENO, .events = POLLOUT };
	size_t written = 0;

	while (written < len) {
		ssize_t done;

		if (written ? stop_overdue() : stopping())
			give_up(receiver, written, EINTR);
		done = write(STDOUT_FILENO, item + written, len - written);
		if (done >= 0)
			written += done;
		else if (errno == EAGAIN)
			poll(&output, 1, -1);
		else if (errno != EINTR)
			give_up(receiver, written, errno);
		progress_add(0, 0);
	}
}

static int copy_word(const struct receiver *receiver)
{
	const char *format = receiver->hex ? "0x%016llx\n" : "%llu\n";
	char line[WORD_TEXT_BYTES];
	__u64 word;
	int err = spscq_wait(receiver->end, SPSCQ_FOREVER) ?: spscq_peek(receiver->end, &word);

	if (err)
		return err;
	if (receiver->hex || receiver->lines)
		write_item(receiver, line, sprintf(line, format, word));
	else
		write_item(receiver, (const char *)&word, sizeof(word));
	progress_add(1, sizeof(word));
	return spscq_pop(receiver->end, &word);
}

static int copy_record(const struct receiver *receiver)
{
	static const char digits[] = "0123456789abcdef";
	char *text_end = receiver->scratch;
	const unsigned char *bytes;
	const void *record = NULL;
	int len = spscq_peek_record_wait(receiver->end, &record, SPSCQ_FOREVER);

	if (len < 0)
		return len;
	bytes = record;
	if (receiver->hex || (receiver->lines && (!len || bytes[len - 1] != '\n'))) {
		for (int i = 0; receiver->hex && i < len; i++) {
			*text_end++ = digits[bytes[i] >> 4];
			*text_end++ = digits[bytes[i] & 15];
		}
		if (!receiver->hex)
			text_end = mempcpy(text_end, record, len);
		*text_end++ = '\n';
		write_item(receiver, receiver->scratch, text_end - receiver->scratch);
	} else {
		write_item(receiver, record, len);
	}
	progress_add(1, len);
	return spscq_release(receiver->end);
}

/* Report the gap at the consumer's position, if there is one. The first call asks for reports. */
static int report_gap(const struct receiver *receiver, __u64 copied)
{
	__s64 lost = spscq_pop_lost(receiver->end);

	if (lost <= 0)
		return lost == -EOPNOTSUPP ? 0 : lost;
	progress_erase();
	fprintf(stderr, "spscq: %s: %lld item%s lost after %llu received\n", receiver->name, lost,
		lost == 1 ? "" : "s", copied);
	return 0;
}

/*
 * Between two producers, poll reports a hang-up all the time and would never
 * sleep. Edge-triggered epoll sleeps until something changes.
 */
static void start_following(struct receiver *receiver)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET };

	receiver->epoll = epoll_create1(EPOLL_CLOEXEC);
	if (receiver->epoll < 0 ||
	    epoll_ctl(receiver->epoll, EPOLL_CTL_ADD, spscq_fd(receiver->end), &event))
		fatal_err("%s: cannot follow the channel: %m", receiver->name);
}

/* Sleep until data comes or the name goes. Returns false if no producer can come. */
static bool await_producer(const struct receiver *receiver)
{
	struct epoll_event event;
	struct spscq_stat stat;
	int err = spscq_stat(receiver->end, &stat);

	if (err)
		fatal_channel_err(receiver->name, err);
	if (!*stat.name)
		return false;
	if (epoll_wait(receiver->epoll, &event, 1, -1) < 0 && errno != EINTR)
		fatal_err("%s: cannot follow the channel: %m", receiver->name);
	return true;
}

static int run_recv(int argc, char **argv)
{
	struct receiver receiver = { 0 };
	const struct spscq_layout *layout;
	bool follow = false, quiet = false;
	__u64 count = 0, copied = 0;
	int err;

	for (int letter; (letter = next_option(argc, argv));) {
		receiver.lines |= letter == 'l';
		receiver.hex |= letter == 'x';
		follow |= letter == 'f';
		quiet |= letter == 'q';
		if (letter == 'n')
			count = parse_count(optarg);
	}
	receiver.name = name_argument(argc, argv);
	catch_signals();
	receiver.end = attach_channel(receiver.name, SPSCQ_CONSUMER);
	layout = spscq_get_layout(receiver.end);
	if (receiver.hex || receiver.lines)
		receiver.scratch = xreallocarray(NULL, layout->item_size + 1, receiver.hex ? 2 : 1);
	if (follow)
		start_following(&receiver);
	if (!quiet && !isatty(STDOUT_FILENO))
		progress_start("received");

	err = report_gap(&receiver, 0);
	if (err)
		fatal_channel_err(receiver.name, err);
	while (!count || copied < count) {
		die_if_stopping();
		progress_add(0, 0);
		err = layout->format == SPSCQ_SLOTS ? copy_word(&receiver) : copy_record(&receiver);
		copied += !err;
		if (err == -ENOBUFS)
			err = report_gap(&receiver, copied);
		if (err == -EPIPE && !follow)
			break;
		/* After a removal, go round once more for what the last producer left. */
		if (err == -EPIPE)
			follow = await_producer(&receiver);
		else if (err && err != -EINTR)
			fatal_channel_err(receiver.name, err);
	}
	progress_end();
	free(receiver.scratch);
	spscq_close(receiver.end);
	return EXIT_SUCCESS;
}

const struct command recv_command = {
	.name = "recv",
	.synopsis = "NAME [OPTION]...",
	.summary = "copy a channel to standard output",
	.help = "Copy a channel to standard output, until its producer has closed and it is\n"
		"drained. An item leaves the channel only once it is written. Where items were\n"
		"lost, a line on standard error says how many.\n\n"
		"  -f, --follow   outlast producers, until the channel is removed\n"
		"  -n, --count N  exit after N items, and leave the rest queued\n"
		"  -l, --lines    add a newline to each record that does not end with one;\n"
		"                 for slots, write each word as a decimal line\n"
		"  -x, --hex      write each record or word as a line of hexadecimal\n"
		"  -q, --quiet    show no progress on a terminal\n",
	.letters = ":hfn:lxq",
	.options = (const struct option[]){
		{ "follow", no_argument, NULL, 'f' },
		{ "count", required_argument, NULL, 'n' },
		{ "lines", no_argument, NULL, 'l' },
		{ "hex", no_argument, NULL, 'x' },
		{ "quiet", no_argument, NULL, 'q' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 }
	},
	.run = run_recv,
};
