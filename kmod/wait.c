// SPDX-License-Identifier: GPL-2.0
/*
 * Sleeping and waking.
 *
 * An end that wants to sleep is armed: the other end's signal says so, and that
 * end asks for a wake-up after its next move. Each must store and then load
 * across a full barrier, or both can miss. A busy end cannot afford one per item:
 *
 *  - While SPSCQ_SIG_FENCE is set it does fence, and the handshake is exact.
 *  - After many fences that found nobody waiting, it has the flag cleared.
 *  - Arming sets the flag again. One move may be in flight just then, unfenced
 *    and unseen, so a worker keeps looking until an RCU grace period has passed.
 *    By then every CPU has executed a full barrier, and no IPI was sent for it.
 *
 * A nohz_full CPU in user mode takes no part in grace periods, so on such a
 * system the flag is never cleared.
 */
#include <linux/delay.h>
#include <linux/rcupdate.h>
#include <linux/sched/isolation.h>
#include <linux/sched/signal.h>

#include "internal.h"
#include "trace.h"

static bool spscq_always_fence(void)
{
	return housekeeping_enabled(HK_TYPE_TICK);
}

static bool spscq_stopped(const struct spscq_port *port)
{
	const struct spscq_port *other = spscq_other(port);

	if (port->ch->broken || port->shut || other->shut)
		return true;
	/* A named channel keeps what is pushed for its next consumer. */
	return other->state == SPSCQ_END_CLOSED &&
	       (port->role == SPSCQ_CONSUMER || !port->ch->name[0]);
}

static void spscq_write_signal(struct spscq_port *port)
{
	const struct spscq_sleeper *peer = &spscq_other(port)->sleeper;
	struct spscq_channel *ch = port->ch;
	u32 flags = 0;

	lockdep_assert_held(&ch->lock);
	if (spscq_stopped(port))
		flags |= SPSCQ_SIG_STOP;
	if (ch->broken)
		flags |= SPSCQ_SIG_BROKEN;
	if (spscq_pool_capped(ch))
		flags |= SPSCQ_SIG_CAPPED;
	if (spscq_always_fence())
		flags |= SPSCQ_SIG_ALWAYS;
	if ((flags ^ port->signal.flags) & (SPSCQ_SIG_STOP | SPSCQ_SIG_BROKEN))
		port->wake_owed = true;
	spscq_signal_write(&port->signal, peer, flags);
	spscq_signal_write(ch->shm.signal[port->role], peer, flags);
	/* Pairs with the acquire in spscq_take_cached(), for a producer that is mapped. */
	smp_store_release(&ch->shm.signal[port->role]->reclaiming, port->signal.reclaiming);
}

void spscq_set_reclaiming(struct spscq_channel *ch, bool reclaiming)
{
	struct spscq_port *port = &ch->port[SPSCQ_PRODUCER];

	spin_lock_irq(&ch->lock);
	/* Pairs with the acquire in spscq_take_cached(): the cache as reclaim left it. */
	smp_store_release(&port->signal.reclaiming, reclaiming);
	spscq_write_signal(port);
	spin_unlock_irq(&ch->lock);
}

static __poll_t spscq_producer_events(struct spscq_port *port, u64 *wake_at, bool *level)
{
	struct spscq_channel *ch = port->ch;
	bool can_switch = atomic_read(&ch->pool.nr_reserved) ||
			  (!spscq_pool_capped(ch) && !READ_ONCE(port->starved)) ||
			  (spscq_shm_cached(&ch->shm) && !port->signal.reclaiming);

	if (spscq_stopped(port))
		return EPOLLERR | EPOLLHUP;
	*level = !spscq_shm_writable(&ch->shm, can_switch, wake_at);
	return *level ? 0 : EPOLLOUT | EPOLLWRNORM;
}

static __poll_t spscq_consumer_events(struct spscq_port *port, u64 *wake_at, bool *level)
{
	struct spscq_channel *ch = port->ch;
	__poll_t events = spscq_stopped(port) ? EPOLLHUP : 0;

	if (ch->broken)
		return EPOLLERR | EPOLLHUP;

	switch (spscq_shm_backlog(&ch->shm, events ? 0 : ch->watermark, ch->due, wake_at)) {
	case SPSCQ_BACKLOG_NONE:
		break;
	case SPSCQ_BACKLOG_LOW:
		*level = true;
		if (!hrtimer_is_queued(&ch->timer))
			hrtimer_start(&ch->timer, ns_to_ktime(ch->watermark_ns), HRTIMER_MODE_REL);
		break;
	case SPSCQ_BACKLOG_READY:
		hrtimer_try_to_cancel(&ch->timer);
		events |= EPOLLIN | EPOLLRDNORM;
		break;
	}
	return events;
}

/* If @level is set, nothing short of @wake_at will change the answer. */
static __poll_t spscq_events(struct spscq_port *port, u64 *wake_at, bool *level)
{
	lockdep_assert_held(&port->ch->lock);
	*level = false;
	if (port->role == SPSCQ_PRODUCER)
		return spscq_producer_events(port, wake_at, level);
	return spscq_consumer_events(port, wake_at, level);
}

/* Have the other end's next useful move wake @port, and see if it is ready already. */
static __poll_t spscq_arm(struct spscq_port *port)
{
	struct spscq_sleeper *sleeper = &port->sleeper;
	struct spscq_port *other = spscq_other(port);
	struct spscq_channel *ch = port->ch;
	bool exact = sleeper->fenced;
	__poll_t events;

	sleeper->armed = true;
	sleeper->fenced = true;
	sleeper->level = false;
	spscq_write_signal(other);
	/* (f) pairs with (F) in __spscq_signalled() and spscq_alert(). */
	smp_mb();

	if (!exact) {
		/* Not needed for safety: lets a store in flight land, sparing it the worker. */
		udelay(1);
		ch->unsettled = true;
		queue_delayed_work(spscq_wq, &ch->settle_work, 1);
		port->seen = spscq_shm_pos(&ch->shm, other->role);
	}
	events = spscq_events(port, &sleeper->wake_at, &sleeper->level);
	if (sleeper->level)
		spscq_write_signal(other);
	/* A producer that waits before it pushes is never refused, and so never flushes. */
	if (port->role == SPSCQ_PRODUCER && !events)
		ch->due = spscq_shm_pos(&ch->shm, SPSCQ_PRODUCER);
	return events;
}

/* An end that is ready need not disturb the other. */
static bool spscq_ready_or_arm(struct spscq_port *port)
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

/* Wake @port if it is armed and has become ready. */
void spscq_kick(struct spscq_port *port)
{
	struct spscq_channel *ch = port->ch;
	unsigned long flags;
	bool ready;

	spin_lock_irqsave(&ch->lock, flags);
	ready = port->sleeper.armed && spscq_ready_or_arm(port);
	if (ready) {
		port->sleeper.armed = false;
		ch->wakeups++;
		spscq_write_signal(spscq_other(port));
	}
	spin_unlock_irqrestore(&ch->lock, flags);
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

/* Unlock after spscq_arm(), and wake a consumer whose watermark that has overridden. */
static void spscq_unlock_armed(struct spscq_port *port, bool ready, unsigned long flags)
	__releases(&port->ch->lock)
{
	bool hurry = port->role == SPSCQ_PRODUCER && !ready && port->ch->watermark > 1;

	spin_unlock_irqrestore(&port->ch->lock, flags);
	if (hurry)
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

/*
 * Returns 0, -ETIMEDOUT, or -ERESTARTSYS with the time that is left in @timeout_ns.
 * For a caller that came through the file @sf, also -EBADFD once that is spent.
 */
int spscq_port_sleep(struct spscq_port *port, const struct spscq_file *sf, s64 *timeout_ns)
{
	ktime_t deadline = *timeout_ns < 0 ? KTIME_MAX : ktime_add_safe(ktime_get(), *timeout_ns);
	DEFINE_WAIT(wait);
	int err = 0;

	/* A peer can make the end look ready for ever; the caller's loop must stay killable. */
	cond_resched();
	if (fatal_signal_pending(current))
		return -ERESTARTSYS;

	for (;;) {
		prepare_to_wait(&port->wq, &wait, TASK_INTERRUPTIBLE);
		if (sf && READ_ONCE(sf->spent))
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
	}
	finish_wait(&port->wq, &wait);
	return err;
}

int spscq_port_set_watermark(struct spscq_port *port, u32 items, u64 limit_ns)
{
	struct spscq_channel *ch = port->ch;
	int err = spscq_check_watermark(port->role, items, limit_ns);

	if (err)
		return err;
	spin_lock_irq(&ch->lock);
	ch->watermark = items;
	ch->watermark_ns = limit_ns;
	hrtimer_try_to_cancel(&ch->timer);
	spin_unlock_irq(&ch->lock);
	spscq_kick(port);
	return 0;
}

static enum hrtimer_restart spscq_watermark_expired(struct hrtimer *timer)
{
	struct spscq_channel *ch = container_of(timer, struct spscq_channel, timer);
	unsigned long flags;

	spin_lock_irqsave(&ch->lock, flags);
	ch->due = spscq_shm_pos(&ch->shm, SPSCQ_PRODUCER);
	spin_unlock_irqrestore(&ch->lock, flags);
	spscq_kick(&ch->port[SPSCQ_CONSUMER]);
	return HRTIMER_NORESTART;
}

/* The heavy half of (f), for an arming that found the other end not fencing. */
static void spscq_settle(struct work_struct *work)
{
	struct spscq_channel *ch = container_of(work, struct spscq_channel, settle_work.work);
	bool unsettled, done;
	int role;

	spin_lock_irq(&ch->lock);
	unsettled = ch->unsettled;
	ch->unsettled = false;
	spin_unlock_irq(&ch->lock);

	if (unsettled)
		ch->settle_cookie = start_poll_synchronize_rcu();
	/* Pairs with the light half of (F) in __spscq_advance(), once it returns true. */
	done = poll_state_synchronize_rcu(ch->settle_cookie);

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
		queue_delayed_work(spscq_wq, &ch->settle_work, 1);
}

/* Act on a request from @port's user, in a context that may take ch->lock and wake. */
void spscq_request(struct spscq_port *port, unsigned int request)
{
	struct spscq_port *other = spscq_other(port);
	struct spscq_channel *ch = port->ch;
	unsigned long flags;

	if (request == SPSCQ_REQ_WAKE || request == SPSCQ_REQ_WANT) {
		spscq_kick(request == SPSCQ_REQ_WAKE ? other : port);
		return;
	}
	if (request == SPSCQ_REQ_FREE) {
		queue_work(spscq_wq, &ch->pool.free_work);
		return;
	}
	if (request == SPSCQ_REQ_REFILL) {
		spscq_pool_refill_later(ch);
		return;
	}

	spin_lock_irqsave(&ch->lock, flags);
	if (request == SPSCQ_REQ_CALM && !other->sleeper.armed && !spscq_always_fence())
		other->sleeper.fenced = false;
	else if (request == SPSCQ_REQ_BREAK)
		ch->broken = true;
	else if (request == SPSCQ_REQ_ARM)
		port->sleeper.armed = true;
	spin_unlock_irqrestore(&ch->lock, flags);

	if (request == SPSCQ_REQ_BREAK)
		trace_spscq_break(port);
	if (request == SPSCQ_REQ_ARM)
		spscq_kick(port);
	else
		spscq_state_changed(ch);
}

void spscq_wait_init(struct spscq_channel *ch)
{
	int role;

	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		init_waitqueue_head(&ch->port[role].wq);
		ch->port[role].sleeper.fenced = true;
	}
	INIT_DELAYED_WORK(&ch->settle_work, spscq_settle);
	hrtimer_setup(&ch->timer, spscq_watermark_expired, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
}

/* No end is attached, so no new request comes, and a kick does nothing once disarmed. */
void spscq_wait_destroy(struct spscq_channel *ch)
{
	spscq_defer_flush(ch);
	spin_lock_irq(&ch->lock);
	ch->port[SPSCQ_PRODUCER].sleeper.armed = false;
	ch->port[SPSCQ_CONSUMER].sleeper.armed = false;
	spin_unlock_irq(&ch->lock);
	hrtimer_cancel(&ch->timer);
	cancel_delayed_work_sync(&ch->settle_work);
}
