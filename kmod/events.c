// SPDX-License-Identifier: GPL-2.0
/* Whether an end is ready, as poll events. Sleeping and notification go by the same answer. */
#include "events.h"
#include "set_ready.h"
#include "signal.h"

static __poll_t spscq_producer_events(struct spscq_port *port, u64 *wake_at, bool *level)
{
	struct spscq_channel *ch = port->ch;
	bool can_switch = spscq_reserve_can_supply(&ch->reserve) ||
			  (spscq_shm_cached(&ch->shm) && !port->signal.reclaiming);

	if (spscq_stopped(port))
		return EPOLLERR | EPOLLHUP;
	*level = !spscq_shm_writable(&ch->shm, can_switch, wake_at);
	if (!*level)
		return EPOLLOUT | EPOLLWRNORM;
	/* Nothing tells us when a memory limit lifts, so keep trying while someone waits. */
	spscq_reserve_refill(&ch->reserve, false);
	return 0;
}

static enum spscq_backlog spscq_backlog(struct spscq_channel *ch, u32 watermark, u64 *wake_at)
{
	if (ch->set)
		return spscq_set_backlog(ch->set, watermark, wake_at);
	return spscq_shm_backlog(&ch->shm, watermark, ch->watermark.due, wake_at);
}

static __poll_t spscq_consumer_events(struct spscq_port *port, u64 *wake_at, bool *level)
{
	struct spscq_channel *ch = port->ch;
	enum spscq_backlog backlog;
	__poll_t events = 0;

	if (ch->broken)
		return EPOLLERR | EPOLLHUP;
	if (spscq_stopped(port)) {
		/* No more will come, so the watermark does not apply. */
		backlog = spscq_backlog(ch, 0, wake_at);
		events = EPOLLHUP;
	} else {
		backlog = spscq_backlog(ch, ch->watermark.items, wake_at);
		backlog = spscq_watermark_check(&ch->watermark, backlog);
	}
	/* Shared memory can claim that kernel code has asked for gaps, but we know better. */
	if (backlog == SPSCQ_BACKLOG_READY && port->state == SPSCQ_END_KERNEL &&
	    !READ_ONCE(port->priv.loss_mode) && spscq_shm_empty(&ch->shm))
		backlog = SPSCQ_BACKLOG_NONE;
	*level = backlog == SPSCQ_BACKLOG_LOW;
	return backlog == SPSCQ_BACKLOG_READY ? events | EPOLLIN | EPOLLRDNORM : events;
}

/* If @level is set, nothing short of @wake_at will change the answer. */
__poll_t spscq_events(struct spscq_port *port, u64 *wake_at, bool *level)
{
	lockdep_assert_held(&port->ch->lock);
	*level = false;
	if (port->role == SPSCQ_PRODUCER)
		return spscq_producer_events(port, wake_at, level);
	return spscq_consumer_events(port, wake_at, level);
}
