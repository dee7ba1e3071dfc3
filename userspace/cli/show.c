// SPDX-License-Identifier: MIT
/* spscq list and spscq stat. */
#include <stdint.h>
#include <stdio.h>

#include "backlog.h"
#include "channels.h"
#include "commands.h"
#include "describe.h"
#include "json.h"
#include "losses.h"
#include "options.h"
#include "table.h"
#include "text.h"
#include "util.h"

static const struct option options[] = {
	{ "json", no_argument, NULL, 'j' },
	{ "help", no_argument, NULL, 'h' },
	{ 0 }
};

static struct text exact_size(__u64 bytes)
{
	return bytes < 1024 ? text("%llu bytes", bytes) :
			      text("%llu bytes (%s)", bytes, size_text(bytes).s);
}

static void print_field(const char *label, const char *value)
{
	printf("%-13s%s\n", label, value);
}

static void print_losses(const struct spscq_stat *stat)
{
	struct losses losses = find_losses(stat);

	print_field("lost", losses.known ? text("%llu items", losses.total).s : "unknown");
	for (int cause = 0; cause < NR_CAUSES; cause++)
		if (losses.count[cause])
			printf("  %-10s %llu items; %s\n", cause_name(cause), losses.count[cause],
			       cause_advice(stat, cause));
}

static void print_details(const struct spscq_stat *stat)
{
	const struct spscq_layout *layout = &stat->layout;
	struct backlog backlog = find_backlog(stat);

	print_field("name", channel_text(stat).s);
	print_field("id", text("%llu", stat->id).s);
	print_field("state", state_name(stat));
	print_field("owner", owner_text(stat).s);
	print_field("mode", text("%04o", stat->mode).s);
	print_field("format", format_name(layout));
	print_field("kind", kind_name(stat));
	if (is_set(stat))
		print_field("cpus", text("%u", layout->cpus).s);
	print_field(layout->format == SPSCQ_RECORDS ? "max record" : "item size",
		    exact_size(layout->item_size).s);
	print_field("size", exact_size(layout->room_bytes).s);
	if (unbounded(stat))
		print_field("max", exact_size(max_bytes(layout)).s);
	print_field("capacity", exact_size(capacity_bytes(layout)).s);
	for (int role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++)
		print_field(role_name(role), stat->end_state[role] == SPSCQ_END_PROCESS ?
			    process_text(stat->end_pid[role]).s : end_state_name(stat, role));
	for (int role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++)
		print_field(role == SPSCQ_PRODUCER ? "sent" : "received",
			    text("%llu items, %s", stat->items[role],
				 exact_size(stat->bytes[role]).s).s);
	print_field("queued", text("%llu items, %s%s", backlog.items,
				   backlog.estimated ? "about " : "",
				   exact_size(backlog.bytes).s).s);
	print_field("drops", text("%llu", stat->drops).s);
	print_field("wakeups", text("%llu", stat->wakeups).s);
	print_field("segments", text("%llu now, %llu allocated in all", stat->segments,
				     stat->segments_allocated).s);
	print_field("memory", exact_size(stat->memory).s);
	print_field("peak memory", exact_size(stat->peak_memory).s);
	print_losses(stat);
}

static int run_stat(int argc, char **argv)
{
	struct spscq_stat stat;
	bool json = false;

	while (next_option(argc, argv))
		json = true;
	stat = find_channel(name_argument(argc, argv));
	if (json) {
		print_json(&stat);
		putchar('\n');
	} else {
		print_details(&stat);
	}
	return EXIT_SUCCESS;
}

const struct command stat_command = {
	.name = "stat",
	.synopsis = "NAME [OPTION]...",
	.summary = "show one channel in full",
	.help = "Show a channel's geometry, ends and counters, without disturbing it.\n"
		"If items were lost, name each cause and the setting that would cure it.\n"
		"An anonymous channel is named @ID, as in 'spscq list'.\n\n"
		"  -j, --json  write a JSON object\n",
	.letters = ":hj",
	.options = options,
	.run = run_stat,
};

/* Named channels come first, and "cpu9" comes before "cpu10". */
static int by_name(const void *left, const void *right)
{
	const struct spscq_stat *a = left, *b = right;

	return !*a->name - !*b->name ?: strverscmp(a->name, b->name) ?:
	       (a->id > b->id) - (a->id < b->id);
}

static void print_table(const struct channels *all)
{
	static const char *const titles[] = {
		"NAME", "FORMAT", "KIND", "CAPACITY", "QUEUED", "MEMORY", "DROPS", "PRODUCER",
		"CONSUMER", "STATE",
	};
	struct table table = { .align = "lllrrrrlll" };

	for (size_t i = 0; i < ARRAY_SIZE(titles); i++)
		table_add(&table, titles[i]);
	for (size_t i = 0; i < all->count; i++) {
		const struct spscq_stat *stat = &all->stat[i];

		table_add(&table, channel_text(stat).s);
		table_add(&table, format_name(&stat->layout));
		table_add(&table, kind_name(stat));
		table_add(&table, size_text(capacity_bytes(&stat->layout)).s);
		table_add(&table, text("%llu", find_backlog(stat).items).s);
		table_add(&table, size_text(stat->memory).s);
		table_add(&table, text("%llu", stat->drops).s);
		table_add(&table, end_text(stat, SPSCQ_PRODUCER).s);
		table_add(&table, end_text(stat, SPSCQ_CONSUMER).s);
		table_add(&table, state_name(stat));
	}
	table_print(&table, SIZE_MAX, SIZE_MAX);
}

static int run_list(int argc, char **argv)
{
	struct channels all;
	bool json = false;

	while (next_option(argc, argv))
		json = true;
	if (optind < argc)
		usage_err("list takes no name: use 'spscq stat %s'", argv[optind]);
	all = find_channels();
	if (all.count)
		qsort(all.stat, all.count, sizeof(*all.stat), by_name);

	if (json) {
		putchar('[');
		for (size_t i = 0; i < all.count; i++) {
			fputs(i ? ",\n  " : "\n  ", stdout);
			print_json(&all.stat[i]);
		}
		puts(all.count ? "\n]" : "]");
	} else {
		print_table(&all);
	}
	free(all.stat);
	return EXIT_SUCCESS;
}

const struct command list_command = {
	.name = "list",
	.synopsis = "[OPTION]...",
	.summary = "show all channels, one on each line",
	.help = "List the channels that you may see. An anonymous one is shown as @ID.\n"
		"QUEUED counts items. PRODUCER and CONSUMER give a pid, or the end's state.\n\n"
		"  -j, --json  write a JSON array of the objects of 'spscq stat --json'\n",
	.letters = ":hj",
	.options = options,
	.run = run_list,
};
