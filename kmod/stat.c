// SPDX-License-Identifier: GPL-2.0
/* Reporting a channel's identity and counters, as a struct spscq_stat and in fdinfo. */
#include <linux/cred.h>
#include <linux/pid.h>
#include <linux/seq_file.h>

#include "stat.h"

void spscq_channel_stat(struct spscq_channel *ch, struct spscq_stat *stat)
{
	u64 segment_bytes = ch->shm.layout.segment_bytes;
	u64 fixed = ch->shm.layout.segment_offset + (READ_ONCE(ch->pool.dummy) ? PAGE_SIZE : 0);
	kuid_t uid;
	kgid_t gid;
	int role;

	memset(stat, 0, sizeof(*stat));
	stat->argsz = sizeof(*stat);
	stat->id = ch->id;
	spscq_shm_stat(&ch->shm, stat);
	stat->segments = READ_ONCE(ch->pool.nr);
	stat->segments_allocated = READ_ONCE(ch->pool.allocated);
	stat->memory = fixed + stat->segments * segment_bytes;
	stat->peak_memory = max(stat->memory, fixed + READ_ONCE(ch->pool.peak) * segment_bytes);

	spin_lock_irq(&ch->lock);
	memcpy(stat->name, ch->name, sizeof(stat->name));
	uid = ch->uid;
	gid = ch->gid;
	stat->mode = ch->mode;
	stat->wakeups = ch->wakeups;
	if (ch->broken)
		stat->state |= SPSCQ_STATE_BROKEN;
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		stat->end_state[role] = ch->port[role].state;
		stat->end_pid[role] = pid_vnr(ch->port[role].pid);
		if (ch->port[role].shut)
			stat->state |= SPSCQ_STATE_SHUTDOWN;
	}
	spin_unlock_irq(&ch->lock);

	stat->uid = from_kuid_munged(current_user_ns(), uid);
	stat->gid = from_kgid_munged(current_user_ns(), gid);
}

void spscq_port_show(struct seq_file *m, struct spscq_port *port)
{
	static const char * const roles[] = { "producer", "consumer" };
	static const char * const formats[] = { "slots", "fixed", "records", "bytes" };
	static const char * const states[] = { "unused", "process", "kernel", "closed" };
	static const char * const causes[] = {
		"full", "memory", "reserve", "too-long", "skipped", "overwritten"
	};
	struct spscq_stat stat;
	int role, i;

	spscq_channel_stat(port->ch, &stat);
	seq_printf(m, "spscq-id:\t%llu\n", stat.id);
	seq_printf(m, "spscq-name:\t%s\n", stat.name);
	seq_printf(m, "spscq-role:\t%s\n", roles[port->role]);
	seq_printf(m, "spscq-format:\t%s\n", formats[stat.layout.format]);
	seq_printf(m, "spscq-unbounded:\t%u\n", !!(stat.layout.flags & SPSCQ_UNBOUNDED));
	seq_printf(m, "spscq-capacity:\t%llu\n", stat.layout.capacity);
	seq_printf(m, "spscq-shutdown:\t%u\n", !!(stat.state & SPSCQ_STATE_SHUTDOWN));
	seq_printf(m, "spscq-broken:\t%u\n", !!(stat.state & SPSCQ_STATE_BROKEN));
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		seq_printf(m, "spscq-%s:\t%s\n", roles[role], states[stat.end_state[role]]);
		seq_printf(m, "spscq-%s-pid:\t%d\n", roles[role], stat.end_pid[role]);
		seq_printf(m, "spscq-%s-items:\t%llu\n", roles[role], stat.items[role]);
		seq_printf(m, "spscq-%s-bytes:\t%llu\n", roles[role], stat.bytes[role]);
	}
	seq_printf(m, "spscq-drops:\t%llu\n", stat.drops);
	seq_printf(m, "spscq-wakeups:\t%llu\n", stat.wakeups);
	seq_printf(m, "spscq-segments:\t%llu\n", stat.segments);
	seq_printf(m, "spscq-memory:\t%llu\n", stat.memory);
	seq_printf(m, "spscq-peak-memory:\t%llu\n", stat.peak_memory);
	for (i = 0; i < ARRAY_SIZE(causes); i++)
		seq_printf(m, "spscq-lost-%s:\t%llu\n", causes[i],
			   spscq_shm_lost(&port->ch->shm, i));
}
