// SPDX-License-Identifier: GPL-2.0
/* A producer for tests that pushes from a softirq, a hardirq, an NMI or the scheduler. */
#include <linux/delay.h>
#include <linux/hrtimer.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/spscq.h>
#include <linux/tracepoint.h>
#include <linux/uaccess.h>

#ifdef CONFIG_X86_LOCAL_APIC
#include <asm/apic.h>
#include <asm/nmi.h>
#endif

#include "pattern.h"
#include "spscq_context.h"

#define CONTEXT_PERIOD_US	500

/* There is one, as an NMI handler takes no argument. */
static struct {
	struct file *owner;
	struct spscq_end *end;
	enum context_kind kind;
	struct hrtimer timer;
	struct tracepoint *tracepoint;
	void *probe;
	atomic_t nmi_cpu;	/* 1 + the CPU that an NMI is on its way to, or 0 */
	unsigned long busy;	/* makes one producer of events on several CPUs */
	atomic_t events;	/* still to come */
	u32 burst;
	u64 queued, dropped;
	int err;
} ctx;

static DEFINE_MUTEX(context_lock);

static int context_push(void)
{
	const struct spscq_layout *layout = spscq_get_layout(ctx.end);
	size_t len = pattern_len(layout, ctx.queued);
	void *item;
	int err;

	if (layout->format == SPSCQ_SLOTS)
		return spscq_push(ctx.end, ctx.queued + 1, GFP_ATOMIC);
	if (layout->format == SPSCQ_BYTES)
		return min(spscq_push_items(ctx.end, &(u8){ ctx.queued + 1 }, 1, GFP_ATOMIC), 0);
	err = spscq_reserve(ctx.end, len, &item, GFP_ATOMIC);
	if (err)
		return err;
	pattern_fill(item, len, ctx.queued);
	return spscq_commit(ctx.end, len);
}

static void context_event(bool in_context)
{
	u32 i;

	if (!atomic_read(&ctx.events) || test_and_set_bit_lock(0, &ctx.busy))
		return;
	/* Pairs with the release in context_fire(). */
	if (atomic_read_acquire(&ctx.events)) {
		for (i = 0; i < ctx.burst; i++) {
			int err = in_context ? context_push() : -ENOEXEC;

			if (!err)
				ctx.queued++;
			else if (err == -EAGAIN)
				ctx.dropped++;
			else
				ctx.err = err;
		}
		/* Pairs with the acquire in context_fire(). */
		atomic_dec_return_release(&ctx.events);
	}
	clear_bit_unlock(0, &ctx.busy);
}

#ifdef CONFIG_X86_LOCAL_APIC
static int context_nmi(unsigned int type, struct pt_regs *regs)
{
	if (atomic_read(&ctx.nmi_cpu) != smp_processor_id() + 1)
		return NMI_DONE;
	context_event(in_nmi());
	atomic_set(&ctx.nmi_cpu, 0);
	return NMI_HANDLED;
}

static void context_send_nmi(void)
{
	int cpu = smp_processor_id();

	if (!atomic_cmpxchg(&ctx.nmi_cpu, 0, cpu + 1))
		apic->send_IPI_mask(cpumask_of(cpu), NMI_VECTOR);
}

static int context_hook_nmi(void)
{
	return register_nmi_handler(NMI_LOCAL, context_nmi, 0, KBUILD_MODNAME);
}

static void context_unhook_nmi(void)
{
	while (atomic_read(&ctx.nmi_cpu))
		cpu_relax();
	unregister_nmi_handler(NMI_LOCAL, KBUILD_MODNAME);
}
#else
static void context_send_nmi(void)
{
}

static int context_hook_nmi(void)
{
	return -EOPNOTSUPP;
}

static void context_unhook_nmi(void)
{
}
#endif

static enum hrtimer_restart context_tick(struct hrtimer *timer)
{
	if (ctx.kind == CONTEXT_NMI)
		context_send_nmi();
	else
		context_event(ctx.kind == CONTEXT_HARDIRQ ? in_hardirq() : in_serving_softirq());
	hrtimer_forward_now(timer, CONTEXT_PERIOD_US * NSEC_PER_USEC);
	return HRTIMER_RESTART;
}

static void context_sched_switch(void *data, bool preempt, struct task_struct *prev,
				 struct task_struct *next, unsigned int prev_state)
{
	context_event(irqs_disabled());
}

static void context_sched_wakeup(void *data, struct task_struct *task)
{
	context_event(irqs_disabled());
}

static void context_match(struct tracepoint *tracepoint, void *name)
{
	if (!strcmp(tracepoint->name, name))
		ctx.tracepoint = tracepoint;
}

static int context_hook_tracepoint(char *name, void *probe)
{
	for_each_kernel_tracepoint(context_match, name);
	ctx.probe = probe;
	return ctx.tracepoint ? tracepoint_probe_register(ctx.tracepoint, probe, NULL) : -ENOENT;
}

static enum hrtimer_mode context_timer_mode(void)
{
	return ctx.kind == CONTEXT_SOFTIRQ ? HRTIMER_MODE_REL_SOFT : HRTIMER_MODE_REL_HARD;
}

static int context_bind(struct file *file, const void __user *argp)
{
	struct context_bind arg;
	int err = 0;

	if (ctx.owner)
		return -EBUSY;
	if (copy_from_user(&arg, argp, sizeof(arg)))
		return -EFAULT;
	if (arg.kind > CONTEXT_SCHED_WAKEUP)
		return -EINVAL;
	memset(&ctx, 0, sizeof(ctx));
	ctx.kind = arg.kind;
	ctx.end = spscq_from_fd(arg.fd, SPSCQ_PRODUCER);
	if (IS_ERR(ctx.end))
		return PTR_ERR(ctx.end);
	hrtimer_setup(&ctx.timer, context_tick, CLOCK_MONOTONIC, context_timer_mode());

	if (ctx.kind == CONTEXT_NMI)
		err = context_hook_nmi();
	else if (ctx.kind == CONTEXT_SCHED_SWITCH)
		err = context_hook_tracepoint("sched_switch", context_sched_switch);
	else if (ctx.kind == CONTEXT_SCHED_WAKEUP)
		err = context_hook_tracepoint("sched_wakeup", context_sched_wakeup);
	if (err)
		spscq_close(ctx.end);
	else
		ctx.owner = file;
	return err;
}

static int context_fire(struct context_fire __user *argp)
{
	struct context_fire arg;

	if (copy_from_user(&arg, argp, sizeof(arg)))
		return -EFAULT;
	if (arg.events > INT_MAX || arg.burst > U16_MAX)
		return -EINVAL;
	if (atomic_read(&ctx.events))
		return -EBUSY;
	ctx.burst = arg.burst;
	/* Pairs with the acquire in context_event(). */
	atomic_set_release(&ctx.events, arg.events);
	if (!ctx.tracepoint)
		hrtimer_start(&ctx.timer, 0, context_timer_mode());

	/* Pairs with the release in context_event(). These naps also feed the tracepoints. */
	while (atomic_read_acquire(&ctx.events) && !fatal_signal_pending(current))
		usleep_range(CONTEXT_PERIOD_US, 2 * CONTEXT_PERIOD_US);
	hrtimer_cancel(&ctx.timer);
	if (fatal_signal_pending(current))
		return -EINTR;

	arg.queued = ctx.queued;
	arg.dropped = ctx.dropped;
	return copy_to_user(argp, &arg, sizeof(arg)) ? -EFAULT : ctx.err;
}

static long context_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	int err = -ENOTTY;

	mutex_lock(&context_lock);
	if (cmd == CONTEXT_IOC_BIND)
		err = context_bind(file, (void __user *)arg);
	else if (cmd == CONTEXT_IOC_FIRE)
		err = ctx.owner == file ? context_fire((void __user *)arg) : -ENOTCONN;
	mutex_unlock(&context_lock);
	return err;
}

static int context_release(struct inode *inode, struct file *file)
{
	mutex_lock(&context_lock);
	if (ctx.owner == file) {
		if (ctx.kind == CONTEXT_NMI)
			context_unhook_nmi();
		if (ctx.tracepoint) {
			tracepoint_probe_unregister(ctx.tracepoint, ctx.probe, NULL);
			tracepoint_synchronize_unregister();
		}
		spscq_close(ctx.end);
		ctx.owner = NULL;
	}
	mutex_unlock(&context_lock);
	return 0;
}

static const struct file_operations context_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = context_ioctl,
	.release = context_release,
};

static struct miscdevice context_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "spscq_context",
	.fops = &context_fops,
};
module_misc_device(context_device);

MODULE_DESCRIPTION("A producer of spscq items in atomic contexts, for tests only");
MODULE_LICENSE("GPL");
