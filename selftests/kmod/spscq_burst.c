// SPDX-License-Identifier: GPL-2.0
/* Drivers that cannot sleep and never retry, with an unbounded channel and no reserve set. */
#include <linux/hrtimer.h>
#include <linux/ip.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/netdevice.h>
#include <linux/spscq.h>
#include <linux/tracepoint.h>
#include <linux/udp.h>

#include "pattern.h"
#include "spscq_burst.h"

#define BURST_TICK_NS	(200 * NSEC_PER_USEC)

struct burst {
	struct burst_config config;
	struct spscq_end *end;
	bool started;
	unsigned long offered;
	struct packet_type tap;
	struct tracepoint *tracepoint;
	struct hrtimer timer;
};

static DEFINE_MUTEX(burst_lock);

static bool burst_wants_event(struct burst *b)
{
	return smp_processor_id() == b->config.cpu && b->offered < b->config.items;
}

static void burst_count(struct burst *b)
{
	/* Pairs with the acquire in burst_ioctl(). */
	smp_store_release(&b->offered, b->offered + 1);
}

static void burst_push_item(struct burst *b)
{
	u8 item[BURST_ITEM];

	pattern_fill(item, sizeof(item), b->offered);
	spscq_push_item(b->end, item, sizeof(item), GFP_ATOMIC);
	burst_count(b);
}

static int burst_packet(struct sk_buff *skb, struct net_device *dev, struct packet_type *tap,
			struct net_device *orig_dev)
{
	const unsigned int headers = sizeof(struct iphdr) + sizeof(struct udphdr);
	struct burst *b = container_of(tap, struct burst, tap);
	void *record;

	if (burst_wants_event(b) && skb->len > headers && ip_hdr(skb)->protocol == IPPROTO_UDP) {
		if (!spscq_reserve(b->end, skb->len - headers, &record, GFP_ATOMIC)) {
			skb_copy_bits(skb, headers, record, skb->len - headers);
			spscq_commit(b->end, skb->len - headers);
		}
		burst_count(b);
	}
	consume_skb(skb);
	return NET_RX_SUCCESS;
}

static void burst_sched_switch(void *b, bool preempt, struct task_struct *prev,
			       struct task_struct *next, unsigned int prev_state)
{
	if (burst_wants_event(b))
		burst_push_item(b);
}

static enum hrtimer_restart burst_tick(struct hrtimer *timer)
{
	struct burst *b = container_of(timer, struct burst, timer);
	u64 n = min(b->config.per_tick, b->config.items - b->offered);

	while (n--)
		burst_push_item(b);
	hrtimer_forward_now(timer, BURST_TICK_NS);
	return b->offered < b->config.items ? HRTIMER_RESTART : HRTIMER_NORESTART;
}

static void burst_find_tracepoint(struct tracepoint *tracepoint, void *data)
{
	struct burst *b = data;

	if (!strcmp(tracepoint->name, "sched_switch"))
		b->tracepoint = tracepoint;
}

static int burst_start(struct burst *b)
{
	switch (b->config.source) {
	case BURST_TAP:
		b->tap.type = htons(ETH_P_IP);
		b->tap.dev = init_net.loopback_dev;
		b->tap.func = burst_packet;
		dev_add_pack(&b->tap);
		return 0;
	case BURST_TRACEPOINT:
		for_each_kernel_tracepoint(burst_find_tracepoint, b);
		if (!b->tracepoint)
			return -ENOENT;
		return tracepoint_probe_register(b->tracepoint, burst_sched_switch, b);
	case BURST_TIMER:
		hrtimer_setup(&b->timer, burst_tick, CLOCK_MONOTONIC, HRTIMER_MODE_REL_PINNED_HARD);
		hrtimer_start(&b->timer, BURST_TICK_NS, HRTIMER_MODE_REL_PINNED_HARD);
		return 0;
	default:
		return -EINVAL;
	}
}

static void burst_stop(struct burst *b)
{
	if (b->config.source == BURST_TAP) {
		dev_remove_pack(&b->tap);
	} else if (b->config.source == BURST_TRACEPOINT) {
		tracepoint_probe_unregister(b->tracepoint, burst_sched_switch, b);
		tracepoint_synchronize_unregister();
	} else {
		hrtimer_cancel(&b->timer);
	}
}

static int burst_create(struct burst *b, const void __user *argp)
{
	struct spscq_params params = { .format = SPSCQ_RECORDS, .flags = SPSCQ_UNBOUNDED };
	struct spscq_end *end;

	if (copy_from_user(&b->config, argp, sizeof(b->config)))
		return -EFAULT;
	if (b->config.source != BURST_TAP) {
		params.format = SPSCQ_FIXED;
		params.item_size = BURST_ITEM;
	}
	params.size = b->config.size;
	params.max_bytes = b->config.max_bytes;
	end = spscq_create(&params, SPSCQ_PRODUCER);
	if (IS_ERR(end))
		return PTR_ERR(end);
	b->end = end;
	return spscq_peer_fd(end, 0);
}

static long burst_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct burst *b = file->private_data;
	long ret = -EINVAL;

	mutex_lock(&burst_lock);
	if (cmd == BURST_IOC_CREATE && !b->end) {
		ret = burst_create(b, (void __user *)arg);
	} else if (cmd == BURST_IOC_START && b->end && !b->started) {
		ret = burst_start(b);
		b->started = !ret;
	} else if (cmd == BURST_IOC_OFFERED) {
		/* Pairs with the release in burst_count(). */
		ret = smp_load_acquire(&b->offered);
	}
	mutex_unlock(&burst_lock);
	return ret;
}

static int burst_open(struct inode *inode, struct file *file)
{
	struct burst *b = kzalloc(sizeof(*b), GFP_KERNEL);

	file->private_data = b;
	return b ? 0 : -ENOMEM;
}

static int burst_release(struct inode *inode, struct file *file)
{
	struct burst *b = file->private_data;

	if (b->started)
		burst_stop(b);
	if (b->end)
		spscq_close(b->end);
	kfree(b);
	return 0;
}

static const struct file_operations burst_fops = {
	.owner = THIS_MODULE,
	.open = burst_open,
	.unlocked_ioctl = burst_ioctl,
	.release = burst_release,
};

static struct miscdevice burst_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "spscq_burst",
	.fops = &burst_fops,
};
module_misc_device(burst_device);

MODULE_DESCRIPTION("Bursts from a packet tap, a tracepoint or a timer, for tests only");
MODULE_LICENSE("GPL");
