// SPDX-License-Identifier: GPL-2.0
/* read() and write() on an end that is not mapped: taking turns at it, and blocking. */
#include <linux/sched/signal.h>
#include <uapi/linux/limits.h>

#include "copy.h"
#include "host.h"
#include "port.h"
#include "read_write.h"
#include "view.h"
#include "queue/host.h"
#include "queue/producer.h"
#include "queue/window.h"

static int spscq_io_begin(struct spscq_file *sf)
{
	struct spscq_port *port = sf->port;
	int err = spscq_file_check_idle(sf);

	if (err)
		return err;
	/* Merging the lanes of a set is the library's job. */
	if (port->ch->set)
		return -EOPNOTSUPP;
	/* Only holders of io_lock change it while the file has the end. */
	if (port->pid != task_tgid(current))
		spscq_port_set_holder(port, SPSCQ_END_PROCESS);
	if (READ_ONCE(sf->loaded))
		return 0;
	err = spscq_port_load(port);
	WRITE_ONCE(sf->loaded, !err);
	return err;
}

static int spscq_take(struct spscq_view *view, struct spscq_end *end, struct spscq_copy *copy)
{
	int err;

	/* Another file that shares the end may have asked for reports. This one passes gaps. */
	while ((err = spscq_copy(end, copy)) == -ENOBUFS && !view->reports) {
		if (signal_pending(current))
			return -ERESTARTSYS;
		spscq_pop_lost(end);
		cond_resched();
	}
	if (err == -EPIPE || (err == -EAGAIN && READ_ONCE(view->shut)))
		return 0;
	return err;
}

/*
 * As on a pipe, a writer of plain bytes is ready only once a write of PIPE_BUF
 * would not block. In a small ring half must do: a reader may leave some bytes queued.
 */
static void spscq_want_pipe_buf(struct spscq_priv *priv)
{
	u32 room = priv->shm.layout.room_bytes;
	u64 want = priv->end.pos + min_t(u32, PIPE_BUF, room / 2) - room;

	if (__spscq_before(spscq_later(priv->want, priv->base), want))
		spscq_set_want(priv, want);
}

static int spscq_give(struct spscq_view *view, struct spscq_end *end, struct spscq_copy *copy)
{
	size_t before = copy->done;
	int err = READ_ONCE(view->shut) ? -EPIPE : spscq_copy(end, copy);

	if (spscq_get_layout(end)->format == SPSCQ_BYTES && (copy->done > before || !copy->whole))
		spscq_want_pipe_buf(spscq_priv(end));
	return err;
}

static int spscq_transfer(struct spscq_view *view, struct spscq_copy *copy, bool will_retry)
{
	struct spscq_priv *priv = &view->sf->port->priv;
	int err = spscq_io_begin(view->sf);

	if (err)
		return err;
	priv->will_retry = will_retry;
	/* Another file of a device node may have had the end mapped, which ends the reports. */
	if (view->shared && view->reports && !priv->loss_mode) {
		spscq_ask_for_gaps(priv);
		spscq_close_window(priv);
	}
	if (priv->end.role == SPSCQ_CONSUMER)
		err = spscq_take(view, &priv->end, copy);
	else
		err = spscq_give(view, &priv->end, copy);
	/* To a caller that waits, a memory limit is a full channel. */
	if (will_retry && spscq_at_limit(err))
		err = -EAGAIN;
	return err == -EAGAIN ? spscq_end_verify(priv) ?: err : err;
}

/* Like spscq_copy(), through a file. The end of the stream is no error for a reader. */
int spscq_try_io(struct spscq_view *view, struct spscq_copy *copy, unsigned int flags)
{
	struct spscq_file *sf = view->sf;
	bool nowait = flags & SPSCQ_IO_NOWAIT;
	int err;

	if (nowait && !mutex_trylock(&sf->io_lock))
		return -EAGAIN;
	if (!nowait && mutex_lock_interruptible(&sf->io_lock))
		return -ERESTARTSYS;
	sf->port->nowait = nowait;
	err = spscq_transfer(view, copy, flags & SPSCQ_IO_WILL_RETRY);
	mutex_unlock(&sf->io_lock);
	return err;
}

/* Sleep until spscq_try_io() is worth calling again. */
int spscq_wait_io(struct spscq_view *view)
{
	s64 forever = SPSCQ_FOREVER;
	int err = spscq_view_sleep(view, &forever);

	return err == -EPIPE ? 0 : err;
}

static ssize_t spscq_io(struct spscq_view *view, struct kiocb *iocb, struct spscq_copy *copy,
			enum spscq_role role)
{
	bool nowait = iocb->ki_flags & IOCB_NOWAIT;
	bool blocking = !nowait && !(iocb->ki_filp->f_flags & O_NONBLOCK);
	unsigned int flags = nowait ? SPSCQ_IO_NOWAIT : 0;
	int err;

	if (view->sf->port->role != role)
		return -EBADF;
	/* io_uring retries an asynchronous request by itself, so its failure is no drop. */
	if (blocking || !is_sync_kiocb(iocb))
		flags |= SPSCQ_IO_WILL_RETRY;
	copy->batch = READ_ONCE(view->batch);

	do {
		err = spscq_try_io(view, copy, flags);
		/* A read returns what it has, and a write goes on until all is queued. */
		if (err != -EAGAIN || !blocking || (role == SPSCQ_CONSUMER && copy->done))
			break;
		err = spscq_wait_io(view);
	} while (!err);
	return copy->done ?: err;
}

ssize_t spscq_read(struct spscq_view *view, struct kiocb *iocb, struct iov_iter *to)
{
	struct spscq_copy copy = { .iter = to };

	return spscq_io(view, iocb, &copy, SPSCQ_CONSUMER);
}

ssize_t spscq_write(struct spscq_view *view, struct kiocb *iocb, struct iov_iter *from)
{
	u32 room = view->sf->port->ch->shm.layout.room_bytes;
	struct spscq_copy copy = {
		.iter = from,
		.whole = iov_iter_count(from) <= min_t(u32, PIPE_BUF, room),
	};

	return spscq_io(view, iocb, &copy, SPSCQ_PRODUCER);
}

/* What spscq_skip() and spscq_pop_lost() do, for an end that is not mapped. */
s64 spscq_file_gap(struct spscq_view *view, u32 skipped)
{
	struct spscq_file *sf = view->sf;
	struct spscq_end *end = &sf->port->priv.end;
	s64 ret;

	spscq_view_tune(view);
	if (mutex_lock_interruptible(&sf->io_lock))
		return -ERESTARTSYS;
	ret = spscq_io_begin(sf);
	if (!ret && end->role == SPSCQ_PRODUCER) {
		ret = spscq_skip(end, skipped);
	} else if (!ret) {
		view->reports = true;
		ret = spscq_pop_lost(end);
	}
	mutex_unlock(&sf->io_lock);
	return ret;
}

/* For FIONREAD: the bytes that reads would return, going by what the ends say of themselves. */
int spscq_queued_bytes(struct spscq_view *view)
{
	const struct spscq_shm *shm = &view->sf->port->ch->shm;
	u64 popped, pushed, bytes;

	if (shm->layout.format != SPSCQ_RECORDS)
		return min_t(u64, spscq_shm_length(shm) * shm->layout.item_size, INT_MAX);

	/* A record takes as much of the ring as its frame does of a batch. */
	popped = spscq_shm_pos(shm, SPSCQ_CONSUMER);
	pushed = spscq_shm_pos(shm, SPSCQ_PRODUCER);
	bytes = min(spscq_later(pushed, popped) - popped, shm->layout.capacity);
	/* Records that were overwritten are never popped, so this count alone can stay high. */
	if (!READ_ONCE(view->batch)) {
		popped = READ_ONCE(shm->side[SPSCQ_CONSUMER]->bytes);
		pushed = READ_ONCE(shm->side[SPSCQ_PRODUCER]->bytes);
		bytes = min(spscq_later(pushed, popped) - popped, bytes);
	}
	return min_t(u64, bytes, INT_MAX);
}
