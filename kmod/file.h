/* SPDX-License-Identifier: GPL-2.0 */
/* An end in the hands of a process. */
#ifndef _SPSCQ_FILE_H
#define _SPSCQ_FILE_H

#include "types.h"

/* What each open file has to itself. */
struct spscq_view {
	struct spscq_file *sf;
	bool shared;			/* this is a driver's device node */
	bool batch;			/* read() and write() move many items */
	bool reports;			/* under io_lock: it has asked to hear of gaps */
	bool shut;			/* shared only: the stream has ended for this file */
	bool tuned;			/* shared only: it counts among the tuners */
};

/* An end as its files have it: one anonymous file, or all the open files of a device node. */
struct spscq_file {
	struct spscq_port *port;
	struct spscq_view own;		/* the anonymous file's */
	bool by_process;		/* not handed out by kernel code */
	bool abandoned;			/* closing will not end the stream */
	struct mutex io_lock;		/* port->priv, and what follows */
	bool loaded;			/* port->priv is up to date */
	bool revoked;			/* kernel code has taken the end over */
	atomic_t maps;			/* leaves zero only under io_lock and the pool's lock */
	struct spscq_view *mapper;	/* whose those mappings are */

	/* For a device node. */
	unsigned int tuners;		/* under the pool's lock: files that have made settings */
	unsigned int sharers;		/* see share.c */
	bool lent;
};

/* May the holder of io_lock use the port's priv? */
static inline int spscq_file_check_idle(struct spscq_file *sf)
{
	if (sf->revoked)
		return -EBADFD;
	/* Pairs with the release in spscq_vm_close(): the repair is done. */
	return atomic_read_acquire(&sf->maps) ? -EBUSY : 0;
}

long spscq_view_ioctl(struct spscq_view *view, unsigned int cmd, unsigned long arg);
int spscq_get_unused_fd(unsigned int flags);
struct file *spscq_file_alloc(unsigned int flags);
void spscq_file_bind(struct file *file, struct spscq_port *port);
int spscq_attach_fd(struct spscq_port *port, unsigned int flags, enum spscq_origin origin);
int spscq_file_recover(struct spscq_file *sf);
struct file *spscq_fget(int fd);

#endif /* _SPSCQ_FILE_H */
