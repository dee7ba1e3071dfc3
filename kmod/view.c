// SPDX-License-Identifier: GPL-2.0
/*
 * What one open file makes of an end: waiting, polling, shutting down and settings.
 * On a driver's device node many files share the end, and none may spoil it for the rest.
 */
#include "port.h"
#include "sleep.h"
#include "view.h"
#include "wake.h"

/* Like spscq_port_sleep(). A shared file that was shut down gets -EPIPE once it has drained. */
int spscq_view_sleep(struct spscq_view *view, s64 *timeout_ns)
{
	struct spscq_port *port = view->sf->port;
	int err;

	if (!view->shared)
		return spscq_port_sleep(port, &view->sf->revoked, timeout_ns);
	err = spscq_port_sleep(port, &view->shut, timeout_ns);
	if (err != -EBADFD)
		return err;
	return port->role == SPSCQ_CONSUMER && spscq_shm_length(&port->ch->shm) ? 0 : -EPIPE;
}

__poll_t spscq_view_poll(struct spscq_view *view, struct file *file, poll_table *wait)
{
	struct spscq_port *port = view->sf->port;
	bool shut;

	poll_wait(file, &port->wq, wait);
	shut = READ_ONCE(view->shut);
	if (READ_ONCE(view->sf->revoked) || (shut && port->role == SPSCQ_PRODUCER))
		return EPOLLERR | EPOLLHUP;
	if (shut)
		return EPOLLHUP | (spscq_shm_length(&port->ch->shm) ? EPOLLIN | EPOLLRDNORM : 0);
	return spscq_port_poll(port);
}

/* A shared file ends the stream only for itself: it is the driver's, and the next opener's. */
void spscq_view_shutdown(struct spscq_view *view)
{
	struct spscq_port *port = view->sf->port;

	if (!view->shared) {
		spscq_port_shutdown(port);
		return;
	}
	WRITE_ONCE(view->shut, true);
	wake_up_all(&port->wq);
}

/* The file is about to change the end's settings, or to map it and so be able to. */
void spscq_view_tune(struct spscq_view *view)
{
	struct spscq_pool *pool = &view->sf->port->ch->pool;

	if (!view->shared)
		return;
	mutex_lock(&pool->lock);
	view->sf->tuners += !view->tuned;
	view->tuned = true;
	mutex_unlock(&pool->lock);
}

/* A shared file is being closed. Settings go with the last file that made any. */
void spscq_view_untune(struct spscq_view *view)
{
	struct spscq_file *sf = view->sf;
	struct spscq_port *port = sf->port;

	if (!view->tuned)
		return;
	mutex_lock(&port->ch->pool.lock);
	if (!--sf->tuners) {
		if (port->role == SPSCQ_CONSUMER)
			spscq_port_set_watermark(port, 0, 0);
		WRITE_ONCE(port->ch->shm.side[port->role]->loss_mode, SPSCQ_LOSS_DEFAULT);
		WRITE_ONCE(port->ch->shm.side[port->role]->spin, 0);
		WRITE_ONCE(sf->loaded, false);
	}
	mutex_unlock(&port->ch->pool.lock);
}
