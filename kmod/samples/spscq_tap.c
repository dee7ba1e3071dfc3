// SPDX-License-Identifier: GPL-2.0
/*
 * Every frame that the loopback interface receives, streamed through the set
 * kernel.tap. userspace/examples/tap-pcap.c is the other end.
 */
#include <linux/module.h>
#include <linux/netdevice.h>
#include <linux/spscq.h>

/* A frame that is longer than an event can be is cut short. */
struct tap_event {
	__u32 wire_len;
	__u8 frame[];
};

static struct spscq_end *set;

static int tap_receive(struct sk_buff *skb, struct net_device *dev, struct packet_type *type,
		       struct net_device *orig_dev)
{
	u32 wire_len = ETH_HLEN + skb->len;
	struct tap_event *event;
	u32 len = min_t(u32, sizeof(*event) + wire_len, spscq_get_layout(set)->item_size);

	/* The frame is copied once, straight to where the reader sees it. */
	if (!spscq_emit_reserve(set, len, (void **)&event)) {
		event->wire_len = wire_len;
		if (skb_copy_bits(skb, -ETH_HLEN, event->frame, len - sizeof(*event)))
			spscq_emit_discard(set);
		else
			spscq_emit_commit(set, len);
	}
	consume_skb(skb);
	return NET_RX_SUCCESS;
}

static struct packet_type tap_hook = {
	.type = cpu_to_be16(ETH_P_ALL),
	.ignore_outgoing = true,
	.func = tap_receive,
};

static int __init tap_init(void)
{
	const struct spscq_params params = { .format = SPSCQ_RECORDS, .flags = SPSCQ_SET };
	int err;

	set = spscq_create(&params, SPSCQ_PRODUCER);
	if (IS_ERR(set))
		return PTR_ERR(set);
	err = spscq_publish(set, "kernel.tap", 0400);
	if (err) {
		spscq_close(set);
		return err;
	}
	tap_hook.dev = init_net.loopback_dev;
	dev_add_pack(&tap_hook);
	return 0;
}
module_init(tap_init);

static void __exit tap_exit(void)
{
	/* This waits for the calls that are under way. */
	dev_remove_pack(&tap_hook);
	spscq_close(set);
}
module_exit(tap_exit);

MODULE_DESCRIPTION("spscq sample: a packet tap on the loopback interface");
MODULE_LICENSE("GPL");
