/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The module's record of a channel and of its two ends. docs/architecture.md
 * has a map of the files. The locks nest in this order:
 *
 *   spscq_file.io_lock; or spscq_channel.lend_lock, and then the mutex of share.c
 *     mmap_lock, and then spscq_node.lock; or spscq_set.lock
 *       spscq_pool.lock
 *         i_mmap_rwsem, or the lock of spscq_pool.table
 *         spscq_channel.lock, or the lock of a spscq_port.wq; never both
 *           spscq_reserve.lock
 *
 * The registry's mutex nests only outside spscq_channel.lock. Reclaim only ever
 * tries its locks. A kernel end's push and pop take no lock at all: what they
 * need done goes through spscq_defer().
 */
#ifndef _SPSCQ_TYPES_H
#define _SPSCQ_TYPES_H

#include <linux/rhashtable-types.h>
#include <linux/spinlock.h>
#include <linux/spscq.h>
#include <linux/wait.h>

#include "reserve.h"
#include "watermark.h"
#include "queue/priv.h"

/* One end of a channel. As a tty_port does, it outlasts those who attach to it. */
struct spscq_port {
	/* Used by whoever is attached: kernel code, or read() and write(). */
	struct spscq_priv priv;
	struct spscq_seg *current_seg;
	struct spscq_seg *next_seg;
	bool nowait;			/* this read() or write() must not sleep at all */
	void (*notify)(struct spscq_end *end, void *data);
	void *notify_data;
	struct spscq_channel *ch;
	enum spscq_role role;

	/* The original of the signal in the mapping, out of any process's reach. */
	struct spscq_signal signal ____cacheline_aligned_in_smp;

	/* Under ch->lock. */
	enum spscq_end_state state;
	enum spscq_end_state vacant_state;	/* before this attachment */
	bool shut;
	struct pid *pid;
	struct spscq_sleeper sleeper;
	bool wake_owed;			/* the stop flags have changed since the last wake-up */
	u64 seen;			/* the other end's position, for recheck_work */

	struct spscq_defer defer;	/* a kernel end's requests */
	wait_queue_head_t wq;
	struct wait_queue_entry notify_entry;
	struct file *share;		/* has the end for a driver's device node: see share.c */
} ____cacheline_aligned_in_smp;

enum spscq_origin {
	SPSCQ_BY_PROCESS,
	SPSCQ_BY_KERNEL,
	SPSCQ_FOR_POINTERS,
};

struct spscq_channel {
	struct spscq_port port[2];
	struct spscq_shm shm;
	struct spscq_pool pool;
	struct spscq_reserve reserve;
	struct spscq_set *set;			/* NULL unless the channel is a set */
	struct spscq_lru_entry *lru_entry;	/* on the shrinker's list for lru_memcg */
	struct mem_cgroup *lru_memcg;
	struct work_struct lru_work;
	refcount_t ref;			/* attached ends, the name, and revoked files */
	void (*destructor)(void *ptr);
	bool by_kernel;
	u32 id;
	struct rhash_head name_node;
	struct mutex lend_lock;		/* no end is lent to a device node while it recovers */

	spinlock_t lock;		/* what follows, and each port's state */
	char name[SPSCQ_NAME_SIZE];	/* changes under the registry's mutex too */
	kuid_t uid;
	kgid_t gid;
	umode_t mode;
	bool removed;			/* has had a name taken away */
	bool broken;
	struct spscq_watermark watermark;
	u64 wakeups;

	/* For the time after fences were turned back on: see wake.c. */
	bool recheck_restart;		/* under lock: that has happened since the work last ran */
	unsigned long recheck_cookie;
	struct delayed_work recheck_work;
};

static inline struct spscq_port *spscq_port(const struct spscq_end *end)
{
	return container_of(spscq_priv(end), struct spscq_port, priv);
}

static inline struct spscq_port *spscq_other(const struct spscq_port *port)
{
	return &port->ch->port[port->role ^ 1];
}

static inline bool spscq_role_valid(u32 role)
{
	return role == SPSCQ_PRODUCER || role == SPSCQ_CONSUMER;
}

#endif /* _SPSCQ_TYPES_H */
