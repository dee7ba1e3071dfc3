// SPDX-License-Identifier: GPL-2.0
/*
 * The module as the host of the queue code in queue/. These calls serve kernel
 * ends, which may be in any context, and read() and write(), which may sleep.
 */
#include <linux/ktime.h>
#include <linux/sched/signal.h>

#include "host.h"
#include "lane.h"
#include "request.h"
#include "sleep.h"
#include "queue/env.h"
#include "queue/host.h"
#include "queue/signal.h"

static struct spscq_port *spscq_priv_port(const struct spscq_priv *priv)
{
	return spscq_port(&priv->end);
}

static bool spscq_in_syscall(const struct spscq_port *port)
{
	return READ_ONCE(port->state) == SPSCQ_END_PROCESS;
}

/* Tell port->priv where the channel's memory is. It gets the originals of the signals. */
void spscq_port_map(struct spscq_port *port)
{
	struct spscq_channel *ch = port->ch;

	port->priv.shm = ch->shm;
	port->priv.shm.signal[SPSCQ_PRODUCER] = &ch->port[SPSCQ_PRODUCER].signal;
	port->priv.shm.signal[SPSCQ_CONSUMER] = &ch->port[SPSCQ_CONSUMER].signal;
}

/* Set up port->priv from shared memory. */
int spscq_port_load(struct spscq_port *port)
{
	int err;

	/* Only the library can merge the lanes of a set. */
	if (port->ch->set && port->role == SPSCQ_CONSUMER)
		return -EOPNOTSUPP;
	spscq_port_unload(port);
	spscq_port_map(port);
	err = spscq_end_load(&port->priv, port->role);
	if (err)
		spscq_port_unload(port);
	return err;
}

/* Let go of the segments. port->priv is unusable until it is loaded. */
void spscq_port_unload(struct spscq_port *port)
{
	spscq_pool_put(&port->ch->pool, port->current_seg);
	spscq_pool_put(&port->ch->pool, port->next_seg);
	port->current_seg = NULL;
	port->next_seg = NULL;
	spscq_port_stop_reports(port);
}

struct spscq_segment *spscq_host_enter(struct spscq_priv *priv, u32 number)
{
	struct spscq_port *port = spscq_priv_port(priv);

	spscq_pool_put(&port->ch->pool, port->next_seg);
	port->next_seg = spscq_pool_get(&port->ch->pool, number);
	return port->next_seg ? port->next_seg->header : NULL;
}

void spscq_host_leave(struct spscq_priv *priv)
{
	struct spscq_port *port = spscq_priv_port(priv);

	if (port->ch->set)
		spscq_lane_moves(spscq_emitter(port));
	spscq_pool_put(&port->ch->pool, port->current_seg);
	port->current_seg = port->next_seg;
	port->next_seg = NULL;
}

int spscq_host_grow(struct spscq_priv *priv, gfp_t gfp)
{
	struct spscq_port *port = spscq_priv_port(priv);
	struct spscq_reserve *reserve = &port->ch->reserve;

	/* The process may have been moved to another cgroup since it took the end. */
	if (spscq_in_syscall(port))
		spscq_payers_set(&port->ch->pool.payers, SPSCQ_PRODUCER, true);
	if (spscq_in_syscall(port) && port->nowait)
		return spscq_reserve_grow(reserve, SPSCQ_ALLOC_ATOMIC);
	if (spscq_may_block(gfp))
		return spscq_reserve_grow(reserve, SPSCQ_ALLOC_DIRECT);

	/* Pairs with the release in spscq_reserve_forget_failure(). */
	if (priv->shortage == SPSCQ_LOST_MEMORY && !smp_load_acquire(&reserve->error))
		priv->shortage = SPSCQ_LOST_RESERVE;
	return port->ch->set ? spscq_lane_grow(spscq_emitter(port)) : spscq_reserve_take(reserve);
}

bool spscq_host_can_grow(const struct spscq_priv *priv)
{
	struct spscq_channel *ch = spscq_priv_port(priv)->ch;

	return !spscq_pool_capped(&ch->pool) || spscq_reserve_count(&ch->reserve);
}

void spscq_host_trim(struct spscq_priv *priv, u32 number)
{
	struct spscq_port *port = spscq_priv_port(priv);

	if (spscq_in_syscall(port) && !port->nowait)
		spscq_pool_trim(&port->ch->pool, number);
	else
		spscq_pool_trim_later(&port->ch->pool, number);
}

u32 spscq_host_request(struct spscq_priv *priv, enum spscq_request request)
{
	struct spscq_port *port = spscq_priv_port(priv);

	if (request == SPSCQ_REQ_SYNC)
		return spscq_flags(priv);
	if (spscq_in_syscall(port))
		spscq_request(port, request);
	else
		spscq_defer(&port->defer, request);
	return 0;
}

void spscq_host_staging(struct spscq_priv *priv)
{
}

static void spscq_arm_notify(struct spscq_port *port)
{
	/* The other end's signal says whether this one is armed. */
	if (READ_ONCE(port->notify) &&
	    !(READ_ONCE(spscq_other(port)->signal.flags) & SPSCQ_SIG_WAITING))
		spscq_defer(&port->defer, SPSCQ_REQ_ARM);
}

void spscq_host_stalled(struct spscq_priv *priv)
{
	spscq_arm_notify(spscq_priv_port(priv));
}

void spscq_host_seen_stalled(const struct spscq_priv *priv, enum spscq_role role)
{
	struct spscq_port *port = &spscq_priv_port(priv)->ch->port[role];
	const struct spscq_shm *shm = &port->ch->shm;

	/* Such an end is ready as it is, and a callback that counts would be called for ever. */
	if (READ_ONCE(port->signal.flags) & SPSCQ_SIG_STOP)
		return;
	if (role == SPSCQ_CONSUMER && READ_ONCE(port->priv.loss_mode) &&
	    spscq_shm_gap_pending(shm, spscq_shm_pos(shm, SPSCQ_CONSUMER)))
		return;
	spscq_arm_notify(port);
}

int spscq_host_sleep(struct spscq_priv *priv, s64 timeout_ns)
{
	return spscq_port_sleep(spscq_priv_port(priv), NULL, &timeout_ns);
}

s64 spscq_host_now(void)
{
	return ktime_get_ns();
}

bool spscq_host_may_spin(void)
{
	return num_online_cpus() > 1 && !need_resched() && !signal_pending(current);
}
