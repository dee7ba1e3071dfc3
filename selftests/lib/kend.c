// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "kend.h"

#define CALL(kend, ...)	call(kend, (struct kend_call){ __VA_ARGS__ })

static int call(int kend, struct kend_call arg)
{
	int ret;

	if (arg.timeout_ns == KEND_ATOMIC && (arg.op == KEND_PUT || arg.op == KEND_GET)) {
		arg.timeout_ns = 0;
		arg.atomic = true;
	}
	ret = in_time(arg.timeout_ns, ioctl(kend, KEND_IOC_CALL, &arg));
	return ret == -1 ? -errno : ret;
}

/* Open the device and make a first call on it. Returns the descriptor. */
static int open_with(struct kend_call arg)
{
	int kend, err = access(KEND_DEVICE, F_OK) ? module_load("spscq_test", NULL) : 0;

	if (err)
		return err;
	kend = open(KEND_DEVICE, O_RDWR | O_CLOEXEC);
	if (kend < 0)
		return -errno;
	err = call(kend, arg);
	if (err)
		close(kend);
	return err ?: kend;
}

int kend_from_fd(int fd, enum spscq_role role)
{
	return open_with((struct kend_call){ .op = KEND_FROM_FD, .arg = fd, .role = role });
}

int kend_create(const struct spscq_params *params, enum spscq_role role)
{
	struct kend_call arg = { .op = KEND_CREATE, .data = (uintptr_t)params, .role = role };

	return open_with(arg);
}

int kend_attach(const char *name, enum spscq_role role)
{
	struct kend_call arg = { .op = KEND_ATTACH, .data = (uintptr_t)name, .role = role };

	return open_with(arg);
}

int kend_peer(int kend)
{
	return open_with((struct kend_call){ .op = KEND_PEER, .arg = kend });
}

int kend_peer_of(struct spscq_end *end)
{
	int kend, fd = spscq_peer_fd(end, 0);

	if (fd < 0)
		return fd;
	kend = kend_from_fd(fd, end->role == SPSCQ_PRODUCER ? SPSCQ_CONSUMER : SPSCQ_PRODUCER);
	close(fd);
	return kend;
}

int kend_peer_fd(int kend, unsigned int flags)
{
	return CALL(kend, .op = KEND_PEER_FD, .arg = flags);
}

int kend_to_fd(int kend, unsigned int flags)
{
	int fd = CALL(kend, .op = KEND_TO_FD, .arg = flags);

	if (fd >= 0)
		close(kend);
	return fd;
}

int kend_close(int kend)
{
	int err;

	kend_stop(kend, NULL);
	err = CALL(kend, .op = KEND_CLOSE);
	close(kend);
	return err;
}

int kend_publish(int kend, const char *name, unsigned int mode)
{
	return CALL(kend, .op = KEND_PUBLISH, .data = (uintptr_t)name, .arg = mode);
}

int kend_remove(const char *name)
{
	int kend = open_with((struct kend_call){ .op = KEND_REMOVE, .data = (uintptr_t)name });

	return kend < 0 ? kend : close(kend);
}

int kend_set_owner(int kend, uid_t uid, gid_t gid)
{
	return CALL(kend, .op = KEND_SET_OWNER, .arg = (uint64_t)uid << 32 | gid);
}

int kend_shutdown(int kend)
{
	return CALL(kend, .op = KEND_SHUTDOWN);
}

int kend_stat(int kend, struct spscq_stat *stat)
{
	return CALL(kend, .op = KEND_STAT, .data = (uintptr_t)stat);
}

int kend_put(int kend, const void *item, size_t len, int64_t timeout_ns)
{
	return CALL(kend, .op = KEND_PUT, .data = (uintptr_t)item, .len = len,
		    .timeout_ns = timeout_ns);
}

int kend_get(int kend, void *item, size_t size, int64_t timeout_ns)
{
	return CALL(kend, .op = KEND_GET, .data = (uintptr_t)item, .len = size,
		    .timeout_ns = timeout_ns);
}

static int move_nth(int kend, enum kend_op op, uint64_t n, int64_t timeout_ns)
{
	struct spscq_stat stat;
	int ret = kend_stat(kend, &stat);
	size_t len;
	void *item;

	if (ret)
		return ret;
	item = malloc(stat.layout.item_size);
	if (!item)
		return -ENOMEM;
	if (op == KEND_PUT) {
		len = pattern_len(&stat.layout, n);
		pattern_fill(item, len, n);
		ret = kend_put(kend, item, len, timeout_ns);
	} else {
		ret = kend_get(kend, item, stat.layout.item_size, timeout_ns);
		if (ret >= 0)
			ret = pattern_check(&stat.layout, item, ret, n);
	}
	free(item);
	return ret;
}

int kend_put_nth(int kend, uint64_t n, int64_t timeout_ns)
{
	return move_nth(kend, KEND_PUT, n, timeout_ns);
}

int kend_get_nth(int kend, uint64_t n, int64_t timeout_ns)
{
	return move_nth(kend, KEND_GET, n, timeout_ns);
}

int kend_mpush(int kend, uint64_t word, bool atomic)
{
	return CALL(kend, .op = KEND_MPUSH, .arg = word, .atomic = atomic);
}

int kend_flush(int kend, bool atomic)
{
	return CALL(kend, .op = KEND_FLUSH, .atomic = atomic);
}

int kend_wait(int kend, int64_t timeout_ns)
{
	return CALL(kend, .op = KEND_WAIT, .timeout_ns = timeout_ns);
}

int kend_set_spin(int kend, uint32_t ns)
{
	return CALL(kend, .op = KEND_SET_SPIN, .arg = ns);
}

int kend_set_watermark(int kend, uint32_t items, uint64_t limit_ns)
{
	return CALL(kend, .op = KEND_SET_WATERMARK, .arg = items, .timeout_ns = limit_ns);
}

int kend_set_notify(int kend, bool on)
{
	return CALL(kend, .op = KEND_SET_NOTIFY, .arg = on);
}

int kend_notified(int kend)
{
	return CALL(kend, .op = KEND_NOTIFIED);
}

int kend_start(int kend, const struct kend_job *job)
{
	return CALL(kend, .op = KEND_START, .data = (uintptr_t)job);
}

int kend_progress(int kend, struct kend_result *result)
{
	return CALL(kend, .op = KEND_PROGRESS, .data = (uintptr_t)result);
}

int kend_stop(int kend, struct kend_result *result)
{
	struct kend_result unwanted;

	result = result ?: &unwanted;
	return CALL(kend, .op = KEND_JOIN, .data = (uintptr_t)result) ?: result->err;
}

int kend_join(int kend, struct kend_result *result)
{
	int64_t deadline = now_ns() + PATIENCE;
	struct kend_result now = {};
	uint64_t items;
	int err;

	do {
		items = now.items;
		err = kend_progress(kend, &now);
		if (now.items != items)
			deadline = now_ns() + PATIENCE;
		if (!err && !now.done) {
			err = now_ns() < deadline ? 0 : -ETIME;
			sleep_ns(2 * MSEC);
		}
	} while (!err && !now.done);
	if (!err)
		return kend_stop(kend, result);
	kend_stop(kend, result);
	return err;
}
