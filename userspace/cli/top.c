// SPDX-License-Identifier: MIT
/* spscq top: rates, backlog, memory, drops and losses, again and again. */
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <termios.h>
#include <unistd.h>

#include "backlog.h"
#include "channels.h"
#include "commands.h"
#include "describe.h"
#include "errors.h"
#include "json.h"
#include "losses.h"
#include "options.h"
#include "signals.h"
#include "table.h"
#include "text.h"
#include "util.h"

#define CLEAR_SCREEN	"\033[H\033[J"
#define FIRST_FRAME_S	0.2		/* so that a screen does not stay blank for long */

struct row {
	const struct spscq_stat *stat;
	struct backlog backlog;
	double items[2], bytes[2], drops;	/* per second */
};

static struct termios saved_terminal, raw;
static bool reading_keys;

static void restore_terminal(void)
{
	if (reading_keys)
		tcsetattr(STDIN_FILENO, TCSANOW, &saved_terminal);
}

/* The shell puts its own settings back when it suspends us. */
static void on_continue(int signal)
{
	if (reading_keys && tcgetpgrp(STDIN_FILENO) == getpgrp())
		tcsetattr(STDIN_FILENO, TCSANOW, &raw);
}

static void start_reading_keys(void)
{
	if (tcgetpgrp(STDIN_FILENO) != getpgrp() || tcgetattr(STDIN_FILENO, &saved_terminal))
		return;
	raw = saved_terminal;
	raw.c_lflag &= ~(ICANON | ECHO);
	raw.c_cc[VMIN] = 1;
	reading_keys = !tcsetattr(STDIN_FILENO, TCSANOW, &raw);
	atexit(restore_terminal);
	signal(SIGCONT, on_continue);
}

/* Returns false if the user has had enough. */
static bool wait_until(double deadline)
{
	struct pollfd keys = { .fd = reading_keys ? STDIN_FILENO : -1, .events = POLLIN };
	double left;
	char key;

	while (!stopping() && (left = deadline - seconds_now()) > 0)
		if (poll(&keys, 1, left * 1000 + 1) > 0 &&
		    (read(keys.fd, &key, 1) != 1 || key == 'q'))
			return false;
	return !stopping();
}

static int by_id(const void *id, const void *stat)
{
	__u64 a = *(const __u64 *)id, b = ((const struct spscq_stat *)stat)->id;

	return (a > b) - (a < b);
}

static double rate(__u64 now, __u64 before, double seconds)
{
	return now > before ? (now - before) / seconds : 0;
}

static struct row measure(const struct spscq_stat *now, const struct channels *earlier,
			  double seconds)
{
	/* A channel that is new since the last frame started with all its counters at zero. */
	static const struct spscq_stat zeros;
	const struct spscq_stat *before = NULL;
	struct row row = { .stat = now, .backlog = find_backlog(now) };

	if (earlier->count)
		before = bsearch(&now->id, earlier->stat, earlier->count, sizeof(*now), by_id);
	if (!before)
		before = &zeros;
	for (int role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		row.items[role] = rate(now->items[role], before->items[role], seconds);
		row.bytes[role] = rate(now->bytes[role], before->bytes[role], seconds);
	}
	row.drops = rate(now->drops, before->drops, seconds);
	return row;
}

static double activity(const struct row *row)
{
	return row->items[SPSCQ_PRODUCER] + row->items[SPSCQ_CONSUMER] + row->drops;
}

static int descending(double a, double b)
{
	return (a < b) - (a > b);
}

static int busiest_first(const void *left, const void *right)
{
	const struct row *a = left, *b = right;

	return descending(activity(a), activity(b)) ?:
	       descending(a->backlog.items, b->backlog.items) ?:
	       by_id(&a->stat->id, b->stat);
}

/* Returns a row for each channel, the busiest first. The caller frees the array. */
static struct row *measure_all(const struct channels *now, const struct channels *earlier,
			       double seconds)
{
	struct row *rows = xreallocarray(NULL, now->count + 1, sizeof(*rows));

	for (size_t i = 0; i < now->count; i++)
		rows[i] = measure(&now->stat[i], earlier, seconds);
	qsort(rows, now->count, sizeof(*rows), busiest_first);
	return rows;
}

/* A frame is one line, so that a script can parse each as it comes. */
static void print_json_frame(const struct row *rows, size_t count, double seconds)
{
	printf("{\"seconds\": %.6f, \"channels\": [", seconds);
	for (const struct row *row = rows; row < rows + count; row++) {
		fputs(row == rows ? "{" : ", {", stdout);
		print_json_members(row->stat);
		printf(", \"per_second\": {\"items_in\": %.6f, \"items_out\": %.6f, ",
		       row->items[SPSCQ_PRODUCER], row->items[SPSCQ_CONSUMER]);
		printf("\"bytes_in\": %.6f, \"bytes_out\": %.6f, \"drops\": %.6f}}",
		       row->bytes[SPSCQ_PRODUCER], row->bytes[SPSCQ_CONSUMER], row->drops);
	}
	puts("]}");
}

static void add_row(struct table *table, const struct row *row)
{
	struct losses losses = find_losses(row->stat);

	table_add(table, channel_text(row->stat).s);
	table_add(table, count_text(row->items[SPSCQ_PRODUCER]).s);
	table_add(table, count_text(row->items[SPSCQ_CONSUMER]).s);
	table_add(table, size_text(row->bytes[SPSCQ_PRODUCER]).s);
	table_add(table, text("%llu", row->backlog.items).s);
	table_add(table, size_text(row->backlog.bytes).s);
	table_add(table, size_text(row->stat->memory).s);
	table_add(table, text("%llu", row->stat->drops).s);
	table_add(table, count_text(row->drops).s);
	table_add(table, losses.known ? text("%llu", losses.total).s : "-");
	table_add(table, causes_text(&losses).s);
}

static void draw(const struct row *rows, size_t count, bool screen)
{
	static const char *const titles[] = {
		"NAME", "IN/s", "OUT/s", "BYTES/s", "QUEUED", "BACKLOG", "MEMORY", "DROPS",
		"DROPS/s", "LOST", "CAUSES",
	};
	struct table table = { .align = "lrrrrrrrrrl" };
	size_t height = SIZE_MAX, width = SIZE_MAX;
	struct winsize window;
	__u64 memory = 0;

	for (size_t i = 0; i < ARRAY_SIZE(titles); i++)
		table_add(&table, titles[i]);
	for (size_t i = 0; i < count; i++) {
		add_row(&table, &rows[i]);
		memory += rows[i].stat->memory;
	}

	/* The summary takes a line, and so does the cursor. */
	if (screen && !ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) && window.ws_row > 2) {
		height = window.ws_row - 2;
		width = window.ws_col;
	}
	printf("%s%zu channel%s, %s of memory%s\n", screen ? CLEAR_SCREEN : "", count,
	       count == 1 ? "" : "s", size_text(memory).s, reading_keys ? "; q quits" : "");
	table_print(&table, height, width);
	if (!screen)
		putchar('\n');
}

static double parse_interval(const char *arg)
{
	char *end;
	double seconds = strtod(arg, &end);

	if (*end || !(seconds >= 0.01 && seconds <= 86400))
		usage_err("--interval '%s' is not a number of seconds from 0.01 to 86400", arg);
	return seconds;
}

static int run_top(int argc, char **argv)
{
	bool screen = isatty(STDOUT_FILENO) && strcmp(getenv("TERM") ?: "", "dumb");
	struct channels earlier;
	double interval = 1, then;
	bool json = false;
	__u64 count = 0;

	for (int letter; (letter = next_option(argc, argv));) {
		if (letter == 'i')
			interval = parse_interval(optarg);
		else if (letter == 'j')
			json = true;
		else
			count = parse_count(optarg);
	}
	if (optind < argc)
		usage_err("top takes no name: it shows every channel");

	earlier = find_channels();
	then = seconds_now();
	catch_signals();
	/* Whoever asks for a number of frames wants to read them all, so none is erased. */
	screen &= !count && !json;
	if (screen)
		start_reading_keys();

	for (__u64 frame = 0; !count || frame < count; frame++) {
		double delay = screen && !frame ? MIN(interval, FIRST_FRAME_S) : interval;
		struct channels now;
		struct row *rows;
		double time;

		if (!wait_until(then + delay))
			break;
		now = find_channels();
		time = seconds_now();
		rows = measure_all(&now, &earlier, time - then);
		if (json)
			print_json_frame(rows, now.count, time - then);
		else
			draw(rows, now.count, screen);
		flush_output();
		free(rows);
		free(earlier.stat);
		earlier = now;
		then = time;
	}
	free(earlier.stat);
	restore_terminal();
	die_if_stopping();
	return EXIT_SUCCESS;
}

const struct command top_command = {
	.name = "top",
	.synopsis = "[OPTION]...",
	.summary = "watch rates, backlog, memory, drops and losses",
	.help = "Show the busiest channels first, until q or an interrupt. IN/s, OUT/s and\n"
		"QUEUED count items; BYTES/s is what goes in, and BACKLOG the bytes queued.\n"
		"LOST counts the items that will never arrive, and CAUSES says why.\n"
		"Off a terminal, or with --count, frames follow one another as plain text.\n\n"
		"  -i, --interval SECONDS  the time between frames (default: 1)\n"
		"  -n, --count N           exit after N frames\n"
		"  -j, --json              write each frame as a JSON object on one line\n",
	.letters = ":hi:n:j",
	.options = (const struct option[]){
		{ "interval", required_argument, NULL, 'i' },
		{ "count", required_argument, NULL, 'n' },
		{ "json", no_argument, NULL, 'j' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 }
	},
	.run = run_top,
};
