// SPDX-License-Identifier: GPL-2.0
/* Declaring losses through an end, and learning of them. */
#include <limits.h>
#include <sys/ioctl.h>

#include "test_end_kernel.h"

int end_set_lossy(struct test_end *e, bool lossy)
{
	int err;

	if (end_in_kernel(e))
		return KERNEL_CALL(e, .op = END_SET_LOSSY, .arg = lossy);
	if (e->handle)
		return spscq_set_lossy(e->handle, lossy);
	/* Only a mapped end has the verb, but the setting stays with the end. */
	err = end_pass(e, END_MAPPED) ?: spscq_set_lossy(e->handle, lossy);
	end_pass(e, END_FILE);
	return err;
}

int end_skip(struct test_end *e, uint32_t n)
{
	struct spscq_gap_arg arg = { .argsz = sizeof(arg), .items = n };
	int err;

	if (end_in_kernel(e))
		err = KERNEL_CALL(e, .op = END_SKIP, .arg = n, .atomic = e->kind == END_ATOMIC);
	else if (e->handle)
		err = spscq_skip(e->handle, n);
	else
		err = or_errno(ioctl(e->fd, SPSCQ_IOC_GAP, &arg));
	if (!err)
		e->next += n;
	return err;
}

/* A corrupt count must not pass for an errno. */
static int clamped(int64_t ret)
{
	return ret > INT_MAX ? INT_MAX : ret;
}

int end_pop_lost(struct test_end *e)
{
	struct spscq_gap_arg arg = { .argsz = sizeof(arg) };
	int ret;

	if (end_in_kernel(e))
		ret = KERNEL_CALL(e, .op = END_POP_LOST, .atomic = e->kind == END_ATOMIC);
	else if (e->handle)
		ret = clamped(spscq_pop_lost(e->handle));
	else
		ret = or_errno(ioctl(e->fd, SPSCQ_IOC_GAP, &arg)) ?: clamped(arg.items);
	if (ret > 0)
		e->next += ret;
	return ret;
}

int end_follow(struct test_end *e, uint64_t steps, int64_t timeout_ns)
{
	int err = 0;

	while (steps-- && !err) {
		err = end_step(e, timeout_ns);
		if (err == -ENOBUFS)
			err = end_pop_lost(e) > 0 ? 0 : -ENOMSG;
	}
	return err;
}
