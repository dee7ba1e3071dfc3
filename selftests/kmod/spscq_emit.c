// SPDX-License-Identifier: GPL-2.0
/* A driver for tests that owns a set, and emits into it from tasks, timers and NMIs. */
#include <linux/cpu.h>
#include <linux/hrtimer.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/spscq.h>
#include <linux/uaccess.h>

#ifdef CONFIG_X86_LOCAL_APIC
#include <asm/apic.h>
#include <asm/nmi.h>
#endif

#include "../../kmod/compat.h"
#include "spscq_emit.h"

/* Less than the time after which the kernel reports a lockup. */
#define EMIT_HOLD_NS	(15 * NSEC_PER_SEC)
#define EMIT_MAX_NEST	8

struct emit_cpu {
	struct emit_file *ef;
	struct hrtimer timer;
	u32 depth;
	u32 emits[EMIT_SOURCES];
	atomic_t failed;
};

struct emit_file {
	struct mutex lock;		/* for creating the set, and for the timers */
	struct spscq_end *end;
	struct emit_cpu __percpu *cpus;
	u64 period_ns;
	atomic_t tickets;
	u32 queued;			/* the ticket of an event that was queued lately */
	bool holding;
};

/* The file for which an NMI is on its way to this CPU. */
static DEFINE_PER_CPU(struct emit_file *, emit_nmi_file);

static int emit_one(struct emit_file *ef, enum emit_source source, const struct emit_run *run,
		    u32 nest);

#ifdef CONFIG_X86_LOCAL_APIC
static int emit_nmi(unsigned int type, struct pt_regs *regs)
{
	struct emit_file *ef = this_cpu_read(emit_nmi_file);
	const struct emit_run run = {};

	if (!ef)
		return NMI_DONE;
	emit_one(ef, EMIT_NMI, &run, 0);
	this_cpu_write(emit_nmi_file, NULL);
	return NMI_HANDLED;
}

static void emit_from_nmi(struct emit_file *ef)
{
	this_cpu_write(emit_nmi_file, ef);
	apic->send_IPI_mask(cpumask_of(smp_processor_id()), NMI_VECTOR);
	while (this_cpu_read(emit_nmi_file))
		cpu_relax();
}

#define emit_hook_nmi()		register_nmi_handler(NMI_LOCAL, emit_nmi, 0, KBUILD_MODNAME)
#define emit_unhook_nmi()	unregister_nmi_handler(NMI_LOCAL, KBUILD_MODNAME)
#else
static void emit_from_nmi(struct emit_file *ef)
{
}

#define emit_hook_nmi()		0
#define emit_unhook_nmi()	do {} while (0)
#endif

static void emit_fill(void *data, size_t len, const struct emit_event *event)
{
	memcpy(data, event, min(len, sizeof(*event)));
	if (len > sizeof(*event))
		pattern_fill(data + sizeof(*event), len - sizeof(*event), event->seq);
}

/* Stay inside a reservation for as long as @flags asks. */
static void emit_dwell(struct emit_file *ef, struct emit_cpu *cpu, u32 flags)
{
	u32 ticks = READ_ONCE(cpu->emits[EMIT_TIMER]);
	u64 start = ktime_get_ns();

	if (flags & EMIT_HOLD)
		WRITE_ONCE(ef->holding, true);
	while (flags & EMIT_HOLD && READ_ONCE(ef->holding) && ktime_get_ns() - start < EMIT_HOLD_NS)
		cpu_relax();
	/* Hotplug can have taken this CPU's timer elsewhere. */
	while (flags & EMIT_LINGER && READ_ONCE(cpu->emits[EMIT_TIMER]) == ticks &&
	       ktime_get_ns() - start < 2 * READ_ONCE(ef->period_ns))
		cpu_relax();
}

static int emit_in_place(struct emit_file *ef, const struct emit_event *event, size_t len,
			 const struct emit_run *run, u32 nest)
{
	struct emit_cpu *cpu = this_cpu_ptr(ef->cpus);
	void *data;
	int inner = 0, err = spscq_emit_reserve(ef->end, len + run->spare, &data);

	if (err)
		return err;
	WRITE_ONCE(cpu->depth, event->depth + 1);
	if (event->source == EMIT_TIMER)
		emit_from_nmi(ef);
	if (run->flags & (EMIT_HOLD | EMIT_LINGER))
		emit_dwell(ef, cpu, run->flags);
	if (nest)
		inner = emit_one(ef, event->source, run, nest - 1);
	emit_fill(data, min(len, len + run->spare), event);
	WRITE_ONCE(cpu->depth, event->depth);

	if (run->flags & EMIT_DISCARD)
		spscq_emit_discard(ef->end);
	else
		err = spscq_emit_commit(ef->end, len);
	/* A positive result is the error of an inner emit, which has been counted already. */
	return err ?: abs(inner);
}

/* Preemption is off, so that the event names the CPU that it is emitted on. */
static int emit_one(struct emit_file *ef, enum emit_source source, const struct emit_run *run,
		    u32 nest)
{
	struct emit_cpu *cpu = this_cpu_ptr(ef->cpus);
	struct emit_event event = {
		.seq = cpu->emits[source],
		.cpu = smp_processor_id(),
		.source = source,
		.depth = READ_ONCE(cpu->depth),
		/* Pairs with the release below. */
		.after = smp_load_acquire(&ef->queued),
	};
	size_t len = run->len ?: emit_len(spscq_get_layout(ef->end), event.seq);
	u8 copy[EMIT_MAX_COPY];
	int err;

	if (run->flags & EMIT_DISCARD)
		return emit_in_place(ef, &event, len, run, 0);
	WRITE_ONCE(cpu->emits[source], event.seq + 1);
	event.ticket = atomic_inc_return(&ef->tickets);
	if (run->flags || len > sizeof(copy)) {
		err = emit_in_place(ef, &event, len, run, nest);
	} else {
		emit_fill(copy, len, &event);
		err = spscq_emit(ef->end, copy, len);
	}
	if (err < 0)
		atomic_inc(&cpu->failed);
	else
		smp_store_release(&ef->queued, event.ticket);	/* pairs with the acquire above */
	return err;
}

static int emit_run(struct emit_file *ef, const void __user *argp)
{
	struct emit_run run;
	int err = 0;

	if (copy_from_user(&run, argp, sizeof(run)))
		return -EFAULT;
	if (run.nest > EMIT_MAX_NEST)
		return -E2BIG;
	for (; run.count && !fatal_signal_pending(current); run.count--) {
		preempt_disable();
		err = emit_one(ef, EMIT_TASK, &run, run.nest) ?: err;
		preempt_enable();
		cond_resched();
	}
	return -abs(err);
}

static enum hrtimer_restart emit_tick(struct hrtimer *timer)
{
	struct emit_file *ef = container_of(timer, struct emit_cpu, timer)->ef;
	const struct emit_run run = { .flags = EMIT_IN_PLACE };

	emit_one(ef, EMIT_TIMER, &run, 0);
	/* However long that took, the CPU gets a whole period for other things. */
	hrtimer_set_expires(timer, ktime_add_ns(ktime_get(), ef->period_ns));
	return HRTIMER_RESTART;
}

static void emit_start_timer(void *arg)
{
	struct emit_file *ef = arg;

	hrtimer_start(&this_cpu_ptr(ef->cpus)->timer, ef->period_ns, HRTIMER_MODE_REL_PINNED_HARD);
}

static int emit_timers(struct emit_file *ef, u32 period_us)
{
	int cpu;

	mutex_lock(&ef->lock);
	for_each_possible_cpu(cpu)
		hrtimer_cancel(&per_cpu_ptr(ef->cpus, cpu)->timer);
	WRITE_ONCE(ef->period_ns, (u64)period_us * NSEC_PER_USEC);
	if (period_us)
		on_each_cpu(emit_start_timer, ef, true);
	mutex_unlock(&ef->lock);
	return 0;
}

static int emit_counts(struct emit_file *ef, struct emit_counts __user *argp)
{
	struct emit_counts counts;
	struct emit_cpu *cpu;
	int i;

	if (copy_from_user(&counts, argp, sizeof(counts)))
		return -EFAULT;
	if (counts.cpu >= nr_cpu_ids || !cpu_possible(counts.cpu))
		return -ENODEV;
	cpu = per_cpu_ptr(ef->cpus, counts.cpu);
	counts.holding = READ_ONCE(ef->holding);
	counts.failed = atomic_read(&cpu->failed);
	for (i = 0; i < EMIT_SOURCES; i++)
		counts.emits[i] = READ_ONCE(cpu->emits[i]);
	return copy_to_user(argp, &counts, sizeof(counts)) ? -EFAULT : 0;
}

static int emit_call(struct spscq_end *end, unsigned long call)
{
	u64 word = 1;

	switch (call) {
	case EMIT_CALL_PEER_FD:
		return spscq_peer_fd(end, 0);
	case EMIT_CALL_PEER:
		end = spscq_peer(end);
		return IS_ERR(end) ? PTR_ERR(end) : spscq_close(end);
	case EMIT_CALL_TO_FD:
		/* With any other channel it would succeed, and take the end from the file. */
		return end->flags & SPSCQ_SET ? spscq_to_fd(end, 0) : -ENOTTY;
	case EMIT_CALL_PUSH:
		return spscq_push(end, word, GFP_KERNEL);
	case EMIT_CALL_MPUSH:
		return spscq_mpush(end, word, GFP_KERNEL);
	case EMIT_CALL_PUSH_RECORD:
		return spscq_push_record(end, &word, sizeof(word), GFP_KERNEL);
	case EMIT_CALL_PUSH_ITEMS:
		return spscq_push_items(end, &word, 0, GFP_KERNEL);
	case EMIT_CALL_FLUSH:
		return spscq_flush(end, GFP_KERNEL);
	case EMIT_CALL_SKIP:
		return spscq_skip(end, 1);
	case EMIT_CALL_WAIT:
		return spscq_wait(end, 0);
	case EMIT_CALL_COMMIT:
		spscq_emit_discard(end);
		return spscq_emit_commit(end, sizeof(word));
	case EMIT_CALL_LENGTH:
		return spscq_length(end);
	case EMIT_CALL_RECOVER:
		return spscq_recover(end);
	case EMIT_CALL_SHUTDOWN:
		return spscq_shutdown(end);
	default:
		return -ENOTTY;
	}
}

static int emit_create(struct emit_file *ef, const void __user *argp)
{
	struct spscq_end *end = ERR_PTR(-EALREADY);
	struct emit_create arg;

	if (copy_from_user(&arg, argp, sizeof(arg)))
		return -EFAULT;
	mutex_lock(&ef->lock);
	if (!ef->end)
		end = arg.pointers ? spscq_create_ptr(&arg.params, arg.role, NULL) :
				     spscq_create(&arg.params, arg.role);
	if (!IS_ERR(end))
		smp_store_release(&ef->end, end);	/* pairs with emit_end() */
	mutex_unlock(&ef->lock);
	return PTR_ERR_OR_ZERO(end);
}

static struct spscq_end *emit_end(struct emit_file *ef)
{
	/* Pairs with the release in emit_create(). */
	return smp_load_acquire(&ef->end);
}

static int emit_publish(struct spscq_end *end, const void __user *argp)
{
	struct emit_publish arg;

	if (copy_from_user(&arg, argp, sizeof(arg)))
		return -EFAULT;
	arg.name[sizeof(arg.name) - 1] = 0;
	return spscq_publish(end, arg.name, arg.mode);
}

static long emit_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct emit_file *ef = file->private_data;
	void __user *argp = (void __user *)arg;

	if (cmd == EMIT_IOC_CREATE)
		return emit_create(ef, argp);
	if (!emit_end(ef))
		return -ENOTCONN;

	switch (cmd) {
	case EMIT_IOC_PUBLISH:
		return emit_publish(ef->end, argp);
	case EMIT_IOC_RUN:
		return emit_run(ef, argp);
	case EMIT_IOC_RELEASE:
		WRITE_ONCE(ef->holding, false);
		return 0;
	case EMIT_IOC_TIMERS:
		return emit_timers(ef, arg);
	case EMIT_IOC_COUNTS:
		return emit_counts(ef, argp);
	case EMIT_IOC_CALL:
		return emit_call(ef->end, arg);
	default:
		return -ENOTTY;
	}
}

static ssize_t emit_write(struct file *file, const char __user *from, size_t len, loff_t *pos)
{
	struct spscq_end *end = emit_end(file->private_data);
	void *data;
	int err;

	if (!end)
		return -ENOTCONN;
	data = vmemdup_user(from, len);
	if (IS_ERR(data))
		return PTR_ERR(data);
	err = spscq_emit(end, data, len);
	kvfree(data);
	return err ?: (ssize_t)len;
}

static int emit_open(struct inode *inode, struct file *file)
{
	struct emit_file *ef = kzalloc(sizeof(*ef), GFP_KERNEL);
	int i;

	if (!ef)
		return -ENOMEM;
	ef->cpus = alloc_percpu(struct emit_cpu);
	if (!ef->cpus) {
		kfree(ef);
		return -ENOMEM;
	}
	mutex_init(&ef->lock);
	for_each_possible_cpu(i) {
		struct emit_cpu *cpu = per_cpu_ptr(ef->cpus, i);

		cpu->ef = ef;
		hrtimer_setup(&cpu->timer, emit_tick, CLOCK_MONOTONIC,
			      HRTIMER_MODE_REL_PINNED_HARD);
	}
	file->private_data = ef;
	return stream_open(inode, file);
}

static int emit_release(struct inode *inode, struct file *file)
{
	struct emit_file *ef = file->private_data;

	emit_timers(ef, 0);
	spscq_close(ef->end);
	free_percpu(ef->cpus);
	kfree(ef);
	return 0;
}

static const struct file_operations emit_fops = {
	.owner = THIS_MODULE,
	.open = emit_open,
	.write = emit_write,
	.unlocked_ioctl = emit_ioctl,
	.release = emit_release,
};

static struct miscdevice emit_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "spscq_emit",
	.fops = &emit_fops,
};

static int __init emit_init(void)
{
	int err = emit_hook_nmi();

	if (err)
		return err;
	err = misc_register(&emit_device);
	if (err)
		emit_unhook_nmi();
	return err;
}
module_init(emit_init);

static void __exit emit_exit(void)
{
	misc_deregister(&emit_device);
	emit_unhook_nmi();
}
module_exit(emit_exit);

MODULE_DESCRIPTION("A producer of events in an spscq set, for tests only");
MODULE_LICENSE("GPL");
