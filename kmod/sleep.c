// SPDX-License-Identifier: GPL-2.0
/* Putting a task to sleep until an end is ready, and answering poll. */
#include <linux/sched/signal.h>

#include "events.h"
#include "signal.h"
#include "sleep.h"
#include "trace.h"
#include "wake.h"

/* Unlock after spscq_arm(), and wake a consumer whose watermark that has overridden. */
static void spscq_unlock_armed(struct spscq_port *port, bool ready, unsigned long flags)
	__releases(&port->ch->lock)
{
	bool overridden = port->role == SPSCQ_PRODUCER && !ready && port->ch->watermark.items > 1;

	spin_unlock_irqrestore(&port->ch->lock, flags);
	if (overridden)
		spscq_kick(spscq_other(port));
}

/*
 * Arms even if the end is ready: edge-triggered epoll does not ask again until
 * it is woken, and the mapping is drained without the kernel's knowledge.
 */
__poll_t spscq_port_poll(struct spscq_port *port)
{
	unsigned long flags;
	__poll_t events;

	spin_lock_irqsave(&port->ch->lock, flags);
	events = spscq_arm(port);
	spscq_unlock_armed(port, events, flags);
	return events;
}

static bool spscq_prepare_sleep(struct spscq_port *port)
{
	unsigned long flags;
	bool ready;

	spin_lock_irqsave(&port->ch->lock, flags);
	/* A forged signal may be why the caller failed, and it is about to try again. */
	spscq_write_signal(port);
	ready = spscq_ready_or_arm(port);
	spscq_unlock_armed(port, ready, flags);
	return ready;
}

static bool spscq_port_ready(struct spscq_port *port)
{
	unsigned long flags;
	bool level, ready;
	u64 wake_at;

	spin_lock_irqsave(&port->ch->lock, flags);
	ready = spscq_events(port, &wake_at, &level);
	spin_unlock_irqrestore(&port->ch->lock, flags);
	return ready;
}

/*
 * Returns 0, -ETIMEDOUT, or -ERESTARTSYS with the time that is left in @timeout_ns.
 * A caller that came through a file also gets -EBADFD, once *@revoked is true.
 */
int spscq_port_sleep(struct spscq_port *port, const bool *revoked, s64 *timeout_ns)
{
	ktime_t deadline = *timeout_ns < 0 ? KTIME_MAX : ktime_add_safe(ktime_get(), *timeout_ns);
	/* The freezer sends a process a signal, but freezes a kernel thread where it sleeps. */
	unsigned int state = TASK_INTERRUPTIBLE |
			     (current->flags & PF_KTHREAD ? TASK_FREEZABLE : 0);
	DEFINE_WAIT(wait);
	int err = 0;

	/* A peer can make the end look ready for ever; signals must end the caller's loop. */
	cond_resched();
	if (*timeout_ns && signal_pending(current))
		return -ERESTARTSYS;

	for (;;) {
		prepare_to_wait(&port->wq, &wait, state);
		if (revoked && READ_ONCE(*revoked))
			err = -EBADFD;
		if (err || spscq_prepare_sleep(port))
			break;
		if (*timeout_ns >= 0)
			*timeout_ns = max_t(s64, deadline - ktime_get(), 0);
		if (!*timeout_ns)
			err = -ETIMEDOUT;
		else if (signal_pending(current))
			err = -ERESTARTSYS;
		if (err)
			break;
		trace_spscq_sleep(port);
		schedule_hrtimeout_range(*timeout_ns < 0 ? NULL : &deadline,
					 current->timer_slack_ns, HRTIMER_MODE_ABS);
		/* An end that was woken is usually ready, and need not join the queue again. */
		if (!(revoked && READ_ONCE(*revoked)) && spscq_port_ready(port))
			break;
	}
	finish_wait(&port->wq, &wait);
	return err;
}
