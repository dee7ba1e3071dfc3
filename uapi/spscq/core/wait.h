/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/* Finding room or data with patience: try, spin, then sleep in the host. */
#ifndef _SPSCQ_CORE_WAIT_H
#define _SPSCQ_CORE_WAIT_H

#include <spscq/core/window.h>

#define SPSCQ_SPINS_PER_CLOCK		16
#define SPSCQ_FAILURES_PER_AUDIT	256

static int spscq_try(struct spscq_core *core, __u32 need, spscq_gfp_t gfp)
{
	if (core->end.role == SPSCQ_PRODUCER)
		return spscq_find_room(core, need, gfp);
	return spscq_find_data(core);
}

/*
 * The host judges readiness by shared memory. Before relying on that, check
 * that it agrees with what this end knows, or a peer could keep it from ever
 * sleeping. Call it after an attempt has failed with -EAGAIN.
 */
int spscq_core_audit(struct spscq_core *core)
{
	struct spscq_end *end = &core->end;
	const struct spscq_side *side = end->side;

	if (spscq_load(&side->pos) != end->pos)
		return __spscq_break(end);
	if (end->role == SPSCQ_PRODUCER &&
	    (spscq_load(&side->want) != core->want || spscq_load(&side->base) != core->base ||
	     (!(end->flags & SPSCQ_UNBOUNDED) && spscq_view_cached(&core->view))))
		return __spscq_break(end);
	if (core->window == SPSCQ_GET_WORD && __spscq_before(end->pos, spscq_read_head(core)) &&
	    spscq_look_for_word(core))
		return __spscq_break(end);
	return 0;
}

/*
 * A caller that polls or is notified relies on the host's readiness too. The
 * audit reads the other end's line, so it is for one that keeps failing.
 */
static int spscq_give_up(struct spscq_core *core)
{
	if (core->failed_at != core->end.pos) {
		core->failed_at = core->end.pos;
		core->failures = 0;
	}
	if (!(++core->failures % SPSCQ_FAILURES_PER_AUDIT) && spscq_core_audit(core))
		return -EPROTO;
	spscq_host_stalled(core);
	return -EAGAIN;
}

static int spscq_spin(struct spscq_core *core, __u32 need, __s64 start, __s64 ns)
{
	int i, err;

	while (spscq_host_now() - start < ns && spscq_host_may_spin()) {
		for (i = 0; i < SPSCQ_SPINS_PER_CLOCK; i++) {
			spscq_relax();
			err = spscq_try(core, need, SPSCQ_GFP_WAIT);
			if (err != -EAGAIN)
				return err;
		}
	}
	return -EAGAIN;
}

/* Carry on after a first attempt has failed with -EAGAIN. */
static int spscq_persist(struct spscq_core *core, __u32 need, __s64 timeout_ns)
{
	__s64 start, left = timeout_ns;
	int err = -EAGAIN;
	bool spin;

	if (!timeout_ns)
		return spscq_give_up(core);

	spin = core->spin_ns && !core->watermark && spscq_host_may_spin();
	start = spin || timeout_ns > 0 ? spscq_host_now() : 0;
	if (spin)
		err = spscq_spin(core, need, start, spscq_min(core->spin_ns, timeout_ns));
	while (err == -EAGAIN) {
		if (timeout_ns > 0) {
			left = timeout_ns - (spscq_host_now() - start);
			if (left <= 0)
				return -ETIMEDOUT;
		}
		err = spscq_core_audit(core) ?: spscq_host_sleep(core, left);
		if (!err || err == -ETIMEDOUT)
			err = spscq_try(core, need, SPSCQ_GFP_WAIT);
	}
	return err;
}

spscq_inline int spscq_get_room(struct spscq_core *core, __u32 need, spscq_gfp_t gfp,
				__s64 timeout_ns)
{
	int err = spscq_find_room(core, need, gfp);

	return err == -EAGAIN ? spscq_persist(core, need, timeout_ns) : err;
}

static int spscq_get_data(struct spscq_core *core, __s64 timeout_ns)
{
	int err = spscq_find_data(core);

	return err == -EAGAIN ? spscq_persist(core, 0, timeout_ns) : err;
}

int spscq_wait(struct spscq_end *end, __s64 timeout_ns)
{
	struct spscq_core *core = spscq_core(end);
	__u32 need = core->view.layout.stride;
	int err;

	if (end->role == SPSCQ_PRODUCER) {
		if (core->stalled_need && core->stalled_at == end->pos)
			need = core->stalled_need;
		return spscq_get_room(core, need, SPSCQ_GFP_WAIT, timeout_ns);
	}

	err = spscq_find_data(core);
	if (err == -EAGAIN)
		return spscq_persist(core, 0, timeout_ns);
	if (err || !core->watermark)
		return err;
	err = spscq_host_sleep(core, timeout_ns);
	return err == -ETIMEDOUT && !timeout_ns ? -EAGAIN : err;
}

void spscq_set_spin(struct spscq_end *end, __u32 ns)
{
	spscq_core(end)->spin_ns = ns;
}

#endif /* _SPSCQ_CORE_WAIT_H */
