/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The module's own shm of a channel.
 *
 * Lock order:
 *
 *   spscq_file.io_lock
 *     mmap_lock, or spscq_pool.grow_lock
 *       spscq_pool.lock
 *         i_mmap_rwsem
 *         spscq_channel.lock, or the lock of a spscq_port.wq; never both
 *
 * The registry's mutex (names.c) nests only outside spscq_channel.lock. Reclaim
 * only ever tries its locks. A kernel end's push and pop take no lock at all:
 * what they need done goes through an irq_work.
 */
#ifndef _SPSCQ_INTERNAL_H
#define _SPSCQ_INTERNAL_H

#include <linux/fs.h>
#include <linux/hrtimer.h>
#include <linux/llist.h>
#include <linux/mutex.h>
#include <linux/poll.h>
#include <linux/refcount.h>
#include <linux/rhashtable-types.h>
#include <linux/spinlock.h>
#include <linux/spscq.h>
#include <linux/wait.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include "compat.h"
#include "queue/host.h"
#include "queue/ready.h"

/* Charged to the memory cgroup, and refused rather than met by the OOM killer. */
#define SPSCQ_GFP	(GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

/* A segment's pages. The table holds a reference, and so does a kernel end inside it. */
struct spscq_seg {
	struct spscq_segment *header;	/* the kernel's mapping of the pages */
	u32 number;
	bool listed;			/* in the table */
	atomic_t retired;		/* someone has undertaken to unlist it */
	refcount_t ref;
	struct llist_node node;		/* in spscq_pool.deferred */
	struct rcu_head rcu;
	struct page *pages[];
};

struct spscq_pool {
	/*
	 * Above memory.high, allocating a segment can take minutes. Only those who
	 * want one wait for that; faults and freeing need just the other lock.
	 */
	struct mutex grow_lock;		/* raising nr, and adding to the reserve */
	struct mutex lock;		/* all but the reserve's consumer and the llist */
	struct xarray table;		/* number to struct spscq_seg; RCU for readers */
	u32 nr;				/* segments that have pages, listed or not */
	u32 peak;
	u64 allocated;
	struct page *control;
	struct page *sink;		/* stands in for segments that do not exist */
	unsigned int sink_faults;

	bool reserving;			/* the producer is kernel code */
	atomic_t nr_reserved;
	struct spscq_ptr_ring reserve;	/* segment numbers, from the worker to that producer */
	struct work_struct refill_work;

	struct llist_head deferred;	/* segments let go of in atomic context */
	struct work_struct free_work;
	struct list_head lru;		/* for the shrinker, once the channel has grown */
	struct mem_cgroup *memcg;
	struct spscq_user *user;
};

/* One end of a channel. It outlasts those who attach to it. */
struct spscq_port {
	/* Used by whoever is attached: kernel code, or read() and write(). */
	struct spscq_priv priv;
	struct spscq_seg *current_seg;
	struct spscq_seg *next_seg;
	bool starved;			/* could not sleep, and the reserve was empty */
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
	u64 seen;			/* the other end's position, for settle_work */

	unsigned long requests;		/* bits that defer.c will act on */
	wait_queue_head_t wq;
	struct wait_queue_entry notify_entry;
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
	struct address_space mapping;	/* of both ends' files, to unmap freed segments */
	refcount_t ref;			/* attached ends, the name, and spent files */
	void (*destructor)(void *ptr);
	bool by_kernel;
	u32 id;
	struct rhash_head name_node;

	spinlock_t lock;		/* what follows, and each port's state */
	char name[SPSCQ_NAME_SIZE];	/* changes under the registry's mutex too */
	kuid_t uid;
	kgid_t gid;
	umode_t mode;
	bool removed;			/* has had a name taken away */
	bool broken;
	u32 watermark;
	u64 watermark_ns;
	u64 due;			/* items before this have outwaited watermark_ns */
	u64 wakeups;
	bool unsettled;			/* a fence began since settle_work last looked */

	unsigned long settle_cookie;
	struct delayed_work settle_work;
	struct hrtimer timer;

	struct llist_node defer_node;
	atomic_t defer_queued;		/* defer_node is on a CPU's list */
	atomic_t defer_busy;		/* the same, plus the CPUs that are running requests */
};

/* An end in the hands of a process. */
struct spscq_file {
	struct spscq_port *port;
	bool by_process;		/* not handed out by kernel code */
	bool abandoned;			/* closing will not end the stream */
	struct mutex io_lock;		/* port->priv, and what follows */
	bool resumed;			/* port->priv is up to date */
	bool spent;			/* kernel code has taken the end over */
	atomic_t maps;			/* leaves zero only under io_lock and the pool's lock */
};

/* May the holder of io_lock use the port's priv? */
static inline int spscq_file_check_idle(struct spscq_file *sf)
{
	if (sf->spent)
		return -EBADFD;
	/* Pairs with the release in spscq_vm_close(): the repair is done. */
	return atomic_read_acquire(&sf->maps) ? -EBUSY : 0;
}

/* Bits of spscq_port.requests, beyond those of enum spscq_request. */
#define SPSCQ_REQ_ARM		8
#define SPSCQ_REQ_FREE		9
#define SPSCQ_REQ_REFILL	10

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

/* main.c */
extern struct workqueue_struct *spscq_wq, *spscq_refill_wq;

/* channel.c */
int spscq_channel_init(void);
void spscq_channel_exit(void);
struct spscq_channel *spscq_channel_create(const struct spscq_params *params,
					   enum spscq_origin origin);
void spscq_channel_put(struct spscq_channel *ch);
void spscq_channel_stat(struct spscq_channel *ch, struct spscq_stat *stat);
int spscq_port_attach(struct spscq_port *port, enum spscq_end_state state);
void spscq_port_set_holder(struct spscq_port *port, enum spscq_end_state state);
void spscq_port_detach(struct spscq_port *port);
void spscq_port_abandon(struct spscq_port *port);
void spscq_port_shutdown(struct spscq_port *port);

/* host.c */
int spscq_port_resume(struct spscq_port *port);
void spscq_port_suspend(struct spscq_port *port);

/* names.c */
int spscq_names_init(void);
void spscq_names_exit(void);
int spscq_register(struct spscq_channel *ch);
bool spscq_put_and_unregister(struct spscq_channel *ch);
int spscq_name_add(struct spscq_channel *ch, const char *name, u32 mode, bool by_kernel);
int spscq_name_remove(const char *name, bool by_kernel);
struct spscq_channel *spscq_name_get(const char *name);
int spscq_may_attach(struct spscq_channel *ch, enum spscq_role role);
int spscq_stat_by_name(struct spscq_stat *stat);
int spscq_stat_next(struct spscq_stat *stat);

/* quota.c */
u64 spscq_channel_limit(void);
struct spscq_user *spscq_user_add_channel(void);
void spscq_user_drop_channel(struct spscq_user *user);
int spscq_user_charge(struct spscq_user *user, u64 bytes);
void spscq_user_uncharge(struct spscq_user *user, u64 bytes);

/* pool.c */
int spscq_pool_init(struct spscq_channel *ch, const struct spscq_layout *layout);
void spscq_pool_destroy(struct spscq_channel *ch);
struct page *spscq_pool_sink(struct spscq_channel *ch);
int spscq_pool_grow(struct spscq_channel *ch);
int spscq_pool_add(struct spscq_channel *ch, bool for_reserve);
int spscq_pool_trim(struct spscq_channel *ch, u32 number);
int spscq_pool_trim_locked(struct spscq_channel *ch, u32 number);
void spscq_pool_trim_later(struct spscq_port *port, u32 number);
struct spscq_seg *spscq_pool_get(struct spscq_channel *ch, u32 number);
void spscq_pool_put(struct spscq_port *port, struct spscq_seg *seg);

static inline bool spscq_pool_capped(const struct spscq_channel *ch)
{
	return READ_ONCE(ch->pool.nr) >= ch->shm.layout.max_segments;
}

/* reserve.c */
void spscq_refill_work(struct work_struct *work);
void spscq_pool_refill_later(struct spscq_channel *ch);
int spscq_pool_start_reserve(struct spscq_channel *ch);
void spscq_pool_stop_reserve(struct spscq_channel *ch);
int spscq_pool_take_reserve(struct spscq_channel *ch);

/* reclaim.c */
extern struct list_lru spscq_lru;
int spscq_reclaim_init(void);
void spscq_reclaim_exit(void);
void spscq_reclaim_forget(struct spscq_channel *ch);

/* repair.c */
void spscq_repair(struct spscq_port *port);

/* wait.c */
void spscq_wait_init(struct spscq_channel *ch);
void spscq_wait_destroy(struct spscq_channel *ch);
void spscq_state_changed(struct spscq_channel *ch);
void spscq_set_reclaiming(struct spscq_channel *ch, bool reclaiming);
void spscq_kick(struct spscq_port *port);
void spscq_request(struct spscq_port *port, unsigned int request);
__poll_t spscq_port_poll(struct spscq_port *port);
int spscq_port_sleep(struct spscq_port *port, const struct spscq_file *sf, s64 *timeout_ns);
int spscq_port_set_watermark(struct spscq_port *port, u32 items, u64 limit_ns);

/* defer.c */
void spscq_request_later(struct spscq_port *port, unsigned int request);
void spscq_defer_flush(struct spscq_channel *ch);
int spscq_defer_init(void);
void spscq_defer_exit(void);

/* file.c */
int spscq_get_arg(void *arg, size_t size, const void __user *from);
int spscq_get_stat(struct spscq_stat *stat, const void __user *from);
int spscq_put_stat(void __user *to, const struct spscq_stat *stat);
int spscq_reserve_fd(unsigned int flags);
struct file *spscq_file_alloc(unsigned int flags);
void spscq_file_bind(struct file *file, struct spscq_port *port);
int spscq_attach_fd(struct spscq_port *port, unsigned int flags, enum spscq_origin origin);
struct file *spscq_fget(int fd);

/* mmap.c */
int spscq_mmap(struct file *file, struct vm_area_struct *vma);

/* read_write.c */
ssize_t spscq_read_iter(struct kiocb *iocb, struct iov_iter *to);
ssize_t spscq_write_iter(struct kiocb *iocb, struct iov_iter *from);

/* device.c */
extern struct miscdevice spscq_device;

#endif /* _SPSCQ_INTERNAL_H */
