// SPDX-License-Identifier: MIT
/* spscq recv: a channel to standard output, with its gaps on standard error. */
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "channels.h"
#include "commands.h"
#include "drain.h"
#include "errors.h"
#include "explain.h"
#include "options.h"
#include "progress.h"
#include "signals.h"
#include "spool.h"
#include "text.h"

#define STALL_MS	1		/* how often a stalled snapshot looks at the producer */

struct receiver {
	const char *name;
	bool lines, hex, follow, snapshot, quiet;
	__u64 count;			/* 0 for no limit */

	const struct spscq_layout *layout;
	struct drain drain;
	struct output output;
	struct spool spool;
	bool may_spool;
	int epoll;			/* for --follow */
};

static noreturn void give_up(const struct receiver *receiver)
{
	const struct output *output = &receiver->output;

	if (!stopping())
		print_err("%s: cannot write to standard output: %s; what was not written is still queued",
			  receiver->name, strerror(output->err));
	/* As any filter does, go quietly when the reader has had enough. */
	if (output->torn && !(output->err == EPIPE && stopping()))
		print_err("%s: %zu bytes of an item were written, and all of it is still queued",
			  receiver->name, output->torn);
	die_if_stopping();
	exit(EXIT_FAILURE);
}

/* Report the gap at the consumer's position, if there is one. */
static int report_gap(struct receiver *receiver)
{
	int cpu;
	__s64 lost = take_gap(&receiver->drain, &cpu);

	if (lost <= 0)
		return lost;
	progress_erase();
	fprintf(stderr, "spscq: %s: %lld %s%s lost after %llu received%s\n", receiver->name, lost,
		receiver->layout->format == SPSCQ_BYTES ? "byte" : "item", lost == 1 ? "" : "s",
		receiver->drain.copied, cpu < 0 ? "" : text(", on CPU %d", cpu).s);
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
	    epoll_ctl(receiver->epoll, EPOLL_CTL_ADD, spscq_fd(receiver->drain.end), &event))
		fatal_err("%s: cannot follow the channel: %m", receiver->name);
}

/* Sleep until data comes or the name goes. Returns false if no producer can come. */
static bool await_producer(const struct receiver *receiver)
{
	struct epoll_event event;
	struct spscq_stat stat;
	int err = spscq_stat(receiver->drain.end, &stat);

	if (err)
		fatal_channel_err(receiver->name, err);
	if (!*stat.name)
		return false;
	if (epoll_wait(receiver->epoll, &event, 1, -1) < 0 && errno != EINTR)
		fatal_err("%s: cannot follow the channel: %m", receiver->name);
	return true;
}

/*
 * While a snapshot waits for a slow reader, a faster producer would overwrite the
 * rest of it. So it goes to a file first, once the producer is seen to be ahead.
 */
static struct output *choose_output(struct receiver *receiver)
{
	struct pollfd writable = { .fd = STDOUT_FILENO, .events = POLLOUT };

	while (receiver->may_spool && !stopping()) {
		if (falling_behind(&receiver->drain)) {
			receiver->may_spool = false;
			open_spool(&receiver->spool, receiver->output.style);
		} else if (poll(&writable, 1, STALL_MS) > 0) {
			break;
		}
		progress_add(0, 0);
	}
	return receiver->spool.path ? &receiver->spool.output : &receiver->output;
}

/* Returns 0 when all is copied or a signal asks us to stop, or else the channel's error. */
static int copy_all(struct receiver *receiver)
{
	int err = 0;

	while (!err && receiver->drain.left && !stopping()) {
		struct output *output = choose_output(receiver);

		progress_add(0, 0);
		err = drain_some(&receiver->drain, output);
		/* If the spool has failed, carry on without it. */
		if (output->err)
			empty_spool(&receiver->spool, &receiver->output, receiver->name);
		if (receiver->output.err)
			give_up(receiver);

		if (err == -ENOBUFS) {
			err = report_gap(receiver);
		} else if (err == -EPIPE && receiver->follow) {
			/* After a removal, go round once more for what the last producer left. */
			receiver->follow = await_producer(receiver);
			err = 0;
		} else if (err == -EINTR) {
			err = 0;
		}
	}
	if (err != -EPIPE)
		return err;
	/* A snapshot ends without looking further, so it has yet to meet a gap at its end. */
	return receiver->snapshot ? report_gap(receiver) : 0;
}

static void parse_options(struct receiver *receiver, int argc, char **argv)
{
	for (int letter; (letter = next_option(argc, argv));) {
		receiver->lines |= letter == 'l' || letter == 't';
		receiver->drain.stamps |= letter == 't';
		receiver->hex |= letter == 'x';
		receiver->follow |= letter == 'f';
		receiver->snapshot |= letter == 's';
		receiver->quiet |= letter == 'q';
		if (letter == 'n')
			receiver->count = parse_count(optarg);
	}
	receiver->name = name_argument(argc, argv);
	if (receiver->snapshot && receiver->follow)
		usage_err("--snapshot stops at what is queued now, and --follow waits for more: give only one");
}

static enum style choose_style(const struct receiver *receiver)
{
	bool words = receiver->layout->format == SPSCQ_SLOTS;

	if (receiver->drain.stamps && !(receiver->layout->flags & SPSCQ_SET))
		fatal_err("%s: --timestamps needs a set, as the items of a single channel have no CPU or time",
			  receiver->name);
	if (receiver->hex)
		return words ? STYLE_HEX_WORD : STYLE_HEX;
	if (!receiver->lines)
		return STYLE_RAW;
	if (receiver->layout->format != SPSCQ_BYTES)
		return words ? STYLE_WORD : STYLE_LINE;
	if (receiver->count)
		fatal_err("%s: the channel carries plain bytes, so --count cannot count lines: leave --lines out to count bytes",
			  receiver->name);
	return STYLE_RAW;
}

static int run_recv(int argc, char **argv)
{
	static struct receiver receiver;
	int err;

	parse_options(&receiver, argc, argv);
	catch_signals();
	receiver.drain.end = attach_channel(receiver.name, SPSCQ_CONSUMER);
	receiver.drain.left = receiver.count ?: UINT64_MAX;
	receiver.layout = spscq_get_layout(receiver.drain.end);
	receiver.output = open_output(STDOUT_FILENO, choose_style(&receiver));
	receiver.may_spool = receiver.snapshot && receiver.layout->flags & SPSCQ_OVERWRITE &&
			     receiver.output.kind != OUTPUT_FILE &&
			     receiver.output.kind != OUTPUT_MESSAGES;
	if (receiver.follow)
		start_following(&receiver);
	if (!receiver.quiet && !isatty(STDOUT_FILENO))
		progress_start("received");

	err = report_gap(&receiver);
	if (receiver.snapshot)
		start_snapshot(&receiver.drain);
	if (!err)
		err = copy_all(&receiver);
	empty_spool(&receiver.spool, &receiver.output, receiver.name);
	if (err)
		fatal_channel_err(receiver.name, err);
	die_if_stopping();
	progress_end();
	close_output(&receiver.output);
	spscq_close(receiver.drain.end);
	return EXIT_SUCCESS;
}

const struct command recv_command = {
	.name = "recv",
	.synopsis = "NAME [OPTION]...",
	.summary = "copy a channel to standard output",
	.help = "Copy a channel to standard output, until its producer has closed and it is\n"
		"drained. An item leaves the channel only once it is written. Where items were\n"
		"lost, a line on standard error says how many. The events of a set come in\n"
		"time order.\n\n"
		"  -f, --follow      outlast producers, until the channel is removed\n"
		"  -s, --snapshot    write what is queued now and exit, while the producer goes on\n"
		"  -n, --count N     exit after N items, and leave the rest queued\n"
		"  -l, --lines       add a newline to each record that does not end with one;\n"
		"                    for slots, write each word as a decimal line\n"
		"  -x, --hex         write each record or word as a line of hexadecimal\n"
		"  -t, --timestamps  for a set, write lines that start with the CPU and the time\n"
		"  -q, --quiet       show no progress on a terminal\n",
	.letters = ":hfsn:lxtq",
	.options = (const struct option[]){
		{ "follow", no_argument, NULL, 'f' },
		{ "snapshot", no_argument, NULL, 's' },
		{ "count", required_argument, NULL, 'n' },
		{ "lines", no_argument, NULL, 'l' },
		{ "hex", no_argument, NULL, 'x' },
		{ "timestamps", no_argument, NULL, 't' },
		{ "quiet", no_argument, NULL, 'q' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 }
	},
	.run = run_recv,
};
