/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/* An end's half of waking, stopping and breaking a channel. */
#ifndef _SPSCQ_CORE_SIGNAL_H
#define _SPSCQ_CORE_SIGNAL_H

#include <spscq/core/core.h>

/* After this many fences that found nobody waiting, ask to stop fencing. */
#define SPSCQ_QUIET_FENCES	256

static inline __u32 spscq_flags(const struct spscq_core *core)
{
	/* (h) pairs with (H) in the host: wake_at, and a closed producer's last items. */
	return spscq_load_acquire(&core->end.signal->flags);
}

static inline void spscq_shut_window(struct spscq_core *core)
{
	core->end.limit[core->window] = core->end.pos;
}

int __spscq_break(struct spscq_end *end)
{
	struct spscq_core *core = spscq_core(end);

	spscq_shut_window(core);
	__spscq_hold(end, 0, 0);
	end->stage_limit = 0;
	if (!core->broken) {
		core->broken = true;
		spscq_host_request(core, SPSCQ_REQ_BREAK);
	}
	return -EPROTO;
}

/* A peer can write to the flags in a mapping, so the host confirms bad news. */
static int spscq_confirm_stop(struct spscq_core *core, __u32 mask)
{
	__u32 flags = spscq_host_request(core, SPSCQ_REQ_SYNC);

	if (flags & SPSCQ_SIG_BROKEN)
		return __spscq_break(&core->end);
	return flags & mask ? -EPIPE : 0;
}

spscq_inline int spscq_check_stop(struct spscq_core *core, __u32 mask)
{
	if (spscq_unlikely(core->broken))
		return -EPROTO;
	return spscq_unlikely(spscq_flags(core) & mask) ? spscq_confirm_stop(core, mask) : 0;
}

int __spscq_stopped(struct spscq_end *end)
{
	return spscq_check_stop(spscq_core(end), SPSCQ_SIG_STOP);
}

void __spscq_signalled(struct spscq_end *end, __u64 pos)
{
	struct spscq_core *core = spscq_core(end);
	__u64 level = end->role == SPSCQ_PRODUCER && end->header ? end->items : pos;
	__u32 flags;

	end->pos = pos;
	/* (F) pairs with (f) in the host: it sees our position, or we see its flag. */
	spscq_mb();
	flags = spscq_flags(core);

	if (flags & SPSCQ_SIG_BROKEN) {
		spscq_check_stop(core, SPSCQ_SIG_BROKEN);
	} else if (flags & SPSCQ_SIG_WAITING) {
		core->quiet = 0;
		if (!(flags & SPSCQ_SIG_LEVEL) ||
		    !__spscq_before(level, spscq_load(&end->signal->wake_at)))
			spscq_host_request(core, SPSCQ_REQ_WAKE);
	} else if (!(flags & SPSCQ_SIG_ALWAYS) && ++core->quiet == SPSCQ_QUIET_FENCES) {
		core->quiet = 0;
		spscq_host_request(core, SPSCQ_REQ_CALM);
	}
}

/* Wake the other end for something other than a new position. */
static void spscq_alert(struct spscq_core *core)
{
	/* (F) pairs with (f) in the host: it sees what we stored, or we see its flag. */
	spscq_mb();
	if (spscq_flags(core) & SPSCQ_SIG_WAITING)
		spscq_host_request(core, SPSCQ_REQ_WAKE);
}

/* Say at which tail the producer will have room. If it is armed for a later one, arm it anew. */
static void spscq_set_want(struct spscq_core *core, __u64 want)
{
	bool sooner = __spscq_before(want, core->want);

	core->want = want;
	spscq_store(&core->end.side->want, want);
	if (!sooner)
		return;
	/* (F) pairs with (f) in the host: it sees the new value, or we see its flag. */
	spscq_mb();
	if (spscq_load(&core->view.signal[SPSCQ_CONSUMER]->flags) & SPSCQ_SIG_WAITING)
		spscq_host_request(core, SPSCQ_REQ_WANT);
}

/* Let what is queued reach the consumer, whatever its watermark. */
static void spscq_hurry(struct spscq_core *core)
{
	if (core->flushed == core->end.pos)
		return;
	core->flushed = core->end.pos;
	spscq_store(&core->end.side->flushed, core->flushed);
	spscq_alert(core);
}

#endif /* _SPSCQ_CORE_SIGNAL_H */
