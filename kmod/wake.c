// SPDX-License-Identifier: GPL-2.0
/*
 * Waking an end without losing a wake-up.
 *
 * An end that wants to sleep is armed: the other end's signal says so, and that
 * end asks for a wake-up after its next move. Each must store and then load
 * across a full barrier, or both can miss what the other did. A busy end cannot
 * afford such a fence for every item, so it works like this:
 *
 *  - While SPSCQ_SIG_FENCE is set it does fence, and the handshake is exact.
 *  - After many fences that found nobody waiting, it has the flag cleared.
 *  - Arming sets the flag again. One move may be in flight just then, unfenced
 *    and unseen, so a worker keeps looking until an RCU grace period has passed.
 *    By then every CPU has executed a full barrier, and no IPI was sent for it.
 */
#include <linux/delay.h>
#include <linux/rcupdate.h>

#include "compat.h"
#include "events.h"
#include "signal.h"
#include "trace.h"
#include "wake.h"

/* Have the other end's next useful move wake @port, and see if it is ready already. */
__poll_t spscq_arm(struct spscq_port *port)
{
	struct spscq_sleeper *sleeper = &port->sleeper;
	struct spscq_port *other = spscq_other(port);
	struct spscq_channel *ch = port->ch;
	bool exact = sleeper->fenced;
	__poll_t events;

	sleeper->armed = true;
	sleeper->fenced = true;
	sleeper->level = false;
	spscq_write_sleeper(port);
	/* (f) pairs with (F) in __spscq_signalled() and spscq_alert(). */
	smp_mb();

	if (!exact) {
		/* Not needed for safety: lets a store in flight land, sparing it the worker. */
		udelay(1);
		ch->recheck_restart = true;
		queue_delayed_work(spscq_wq, &ch->recheck_work, 1);
		port->seen = spscq_shm_pos(&ch->shm, other->role);
	}
	events = spscq_events(port, &sleeper->wake_at, &sleeper->level);
	if (sleeper->level)
		spscq_write_sleeper(port);
	/* A producer that waits before it pushes is never refused, and so never flushes. */
	if (port->role == SPSCQ_PRODUCER && !events)
		spscq_watermark_override(&ch->watermark, &ch->shm);
	return events;
}

/* An end that is ready need not disturb the other. */
bool spscq_ready_or_arm(struct spscq_port *port)
{
	u64 wake_at;
	bool level;

	return spscq_events(port, &wake_at, &level) || spscq_arm(port);
}

/* No key: io_uring's multishot poll then calls ->poll() again, which re-arms. */
static void spscq_wake(struct spscq_port *port)
{
	trace_spscq_wake(port);
	wake_up_all(&port->wq);
}

/* Disarm @port if it is armed and has become ready. The caller must then wake it. */
static bool spscq_disarm_if_ready(struct spscq_port *port)
{
	if (!port->sleeper.armed || !spscq_ready_or_arm(port))
		return false;
	port->sleeper.armed = false;
	port->ch->wakeups++;
	spscq_write_sleeper(port);
	return true;
}

/* Wake @port if it is armed and has become ready. */
void spscq_kick(struct spscq_port *port)
{
	unsigned long flags;
	bool ready;

	spin_lock_irqsave(&port->ch->lock, flags);
	ready = spscq_disarm_if_ready(port);
	spin_unlock_irqrestore(&port->ch->lock, flags);
	if (ready)
		spscq_wake(port);
}

/* Bring both signals up to date, and wake an end that has stopped or started again. */
void spscq_state_changed(struct spscq_channel *ch)
{
	unsigned long flags;
	bool wake[2];
	int role;

	spin_lock_irqsave(&ch->lock, flags);
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		struct spscq_port *port = &ch->port[role];

		spscq_write_signal(port);
		wake[role] = port->wake_owed;
		port->wake_owed = false;
	}
	spin_unlock_irqrestore(&ch->lock, flags);

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++)
		if (wake[role])
			spscq_wake(&ch->port[role]);
}

int spscq_port_set_watermark(struct spscq_port *port, u32 items, u64 limit_ns)
{
	struct spscq_channel *ch = port->ch;
	int err = spscq_check_watermark(port->role, items, limit_ns);

	if (err)
		return err;
	spin_lock_irq(&ch->lock);
	spscq_watermark_set(&ch->watermark, items, limit_ns);
	spin_unlock_irq(&ch->lock);
	spscq_state_changed(ch);
	spscq_kick(port);
	return 0;
}

static enum hrtimer_restart spscq_watermark_expired(struct hrtimer *timer)
{
	struct spscq_channel *ch = container_of(timer, struct spscq_channel, watermark.timer);
	struct spscq_port *port = &ch->port[SPSCQ_CONSUMER];
	unsigned long flags;
	bool ready;

	spin_lock_irqsave(&ch->lock, flags);
	spscq_watermark_override(&ch->watermark, &ch->shm);
	ch->watermark.expiring = true;
	ready = spscq_disarm_if_ready(port);
	ch->watermark.expiring = false;
	spin_unlock_irqrestore(&ch->lock, flags);
	if (ready)
		spscq_wake(port);
	return HRTIMER_NORESTART;
}

/* The heavy half of (f), for an arming that found the other end not fencing. */
static void spscq_recheck(struct work_struct *work)
{
	struct spscq_channel *ch = container_of(work, struct spscq_channel, recheck_work.work);
	bool restart, done;
	int role;

	spin_lock_irq(&ch->lock);
	restart = ch->recheck_restart;
	ch->recheck_restart = false;
	spin_unlock_irq(&ch->lock);

	if (restart)
		ch->recheck_cookie = start_poll_synchronize_rcu();
	/* Pairs with the light half of (F) in __spscq_advance(), once it returns true. */
	done = poll_state_synchronize_rcu(ch->recheck_cookie);

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		struct spscq_port *port = &ch->port[role];
		bool moved;
		u64 pos;

		spin_lock_irq(&ch->lock);
		pos = spscq_shm_pos(&ch->shm, role ^ 1);
		moved = port->seen != pos;
		port->seen = pos;
		spin_unlock_irq(&ch->lock);
		if (moved)
			spscq_kick(port);
	}
	if (!done)
		queue_delayed_work(spscq_wq, &ch->recheck_work, 1);
}

void spscq_wake_init(struct spscq_channel *ch, u64 start)
{
	int role;

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		init_waitqueue_head(&ch->port[role].wq);
		ch->port[role].sleeper.fenced = true;
	}
	INIT_DELAYED_WORK(&ch->recheck_work, spscq_recheck);
	ch->watermark.due = start;
	hrtimer_setup(&ch->watermark.timer, spscq_watermark_expired, CLOCK_MONOTONIC,
		      HRTIMER_MODE_REL);
}

/* No end is attached, so no new request comes, and a kick does nothing once disarmed. */
void spscq_wake_destroy(struct spscq_channel *ch)
{
	spscq_defer_flush(&ch->port[SPSCQ_PRODUCER].defer);
	spscq_defer_flush(&ch->port[SPSCQ_CONSUMER].defer);
	spin_lock_irq(&ch->lock);
	ch->port[SPSCQ_PRODUCER].sleeper.armed = false;
	ch->port[SPSCQ_CONSUMER].sleeper.armed = false;
	spin_unlock_irq(&ch->lock);
	hrtimer_cancel(&ch->watermark.timer);
	cancel_delayed_work_sync(&ch->recheck_work);
}
