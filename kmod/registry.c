// SPDX-License-Identifier: GPL-2.0
/* The tables in which channels are found. Every channel has an id, and some have a name. */
#include <linux/rhashtable.h>

#include "registry.h"

DEFINE_MUTEX(spscq_registry_lock);	/* for the two tables below */
static DEFINE_XARRAY_FLAGS(spscq_ids, XA_FLAGS_ALLOC1 | XA_FLAGS_ACCOUNT);
static u32 spscq_next_id;
static struct rhashtable spscq_names;

static const struct rhashtable_params spscq_name_params = {
	.key_len = SPSCQ_NAME_SIZE,
	.key_offset = offsetof(struct spscq_channel, name),
	.head_offset = offsetof(struct spscq_channel, name_node),
	.automatic_shrinking = true,
};

int __init spscq_registry_init(void)
{
	return rhashtable_init(&spscq_names, &spscq_name_params);
}

void spscq_registry_exit(void)
{
	rhashtable_destroy(&spscq_names);
	xa_destroy(&spscq_ids);
}

int spscq_register(struct spscq_channel *ch)
{
	int err = xa_alloc_cyclic(&spscq_ids, &ch->id, ch, xa_limit_31b, &spscq_next_id, SPSCQ_GFP);

	return min(err, 0);
}

/* Drop a reference. Returns true if it was the last, and nobody can find @ch now. */
bool spscq_put_and_unregister(struct spscq_channel *ch)
{
	if (!refcount_dec_and_mutex_lock(&ch->ref, &spscq_registry_lock))
		return false;
	xa_erase(&spscq_ids, ch->id);
	mutex_unlock(&spscq_registry_lock);
	return true;
}

int spscq_registry_add_name(struct spscq_channel *ch)
{
	return rhashtable_insert_fast(&spscq_names, &ch->name_node, spscq_name_params);
}

void spscq_registry_remove_name(struct spscq_channel *ch)
{
	rhashtable_remove_fast(&spscq_names, &ch->name_node, spscq_name_params);
}

struct spscq_channel *spscq_registry_find(const char key[SPSCQ_NAME_SIZE])
{
	lockdep_assert_held(&spscq_registry_lock);
	return rhashtable_lookup_fast(&spscq_names, key, spscq_name_params);
}

struct spscq_channel *spscq_registry_find_id(u64 id)
{
	lockdep_assert_held(&spscq_registry_lock);
	return xa_load(&spscq_ids, id);
}

/* Returns the first channel after *@id, which becomes its id; or NULL. */
struct spscq_channel *spscq_registry_next(unsigned long *id)
{
	lockdep_assert_held(&spscq_registry_lock);
	return xa_find_after(&spscq_ids, id, INT_MAX, XA_PRESENT);
}
