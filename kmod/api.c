// SPDX-License-Identifier: GPL-2.0
/* The in-kernel API's calls that make, find and hand over ends. See <linux/spscq.h>. */
#include <linux/export.h>
#include <linux/file.h>

#include "channel.h"
#include "file.h"
#include "host.h"
#include "names.h"
#include "port.h"
#include "request.h"
#include "share.h"
#include "stat.h"
#include "wake.h"
#include "queue/host.h"

/* Make an end that is attached usable by kernel code. */
static int spscq_start(struct spscq_port *port)
{
	int err = spscq_port_load(port);

	if (err)
		return err;
	/* The setting came through shared memory, where a process can put any value. */
	port->priv.spin_ns = min_t(u32, port->priv.spin_ns, SPSCQ_DEFAULT_SPIN_NS);
	return port->role == SPSCQ_PRODUCER ? spscq_reserve_start(&port->ch->reserve) : 0;
}

static struct spscq_end *spscq_take(struct spscq_port *port)
{
	int err = spscq_port_attach(port, SPSCQ_END_KERNEL);

	if (err)
		return ERR_PTR(err);
	err = spscq_start(port);
	if (err) {
		spscq_port_abandon(port);
		return ERR_PTR(err);
	}
	return &port->priv.end;
}

/* Consumes the reference to @ch, which may be an error. */
static struct spscq_end *spscq_take_from(struct spscq_channel *ch, enum spscq_role role)
{
	struct spscq_end *end;

	if (IS_ERR(ch))
		return ERR_CAST(ch);
	end = spscq_role_valid(role) ? spscq_take(&ch->port[role]) : ERR_PTR(-EINVAL);
	spscq_channel_put(ch);
	return end;
}

struct spscq_end *spscq_create(const struct spscq_params *params, enum spscq_role role)
{
	return spscq_take_from(spscq_channel_create(params, SPSCQ_BY_KERNEL), role);
}
EXPORT_SYMBOL_GPL(spscq_create);

struct spscq_end *spscq_create_ptr(const struct spscq_params *params, enum spscq_role role,
				   void (*destructor)(void *ptr))
{
	struct spscq_channel *ch;

	/* Nobody would free what an overwritten pointer points to. */
	if (params->format != SPSCQ_SLOTS || params->flags & SPSCQ_OVERWRITE)
		return ERR_PTR(-EINVAL);
	ch = spscq_channel_create(params, SPSCQ_FOR_POINTERS);
	if (!IS_ERR(ch))
		ch->destructor = destructor;
	return spscq_take_from(ch, role);
}
EXPORT_SYMBOL_GPL(spscq_create_ptr);

struct spscq_end *spscq_attach(const char *name, enum spscq_role role)
{
	return spscq_take_from(spscq_name_get(name), role);
}
EXPORT_SYMBOL_GPL(spscq_attach);

struct spscq_end *spscq_peer(struct spscq_end *end)
{
	return spscq_take(spscq_other(spscq_port(end)));
}
EXPORT_SYMBOL_GPL(spscq_peer);

int spscq_peer_fd(struct spscq_end *end, unsigned int flags)
{
	if (end->flags & SPSCQ_POINTERS)
		return -EPERM;
	return spscq_attach_fd(spscq_other(spscq_port(end)), flags, SPSCQ_BY_KERNEL);
}
EXPORT_SYMBOL_GPL(spscq_peer_fd);

struct file *spscq_to_file(struct spscq_end *end, unsigned int flags)
{
	struct spscq_port *port = spscq_port(end);
	struct file *file;
	int err;

	if (end->flags & SPSCQ_POINTERS)
		return ERR_PTR(-EPERM);
	if (flags & ~SPSCQ_FD_NONBLOCK || end->flags & SPSCQ_SET)
		return ERR_PTR(-EINVAL);
	err = end->staged ? spscq_flush(end, GFP_KERNEL) : 0;
	if (err)
		return ERR_PTR(err);
	file = spscq_file_alloc(flags);
	if (IS_ERR(file))
		return file;

	spscq_set_notify(end, NULL, NULL);
	spscq_port_leave_kernel(port);
	spscq_file_bind(file, port);
	return file;
}
EXPORT_SYMBOL_GPL(spscq_to_file);

int spscq_to_fd(struct spscq_end *end, unsigned int flags)
{
	int fd = spscq_get_unused_fd(flags);
	struct file *file;

	if (fd < 0)
		return fd;
	file = spscq_to_file(end, flags & SPSCQ_FD_NONBLOCK);
	if (IS_ERR(file)) {
		put_unused_fd(fd);
		return PTR_ERR(file);
	}
	fd_install(fd, file);
	return fd;
}
EXPORT_SYMBOL_GPL(spscq_to_fd);

static int spscq_take_over(struct spscq_file *sf)
{
	struct spscq_port *port = sf->port;
	int err = spscq_file_check_idle(sf);

	if (err)
		return err;

	sf->loaded = false;
	err = spscq_start(port);
	if (err) {
		if (port->role == SPSCQ_PRODUCER)
			spscq_reserve_stop(&port->ch->reserve);
		return err;
	}
	/* The file's reference passes to the handle, but its pollers still need the port. */
	refcount_inc(&port->ch->ref);
	WRITE_ONCE(sf->revoked, true);
	spscq_port_set_holder(port, SPSCQ_END_KERNEL);
	wake_up_all(&port->wq);
	return 0;
}

struct spscq_end *spscq_from_fd(int fd, enum spscq_role role)
{
	struct file *file = spscq_fget(fd);
	struct spscq_port *port;
	struct spscq_file *sf;
	int err;

	if (IS_ERR(file))
		return ERR_CAST(file);
	sf = file->private_data;
	port = sf->port;
	err = port->role == role ? mutex_lock_killable(&sf->io_lock) : -EINVAL;
	if (!err) {
		err = spscq_take_over(sf);
		mutex_unlock(&sf->io_lock);
	}
	fput(file);
	return err ? ERR_PTR(err) : &port->priv.end;
}
EXPORT_SYMBOL_GPL(spscq_from_fd);

int spscq_close(struct spscq_end *end)
{
	int err = 0;

	might_sleep();
	if (!end)
		return 0;
	spscq_set_notify(end, NULL, NULL);
	if (spscq_share_close(spscq_port(end)))
		return 0;
	if (end->flags & SPSCQ_SET)
		spscq_name_drop(spscq_port(end)->ch);
	else if (end->role == SPSCQ_PRODUCER)
		err = spscq_flush(end, GFP_KERNEL);
	if (err)
		spscq_drop_staged(spscq_priv(end));
	spscq_port_detach(spscq_port(end));
	return err;
}
EXPORT_SYMBOL_GPL(spscq_close);

int spscq_recover(struct spscq_end *end)
{
	might_sleep();
	return spscq_share_recover(spscq_port(end));
}
EXPORT_SYMBOL_GPL(spscq_recover);

int spscq_shutdown(struct spscq_end *end)
{
	spscq_port_shutdown(spscq_port(end));
	return 0;
}
EXPORT_SYMBOL_GPL(spscq_shutdown);

int spscq_publish(struct spscq_end *end, const char *name, umode_t mode)
{
	return spscq_name_add(spscq_port(end)->ch, name, mode, true);
}
EXPORT_SYMBOL_GPL(spscq_publish);

int spscq_remove(const char *name)
{
	return spscq_name_remove(name, true);
}
EXPORT_SYMBOL_GPL(spscq_remove);

void spscq_set_owner(struct spscq_end *end, kuid_t uid, kgid_t gid)
{
	struct spscq_channel *ch = spscq_port(end)->ch;

	spin_lock_irq(&ch->lock);
	ch->uid = uid;
	ch->gid = gid;
	spin_unlock_irq(&ch->lock);
}
EXPORT_SYMBOL_GPL(spscq_set_owner);

int spscq_stat(struct spscq_end *end, struct spscq_stat *stat)
{
	spscq_channel_stat(spscq_port(end)->ch, stat);
	return 0;
}
EXPORT_SYMBOL_GPL(spscq_stat);

int spscq_set_watermark(struct spscq_end *end, u32 items, u64 limit_ns)
{
	int err = spscq_port_set_watermark(spscq_port(end), items, limit_ns);

	if (!err)
		spscq_priv(end)->watermark = items > 1;
	return err;
}
EXPORT_SYMBOL_GPL(spscq_set_watermark);

static int spscq_call_notify(struct wait_queue_entry *entry, unsigned int mode, int sync, void *key)
{
	struct spscq_port *port = container_of(entry, struct spscq_port, notify_entry);

	port->notify(&port->priv.end, port->notify_data);
	return 0;
}

void spscq_set_notify(struct spscq_end *end, void (*notify)(struct spscq_end *end, void *data),
		      void *data)
{
	struct spscq_port *port = spscq_port(end);

	if (port->notify)
		remove_wait_queue(&port->wq, &port->notify_entry);
	WRITE_ONCE(port->notify, notify);
	port->notify_data = data;
	port->priv.notified = notify;
	if (!notify)
		return;
	init_waitqueue_func_entry(&port->notify_entry, spscq_call_notify);
	add_wait_queue(&port->wq, &port->notify_entry);
	spscq_request(port, SPSCQ_REQ_ARM);
}
EXPORT_SYMBOL_GPL(spscq_set_notify);
