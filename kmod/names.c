// SPDX-License-Identifier: GPL-2.0
/* Naming channels, taking names away, and looking channels up for those who may see them. */
#include <linux/ctype.h>
#include <linux/string.h>

#include "access.h"
#include "channel.h"
#include "names.h"
#include "registry.h"
#include "stat.h"
#include "wake.h"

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

	if (err)
		return ERR_PTR(err);
	return spscq_registry_find(key) ?: ERR_PTR(-ENOENT);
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
		err = spscq_registry_add_name(ch);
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

	spscq_registry_remove_name(ch);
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

/* Take away the name of @ch, if it has one. The caller has a reference of its own. */
void spscq_name_drop(struct spscq_channel *ch)
{
	bool named;

	mutex_lock(&spscq_registry_lock);
	named = ch->name[0];
	if (named)
		spscq_unname(ch);
	mutex_unlock(&spscq_registry_lock);
	if (named)
		spscq_channel_put(ch);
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
		ch = spscq_registry_next(&id);
		found = ch && spscq_may_see(ch);
		if (found)
			spscq_channel_stat(ch, stat);
		mutex_unlock(&spscq_registry_lock);
		cond_resched();
	} while (ch && !found);
	return found ? 0 : -ENOENT;
}

int spscq_lost_by_id(u64 id, u64 lost[SPSCQ_MAX_CAUSES])
{
	struct spscq_channel *ch;
	int cause, err = -ENOENT;

	mutex_lock(&spscq_registry_lock);
	ch = spscq_registry_find_id(id);
	/* As in the list of channels, one that the caller may not see does not exist. */
	if (ch && spscq_may_see(ch)) {
		for (cause = 0; cause < SPSCQ_MAX_CAUSES; cause++)
			lost[cause] = spscq_shm_lost(&ch->shm, cause);
		err = 0;
	}
	mutex_unlock(&spscq_registry_lock);
	return err;
}
