// SPDX-License-Identifier: GPL-2.0
/* A channel's life: putting its parts together, and taking them apart again. */
#include <linux/cred.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "channel.h"
#include "host.h"
#include "quota.h"
#include "reclaim.h"
#include "registry.h"
#include "request.h"
#include "set.h"
#include "trace.h"
#include "wake.h"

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

/* Tell the other parts of a channel what has become of its memory. */
static void spscq_pool_changed(struct spscq_pool *pool, enum spscq_pool_event event, int number)
{
	struct spscq_channel *ch = container_of(pool, struct spscq_channel, pool);

	switch (event) {
	case SPSCQ_POOL_GREW:
		trace_spscq_grow(ch, number);
		if (number < 0)
			break;
		spscq_reclaim_follow_payer(ch);
		if (spscq_pool_capped(pool))
			spscq_state_changed(ch);
		break;
	case SPSCQ_POOL_SHRANK:
		trace_spscq_shrink(ch, number);
		/* The cap or a limit may have kept the reserve short. */
		spscq_reserve_refill(&ch->reserve, true);
		break;
	case SPSCQ_POOL_UNCAPPED:
		spscq_state_changed(ch);
		spscq_kick(&ch->port[SPSCQ_PRODUCER]);
		break;
	case SPSCQ_POOL_REFILLED:
		if (spscq_pool_capped(pool))
			spscq_state_changed(ch);
		/* After a failure, the kick asks for another try. A later waiter asks by itself. */
		if (number > 0 || wq_has_sleeper(&ch->port[SPSCQ_PRODUCER].wq))
			spscq_kick(&ch->port[SPSCQ_PRODUCER]);
		break;
	}
}

static void spscq_channel_free_memory(struct spscq_channel *ch)
{
	spscq_set_destroy(ch);
	spscq_reserve_destroy(&ch->reserve);
	spscq_reclaim_forget(ch);
	spscq_pool_destroy(&ch->pool);
}

static int spscq_channel_start(struct spscq_channel *ch)
{
	int number = spscq_pool_grow(&ch->pool, SPSCQ_ALLOC_CREATE, NULL);
	struct spscq_seg *first;

	if (number < 0)
		return number;
	first = xa_load(&ch->pool.table, number);
	spscq_shm_start(&ch->shm, first->header);
	return 0;
}

/* Give a channel its control page and its first segment. The calling task pays. */
static int spscq_channel_alloc_memory(struct spscq_channel *ch, const struct spscq_layout *layout)
{
	int ret;

	ret = spscq_pool_init(&ch->pool, &ch->shm.layout, spscq_pool_changed);
	if (ret)
		return ret;
	spscq_shm_init(&ch->shm, layout, page_address(ch->pool.control));
	spscq_reclaim_init_channel(ch);
	ret = spscq_reserve_init(&ch->reserve, &ch->pool) ?: spscq_reclaim_add(ch) ?:
	      (layout->flags & SPSCQ_SET ? spscq_set_init(ch) : spscq_channel_start(ch));
	if (ret)
		spscq_channel_free_memory(ch);
	return ret;
}

/* Returns a channel with both ends vacant, and one reference. */
struct spscq_channel *spscq_channel_create(const struct spscq_params *params,
					   enum spscq_origin origin)
{
	bool by_kernel = origin != SPSCQ_BY_PROCESS;
	struct spscq_layout layout;
	struct spscq_channel *ch;
	int role, err;

	if (params->flags & SPSCQ_SET && origin == SPSCQ_BY_KERNEL)
		err = spscq_set_layout(&layout, params);
	else
		err = spscq_layout_init(&layout, params, PAGE_SIZE, spscq_channel_limit());
	if (err)
		return ERR_PTR(err);
	if (origin == SPSCQ_FOR_POINTERS)
		layout.flags |= SPSCQ_POINTERS;

	ch = kmem_cache_zalloc(spscq_channel_cache, SPSCQ_GFP);
	if (!ch)
		return ERR_PTR(-ENOMEM);

	refcount_set(&ch->ref, 1);
	spin_lock_init(&ch->lock);
	mutex_init(&ch->lend_lock);
	ch->by_kernel = by_kernel;
	ch->uid = by_kernel ? GLOBAL_ROOT_UID : current_fsuid();
	ch->gid = by_kernel ? GLOBAL_ROOT_GID : current_fsgid();
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		ch->port[role].ch = ch;
		ch->port[role].role = role;
		ch->port[role].defer.run = spscq_request_deferred;
	}
	spscq_wake_init(ch, layout.start);

	err = spscq_channel_alloc_memory(ch, &layout);
	if (err)
		goto out_free;
	spscq_state_changed(ch);
	err = spscq_register(ch);
	if (err)
		goto out_memory;

	__module_get(THIS_MODULE);
	trace_spscq_create(ch);
	return ch;

out_memory:
	spscq_channel_free_memory(ch);
out_free:
	kmem_cache_free(spscq_channel_cache, ch);
	return ERR_PTR(err);
}

static void spscq_destroy_pointers(struct spscq_channel *ch)
{
	struct spscq_port *port = &ch->port[SPSCQ_CONSUMER];
	void *ptr;

	if (spscq_port_load(port))
		return;
	while (!spscq_pop_ptr(&port->priv.end, &ptr)) {
		ch->destructor(ptr);
		cond_resched();
	}
	spscq_port_unload(port);
}

/* May sleep. The caller, a file of ours or a module that uses us, pins this code. */
void spscq_channel_put(struct spscq_channel *ch)
{
	if (!spscq_put_and_unregister(ch))
		return;

	trace_spscq_destroy(ch);
	if (ch->destructor)
		spscq_destroy_pointers(ch);
	spscq_wake_destroy(ch);
	spscq_channel_free_memory(ch);
	kmem_cache_free(spscq_channel_cache, ch);
	module_put(THIS_MODULE);
}
