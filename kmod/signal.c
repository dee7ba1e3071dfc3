// SPDX-License-Identifier: GPL-2.0
/* Working out each end's signal from the channel's state, and writing it to shared memory. */
#include <linux/sched/isolation.h>

#include "set_ready.h"
#include "signal.h"

/* A nohz_full CPU in user mode takes no part in the grace periods that wake.c relies on. */
bool spscq_always_fence(void)
{
	return housekeeping_enabled(HK_TYPE_TICK);
}

/* A process has to ask for the last segment too, if the worker has made that for it. */
static bool spscq_nothing_to_grow(const struct spscq_channel *ch)
{
	return spscq_pool_capped(&ch->pool) &&
	       (ch->port[SPSCQ_PRODUCER].state != SPSCQ_END_PROCESS ||
		!spscq_reserve_count(&ch->reserve));
}

void spscq_write_signal(struct spscq_port *port)
{
	const struct spscq_sleeper *peer = &spscq_other(port)->sleeper;
	struct spscq_channel *ch = port->ch;
	u32 flags = 0;

	lockdep_assert_held(&ch->lock);
	if (spscq_stopped(port))
		flags |= SPSCQ_SIG_STOP;
	if (ch->broken)
		flags |= SPSCQ_SIG_BROKEN;
	if (spscq_nothing_to_grow(ch))
		flags |= SPSCQ_SIG_CAPPED;
	if (port->role == SPSCQ_CONSUMER && ch->watermark.items > 1)
		flags |= SPSCQ_SIG_WATERMARK;
	if (spscq_always_fence())
		flags |= SPSCQ_SIG_ALWAYS;
	if ((flags ^ port->signal.flags) & (SPSCQ_SIG_STOP | SPSCQ_SIG_BROKEN))
		port->wake_owed = true;
	spscq_signal_write(&port->signal, peer, flags);
	spscq_signal_write(ch->shm.signal[port->role], peer, flags);
	/* Pairs with the acquire in spscq_take_cached(), for a producer that is mapped. */
	smp_store_release(&ch->shm.signal[port->role]->reclaiming, port->signal.reclaiming);
}

/* Tell the other end what @port's sleeper wants now. The rest of its signal is up to date. */
void spscq_write_sleeper(struct spscq_port *port)
{
	struct spscq_port *other = spscq_other(port);
	u32 flags = other->signal.flags & ~(SPSCQ_SIG_FENCE | SPSCQ_SIG_WAITING | SPSCQ_SIG_LEVEL);

	lockdep_assert_held(&port->ch->lock);
	spscq_signal_write(&other->signal, &port->sleeper, flags);
	spscq_signal_write(port->ch->shm.signal[other->role], &port->sleeper, flags);

	if (!port->ch->set || port->role != SPSCQ_CONSUMER || !port->sleeper.armed)
		return;
	if (port->sleeper.level)
		spscq_set_level(port->ch->set, port->sleeper.wake_at);
	else
		spscq_set_arm(port->ch->set);
}

/* Tell the producer whether the shrinker is emptying the cache. */
void spscq_set_reclaiming(struct spscq_channel *ch, bool reclaiming)
{
	struct spscq_port *port = &ch->port[SPSCQ_PRODUCER];

	spin_lock_irq(&ch->lock);
	/* Pairs with the acquire in spscq_take_cached(): the cache as reclaim left it. */
	smp_store_release(&port->signal.reclaiming, reclaiming);
	spscq_write_signal(port);
	spin_unlock_irq(&ch->lock);
}
