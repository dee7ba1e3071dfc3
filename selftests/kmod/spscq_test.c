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

struct kend {
	struct rw_semaphore life;	/* written to change end, thread or echo */
	struct spscq_end *end;
	atomic_t in_use;		/* by a verb or by a thread */
	atomic_t notified;

	struct task_struct *thread;
	struct file *echo;
	struct kend_job job;
	struct stream stream;
	struct kend_result result;
	struct completion finished;
};

static const struct file_operations kend_fops;

static void __user *kend_data(const struct kend_call *call)
{
	return u64_to_user_ptr(call->data);
}

static int kend_copy_out(const struct kend_call *call, const void *from, size_t len)
{
	return copy_to_user(kend_data(call), from, len) ? -EFAULT : 0;
}

/* Another kend, with its end claimed until kend_return(). */
static struct file *kend_borrow(struct kend *self, int fd)
{
	struct file *file = fget(fd);
	struct kend *k;
	int err = -EBADF;

	if (!file)
		return ERR_PTR(-EBADF);
	k = file->private_data;
	if (file->f_op == &kend_fops && k != self) {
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

static struct spscq_end *kend_borrowed(struct file *file)
{
	return ((struct kend *)file->private_data)->end;
}

static void kend_return(struct file *file)
{
	atomic_set_release(&((struct kend *)file->private_data)->in_use, 0);
	fput(file);
}

static int kend_step(struct kend *k, u64 left)
{
	struct stream *s = &k->stream;
	int len, err = 0;

	if (k->job.task == KEND_PRODUCE)
		return stream_put(s, left);
	if (k->job.task == KEND_VERIFY)
		return stream_get(s, left);

	len = item_get(s->end, s->buf, s->layout->item_size, SPSCQ_FOREVER);
	if (len < 0)
		return len;
	if (k->echo)
		err = item_put(kend_borrowed(k->echo), s->buf, len, SPSCQ_FOREVER);
	if (!err) {
		s->next++;
		s->bytes += len;
	}
	return err;
}

static int kend_thread(void *data)
{
	struct kend *k = data;
	struct stream *s = &k->stream;
	u64 items = 0, count = k->job.count ?: U64_MAX;
	int err = 0;

	/* kthread_stop() interrupts a wait as a signal would. */
	while (!err && items < count) {
		err = kthread_should_stop() ? -EINTR : kend_step(k, count - items);
		items = s->next - k->job.first;
		WRITE_ONCE(k->result.items, items);
		WRITE_ONCE(k->result.bytes, s->bytes);
		if (need_resched())
			cond_resched();
	}
	if (!err && k->job.task == KEND_PRODUCE)
		err = stream_finish(s);
	if (k->job.flags & KEND_THEN_SHUTDOWN)
		spscq_shutdown(k->echo ? kend_borrowed(k->echo) : k->end);
	k->result.err = err == -ERESTARTSYS ? -EINTR : err;
	complete_all(&k->finished);
	return 0;
}

static void kend_drop_job(struct kend *k)
{
	kvfree(k->stream.buf);
	if (k->echo)
		kend_return(k->echo);
	k->echo = NULL;
	k->thread = NULL;
}

static int kend_start(struct kend *k, const struct kend_call *call)
{
	const struct spscq_layout *layout = spscq_get_layout(k->end);
	struct kend_job *job = &k->job;
	struct task_struct *thread;

	if (copy_from_user(job, kend_data(call), sizeof(*job)))
		return -EFAULT;
	if (job->task > KEND_ECHO || job->verbs > STREAM_MIXED ||
	    (job->cpus && !cpu_online(__ffs(job->cpus))))
		return -EINVAL;
	if (job->task == KEND_ECHO) {
		struct file *echo = kend_borrow(k, job->to);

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
	thread = k->stream.buf ? kthread_create(kend_thread, k, "spscq_test") : ERR_PTR(-ENOMEM);
	if (IS_ERR(thread)) {
		kend_drop_job(k);
		return PTR_ERR(thread);
	}
	if (job->cpus)
		kthread_bind(thread, __ffs(job->cpus));
	/* What is left if the thread is stopped before it has run. */
	k->result = (struct kend_result){ .err = -EINTR };
	reinit_completion(&k->finished);
	k->thread = get_task_struct(thread);
	wake_up_process(thread);
	return 0;
}

static void kend_stop(struct kend *k)
{
	kthread_stop(k->thread);
	put_task_struct(k->thread);
	complete_all(&k->finished);
	kend_drop_job(k);
	k->result.done = 1;
	atomic_set_release(&k->in_use, 0);
}

static int kend_join(struct kend *k, const struct kend_call *call)
{
	int err = -ECHILD;

	if (down_write_killable(&k->life))
		return -EINTR;
	if (k->thread) {
		kend_stop(k);
		err = kend_copy_out(call, &k->result, sizeof(k->result));
	}
	up_write(&k->life);
	return err;
}

static int kend_progress(struct kend *k, const struct kend_call *call)
{
	struct kend_result result = { .done = completion_done(&k->finished) };

	result.items = READ_ONCE(k->result.items);
	result.bytes = READ_ONCE(k->result.bytes);
	if (result.done)
		result.err = k->result.err;
	return kend_copy_out(call, &result, sizeof(result));
}

static struct spscq_end *kend_take(struct kend *k, const struct kend_call *call, const char *name)
{
	struct spscq_params params;
	struct spscq_end *end;
	struct file *other;

	switch (call->op) {
	case KEND_FROM_FD:
		return spscq_from_fd(call->arg, call->role);
	case KEND_CREATE:
		if (copy_from_user(&params, kend_data(call), sizeof(params)))
			return ERR_PTR(-EFAULT);
		return spscq_create(&params, call->role);
	case KEND_ATTACH:
		return spscq_attach(name, call->role);
	default:
		other = kend_borrow(k, call->arg);
		if (IS_ERR(other))
			return ERR_CAST(other);
		end = spscq_peer(kend_borrowed(other));
		kend_return(other);
		return end;
	}
}

static int kend_change(struct kend *k, const struct kend_call *call, const char *name)
{
	struct spscq_end *end;
	int ret;

	if (call->op <= KEND_PEER) {
		end = k->end ? ERR_PTR(-EISCONN) : kend_take(k, call, name);
		if (!IS_ERR(end))
			k->end = end;
		return PTR_ERR_OR_ZERO(end);
	}
	if (!k->end)
		return -ENOTCONN;
	if (call->op == KEND_START)
		return kend_start(k, call);
	ret = call->op == KEND_TO_FD ? spscq_to_fd(k->end, call->arg) : spscq_close(k->end);
	if (ret >= 0 || call->op == KEND_CLOSE)
		k->end = NULL;
	return ret;
}

/* The verbs that never sleep, with interrupts off if the caller says so. */
static int kend_try(struct spscq_end *end, const struct kend_call *call, void *buf)
{
	bool slots = spscq_get_layout(end)->format == SPSCQ_SLOTS;
	gfp_t gfp = call->atomic ? GFP_ATOMIC : GFP_KERNEL;
	unsigned long flags = 0;
	int ret;

	if (call->atomic)
		local_irq_save(flags);
	if (call->op == KEND_MPUSH)
		ret = spscq_mpush(end, call->arg, gfp);
	else if (call->op == KEND_FLUSH)
		ret = spscq_flush(end, gfp);
	else if (call->op == KEND_SKIP)
		ret = spscq_skip(end, call->arg);
	else if (call->op == KEND_POP_LOST)
		ret = min_t(s64, spscq_pop_lost(end), INT_MAX);
	else if (call->op == KEND_PUT && !slots)
		ret = spscq_push_record(end, buf, call->len, gfp);
	else if (call->op == KEND_PUT)
		ret = call->len == sizeof(u64) ? spscq_push(end, *(u64 *)buf, gfp) : -EMSGSIZE;
	else if (!slots)
		ret = spscq_pop_record(end, buf, call->len);
	else
		ret = call->len < sizeof(u64) ? -EMSGSIZE : spscq_pop(end, buf) ?: (int)sizeof(u64);
	if (call->atomic)
		local_irq_restore(flags);
	return ret;
}

static int kend_move(struct spscq_end *end, const struct kend_call *call)
{
	void *buf = kvmalloc(call->len ?: 1, GFP_KERNEL | __GFP_NOWARN);
	int ret;

	if (!buf)
		return -ENOMEM;
	if (call->op == KEND_PUT && copy_from_user(buf, kend_data(call), call->len))
		ret = -EFAULT;
	else if (!call->timeout_ns)
		ret = kend_try(end, call, buf);
	else if (call->op == KEND_PUT)
		ret = item_put(end, buf, call->len, call->timeout_ns);
	else
		ret = item_get(end, buf, call->len, call->timeout_ns);
	if (ret > 0)
		ret = kend_copy_out(call, buf, ret) ?: ret;
	kvfree(buf);
	return ret;
}

static void kend_notify(struct spscq_end *end, void *data)
{
	atomic_inc(data);
}

static int kend_use(struct kend *k, const struct kend_call *call)
{
	switch (call->op) {
	case KEND_PUT:
	case KEND_GET:
		return kend_move(k->end, call);
	case KEND_MPUSH:
	case KEND_FLUSH:
	case KEND_SKIP:
	case KEND_POP_LOST:
		return kend_try(k->end, call, NULL);
	case KEND_WAIT:
		return spscq_wait(k->end, call->timeout_ns);
	case KEND_SET_SPIN:
		spscq_set_spin(k->end, call->arg);
		return 0;
	case KEND_SET_WATERMARK:
		return spscq_set_watermark(k->end, call->arg, call->timeout_ns);
	case KEND_SET_LOSSY:
		return spscq_set_lossy(k->end, call->arg);
	case KEND_SET_NOTIFY:
		spscq_set_notify(k->end, call->arg ? kend_notify : NULL, &k->notified);
		return 0;
	default:
		return -EINVAL;
	}
}

static int kend_share(struct kend *k, const struct kend_call *call, const char *name)
{
	struct spscq_stat stat;
	int ret;

	if (call->op == KEND_REMOVE)
		return spscq_remove(name);
	if (!k->end)
		return -ENOTCONN;

	switch (call->op) {
	case KEND_PEER_FD:
		return spscq_peer_fd(k->end, call->arg);
	case KEND_PUBLISH:
		return spscq_publish(k->end, name, call->arg);
	case KEND_SET_OWNER:
		spscq_set_owner(k->end, KUIDT_INIT(upper_32_bits(call->arg)),
				KGIDT_INIT(lower_32_bits(call->arg)));
		return 0;
	case KEND_SHUTDOWN:
		return spscq_shutdown(k->end);
	case KEND_STAT:
		return spscq_stat(k->end, &stat) ?: kend_copy_out(call, &stat, sizeof(stat));
	case KEND_NOTIFIED:
		return atomic_read(&k->notified) & INT_MAX;
	case KEND_PROGRESS:
		return kend_progress(k, call);
	default:
		if (atomic_xchg(&k->in_use, 1))
			return -EBUSY;
		ret = kend_use(k, call);
		atomic_set_release(&k->in_use, 0);
		return ret;
	}
}

static long kend_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct kend *k = file->private_data;
	char name[2 * SPSCQ_NAME_SIZE] = "";
	struct kend_call call;
	int ret;

	if (cmd != KEND_IOC_CALL)
		return -ENOTTY;
	if (copy_from_user(&call, (void __user *)arg, sizeof(call)))
		return -EFAULT;
	if ((call.op == KEND_ATTACH || call.op == KEND_REMOVE || call.op == KEND_PUBLISH) &&
	    strncpy_from_user(name, kend_data(&call), sizeof(name) - 1) < 0)
		return -EFAULT;
	if (call.op == KEND_JOIN)
		return kend_join(k, &call);

	if (call.op > KEND_JOIN) {
		if (down_read_killable(&k->life))
			return -EINTR;
		ret = kend_share(k, &call, name);
		up_read(&k->life);
		return ret;
	}

	if (atomic_xchg(&k->in_use, 1))
		return -EBUSY;
	down_write(&k->life);
	ret = kend_change(k, &call, name);
	if (!k->thread)
		atomic_set_release(&k->in_use, 0);
	up_write(&k->life);
	return ret;
}

static int kend_open(struct inode *inode, struct file *file)
{
	struct kend *k = kzalloc(sizeof(*k), GFP_KERNEL);

	if (!k)
		return -ENOMEM;
	init_rwsem(&k->life);
	init_completion(&k->finished);
	complete_all(&k->finished);
	file->private_data = k;
	return 0;
}

static int kend_release(struct inode *inode, struct file *file)
{
	struct kend *k = file->private_data;

	if (k->thread)
		kend_stop(k);
	spscq_close(k->end);
	kfree(k);
	return 0;
}

static const struct file_operations kend_fops = {
	.owner = THIS_MODULE,
	.open = kend_open,
	.release = kend_release,
	.unlocked_ioctl = kend_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

/* Open to all, for tests that have given up their privileges. */
static struct miscdevice kend_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "spscq_test",
	.fops = &kend_fops,
	.mode = 0666,
};
module_misc_device(kend_device);

MODULE_DESCRIPTION("Kernel ends of spscq channels, for tests only");
MODULE_LICENSE("GPL");
