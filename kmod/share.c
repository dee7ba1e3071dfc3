// SPDX-License-Identifier: GPL-2.0
/*
 * An end that the open files of a driver's device node share. The first of them
 * attaches to it, and the last leaves it as it was, so the stream goes on.
 *
 * A driver can also lend the end that it holds itself. It then counts as one of
 * the sharers until it closes that end, and the last of them closes it for good.
 */
#include <linux/file.h>

#include "channel.h"
#include "port.h"
#include "recover.h"
#include "share.h"

/* For each port's share, and the sharers and lent of what that points to. */
static DEFINE_MUTEX(spscq_share_lock);

static int spscq_share_start(struct spscq_port *port, bool lend)
{
	struct file *file = spscq_file_alloc(0);
	struct spscq_file *sf;
	int err = 0;

	if (IS_ERR(file))
		return PTR_ERR(file);
	if (lend)
		spscq_port_leave_kernel(port);
	else
		err = spscq_port_attach(port, SPSCQ_END_PROCESS);
	if (err) {
		fput(file);
		return err;
	}
	spscq_file_bind(file, port);
	sf = file->private_data;
	sf->lent = lend;
	sf->sharers = lend;
	port->share = file;
	return 0;
}

/* Become a sharer. With @lend, the caller holds @port's end. Returns an ERR_PTR() on failure. */
struct spscq_file *spscq_share_get(struct spscq_port *port, bool lend)
{
	struct spscq_file *sf;
	int err;

	mutex_lock(&port->ch->lend_lock);
	mutex_lock(&spscq_share_lock);
	/* Or opens that overlap could keep the end taken, and put recovery off for ever. */
	if (READ_ONCE(port->ch->broken))
		err = -EPROTO;
	else
		err = port->share ? 0 : spscq_share_start(port, lend);
	sf = err ? ERR_PTR(err) : port->share->private_data;
	if (!err)
		sf->sharers++;
	mutex_unlock(&spscq_share_lock);
	mutex_unlock(&port->ch->lend_lock);
	return sf;
}

/* This cannot be left to fput(), which acts later: the next open would find the end taken. */
static void spscq_share_stop(struct spscq_port *port)
{
	struct file *file = port->share;
	struct spscq_file *sf = file->private_data;

	/* First, since kernel code can take the end and close it as soon as it is vacant. */
	port->share = NULL;
	if (sf->lent)
		spscq_port_detach(port);
	else
		spscq_port_abandon(port);
	sf->port = NULL;
	file->f_mapping = file_inode(file)->i_mapping;
	fput(file);
}

void spscq_share_put(struct spscq_port *port)
{
	struct spscq_file *sf = port->share->private_data;
	struct spscq_channel *ch = port->ch;

	/* Freeing a channel can take long, so do not hold up other devices with it. */
	refcount_inc(&ch->ref);
	mutex_lock(&spscq_share_lock);
	if (!--sf->sharers)
		spscq_share_stop(port);
	mutex_unlock(&spscq_share_lock);
	spscq_channel_put(ch);
}

/* For spscq_close(): if kernel code has lent this end, close it that way and return true. */
bool spscq_share_close(struct spscq_port *port)
{
	if (!port->share)
		return false;
	spscq_port_shutdown(port);
	spscq_share_put(port);
	return true;
}

/* For spscq_recover(). An end that is lent belongs to its files, and stays lent until it closes. */
int spscq_share_recover(struct spscq_port *port)
{
	struct file *file;
	int err = 0;

	/* Not the lock of all devices, since this can take long. */
	mutex_lock(&port->ch->lend_lock);
	file = port->share;
	if (!file)
		err = spscq_port_recover(port);
	mutex_unlock(&port->ch->lend_lock);
	return file ? spscq_file_recover(file->private_data) : err;
}
