// SPDX-License-Identifier: GPL-2.0
/* Ends that kernel code holds, through the module spscq_test. */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "test_end_kernel.h"

int kernel_call(int fd, struct kernel_call call)
{
	return or_errno(ioctl(fd, END_IOC_CALL, &call));
}

int kernel_open(struct kernel_call call)
{
	int fd, err = access(TEST_END_DEVICE, F_OK) ? module_load("spscq_test", NULL) : 0;

	if (err)
		return err;
	fd = open(TEST_END_DEVICE, O_RDWR | O_CLOEXEC);
	if (fd < 0)
		return -errno;
	err = kernel_call(fd, call);
	if (err)
		close(fd);
	return err ?: fd;
}

int kernel_take(struct test_end *e, enum end_kind kind, struct kernel_call call)
{
	int err, fd = kernel_open(call);
	struct spscq_stat stat;

	*e = (struct test_end){ .role = call.role, .fd = -1 };
	if (fd < 0)
		return fd;
	e->kind = kind;
	e->fd = fd;
	err = end_get_stat(e, &stat);
	if (err)
		end_close(e);
	else
		e->layout = stat.layout;
	return err;
}

int kernel_from_fd(struct test_end *e, int fd, enum spscq_role role)
{
	struct kernel_call call = { .op = END_FROM_FD, .arg = fd, .role = role };

	return kernel_take(e, END_KERNEL, call);
}

int kernel_close(struct test_end *e)
{
	int err;

	kernel_stop(e);
	err = KERNEL_CALL(e, .op = END_CLOSE);
	end_close(e);
	return err;
}

int kernel_remove(const char *name)
{
	int fd = kernel_open((struct kernel_call){ .op = END_REMOVE, .data = (uintptr_t)name });

	return fd < 0 ? fd : close(fd);
}

int kernel_set_owner(struct test_end *e, uid_t uid, gid_t gid)
{
	return KERNEL_CALL(e, .op = END_SET_OWNER, .arg = (uint64_t)uid << 32 | gid);
}

int kernel_set_notify(struct test_end *e, bool on)
{
	return KERNEL_CALL(e, .op = END_SET_NOTIFY, .arg = on);
}

int kernel_notified(const struct test_end *e)
{
	return KERNEL_CALL(e, .op = END_NOTIFIED);
}

static enum kernel_task job_task(const struct test_end *e)
{
	if (e->job.echo)
		return END_ECHO;
	if (e->role == SPSCQ_PRODUCER)
		return END_PRODUCE;
	return e->job.unchecked ? END_DRAIN : END_VERIFY;
}

int kernel_start(struct test_end *e)
{
	struct kernel_job job = {
		.task = job_task(e),
		.verbs = e->job.verbs,
		.flags = e->job.then_shutdown ? END_THEN_SHUTDOWN : 0,
		.cpus = e->job.cpus,
		.first = e->next,
		.count = e->job.count,
		.to = e->job.echo ? e->job.echo->fd : -1,
	};

	return KERNEL_CALL(e, .op = END_START, .data = (uintptr_t)&job);
}

int kernel_progress(const struct test_end *e, struct kernel_result *result)
{
	return KERNEL_CALL(e, .op = END_PROGRESS, .data = (uintptr_t)result);
}

int kernel_stop(struct test_end *e)
{
	struct kernel_result result = {};
	int err = KERNEL_CALL(e, .op = END_JOIN, .data = (uintptr_t)&result);

	e->next += result.items;
	return err ?: result.err;
}

/* The thread's own waits have no time limit, so this is where a hang is noticed. */
int kernel_join(struct test_end *e)
{
	int64_t deadline = now_ns() + PATIENCE;
	struct kernel_result now = {};
	int err, outcome;
	uint64_t items;

	do {
		items = now.items;
		err = kernel_progress(e, &now);
		if (now.items != items)
			deadline = now_ns() + PATIENCE;
		if (!err && !now.done) {
			err = now_ns() < deadline ? 0 : -ETIME;
			sleep_ns(2 * MSEC);
		}
	} while (!err && !now.done);
	outcome = kernel_stop(e);
	return err ?: outcome;
}
