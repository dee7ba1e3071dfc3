// SPDX-License-Identifier: GPL-2.0
/*
 * A sensor that is sampled in interrupt context. An hrtimer stands in for the
 * device's interrupt. userspace/examples/sensor-reader.c is the other end.
 */
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <linux/sizes.h>
#include <linux/spscq.h>
#include <linux/version.h>

#define SENSOR_NAME	"kernel.sensor"

/* No padding, so no stray kernel bytes reach the reader. */
struct sensor_sample {
	__u64 seq;		/* a gap tells the reader of drops */
	__u64 time_ns;
	__s64 value;
};

static unsigned int period_us = 1000;
module_param(period_us, uint, 0444);
MODULE_PARM_DESC(period_us, "Microseconds between samples, at least 100 (default: 1000)");

static struct spscq_end *producer;
static struct hrtimer timer;
static u64 next_seq;

static enum hrtimer_restart sensor_interrupt(struct hrtimer *self)
{
	struct sensor_sample sample = {
		.seq = next_seq,
		.time_ns = ktime_get_ns(),
		.value = abs((int)(next_seq % 200) - 100),	/* a triangle wave */
	};

	/* An interrupt cannot wait. If there is no room, the channel counts a drop. */
	spscq_push_item(producer, &sample, sizeof(sample), GFP_ATOMIC);
	next_seq++;

	hrtimer_forward_now(self, ns_to_ktime((u64)period_us * NSEC_PER_USEC));
	return HRTIMER_RESTART;
}

static int __init sensor_init(void)
{
	const struct spscq_params params = {
		.format = SPSCQ_FIXED,
		.item_size = sizeof(struct sensor_sample),
		.flags = SPSCQ_UNBOUNDED,
		.max_bytes = SZ_16M,
	};
	int err;

	if (period_us < 100)
		return -EINVAL;

	producer = spscq_create(&params, SPSCQ_PRODUCER);
	if (IS_ERR(producer))
		return PTR_ERR(producer);
	err = spscq_publish(producer, SENSOR_NAME, 0400);
	if (err) {
		spscq_close(producer);
		return err;
	}

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 13, 0)
	hrtimer_init(&timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL_HARD);
	timer.function = sensor_interrupt;
#else
	hrtimer_setup(&timer, sensor_interrupt, CLOCK_MONOTONIC, HRTIMER_MODE_REL_HARD);
#endif
	hrtimer_start(&timer, 0, HRTIMER_MODE_REL_HARD);
	return 0;
}
module_init(sensor_init);

/* A reader may stay attached: it drains what is left, then sees the end of the stream. */
static void __exit sensor_exit(void)
{
	hrtimer_cancel(&timer);
	spscq_remove(SENSOR_NAME);
	spscq_close(producer);
	pr_info("spscq_sensor: took %llu samples\n", next_seq);
}
module_exit(sensor_exit);

MODULE_DESCRIPTION("spscq sample: from interrupt context to a process");
MODULE_LICENSE("GPL");
