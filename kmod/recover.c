// SPDX-License-Identifier: GPL-2.0
/* Making a channel work again that the other end has corrupted. */
#include "host.h"
#include "recover.h"
#include "wake.h"
#include "queue/host.h"
#include "queue/loss.h"
#include "queue/restart.h"
#include "queue/uspsc.h"

/* Returns 1 if the channel is broken and the other end vacant, as it then stays; 0 or -EBUSY. */
static int spscq_needs_recovery(struct spscq_port *port)
{
	struct spscq_channel *ch = port->ch;
	enum spscq_end_state other;
	bool broken;

	/* This end's own request to break the channel may still be on its way. */
	spscq_defer_flush(&port->defer);
	spin_lock_irq(&ch->lock);
	broken = ch->broken;
	other = spscq_other(port)->state;
	spin_unlock_irq(&ch->lock);
	if (broken && (other == SPSCQ_END_PROCESS || other == SPSCQ_END_KERNEL))
		return -EBUSY;
	spscq_defer_flush(&spscq_other(port)->defer);
	return broken;
}

/* All that is known of a process's end is what it has put in shared memory. */
static void spscq_adopt_position(struct spscq_port *port)
{
	struct spscq_priv *priv = &port->priv;
	struct spscq_end *end = &priv->end;

	spscq_port_map(port);
	spscq_end_init(priv, SPSCQ_PRODUCER);
	end->pos -= (end->pos - priv->shm.layout.start) % end->stride;
	end->peer = end->pos - min(end->pos - priv->shm.layout.start,
				   priv->shm.layout.map_bytes);
	priv->drops = READ_ONCE(end->side->drops);
	priv->loss_mode = READ_ONCE(end->side->loss_mode);
}

/* Free every segment but one, and clear that. Returns its number, or an errno. */
static int spscq_keep_one_segment(struct spscq_pool *pool)
{
	struct spscq_seg *seg, *kept = NULL;
	unsigned long number;

	lockdep_assert_held(&pool->lock);
	xa_for_each(&pool->table, number, seg) {
		if (kept)
			spscq_pool_trim_locked(pool, number);
		else if (!atomic_read(&seg->retired))
			kept = seg;
		cond_resched();
	}
	if (!kept)
		return -ENOENT;
	for (number = 0; number < kept->nr_pages; number++) {
		clear_page((void *)kept->header + number * PAGE_SIZE);
		cond_resched();
	}
	WRITE_ONCE(kept->header->number, kept->number);
	return kept->number;
}

/* Drop what is queued, and start the stream again in one clear segment. */
static int spscq_start_over(struct spscq_port *port)
{
	struct spscq_pool *pool = &port->ch->pool;
	struct spscq_priv *priv = &port->priv;
	struct spscq_segment *segment;
	int number;

	/* The consumer can have had every segment freed. This one may or may not be needed. */
	spscq_pool_settle(pool);
	number = xa_empty(&pool->table) ? spscq_pool_grow(pool, SPSCQ_ALLOC_CREATE, NULL) : 0;
	if (number < 0)
		return number;

	/* The lock keeps the shrinker away from the cache. */
	mutex_lock(&pool->lock);
	number = spscq_keep_one_segment(pool);
	segment = number > 0 ? spscq_host_enter(priv, number) : NULL;
	if (segment) {
		struct spscq_missing missing = spscq_reset(priv);

		spscq_restart(priv, segment, number);
		if (missing.counted)
			spscq_mark_gap(priv, missing.counted);
		spscq_lose(priv, SPSCQ_LOST_SKIPPED, missing.dropped);
	}
	mutex_unlock(&pool->lock);
	return segment ? 0 : -ENOMEM;
}

/* The channel works again. Take kernel code's consumer up in it, with the settings that it had. */
static int spscq_reload_consumer(struct spscq_port *port)
{
	struct spscq_priv *priv = &port->priv;
	const bool watermark = priv->watermark, spin_set = priv->spin_set;
	const u32 spin_ns = priv->spin_ns, loss_mode = priv->loss_mode;
	int err = spscq_port_load(port);

	priv->notified = port->notify;
	priv->watermark = watermark;
	priv->spin_set = spin_set;
	priv->spin_ns = spin_ns;
	WRITE_ONCE(priv->loss_mode, loss_mode);
	WRITE_ONCE(priv->end.side->loss_mode, loss_mode);
	return err;
}

/* See spscq_recover(). The caller has the use of port->priv, which need not be loaded. */
int spscq_port_recover(struct spscq_port *port)
{
	bool kernel = READ_ONCE(port->state) == SPSCQ_END_KERNEL;
	struct spscq_channel *ch = port->ch;
	struct spscq_port *producer = &ch->port[SPSCQ_PRODUCER];
	int ret;

	if (port != producer && !kernel)
		return -EBADF;
	ret = ch->set ? 0 : spscq_needs_recovery(port);
	if (ret <= 0)
		return ret;

	if (kernel)
		__spscq_break(&port->priv.end);
	if (!kernel || port != producer)
		spscq_adopt_position(producer);
	spscq_defer_flush(&port->defer);
	spscq_port_unload(port);
	spscq_reserve_stop(&ch->reserve);
	/* A refill that is under way would free its segment, which may be the one that we keep. */
	spscq_defer_flush(&ch->reserve.defer);
	cancel_delayed_work_sync(&ch->reserve.fill_work);
	cancel_work_sync(&ch->reserve.throttled_work);
	cancel_delayed_work_sync(&ch->reserve.decay_work);
	ret = spscq_start_over(producer);
	if (port != producer) {
		spscq_port_unload(producer);
		spscq_defer_flush(&producer->defer);
	}
	if (ret)
		return ret;

	spin_lock_irq(&ch->lock);
	ch->broken = false;
	spin_unlock_irq(&ch->lock);
	spscq_state_changed(ch);
	if (port != producer)
		return spscq_reload_consumer(port);
	/* The channel works without a full reserve, and the first push asks for that again. */
	if (kernel)
		spscq_reserve_start(&ch->reserve);
	return 0;
}
