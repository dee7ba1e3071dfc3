// SPDX-License-Identifier: MIT
/* Looking channels up, and attaching to them. */
#include "channels.h"
#include "describe.h"
#include "errors.h"
#include "explain.h"
#include "options.h"

struct channels find_channels(void)
{
	struct channels all = { 0 };
	struct spscq_stat stat = { 0 };
	size_t room = 0;
	int err;

	while (!(err = spscq_next(&stat))) {
		if (all.count == room) {
			room = 2 * room + 16;
			all.stat = xreallocarray(all.stat, room, sizeof(stat));
		}
		all.stat[all.count++] = stat;
	}
	if (err != -ENOENT)
		fatal_channel_err(SPSCQ_DEVICE, err);
	return all;
}

struct spscq_stat find_channel(const char *name)
{
	struct spscq_stat stat = { 0 };
	__u64 id;
	int err;

	if (*name == '@' && parse_number(name + 1, 10, &id)) {
		stat.id = id - 1;
		err = spscq_next(&stat) ?: (stat.id == id ? 0 : -ENOENT);
	} else {
		err = spscq_lookup(name, &stat);
	}
	if (err)
		fatal_channel_err(name, err);
	return stat;
}

struct spscq_end *attach_channel(const char *name, enum spscq_role role)
{
	const char *which = role_name(role);
	struct spscq_stat stat;
	struct spscq_end *end;
	int err = spscq_attach(name, role, &end);

	if (!err)
		return end;
	if ((err != -EBUSY && err != -EACCES) || spscq_lookup(name, &stat))
		fatal_channel_err(name, err);
	if (err == -EACCES)
		fatal_err("%s: no permission: a %s needs %s access, and the channel is %s with mode %04o; run as root, or have it created with a wider --mode",
			  name, which, role == SPSCQ_PRODUCER ? "write" : "read",
			  owner_text(&stat).s, stat.mode);
	if (stat.end_state[role] == SPSCQ_END_KERNEL)
		fatal_err("%s: the %s end is already taken by kernel code; 'spscq %s' uses the other end",
			  name, which, role == SPSCQ_PRODUCER ? "recv" : "send");
	fatal_err("%s: the %s end is already taken by %s; a channel has one %s, so stop that one or wait for it",
		  name, which, process_text(stat.end_pid[role]).s, which);
}
