// SPDX-License-Identifier: GPL-2.0
/* Lets a test program hold a kernel end and drive it, by single verbs or from a thread. */
#include <linux/completion.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/kthread.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/rwsem.h>
#include <linux/sched/task.h>
#include <linux/uaccess.h>

#include "spscq_test.h"
#include "stream.h"

struct test_end {
	struct rw_semaphore life;	/* written to change end, thread or echo */
	struct spscq_end *end;
	atomic_t in_use;		/* by a verb or by a thread */
	atomic_t notified;

	struct task_struct *thread;
	struct file *echo;
	struct kernel_job job;
	struct stream stream;
	struct kernel_result result;
	struct completion finished;
};

static const struct file_operations end_fops;

static void __user *end_data(const struct kernel_call *call)
{
	return u64_to_user_ptr(call->data);
}

static int end_copy_out(const struct kernel_call *call, const void *from, size_t len)
{
	return copy_to_user(end_data(call), from, len) ? -EFAULT : 0;
}

/* Another file, with its end claimed until end_return(). */
static struct file *end_borrow(struct test_end *self, int fd)
{
	struct file *file = fget(fd);
	struct test_end *k;
	int err = -EBADF;

	if (!file)
		return ERR_PTR(-EBADF);
	k = file->private_data;
	if (file->f_op == &end_fops && k != self) {
		err = atomic_xchg(&k->in_use, 1) ? -EBUSY : 0;
		if (!err && k->end)
			return file;
		if (!err) {
			atomic_set_release(&k->in_use, 0);
			err = -ENOTCONN;
		}
	}
	fput(file);
	return ERR_PTR(err);
}

static struct spscq_end *end_borrowed(struct file *file)
{
	return ((struct test_end *)file->private_data)->end;
}

static void end_return(struct file *file)
{
	atomic_set_release(&((struct test_end *)file->private_data)->in_use, 0);
	fput(file);
}

static int end_step(struct test_end *k, u64 left)
{
	struct stream *s = &k->stream;
	int len, err = 0;

	if (k->job.task == END_PRODUCE)
		return stream_put(s, left);
	if (k->job.task == END_VERIFY)
		return stream_get(s, left);

	len = item_get(s->end, s->buf, s->layout->item_size, SPSCQ_FOREVER);
	if (len < 0)
		return len;
	if (k->echo)
		err = item_put(end_borrowed(k->echo), s->buf, len, SPSCQ_FOREVER);
	if (!err) {
		s->next++;
		s->bytes += len;
	}
	return err;
}

static int end_thread(void *data)
{
	struct test_end *k = data;
	struct stream *s = &k->stream;
	u64 items = 0, count = k->job.count ?: U64_MAX;
	int err = 0;

	/* kthread_stop() interrupts a wait as a signal would. */
	while (!err && items < count) {
		err = kthread_should_stop() ? -EINTR : end_step(k, count - items);
		items = s->next - k->job.first;
		WRITE_ONCE(k->result.items, items);
		WRITE_ONCE(k->result.bytes, s->bytes);
		if (need_resched())
			cond_resched();
	}
	if (!err && k->job.task == END_PRODUCE)
		err = stream_finish(s);
	if (k->job.flags & END_THEN_SHUTDOWN)
		spscq_shutdown(k->echo ? end_borrowed(k->echo) : k->end);
	k->result.err = err == -ERESTARTSYS ? -EINTR : err;
	complete_all(&k->finished);
	return 0;
}

static void end_drop_job(struct test_end *k)
{
	kvfree(k->stream.buf);
	if (k->echo)
		end_return(k->echo);
	k->echo = NULL;
	k->thread = NULL;
}

static int end_start(struct test_end *k, const struct kernel_call *call)
{
	const struct spscq_layout *layout = spscq_get_layout(k->end);
	struct kernel_job *job = &k->job;
	struct task_struct *thread;

	if (copy_from_user(job, end_data(call), sizeof(*job)))
		return -EFAULT;
	if (job->task > END_ECHO || job->verbs > STREAM_MIXED ||
	    (job->cpus && !cpu_online(__ffs(job->cpus))))
		return -EINVAL;
	if (job->task == END_ECHO) {
		struct file *echo = end_borrow(k, job->to);

		if (IS_ERR(echo))
			return PTR_ERR(echo);
		k->echo = echo;
	}
	k->stream = (struct stream) {
		.end = k->end,
		.layout = layout,
		.verbs = job->verbs,
		.timeout_ns = SPSCQ_FOREVER,
		.next = job->first,
		.buf = kvmalloc(stream_buf_size(layout), GFP_KERNEL | __GFP_NOWARN),
	};
	thread = k->stream.buf ? kthread_create(end_thread, k, "spscq_test") : ERR_PTR(-ENOMEM);
	if (IS_ERR(thread)) {
		end_drop_job(k);
		return PTR_ERR(thread);
	}
	if (job->cpus)
		kthread_bind(thread, __ffs(job->cpus));
	/* What is left if the thread is stopped before it has run. */
	k->result = (struct kernel_result){ .err = -EINTR };
	reinit_completion(&k->finished);
	k->thread = get_task_struct(thread);
	wake_up_process(thread);
	return 0;
}

static void end_stop(struct test_end *k)
{
	kthread_stop(k->thread);
	put_task_struct(k->thread);
	complete_all(&k->finished);
	end_drop_job(k);
	k->result.done = 1;
	atomic_set_release(&k->in_use, 0);
}

static int end_join(struct test_end *k, const struct kernel_call *call)
{
	int err = -ECHILD;

	if (down_write_killable(&k->life))
		return -EINTR;
	if (k->thread) {
		end_stop(k);
		err = end_copy_out(call, &k->result, sizeof(k->result));
	}
	up_write(&k->life);
	return err;
}

static int end_progress(struct test_end *k, const struct kernel_call *call)
{
	struct kernel_result result = { .done = completion_done(&k->finished) };

	result.items = READ_ONCE(k->result.items);
	result.bytes = READ_ONCE(k->result.bytes);
	if (result.done)
		result.err = k->result.err;
	return end_copy_out(call, &result, sizeof(result));
}

static struct spscq_end *end_take(struct test_end *k, const struct kernel_call *call,
				  const char *name)
{
	struct spscq_params params;
	struct spscq_end *end;
	struct file *other;

	switch (call->op) {
	case END_FROM_FD:
		return spscq_from_fd(call->arg, call->role);
	case END_CREATE:
		if (copy_from_user(&params, end_data(call), sizeof(params)))
			return ERR_PTR(-EFAULT);
		return spscq_create(&params, call->role);
	case END_ATTACH:
		return spscq_attach(name, call->role);
	default:
		other = end_borrow(k, call->arg);
		if (IS_ERR(other))
			return ERR_CAST(other);
		end = spscq_peer(end_borrowed(other));
		end_return(other);
		return end;
	}
}

static int end_change(struct test_end *k, const struct kernel_call *call, const char *name)
{
	struct spscq_end *end;
	int ret;

	if (call->op <= END_PEER) {
		end = k->end ? ERR_PTR(-EISCONN) : end_take(k, call, name);
		if (!IS_ERR(end))
			k->end = end;
		return PTR_ERR_OR_ZERO(end);
	}
	if (!k->end)
		return -ENOTCONN;
	if (call->op == END_START)
		return end_start(k, call);
	ret = call->op == END_TO_FD ? spscq_to_fd(k->end, call->arg) : spscq_close(k->end);
	if (ret >= 0 || call->op == END_CLOSE)
		k->end = NULL;
	return ret;
}

/* The verbs that never sleep, with interrupts off if the caller says so. */
static int end_try(struct spscq_end *end, const struct kernel_call *call, void *buf)
{
	bool slots = spscq_get_layout(end)->format == SPSCQ_SLOTS;
	bool bytes = spscq_get_layout(end)->format == SPSCQ_BYTES;
	gfp_t gfp = call->atomic ? GFP_ATOMIC : GFP_KERNEL;
	unsigned long flags = 0;
	int ret;

	if (call->atomic)
		local_irq_save(flags);
	if (call->op == END_MPUSH)
		ret = spscq_mpush(end, call->arg, gfp);
	else if (call->op == END_FLUSH)
		ret = spscq_flush(end, gfp);
	else if (call->op == END_SKIP)
		ret = spscq_skip(end, call->arg);
	else if (call->op == END_POP_LOST)
		ret = min_t(s64, spscq_pop_lost(end), INT_MAX);
	else if (bytes && call->op == END_PUT)
		ret = call->len == 1 ? min(spscq_push_items(end, buf, 1, gfp), 0) : -EMSGSIZE;
	else if (bytes)
		ret = spscq_pop_items(end, buf, call->len);
	else if (call->op == END_PUT && !slots)
		ret = spscq_push_record(end, buf, call->len, gfp);
	else if (call->op == END_PUT)
		ret = call->len == sizeof(u64) ? spscq_push(end, *(u64 *)buf, gfp) : -EMSGSIZE;
	else if (!slots)
		ret = spscq_pop_record(end, buf, call->len);
	else
		ret = call->len < sizeof(u64) ? -EMSGSIZE : spscq_pop(end, buf) ?: (int)sizeof(u64);
	if (call->atomic)
		local_irq_restore(flags);
	return ret;
}

static int end_move(struct spscq_end *end, const struct kernel_call *call)
{
	void *buf = kvmalloc(call->len ?: 1, GFP_KERNEL | __GFP_NOWARN);
	int ret;

	if (!buf)
		return -ENOMEM;
	if (call->op == END_PUT && copy_from_user(buf, end_data(call), call->len))
		ret = -EFAULT;
	else if (!call->timeout_ns)
		ret = end_try(end, call, buf);
	else if (call->op == END_PUT)
		ret = item_put(end, buf, call->len, call->timeout_ns);
	else
		ret = item_get(end, buf, call->len, call->timeout_ns);
	if (ret > 0)
		ret = end_copy_out(call, buf, ret) ?: ret;
	kvfree(buf);
	return ret;
}

static void end_notify(struct spscq_end *end, void *data)
{
	atomic_inc(data);
}

static int end_use(struct test_end *k, const struct kernel_call *call)
{
	switch (call->op) {
	case END_PUT:
	case END_GET:
		return end_move(k->end, call);
	case END_MPUSH:
	case END_FLUSH:
	case END_SKIP:
	case END_POP_LOST:
		return end_try(k->end, call, NULL);
	case END_WAIT:
		return spscq_wait(k->end, call->timeout_ns);
	case END_SET_SPIN:
		spscq_set_spin(k->end, call->arg);
		return 0;
	case END_SET_WATERMARK:
		return spscq_set_watermark(k->end, call->arg, call->timeout_ns);
	case END_RECOVER:
		return spscq_recover(k->end);
	case END_SET_LOSSY:
		return spscq_set_lossy(k->end, call->arg);
	case END_SET_NOTIFY:
		spscq_set_notify(k->end, call->arg ? end_notify : NULL, &k->notified);
		return 0;
	default:
		return -EINVAL;
	}
}

static int end_share(struct test_end *k, const struct kernel_call *call, const char *name)
{
	struct spscq_stat stat;
	int ret;

	if (call->op == END_REMOVE)
		return spscq_remove(name);
	if (!k->end)
		return -ENOTCONN;

	switch (call->op) {
	case END_PEER_FD:
		return spscq_peer_fd(k->end, call->arg);
	case END_PUBLISH:
		return spscq_publish(k->end, name, call->arg);
	case END_SET_OWNER:
		spscq_set_owner(k->end, KUIDT_INIT(upper_32_bits(call->arg)),
				KGIDT_INIT(lower_32_bits(call->arg)));
		return 0;
	case END_SHUTDOWN:
		return spscq_shutdown(k->end);
	case END_STAT:
		return spscq_stat(k->end, &stat) ?: end_copy_out(call, &stat, sizeof(stat));
	case END_NOTIFIED:
		return atomic_read(&k->notified) & INT_MAX;
	case END_PROGRESS:
		return end_progress(k, call);
	default:
		if (atomic_xchg(&k->in_use, 1))
			return -EBUSY;
		ret = end_use(k, call);
		atomic_set_release(&k->in_use, 0);
		return ret;
	}
}

static long end_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct test_end *k = file->private_data;
	char name[2 * SPSCQ_NAME_SIZE] = "";
	struct kernel_call call;
	int ret;

	if (cmd != END_IOC_CALL)
		return -ENOTTY;
	if (copy_from_user(&call, (void __user *)arg, sizeof(call)))
		return -EFAULT;
	if ((call.op == END_ATTACH || call.op == END_REMOVE || call.op == END_PUBLISH) &&
	    strncpy_from_user(name, end_data(&call), sizeof(name) - 1) < 0)
		return -EFAULT;
	if (call.op == END_JOIN)
		return end_join(k, &call);

	if (call.op > END_JOIN) {
		if (down_read_killable(&k->life))
			return -EINTR;
		ret = end_share(k, &call, name);
		up_read(&k->life);
		return ret;
	}

	if (atomic_xchg(&k->in_use, 1))
		return -EBUSY;
	down_write(&k->life);
	ret = end_change(k, &call, name);
	if (!k->thread)
		atomic_set_release(&k->in_use, 0);
	up_write(&k->life);
	return ret;
}

static int end_open(struct inode *inode, struct file *file)
{
	struct test_end *k = kzalloc(sizeof(*k), GFP_KERNEL);

	if (!k)
		return -ENOMEM;
	init_rwsem(&k->life);
	init_completion(&k->finished);
	complete_all(&k->finished);
	file->private_data = k;
	return 0;
}

static int end_release(struct inode *inode, struct file *file)
{
	struct test_end *k = file->private_data;

	if (k->thread)
		end_stop(k);
	spscq_close(k->end);
	kfree(k);
	return 0;
}

static const struct file_operations end_fops = {
	.owner = THIS_MODULE,
	.open = end_open,
	.release = end_release,
	.unlocked_ioctl = end_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

/* Open to all, for tests that have given up their privileges. */
static struct miscdevice end_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "spscq_test",
	.fops = &end_fops,
	.mode = 0666,
};
module_misc_device(end_device);

MODULE_DESCRIPTION("Kernel ends of spscq channels, for tests only");
MODULE_LICENSE("GPL");
