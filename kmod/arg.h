/* SPDX-License-Identifier: GPL-2.0 */
/* Copying the structs of ioctls in and out. */
#ifndef _SPSCQ_ARG_H
#define _SPSCQ_ARG_H

#include <linux/uaccess.h>
#include <spscq/abi.h>

/* Copy in an ioctl's struct, which starts with its size and may be a later, larger one. */
static inline int spscq_get_arg(void *arg, size_t size, const void __user *from)
{
	u32 argsz;

	if (get_user(argsz, (const u32 __user *)from))
		return -EFAULT;
	if (argsz < size)
		return -EINVAL;
	if (argsz > PAGE_SIZE)
		return -E2BIG;
	return copy_struct_from_user(arg, size, from, argsz);
}

static inline int spscq_get_stat(struct spscq_stat *stat, const void __user *from)
{
	return spscq_get_arg(stat, sizeof(*stat), from) ?: (stat->reserved ? -EINVAL : 0);
}

static inline int spscq_put_stat(void __user *to, const struct spscq_stat *stat)
{
	return copy_to_user(to, stat, sizeof(*stat)) ? -EFAULT : 0;
}

#endif /* _SPSCQ_ARG_H */
