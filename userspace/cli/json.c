// SPDX-License-Identifier: MIT
/* Scripts rely on these keys, so none may change. The manual page lists them. */
#include <stdio.h>

#include "backlog.h"
#include "describe.h"
#include "json.h"
#include "losses.h"

static void print_json_end(const struct spscq_stat *stat, enum spscq_role role)
{
	printf("\"%s\": {\"state\": \"%s\", ", role_name(role), end_state_name(stat, role));
	printf("\"pid\": %s, ", stat->end_pid[role] ? text("%d", stat->end_pid[role]).s : "null");
	printf("\"items\": %llu, \"bytes\": %llu}, ", stat->items[role], stat->bytes[role]);
}

static void print_json_losses(const struct spscq_stat *stat)
{
	struct losses losses = find_losses(stat);

	printf(", \"lost\": %s", losses.known ? text("%llu", losses.total).s : "null");
	for (int cause = 0; cause < NR_CAUSES; cause++)
		printf(", \"lost_%s\": %s", cause_name(cause),
		       losses.known ? text("%llu", losses.count[cause]).s : "null");
}

/* No character that a name may have needs an escape. */
void print_json_members(const struct spscq_stat *stat)
{
	const struct spscq_layout *layout = &stat->layout;
	struct backlog backlog = find_backlog(stat);

	printf("\"name\": %s, \"id\": %llu, \"state\": \"%s\", ",
	       *stat->name ? text("\"%s\"", stat->name).s : "null", stat->id, state_name(stat));
	printf("\"uid\": %u, \"gid\": %u, \"mode\": \"%04o\", ", stat->uid, stat->gid, stat->mode);
	printf("\"format\": \"%s\", \"unbounded\": %s, \"item_size\": %u, \"size\": %u, ",
	       format_name(layout), unbounded(stat) ? "true" : "false", layout->item_size,
	       layout->room_bytes);
	printf("\"max\": %s, ", unbounded(stat) ? text("%llu", max_bytes(layout)).s : "null");
	printf("\"capacity\": %llu, ", capacity_bytes(layout));
	printf("\"queued_items\": %llu, \"queued_bytes\": %llu, ", backlog.items, backlog.bytes);
	for (int role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++)
		print_json_end(stat, role);
	printf("\"drops\": %llu, \"wakeups\": %llu, ", stat->drops, stat->wakeups);
	printf("\"segments\": %llu, \"segments_allocated\": %llu, ", stat->segments,
	       stat->segments_allocated);
	printf("\"memory\": %llu, \"peak_memory\": %llu", stat->memory, stat->peak_memory);
	print_json_losses(stat);
	printf(", \"overwrite\": %s, \"set\": %s", overwrites(stat) ? "true" : "false",
	       is_set(stat) ? "true" : "false");
	printf(", \"cpus\": %s", is_set(stat) ? text("%u", layout->cpus).s : "null");
}

void print_json(const struct spscq_stat *stat)
{
	putchar('{');
	print_json_members(stat);
	putchar('}');
}
