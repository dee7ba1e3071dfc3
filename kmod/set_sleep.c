// SPDX-License-Identifier: GPL-2.0
/* Putting a thread to sleep that reads only some of a set's CPUs. The watermark does not apply. */
#include <linux/sched/signal.h>

#include "lane.h"
#include "set_ready.h"
#include "set_sleep.h"
#include "signal.h"

struct spscq_part {
	struct wait_queue_entry wait;
	u32 part;
	u32 parts;
};

/* The key is the CPU whose lane has fired. */
static int spscq_part_wake(struct wait_queue_entry *wait, unsigned int mode, int sync, void *key)
{
	struct spscq_part *part = container_of(wait, struct spscq_part, wait);

	if ((unsigned long)key % part->parts != part->part)
		return 0;
	return autoremove_wake_function(wait, mode, sync, key);
}

static bool spscq_part_ready(struct spscq_port *port, const struct spscq_part *part)
{
	struct spscq_set *set = port->ch->set;
	bool ready;

	spin_lock_irq(&port->ch->lock);
	/* A forged signal may be why the caller failed, and it is about to try again. */
	spscq_write_signal(port);
	spscq_set_arm(set);
	/* (m) pairs with (M) in spscq_emit_end(). */
	smp_mb();
	ready = spscq_stopped(port) || spscq_part_has_events(set, part->part, part->parts);
	spin_unlock_irq(&port->ch->lock);
	return ready;
}

/* Like spscq_port_sleep(), for the CPUs that @flags selects with SPSCQ_WAIT_PART(). */
int spscq_part_sleep(struct spscq_port *port, u32 flags, const bool *shut, s64 *timeout_ns)
{
	ktime_t deadline = *timeout_ns < 0 ? KTIME_MAX : ktime_add_safe(ktime_get(), *timeout_ns);
	struct spscq_part part = { .part = flags & U16_MAX, .parts = flags >> 16 };
	struct spscq_set *set = port->ch->set;
	DEFINE_WAIT(stop);
	int err = 0;

	if (!set || part.part >= part.parts)
		return -EINVAL;
	init_wait(&part.wait);
	part.wait.func = spscq_part_wake;

	for (;;) {
		prepare_to_wait(&port->wq, &stop, TASK_INTERRUPTIBLE);
		prepare_to_wait(&set->wq, &part.wait, TASK_INTERRUPTIBLE);
		if (*timeout_ns > 0)
			*timeout_ns = max_t(s64, deadline - ktime_get(), 0);
		if (*timeout_ns && signal_pending(current))
			err = -ERESTARTSYS;
		if (err || spscq_part_ready(port, &part))
			break;
		/* A file of a driver's device node is shut down by itself. */
		if (READ_ONCE(*shut))
			err = -EPIPE;
		else if (!*timeout_ns)
			err = -ETIMEDOUT;
		if (err)
			break;
		schedule_hrtimeout_range(*timeout_ns < 0 ? NULL : &deadline,
					 current->timer_slack_ns, HRTIMER_MODE_ABS);
	}
	finish_wait(&set->wq, &part.wait);
	finish_wait(&port->wq, &stop);
	return err;
}
