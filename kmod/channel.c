// SPDX-License-Identifier: GPL-2.0
/* A channel's life, and who is attached to its ends. */
#include <linux/cred.h>
#include <linux/module.h>
#include <linux/pid.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "internal.h"
#include "trace.h"

static struct kmem_cache *spscq_channel_cache;

int __init spscq_channel_init(void)
{
	spscq_channel_cache = KMEM_CACHE(spscq_channel, SLAB_ACCOUNT);
	return spscq_channel_cache ? 0 : -ENOMEM;
}

void spscq_channel_exit(void)
{
	kmem_cache_destroy(spscq_channel_cache);
}

/* Returns a channel with both ends vacant, and one reference. */
struct spscq_channel *spscq_channel_create(const struct spscq_params *params,
					   enum spscq_origin origin)
{
	bool by_kernel = origin != SPSCQ_BY_PROCESS;
	struct spscq_layout layout;
	struct spscq_channel *ch;
	int role, err;

	err = spscq_layout_init(&layout, params, PAGE_SIZE, spscq_channel_limit());
	if (err)
		return ERR_PTR(err);
	if (origin == SPSCQ_FOR_POINTERS)
		layout.flags |= SPSCQ_POINTERS;

	ch = kmem_cache_alloc_lru(spscq_channel_cache, &spscq_lru, SPSCQ_GFP | __GFP_ZERO);
	if (!ch)
		return ERR_PTR(-ENOMEM);

	refcount_set(&ch->ref, 1);
	spin_lock_init(&ch->lock);
	ch->by_kernel = by_kernel;
	ch->uid = by_kernel ? GLOBAL_ROOT_UID : current_fsuid();
	ch->gid = by_kernel ? GLOBAL_ROOT_GID : current_fsgid();
	ch->due = layout.start;
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		ch->port[role].ch = ch;
		ch->port[role].role = role;
	}
	address_space_init_once(&ch->mapping);
	ch->mapping.a_ops = &empty_aops;
	spscq_wait_init(ch);

	err = spscq_pool_init(ch, &layout);
	if (err)
		goto out_free;
	spscq_state_changed(ch);
	err = spscq_register(ch);
	if (err)
		goto out_pool;

	__module_get(THIS_MODULE);
	trace_spscq_create(ch);
	return ch;

out_pool:
	spscq_pool_destroy(ch);
out_free:
	kmem_cache_free(spscq_channel_cache, ch);
	return ERR_PTR(err);
}

static void spscq_destroy_pointers(struct spscq_channel *ch)
{
	struct spscq_port *port = &ch->port[SPSCQ_CONSUMER];
	void *ptr;

	if (spscq_port_resume(port))
		return;
	while (!spscq_pop_ptr(&port->priv.end, &ptr)) {
		ch->destructor(ptr);
		cond_resched();
	}
	spscq_port_suspend(port);
}

/* May sleep. The caller, a file of ours or a module that uses us, pins this code. */
void spscq_channel_put(struct spscq_channel *ch)
{
	if (!spscq_put_and_unregister(ch))
		return;

	trace_spscq_destroy(ch);
	if (ch->destructor)
		spscq_destroy_pointers(ch);
	spscq_wait_destroy(ch);
	spscq_pool_destroy(ch);
	kmem_cache_free(spscq_channel_cache, ch);
	module_put(THIS_MODULE);
}

void spscq_channel_stat(struct spscq_channel *ch, struct spscq_stat *stat)
{
	u64 segment_bytes = ch->shm.layout.segment_bytes;
	u64 fixed = READ_ONCE(ch->pool.sink) ? 2 * PAGE_SIZE : PAGE_SIZE;
	kuid_t uid;
	kgid_t gid;
	int role;

	memset(stat, 0, sizeof(*stat));
	stat->argsz = sizeof(*stat);
	stat->id = ch->id;
	spscq_shm_stat(&ch->shm, stat);
	stat->segments = READ_ONCE(ch->pool.nr);
	stat->segments_allocated = READ_ONCE(ch->pool.allocated);
	stat->memory = fixed + stat->segments * segment_bytes;
	stat->peak_memory = max(stat->memory, fixed + READ_ONCE(ch->pool.peak) * segment_bytes);

	spin_lock_irq(&ch->lock);
	memcpy(stat->name, ch->name, sizeof(stat->name));
	uid = ch->uid;
	gid = ch->gid;
	stat->mode = ch->mode;
	stat->wakeups = ch->wakeups;
	if (ch->broken)
		stat->state |= SPSCQ_STATE_BROKEN;
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		stat->end_state[role] = ch->port[role].state;
		stat->end_pid[role] = pid_vnr(ch->port[role].pid);
		if (ch->port[role].shut)
			stat->state |= SPSCQ_STATE_SHUTDOWN;
	}
	spin_unlock_irq(&ch->lock);

	stat->uid = from_kuid_munged(current_user_ns(), uid);
	stat->gid = from_kgid_munged(current_user_ns(), gid);
}

/* Record who has an end: the calling process, kernel code, or nobody. */
void spscq_port_set_holder(struct spscq_port *port, enum spscq_end_state state)
{
	struct pid *pid = state == SPSCQ_END_PROCESS ? get_pid(task_tgid(current)) : NULL;
	struct spscq_channel *ch = port->ch;

	spin_lock_irq(&ch->lock);
	swap(pid, port->pid);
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

	refcount_inc(&ch->ref);
	spscq_port_set_holder(port, state);
	spscq_state_changed(ch);
	trace_spscq_attach(port);
	return 0;
}

static void spscq_port_vacate(struct spscq_port *port, enum spscq_end_state state)
{
	trace_spscq_detach(port);
	spscq_port_suspend(port);
	if (port->role == SPSCQ_CONSUMER)
		spscq_port_set_watermark(port, 0, 0);
	else
		spscq_pool_stop_reserve(port->ch);
	spscq_port_set_holder(port, state);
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
