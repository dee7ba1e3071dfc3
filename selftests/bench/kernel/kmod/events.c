// SPDX-License-Identifier: GPL-2.0
/*
 * Timing events whose reader sleeps. There is one CPU and the reader has the
 * higher priority, so once it is woken it runs, and is asleep again before the
 * next event.
 */
#include <linux/sched.h>
#include <linux/timekeeping.h>
#include <linux/uaccess.h>

#include "loops.h"

static int emit_nothing(struct bench *bench, u64 number)
{
	return 0;
}

static int time_events(struct bench *bench, int (*emit)(struct bench *bench, u64 number),
		       struct bench_events *events)
{
	u64 number, start = ktime_get_ns();
	int err = 0;

	/* The empty run must make the same indirect call as the real one. */
	OPTIMIZER_HIDE_VAR(emit);
	events->producer_ns = 0;
	for (number = 1; number <= events->count && !err; number++) {
		u64 before;

		/* Interrupts stay on, so an irq_work runs at once and counts for the producer. */
		preempt_disable();
		before = ktime_get_ns();
		err = emit(bench, number);
		events->producer_ns += ktime_get_ns() - before;
		preempt_enable();
		cond_resched();
	}
	events->machine_ns = ktime_get_ns() - start;
	return err;
}

int bench_time_events(struct bench *bench, struct bench_events __user *arg)
{
	struct bench_events events, empty;
	int err;

	if (copy_from_user(&events, arg, sizeof(events)))
		return -EFAULT;
	empty = events;
	err = time_events(bench, emit_nothing, &empty) ?:
	      time_events(bench, bench->ops->emit, &events);
	if (err)
		return err;
	events.producer_ns -= empty.producer_ns;
	events.machine_ns -= empty.machine_ns;
	return copy_to_user(arg, &events, sizeof(events)) ? -EFAULT : 0;
}
