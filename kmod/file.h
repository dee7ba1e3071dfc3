/* SPDX-License-Identifier: GPL-2.0 */
/* An end in the hands of a process. */
#ifndef _SPSCQ_FILE_H
#define _SPSCQ_FILE_H

#include "types.h"

struct spscq_file {
	struct spscq_port *port;
	bool by_process;		/* not handed out by kernel code */
	bool abandoned;			/* closing will not end the stream */
	struct mutex io_lock;		/* port->priv, and what follows */
	bool loaded;			/* port->priv is up to date */
	bool revoked;			/* kernel code has taken the end over */
	atomic_t maps;			/* leaves zero only under io_lock and the pool's lock */
};

/* May the holder of io_lock use the port's priv? */
static inline int spscq_file_check_idle(struct spscq_file *sf)
{
	if (sf->revoked)
		return -EBADFD;
	/* Pairs with the release in spscq_vm_close(): the repair is done. */
	return atomic_read_acquire(&sf->maps) ? -EBUSY : 0;
}

int spscq_get_unused_fd(unsigned int flags);
struct file *spscq_file_alloc(unsigned int flags);
void spscq_file_bind(struct file *file, struct spscq_port *port);
int spscq_attach_fd(struct spscq_port *port, unsigned int flags, enum spscq_origin origin);
struct file *spscq_fget(int fd);

#endif /* _SPSCQ_FILE_H */
