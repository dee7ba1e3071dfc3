/* SPDX-License-Identifier: GPL-2.0 */
/* The limits per channel and per user. */
#ifndef _SPSCQ_QUOTA_H
#define _SPSCQ_QUOTA_H

#include <linux/types.h>

struct spscq_user;

u64 spscq_channel_limit(void);
struct spscq_user *spscq_user_add_channel(void);
void spscq_user_drop_channel(struct spscq_user *user);
int spscq_user_charge(struct spscq_user *user, u64 bytes);
void spscq_user_uncharge(struct spscq_user *user, u64 bytes);

#endif /* _SPSCQ_QUOTA_H */
