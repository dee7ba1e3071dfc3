// SPDX-License-Identifier: GPL-2.0
/* Acting on an end's requests, which come by ioctl, from read() or write(), or deferred. */
#include "request.h"
#include "signal.h"
#include "trace.h"
#include "wake.h"

/* Act on a request from @port's user, in a context that may take ch->lock and wake. */
void spscq_request(struct spscq_port *port, unsigned int request)
{
	struct spscq_port *other = spscq_other(port);
	struct spscq_channel *ch = port->ch;
	unsigned long flags;

	switch (request) {
	case SPSCQ_REQ_WAKE:
		spscq_kick(other);
		break;
	case SPSCQ_REQ_ARM:
		spin_lock_irqsave(&ch->lock, flags);
		port->sleeper.armed = true;
		spin_unlock_irqrestore(&ch->lock, flags);
		fallthrough;
	case SPSCQ_REQ_WANT:
		spscq_kick(port);
		break;
	case SPSCQ_REQ_CALM:
		spin_lock_irqsave(&ch->lock, flags);
		if (!other->sleeper.armed && !spscq_always_fence())
			other->sleeper.fenced = false;
		spin_unlock_irqrestore(&ch->lock, flags);
		fallthrough;
	case SPSCQ_REQ_SYNC:
		spscq_state_changed(ch);
		break;
	case SPSCQ_REQ_BREAK:
		spin_lock_irqsave(&ch->lock, flags);
		ch->broken = true;
		spin_unlock_irqrestore(&ch->lock, flags);
		trace_spscq_break(port);
		spscq_state_changed(ch);
		break;
	}
}

/* The function of spscq_port.defer. */
void spscq_request_deferred(struct spscq_defer *defer, unsigned int request, size_t *budget)
{
	spscq_request(container_of(defer, struct spscq_port, defer), request);
}
