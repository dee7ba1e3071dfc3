// SPDX-License-Identifier: GPL-2.0
/* Checking the calling task against a channel's owner, group and mode. */
#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/user_namespace.h>

#include "access.h"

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

bool spscq_owns(struct spscq_channel *ch)
{
	bool owner;

	spscq_rights(ch, &owner);
	return owner || capable(CAP_FOWNER);
}

bool spscq_may_see(struct spscq_channel *ch)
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
