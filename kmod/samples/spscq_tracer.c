// SPDX-License-Identifier: GPL-2.0
/*
 * Every context switch on every CPU, streamed through the set kernel.sched.
 * userspace/examples/sched-trace.c is the other end.
 */
#include <linux/module.h>
#include <linux/spscq.h>
#include <linux/tracepoint.h>

/* The set adds the CPU and the time. */
struct switch_event {
	__s32 prev_pid;
	__s32 next_pid;
	char prev_comm[16];
	char next_comm[16];
};

static struct spscq_end *set;
static struct tracepoint *sched_switch;

/* Runs under the scheduler's lock. Kernels before 5.18 pass no @prev_state. */
static void tracer_probe(void *data, bool preempt, struct task_struct *prev,
			 struct task_struct *next, unsigned int prev_state)
{
	struct switch_event event = { .prev_pid = prev->pid, .next_pid = next->pid };

	memcpy(event.prev_comm, prev->comm, sizeof(event.prev_comm));
	memcpy(event.next_comm, next->comm, sizeof(event.next_comm));
	/* If this fails, the reader is told of the loss. */
	spscq_emit(set, &event, sizeof(event));
}

/* The tracepoint's symbol is not exported. */
static void tracer_find(struct tracepoint *tracepoint, void *data)
{
	if (!strcmp(tracepoint->name, "sched_switch"))
		sched_switch = tracepoint;
}

static int __init tracer_init(void)
{
	const struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.item_size = sizeof(struct switch_event),
		.flags = SPSCQ_SET,
	};
	int err;

	for_each_kernel_tracepoint(tracer_find, NULL);
	if (!sched_switch)
		return -ENOENT;
	set = spscq_create(&params, SPSCQ_PRODUCER);
	if (IS_ERR(set))
		return PTR_ERR(set);
	err = spscq_publish(set, "kernel.sched", 0400) ?:
	      tracepoint_probe_register(sched_switch, tracer_probe, NULL);
	if (err)
		spscq_close(set);
	return err;
}
module_init(tracer_init);

static void __exit tracer_exit(void)
{
	struct spscq_stat stat;

	tracepoint_probe_unregister(sched_switch, tracer_probe, NULL);
	tracepoint_synchronize_unregister();
	spscq_stat(set, &stat);
	pr_info("spscq_tracer: saw %llu events\n", stat.items[SPSCQ_PRODUCER] + stat.drops);
	spscq_close(set);
}
module_exit(tracer_exit);

MODULE_DESCRIPTION("spscq sample: the scheduler's events from all CPUs, through a set");
MODULE_LICENSE("GPL");
