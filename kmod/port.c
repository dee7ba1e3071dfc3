// SPDX-License-Identifier: GPL-2.0
/* Who is attached to each end of a channel. */
#include <linux/pid.h>
#include <linux/sched/signal.h>

#include "channel.h"
#include "host.h"
#include "port.h"
#include "set.h"
#include "set_repair.h"
#include "trace.h"
#include "wake.h"

/* Record who has an end: the calling process, kernel code, or nobody. */
void spscq_port_set_holder(struct spscq_port *port, enum spscq_end_state state)
{
	struct pid *pid = state == SPSCQ_END_PROCESS ? get_pid(task_tgid(current)) : NULL;
	struct spscq_channel *ch = port->ch;

	/* First, since the next holder can come as soon as the end is vacant. */
	spscq_payers_set(&ch->pool.payers, port->role, state == SPSCQ_END_PROCESS);
	spin_lock_irq(&ch->lock);
	swap(pid, port->pid);
	/* A set outlasts its readers, even if it has no name. */
	if (state == SPSCQ_END_CLOSED && ch->set && port->role == SPSCQ_CONSUMER && !ch->name[0])
		state = SPSCQ_END_UNUSED;
	/* The other end can recover now. */
	if (ch->broken && (state == SPSCQ_END_CLOSED || state == SPSCQ_END_UNUSED))
		spscq_other(port)->wake_owed = true;
	/* Nobody can come to a channel without a name, so an end that is left is closed. */
	if (state == SPSCQ_END_UNUSED && ch->removed && !ch->name[0])
		state = SPSCQ_END_CLOSED;
	WRITE_ONCE(port->state, state);
	spin_unlock_irq(&ch->lock);
	put_pid(pid);
}

/* Take a vacant end, with a reference to the channel. */
int spscq_port_attach(struct spscq_port *port, enum spscq_end_state state)
{
	struct spscq_port *other = spscq_other(port);
	struct spscq_channel *ch = port->ch;
	int err = 0;

	spin_lock_irq(&ch->lock);
	if (port->state == SPSCQ_END_PROCESS || port->state == SPSCQ_END_KERNEL) {
		err = -EBUSY;
	} else if (ch->broken) {
		err = -EPROTO;
	} else if (port->state == SPSCQ_END_CLOSED && !ch->name[0]) {
		err = -EPIPE;
	} else {
		port->vacant_state = port->state;
		WRITE_ONCE(port->state, state);
		port->shut = false;
		if (other->state == SPSCQ_END_CLOSED || other->state == SPSCQ_END_UNUSED)
			other->shut = false;
	}
	spin_unlock_irq(&ch->lock);
	if (err)
		return err;

	/* Settings last while an end is passed around, but not from one attachment to the next. */
	WRITE_ONCE(ch->shm.side[port->role]->loss_mode, SPSCQ_LOSS_DEFAULT);
	WRITE_ONCE(ch->shm.side[port->role]->spin, 0);
	refcount_inc(&ch->ref);
	spscq_port_set_holder(port, state);
	if (ch->set)
		spscq_set_attached(ch->set);
	spscq_state_changed(ch);
	trace_spscq_attach(port);
	return 0;
}

/* Pass an end that kernel code holds to the calling process. */
void spscq_port_leave_kernel(struct spscq_port *port)
{
	spscq_port_unload(port);
	if (port->role == SPSCQ_PRODUCER)
		spscq_reserve_stop(&port->ch->reserve);
	spscq_port_set_holder(port, SPSCQ_END_PROCESS);
}

static void spscq_port_vacate(struct spscq_port *port, enum spscq_end_state state)
{
	struct spscq_set *set = port->role == SPSCQ_CONSUMER ? port->ch->set : NULL;

	trace_spscq_detach(port);
	spscq_port_unload(port);
	if (port->role == SPSCQ_CONSUMER)
		spscq_port_set_watermark(port, 0, 0);
	else
		spscq_reserve_stop(&port->ch->reserve);
	if (set)
		spscq_set_audit(set);
	spscq_port_set_holder(port, state);
	if (set)
		spscq_set_detached(set);
	spscq_state_changed(port->ch);
	spscq_channel_put(port->ch);
}

void spscq_port_detach(struct spscq_port *port)
{
	spscq_port_vacate(port, SPSCQ_END_CLOSED);
}

/* Undo an attachment that came to nothing, without ending the stream. */
void spscq_port_abandon(struct spscq_port *port)
{
	spscq_port_vacate(port, port->vacant_state);
}

void spscq_port_shutdown(struct spscq_port *port)
{
	unsigned long flags;

	spin_lock_irqsave(&port->ch->lock, flags);
	port->shut = true;
	spin_unlock_irqrestore(&port->ch->lock, flags);
	spscq_state_changed(port->ch);
}
