// SPDX-License-Identifier: GPL-2.0
/* The limits per channel and per user. They bind root too. */
#include <linux/cred.h>
#include <linux/hashtable.h>
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "quota.h"
#include "segment.h"

static unsigned long max_channel_bytes = SZ_4G;
module_param(max_channel_bytes, ulong, 0644);
MODULE_PARM_DESC(max_channel_bytes, "Greatest size or cap of a new channel (default: 4 GiB)");

static unsigned long max_user_bytes;
module_param(max_user_bytes, ulong, 0644);
MODULE_PARM_DESC(max_user_bytes, "Memory of all of one user's channels (default, 0: half of RAM)");

static unsigned int max_user_channels = 65536;
module_param(max_user_channels, uint, 0644);
MODULE_PARM_DESC(max_user_channels, "Channels that one user may have (default: 65536)");

struct spscq_user {
	struct hlist_node node;
	kuid_t uid;
	unsigned int channels;
	atomic64_t bytes;
};

static DEFINE_MUTEX(spscq_users_lock);
static DEFINE_HASHTABLE(spscq_users, 8);

u64 spscq_channel_limit(void)
{
	return READ_ONCE(max_channel_bytes);
}

static struct spscq_user *spscq_user_find(kuid_t uid)
{
	struct spscq_user *user;

	hash_for_each_possible(spscq_users, user, node, __kuid_val(uid))
		if (uid_eq(user->uid, uid))
			return user;
	return NULL;
}

/* Count a new channel against the calling task's user. */
struct spscq_user *spscq_user_add_channel(void)
{
	struct spscq_user *user, *fresh;
	kuid_t uid = current_euid();

	/* Before the lock: a charge may wait for a cgroup's reclaim. */
	fresh = kzalloc(sizeof(*fresh), SPSCQ_GFP);
	if (!fresh)
		return ERR_PTR(-ENOMEM);

	mutex_lock(&spscq_users_lock);
	user = spscq_user_find(uid) ?: fresh;
	if (user->channels >= READ_ONCE(max_user_channels)) {
		user = ERR_PTR(-ENOSPC);
	} else if (!user->channels++) {
		user->uid = uid;
		hash_add(spscq_users, &user->node, __kuid_val(uid));
	}
	mutex_unlock(&spscq_users_lock);

	if (user != fresh)
		kfree(fresh);
	return user;
}

void spscq_user_drop_channel(struct spscq_user *user)
{
	mutex_lock(&spscq_users_lock);
	if (!--user->channels) {
		hash_del(&user->node);
		kfree(user);
	}
	mutex_unlock(&spscq_users_lock);
}

int spscq_user_charge(struct spscq_user *user, u64 bytes)
{
	u64 limit = READ_ONCE(max_user_bytes) ?: (totalram_pages() / 2) << PAGE_SHIFT;
	s64 used = atomic64_read(&user->bytes);

	do {
		if (used + bytes > limit)
			return -EDQUOT;
	} while (!atomic64_try_cmpxchg(&user->bytes, &used, used + bytes));
	return 0;
}

void spscq_user_uncharge(struct spscq_user *user, u64 bytes)
{
	atomic64_sub(bytes, &user->bytes);
}
