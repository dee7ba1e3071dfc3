// SPDX-License-Identifier: GPL-2.0
/* /dev/spscq: creating, naming, finding and listing channels. */
#include <linux/file.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/nospec.h>

#include "access.h"
#include "arg.h"
#include "channel.h"
#include "device.h"
#include "file.h"
#include "names.h"

static struct spscq_port *spscq_port_of(struct spscq_channel *ch, u32 role)
{
	return &ch->port[array_index_nospec(role, ARRAY_SIZE(ch->port))];
}

static int spscq_ioctl_create(void __user *argp)
{
	struct spscq_create_arg arg;
	struct spscq_channel *ch;
	int ret = spscq_get_arg(&arg, sizeof(arg), argp);

	if (ret)
		return ret;
	if (arg.reserved || !spscq_role_valid(arg.role))
		return -EINVAL;
	ch = spscq_channel_create(&arg.params, SPSCQ_BY_PROCESS);
	if (IS_ERR(ch))
		return PTR_ERR(ch);
	ret = spscq_attach_fd(spscq_port_of(ch, arg.role), arg.flags, SPSCQ_BY_PROCESS);
	spscq_channel_put(ch);
	return ret;
}

static int spscq_ioctl_attach(void __user *argp)
{
	struct spscq_attach_arg arg;
	struct spscq_channel *ch;
	int ret = spscq_get_arg(&arg, sizeof(arg), argp);

	if (ret)
		return ret;
	if (arg.reserved || !spscq_role_valid(arg.role))
		return -EINVAL;
	ch = spscq_name_get(arg.name);
	if (IS_ERR(ch))
		return PTR_ERR(ch);
	ret = spscq_may_attach(ch, arg.role) ?:
	      spscq_attach_fd(spscq_port_of(ch, arg.role), arg.flags, SPSCQ_BY_PROCESS);
	spscq_channel_put(ch);
	return ret;
}

static int spscq_ioctl_publish(void __user *argp)
{
	struct spscq_publish_arg arg;
	struct spscq_file *sf;
	struct file *file;
	int err = spscq_get_arg(&arg, sizeof(arg), argp);

	if (err)
		return err;
	if (arg.flags)
		return -EINVAL;
	file = spscq_fget(arg.fd);
	if (IS_ERR(file))
		return PTR_ERR(file);
	sf = file->private_data;
	if (READ_ONCE(sf->revoked))
		err = -EBADFD;
	else
		err = spscq_name_add(sf->port->ch, arg.name, arg.mode, false);
	fput(file);
	return err;
}

static int spscq_ioctl_remove(void __user *argp)
{
	struct spscq_remove_arg arg;
	int err = spscq_get_arg(&arg, sizeof(arg), argp);

	if (err)
		return err;
	return arg.flags ? -EINVAL : spscq_name_remove(arg.name, false);
}

static int spscq_ioctl_find(void __user *argp, int (*find)(struct spscq_stat *stat))
{
	struct spscq_stat stat;

	return spscq_get_stat(&stat, argp) ?: find(&stat) ?: spscq_put_stat(argp, &stat);
}

static int spscq_ioctl_lost(struct spscq_lost_arg __user *argp)
{
	struct spscq_lost_arg arg;
	int err = spscq_get_arg(&arg, sizeof(arg), argp);

	if (!err)
		err = arg.flags ? -EINVAL : spscq_lost_by_id(arg.id, arg.lost);
	if (err)
		return err;
	return copy_to_user(argp->lost, arg.lost, sizeof(arg.lost)) ? -EFAULT : 0;
}

static long spscq_device_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	void __user *argp = (void __user *)arg;

	switch (cmd) {
	case SPSCQ_IOC_CREATE:
		return spscq_ioctl_create(argp);
	case SPSCQ_IOC_ATTACH:
		return spscq_ioctl_attach(argp);
	case SPSCQ_IOC_PUBLISH:
		return spscq_ioctl_publish(argp);
	case SPSCQ_IOC_REMOVE:
		return spscq_ioctl_remove(argp);
	case SPSCQ_IOC_LOOKUP:
		return spscq_ioctl_find(argp, spscq_stat_by_name);
	case SPSCQ_IOC_NEXT:
		return spscq_ioctl_find(argp, spscq_stat_next);
	case SPSCQ_IOC_LOST:
		return spscq_ioctl_lost(argp);
	default:
		return -ENOTTY;
	}
}

static const struct file_operations spscq_device_ops = {
	.owner = THIS_MODULE,
	.open = nonseekable_open,
	.unlocked_ioctl = spscq_device_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

struct miscdevice spscq_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "spscq",
	.fops = &spscq_device_ops,
	.mode = 0600,
};
