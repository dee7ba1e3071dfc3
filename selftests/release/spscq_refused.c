// SPDX-License-Identifier: GPL-2.0
/*
 * A driver that is compiled against a release. It loads if its pops from the
 * channel "stream", which overwrites, are refused with -EOPNOTSUPP.
 */
#include <linux/module.h>
#include <linux/spscq.h>

static int __init refused_init(void)
{
	struct spscq_end *end = spscq_attach("stream", SPSCQ_CONSUMER);
	const void *item;
	u64 word;
	int err;

	if (IS_ERR(end))
		return PTR_ERR(end);
	if (spscq_get_layout(end)->format == SPSCQ_SLOTS)
		err = spscq_pop(end, &word);
	else
		err = spscq_peek_record(end, &item);
	spscq_close(end);
	return err == -EOPNOTSUPP ? 0 : -EINVAL;
}
module_init(refused_init);

static void __exit refused_exit(void)
{
}
module_exit(refused_exit);

MODULE_DESCRIPTION("A released consumer that meets a channel which overwrites, for tests only");
MODULE_LICENSE("GPL");
