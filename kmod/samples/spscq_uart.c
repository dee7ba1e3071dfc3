// SPDX-License-Identifier: GPL-2.0
/*
 * A character device with a byte channel in each direction, where a driver would
 * otherwise have two kfifos. A work item stands in for a serial port whose output
 * is wired to its input, so what is written to /dev/spscq_uart can be read back:
 *
 *	echo hello >/dev/spscq_uart
 *	head -n 1 /dev/spscq_uart
 */
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/sizes.h>
#include <linux/spscq_file.h>
#include <linux/uaccess.h>
#include <linux/workqueue.h>

/* The driver's own ioctl: how many bytes have gone over the wire. */
#define UART_GET_SENT	_IOR('u', 0xe0, __u64)

#define UART_BURST	256

static struct spscq_end *received;	/* a producer: the device's users read this channel */
static struct spscq_end *to_send;	/* a consumer: they write this one */
static atomic64_t sent;

static void uart_work(struct work_struct *work)
{
	const void *bytes;
	int n = spscq_peek_items(to_send, UART_BURST, &bytes);

	if (n > 0)
		n = spscq_push_items(received, bytes, n, GFP_KERNEL);
	/* With nothing to send or no room for it, uart_ready() will be called. */
	if (n < 0) {
		/* It is also called when a user who has corrupted a channel closes the device. */
		spscq_recover(to_send);
		spscq_recover(received);
		return;
	}
	spscq_release_items(to_send, n);
	atomic64_add(n, &sent);
	schedule_work(work);
}

static DECLARE_WORK(wire, uart_work);

static void uart_ready(struct spscq_end *end, void *data)
{
	schedule_work(&wire);
}

static int uart_open(struct inode *inode, struct file *file)
{
	return spscq_serve(file, received, to_send);
}

static long uart_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	__u64 count = atomic64_read(&sent);

	if (cmd != UART_GET_SENT)
		return -ENOTTY;
	return copy_to_user((void __user *)arg, &count, sizeof(count)) ? -EFAULT : 0;
}

static const struct file_operations uart_ops = {
	.owner = THIS_MODULE,
	.open = uart_open,
	.unlocked_ioctl = uart_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice uart_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "spscq_uart",
	.fops = &uart_ops,
};

static void uart_stop(void)
{
	/* Once the callbacks are gone, only the work item itself can queue it again. */
	spscq_set_notify(to_send, NULL, NULL);
	spscq_set_notify(received, NULL, NULL);
	cancel_work_sync(&wire);
	spscq_close(to_send);
	spscq_close(received);
}

static int __init uart_init(void)
{
	/* Input grows while nobody reads. Output is bounded, so that writers block. */
	const struct spscq_params input = {
		.format = SPSCQ_BYTES,
		.flags = SPSCQ_UNBOUNDED,
		.max_bytes = SZ_4M,
	};
	const struct spscq_params output = { .format = SPSCQ_BYTES };
	int err;

	received = spscq_create(&input, SPSCQ_PRODUCER);
	if (IS_ERR(received))
		return PTR_ERR(received);
	to_send = spscq_create(&output, SPSCQ_CONSUMER);
	if (IS_ERR(to_send)) {
		spscq_close(received);
		return PTR_ERR(to_send);
	}

	spscq_set_notify(to_send, uart_ready, NULL);
	spscq_set_notify(received, uart_ready, NULL);

	err = misc_register(&uart_device);
	if (err)
		uart_stop();
	return err;
}
module_init(uart_init);

/* No file is open, since each one pins this module. */
static void __exit uart_exit(void)
{
	misc_deregister(&uart_device);
	uart_stop();
	pr_info("spscq_uart: sent %lld bytes\n", atomic64_read(&sent));
}
module_exit(uart_exit);

MODULE_DESCRIPTION("spscq sample: a driver's own device node");
MODULE_LICENSE("GPL");
