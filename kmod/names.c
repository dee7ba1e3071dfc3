// SPDX-License-Identifier: GPL-2.0
/* The registry of channels, by id and by name, and who may use a name. */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/ctype.h>
#include <linux/rhashtable.h>
#include <linux/string.h>
#include <linux/user_namespace.h>

#include "internal.h"

/* A channel that is in either table has a reference, as long as this is held. */
static DEFINE_MUTEX(spscq_registry_lock);
static DEFINE_XARRAY_FLAGS(spscq_ids, XA_FLAGS_ALLOC1 | XA_FLAGS_ACCOUNT);
static u32 spscq_next_id;
static struct rhashtable spscq_names;

static const struct rhashtable_params spscq_name_params = {
	.key_len = SPSCQ_NAME_SIZE,
	.key_offset = offsetof(struct spscq_channel, name),
	.head_offset = offsetof(struct spscq_channel, name_node),
	.automatic_shrinking = true,
};

int __init spscq_names_init(void)
{
	return rhashtable_init(&spscq_names, &spscq_name_params);
}

void spscq_names_exit(void)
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

/* Check @name, which need not be terminated, and pad it with zeroes into @key. */
static int spscq_name_key(char key[SPSCQ_NAME_SIZE], const char *name)
{
	size_t i, len = strnlen(name, SPSCQ_NAME_SIZE);

	if (len == SPSCQ_NAME_SIZE)
		return -ENAMETOOLONG;
	if (!len || name[0] == '.' || name[0] == '-')
		return -EINVAL;
	for (i = 0; i < len; i++)
		if (!isascii(name[i]) || !(isalnum(name[i]) || strchr("._-", name[i])))
			return -EINVAL;
	memcpy_and_pad(key, SPSCQ_NAME_SIZE, name, len, 0);
	return 0;
}

static struct spscq_channel *spscq_name_find(const char *name)
{
	char key[SPSCQ_NAME_SIZE];
	int err = spscq_name_key(key, name);

	lockdep_assert_held(&spscq_registry_lock);
	if (err)
		return ERR_PTR(err);
	return rhashtable_lookup_fast(&spscq_names, key, spscq_name_params) ?: ERR_PTR(-ENOENT);
}

/*
 * What the mode grants the caller, as MAY_READ and MAY_WRITE. Names are global,
 * so only capabilities in the initial user namespace count.
 */
static unsigned int spscq_rights(struct spscq_channel *ch, bool *owner)
{
	unsigned int mode;

	spin_lock_irq(&ch->lock);
	*owner = uid_eq(ch->uid, current_fsuid());
	mode = ch->mode;
	if (*owner)
		mode >>= 6;
	else if (in_group_p(ch->gid))
		mode >>= 3;
	spin_unlock_irq(&ch->lock);
	return mode & (MAY_READ | MAY_WRITE);
}

static bool spscq_owns(struct spscq_channel *ch)
{
	bool owner;

	spscq_rights(ch, &owner);
	return owner || capable(CAP_FOWNER);
}

static bool spscq_may_see(struct spscq_channel *ch)
{
	bool owner;

	return spscq_rights(ch, &owner) || owner ||
	       ns_capable_noaudit(&init_user_ns, CAP_DAC_OVERRIDE);
}

/* Whoever has one end of an anonymous channel may have the other. */
int spscq_may_attach(struct spscq_channel *ch, enum spscq_role role)
{
	unsigned int right = role == SPSCQ_PRODUCER ? MAY_WRITE : MAY_READ;
	bool owner, anonymous;

	spin_lock_irq(&ch->lock);
	anonymous = !ch->name[0] && !ch->removed;
	spin_unlock_irq(&ch->lock);
	if (anonymous || spscq_rights(ch, &owner) & right || capable(CAP_DAC_OVERRIDE))
		return 0;
	return -EACCES;
}

static void spscq_set_name(struct spscq_channel *ch, const char *key, umode_t mode)
{
	spin_lock_irq(&ch->lock);
	memcpy(ch->name, key, SPSCQ_NAME_SIZE);
	ch->mode = mode;
	spin_unlock_irq(&ch->lock);
}

int spscq_name_add(struct spscq_channel *ch, const char *name, u32 mode, bool by_kernel)
{
	static const char no_name[SPSCQ_NAME_SIZE];
	char key[SPSCQ_NAME_SIZE];
	int err = spscq_name_key(key, name);

	if (err)
		return err;
	if (mode & ~0666)
		return -EINVAL;
	if (!!str_has_prefix(key, SPSCQ_KERNEL_PREFIX) != by_kernel)
		return by_kernel ? -EINVAL : -EPERM;
	if (ch->shm.layout.flags & SPSCQ_POINTERS)
		return -EPERM;
	if (!by_kernel && (ch->by_kernel || !spscq_owns(ch)))
		return -EPERM;

	mutex_lock(&spscq_registry_lock);
	if (ch->name[0]) {
		err = -EALREADY;
	} else if (!IS_ERR(spscq_name_find(key))) {
		err = -EEXIST;
	} else {
		spscq_set_name(ch, key, mode);
		err = rhashtable_insert_fast(&spscq_names, &ch->name_node, spscq_name_params);
		if (err)
			spscq_set_name(ch, no_name, 0);
		else
			refcount_inc(&ch->ref);
	}
	mutex_unlock(&spscq_registry_lock);
	spscq_state_changed(ch);
	return err;
}

static void spscq_unname(struct spscq_channel *ch)
{
	int role;

	rhashtable_remove_fast(&spscq_names, &ch->name_node, spscq_name_params);
	spin_lock_irq(&ch->lock);
	memset(ch->name, 0, sizeof(ch->name));
	ch->removed = true;
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++)
		if (ch->port[role].state == SPSCQ_END_UNUSED)
			WRITE_ONCE(ch->port[role].state, SPSCQ_END_CLOSED);
	/* A consumer at the end of the stream may be waiting for another producer. */
	if (ch->port[SPSCQ_CONSUMER].signal.flags & SPSCQ_SIG_STOP)
		ch->port[SPSCQ_CONSUMER].wake_owed = true;
	spin_unlock_irq(&ch->lock);
}

int spscq_name_remove(const char *name, bool by_kernel)
{
	struct spscq_channel *ch;
	int err;

	mutex_lock(&spscq_registry_lock);
	ch = spscq_name_find(name);
	err = PTR_ERR_OR_ZERO(ch);
	if (!err && !by_kernel &&
	    (str_has_prefix(ch->name, SPSCQ_KERNEL_PREFIX) || !spscq_owns(ch)))
		err = -EPERM;
	if (!err)
		spscq_unname(ch);
	mutex_unlock(&spscq_registry_lock);
	if (err)
		return err;

	spscq_state_changed(ch);
	spscq_channel_put(ch);
	return 0;
}

struct spscq_channel *spscq_name_get(const char *name)
{
	struct spscq_channel *ch;

	mutex_lock(&spscq_registry_lock);
	ch = spscq_name_find(name);
	if (!IS_ERR(ch))
		refcount_inc(&ch->ref);
	mutex_unlock(&spscq_registry_lock);
	return ch;
}

int spscq_stat_by_name(struct spscq_stat *stat)
{
	struct spscq_channel *ch;
	int err;

	mutex_lock(&spscq_registry_lock);
	ch = spscq_name_find(stat->name);
	err = PTR_ERR_OR_ZERO(ch);
	if (!err && !spscq_may_see(ch))
		err = -EACCES;
	if (!err)
		spscq_channel_stat(ch, stat);
	mutex_unlock(&spscq_registry_lock);
	return err;
}

/* Describe the first channel after stat->id that the caller may see. */
int spscq_stat_next(struct spscq_stat *stat)
{
	unsigned long id = stat->id;
	struct spscq_channel *ch;
	bool found;

	do {
		mutex_lock(&spscq_registry_lock);
		ch = xa_find_after(&spscq_ids, &id, INT_MAX, XA_PRESENT);
		found = ch && spscq_may_see(ch);
		if (found)
			spscq_channel_stat(ch, stat);
		mutex_unlock(&spscq_registry_lock);
		cond_resched();
	} while (ch && !found);
	return found ? 0 : -ENOENT;
}
