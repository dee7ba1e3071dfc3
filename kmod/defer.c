// SPDX-License-Identifier: GPL-2.0
/*
 * Carrying a kernel end's requests to a context that may take locks.
 *
 * The irq_work is per CPU, not per channel: one that two CPUs run at once cannot
 * be waited for, and on PREEMPT_RT each irq_work_sync() takes a grace period.
 *
 * On PREEMPT_RT the locks sleep, so the interrupt passes the work to a thread.
 * It is not the kernel's own irq_work thread, which strands what is queued
 * while its CPU goes offline.
 */
#include <linux/cpuhotplug.h>
#include <linux/irq_work.h>
#include <linux/kthread.h>
#include <linux/percpu.h>
#include <linux/wait_bit.h>

#include "defer.h"

struct spscq_defer_cpu {
	struct llist_head list;
	struct irq_work irq_work;
	struct kthread_work thread_work;
};

struct workqueue_struct *spscq_wq;

static DEFINE_PER_CPU(struct spscq_defer_cpu, spscq_defer_cpus);
static struct kthread_worker spscq_defer_worker;
static struct task_struct *spscq_defer_thread;
static int spscq_defer_state;

static void spscq_defer_work(struct spscq_defer_cpu *cpu)
{
	size_t budget = SPSCQ_ATOMIC_BYTES;
	struct spscq_defer *defer, *next;

	llist_for_each_entry_safe(defer, next, llist_del_all(&cpu->list), node) {
		unsigned long request, requests;

		/* Pairs with the xchg in spscq_defer(): we see its bit, or it queues again. */
		atomic_xchg(&defer->queued, 0);
		requests = xchg(&defer->requests, 0);
		for_each_set_bit(request, &requests, BITS_PER_LONG)
			defer->run(defer, request, &budget);
		/* @defer may be gone after this; the wake-up uses only the address. */
		if (atomic_dec_and_test(&defer->busy))
			wake_up_var(&defer->busy);
	}
}

static void spscq_defer_in_thread(struct kthread_work *work)
{
	spscq_defer_work(container_of(work, struct spscq_defer_cpu, thread_work));
}

static void spscq_defer_interrupt(struct irq_work *work)
{
	struct spscq_defer_cpu *cpu = container_of(work, struct spscq_defer_cpu, irq_work);

	if (IS_ENABLED(CONFIG_PREEMPT_RT))
		kthread_queue_work(&spscq_defer_worker, &cpu->thread_work);
	else
		spscq_defer_work(cpu);
}

/*
 * Have @defer's function called for @request, where it may take a spinlock_t and
 * wake tasks. Any context, NMI and the scheduler's locks included.
 */
void spscq_defer(struct spscq_defer *defer, unsigned int request)
{
	struct spscq_defer_cpu *cpu = get_cpu_ptr(&spscq_defer_cpus);
	int id = smp_processor_id();

	set_bit(request, &defer->requests);
	/* Pairs with the xchg in spscq_defer_work(). */
	if (!atomic_xchg(&defer->queued, 1)) {
		atomic_inc(&defer->busy);
		llist_add(&defer->node, &cpu->list);
		/* No interrupt comes in a CPU's last moments: spscq_defer_cpu_dead() steps in. */
		if (likely(cpu_online(id)) || !cpu_dying(id))
			irq_work_queue(&cpu->irq_work);
	}
	put_cpu_ptr(&spscq_defer_cpus);
}

/* Wait for the requests of @defer, which gets no new ones. */
void spscq_defer_flush(struct spscq_defer *defer)
{
	/* Pairs with atomic_dec_and_test() in spscq_defer_work(). */
	wait_var_event(&defer->busy, !atomic_read_acquire(&defer->busy));
}

static int spscq_defer_cpu_dead(unsigned int cpu)
{
	spscq_defer_work(per_cpu_ptr(&spscq_defer_cpus, cpu));
	return 0;
}

static int __init spscq_defer_start(void)
{
	int i;

	/* Not an initializer: the loader may not relocate a module's per-CPU data. */
	for_each_possible_cpu(i) {
		struct spscq_defer_cpu *cpu = per_cpu_ptr(&spscq_defer_cpus, i);

		/* Without the thread it takes a spinlock_t, which a hard one must not. */
		cpu->irq_work = IS_ENABLED(CONFIG_PREEMPT_RT) ?
				IRQ_WORK_INIT_HARD(spscq_defer_interrupt) :
				IRQ_WORK_INIT(spscq_defer_interrupt);
		kthread_init_work(&cpu->thread_work, spscq_defer_in_thread);
	}
	spscq_defer_state = cpuhp_setup_state_nocalls(CPUHP_BP_PREPARE_DYN, "spscq:dead", NULL,
						      spscq_defer_cpu_dead);
	if (spscq_defer_state < 0 || !IS_ENABLED(CONFIG_PREEMPT_RT))
		return min(spscq_defer_state, 0);

	kthread_init_worker(&spscq_defer_worker);
	spscq_defer_thread = kthread_run(kthread_worker_fn, &spscq_defer_worker, "spscq");
	if (IS_ERR(spscq_defer_thread)) {
		cpuhp_remove_state_nocalls(spscq_defer_state);
		return PTR_ERR(spscq_defer_thread);
	}
	/* It stands in for an interrupt, so it gets the priority of an interrupt's thread. */
	sched_set_fifo(spscq_defer_thread);
	return 0;
}

int __init spscq_defer_init(void)
{
	int err;

	/* Unbound and urgent: a busy CPU must not hold up freeing and waking. */
	spscq_wq = alloc_workqueue("spscq", WQ_UNBOUND | WQ_HIGHPRI, 0);
	if (!spscq_wq)
		return -ENOMEM;
	err = spscq_defer_start();
	if (err)
		destroy_workqueue(spscq_wq);
	return err;
}

void spscq_defer_exit(void)
{
	int i;

	cpuhp_remove_state_nocalls(spscq_defer_state);
	for_each_possible_cpu(i)
		irq_work_sync(&per_cpu_ptr(&spscq_defer_cpus, i)->irq_work);
	if (IS_ENABLED(CONFIG_PREEMPT_RT)) {
		kthread_flush_worker(&spscq_defer_worker);
		kthread_stop(spscq_defer_thread);
	}
	destroy_workqueue(spscq_wq);
}
