// SPDX-License-Identifier: GPL-2.0
/* read() and write() on an end that is not mapped: one word, item or record per call. */
#include <linux/sched/signal.h>
#include <linux/uio.h>

#include "file.h"
#include "host.h"
#include "port.h"
#include "read_write.h"
#include "sleep.h"
#include "queue/host.h"
#include "queue/producer.h"

static int spscq_io_begin(struct spscq_file *sf)
{
	struct spscq_port *port = sf->port;
	int err = spscq_file_check_idle(sf);

	if (err)
		return err;
	/* Only holders of io_lock change it while the file has the end. */
	if (port->pid != task_tgid(current))
		spscq_port_set_holder(port, SPSCQ_END_PROCESS);
	if (sf->loaded)
		return 0;
	err = spscq_port_load(port);
	sf->loaded = !err;
	return err;
}

static ssize_t spscq_read_one(struct spscq_end *end, struct iov_iter *to)
{
	bool slots = spscq_priv(end)->window == SPSCQ_GET_WORD;
	const void *data;
	u64 word;
	int len;

	if (slots) {
		data = &word;
		len = spscq_peek(end, &word) ?: sizeof(word);
	} else {
		len = spscq_peek_record(end, &data);
	}
	if (len < 0)
		return len == -EPIPE ? 0 : len;
	if (len > iov_iter_count(to))
		return -EMSGSIZE;
	if (copy_to_iter(data, len, to) != len)
		return -EFAULT;
	__spscq_pass_record(end, len);
	return len;
}

static ssize_t spscq_write_one(struct spscq_end *end, struct iov_iter *from)
{
	size_t len = iov_iter_count(from);
	void *data;
	u64 word;
	int err;

	if (spscq_priv(end)->window == SPSCQ_PUT_WORD) {
		if (len != sizeof(word))
			return -EMSGSIZE;
		if (!copy_from_iter_full(&word, len, from))
			return -EFAULT;
		err = spscq_push(end, word, GFP_KERNEL);
	} else {
		err = spscq_reserve(end, len, &data, GFP_KERNEL);
		if (err)
			return err;
		if (!copy_from_iter_full(data, len, from))
			return -EFAULT;
		err = spscq_commit(end, len);
	}
	if (err)
		iov_iter_revert(from, len);
	return err ?: len;
}

static ssize_t spscq_transfer(struct spscq_file *sf, struct iov_iter *iter, bool will_retry)
{
	struct spscq_priv *priv = &sf->port->priv;
	ssize_t ret = spscq_io_begin(sf);

	if (ret)
		return ret;
	priv->will_retry = will_retry;
	if (sf->port->role == SPSCQ_CONSUMER)
		ret = spscq_read_one(&priv->end, iter);
	else
		ret = spscq_write_one(&priv->end, iter);
	/* To a caller that waits, a memory limit is a full channel. */
	if (will_retry && spscq_at_limit(ret))
		ret = -EAGAIN;
	return ret == -EAGAIN ? spscq_end_verify(priv) ?: ret : ret;
}

static ssize_t spscq_io(struct kiocb *iocb, struct iov_iter *iter, enum spscq_role role)
{
	struct spscq_file *sf = iocb->ki_filp->private_data;
	bool nowait = iocb->ki_flags & IOCB_NOWAIT;
	bool blocking = !(iocb->ki_filp->f_flags & O_NONBLOCK);
	/* io_uring retries an asynchronous request by itself, so its failure is no drop. */
	bool will_retry = (blocking && !nowait) || !is_sync_kiocb(iocb);
	s64 forever = SPSCQ_FOREVER;
	ssize_t ret;

	if (sf->port->role != role)
		return -EBADF;

	for (;;) {
		if (nowait && !mutex_trylock(&sf->io_lock))
			return -EAGAIN;
		if (!nowait && mutex_lock_interruptible(&sf->io_lock))
			return -ERESTARTSYS;
		sf->port->nowait = nowait;
		ret = spscq_transfer(sf, iter, will_retry);
		mutex_unlock(&sf->io_lock);

		if (ret != -EAGAIN || nowait || !blocking)
			return ret;
		ret = spscq_port_sleep(sf->port, &sf->revoked, &forever);
		if (ret)
			return ret;
	}
}

/* What spscq_skip() and spscq_pop_lost() do, for an end that is not mapped. */
s64 spscq_file_gap(struct spscq_file *sf, u32 skipped)
{
	struct spscq_end *end = &sf->port->priv.end;
	s64 ret;

	if (mutex_lock_interruptible(&sf->io_lock))
		return -ERESTARTSYS;
	ret = spscq_io_begin(sf);
	if (!ret)
		ret = end->role == SPSCQ_PRODUCER ? spscq_skip(end, skipped) : spscq_pop_lost(end);
	mutex_unlock(&sf->io_lock);
	return ret;
}

ssize_t spscq_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	return spscq_io(iocb, to, SPSCQ_CONSUMER);
}

ssize_t spscq_write_iter(struct kiocb *iocb, struct iov_iter *from)
{
	return spscq_io(iocb, from, SPSCQ_PRODUCER);
}
