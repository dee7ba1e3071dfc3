// SPDX-License-Identifier: GPL-2.0
/*
 * Every context switch, streamed through the channels kernel.sched.0, .1 and so
 * on. A CPU is the single producer of its own channel, so the probe takes no
 * lock. userspace/examples/sched-trace.c is the other end.
 */
#include <linux/module.h>
#include <linux/percpu.h>
#include <linux/sizes.h>
#include <linux/spscq.h>
#include <linux/timekeeping.h>
#include <linux/tracepoint.h>

struct switch_event {
	__u64 seq;		/* per CPU; a gap tells the reader of drops */
	__u64 time_ns;
	__s32 prev_pid;
	__s32 next_pid;
	char prev_comm[16];
	char next_comm[16];
};

struct tracer {
	struct spscq_end *producer;
	char name[SPSCQ_NAME_SIZE];
	u64 events;
};

static DEFINE_PER_CPU(struct tracer, tracers);
static struct tracepoint *sched_switch;

/* Runs under the scheduler's lock with interrupts off, so it cannot nest. */
static void tracer_probe(void *data, bool preempt, struct task_struct *prev,
			 struct task_struct *next, unsigned int prev_state)
{
	struct tracer *tracer = this_cpu_ptr(&tracers);
	struct switch_event event = {
		.seq = tracer->events++,
		.time_ns = ktime_get_mono_fast_ns(),
		.prev_pid = prev->pid,
		.next_pid = next->pid,
	};

	memcpy(event.prev_comm, prev->comm, sizeof(event.prev_comm));
	memcpy(event.next_comm, next->comm, sizeof(event.next_comm));
	/* This neither allocates nor wakes anyone here: both are deferred. */
	spscq_push_item(tracer->producer, &event, sizeof(event), GFP_ATOMIC);
}

static int tracer_open(struct tracer *tracer, unsigned int cpu)
{
	const struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.item_size = sizeof(struct switch_event),
		.flags = SPSCQ_UNBOUNDED,
		.max_bytes = SZ_64M,
	};
	struct spscq_end *producer = spscq_create(&params, SPSCQ_PRODUCER);
	int err;

	if (IS_ERR(producer))
		return PTR_ERR(producer);
	snprintf(tracer->name, sizeof(tracer->name), "kernel.sched.%u", cpu);
	err = spscq_publish(producer, tracer->name, 0400);
	if (err)
		spscq_close(producer);
	else
		tracer->producer = producer;
	return err;
}

/* Returns how many events there were. */
static u64 tracer_close_all(void)
{
	unsigned int cpu;
	u64 events = 0;

	for_each_possible_cpu(cpu) {
		struct tracer *tracer = per_cpu_ptr(&tracers, cpu);

		if (!tracer->producer)
			break;
		spscq_remove(tracer->name);
		spscq_close(tracer->producer);
		events += tracer->events;
	}
	return events;
}

/* The tracepoint's symbol is not exported. */
static void tracer_find(struct tracepoint *tracepoint, void *data)
{
	if (!strcmp(tracepoint->name, "sched_switch"))
		sched_switch = tracepoint;
}

static int __init tracer_init(void)
{
	unsigned int cpu;
	int err;

	for_each_kernel_tracepoint(tracer_find, NULL);
	if (!sched_switch)
		return -ENOENT;

	for_each_possible_cpu(cpu) {
		err = tracer_open(per_cpu_ptr(&tracers, cpu), cpu);
		if (err)
			goto out_close;
	}
	err = tracepoint_probe_register(sched_switch, tracer_probe, NULL);
	if (err)
		goto out_close;
	return 0;

out_close:
	tracer_close_all();
	return err;
}
module_init(tracer_init);

static void __exit tracer_exit(void)
{
	tracepoint_probe_unregister(sched_switch, tracer_probe, NULL);
	tracepoint_synchronize_unregister();
	pr_info("spscq_tracer: saw %llu events\n", tracer_close_all());
}
module_exit(tracer_exit);

MODULE_DESCRIPTION("spscq sample: scheduler events, through a channel per CPU");
MODULE_LICENSE("GPL");
