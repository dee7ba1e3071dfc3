// SPDX-License-Identifier: GPL-2.0
/* A consumer for tests, driven by its notify callback, that checks words a budget at a time. */
#include <linux/delay.h>
#include <linux/module.h>
#include <linux/spscq.h>
#include <linux/workqueue.h>

#define BUDGET	64

static char *name = "";
module_param(name, charp, 0444);
MODULE_PARM_DESC(name, "The slot channel to consume");

static unsigned long exhausted;
module_param(exhausted, ulong, 0444);
MODULE_PARM_DESC(exhausted, "Out: runs that stopped at the budget");

static int result;
module_param(result, int, 0444);
MODULE_PARM_DESC(result, "Out: the errno that ended the stream, or 0");

static struct spscq_end *budget_end;
static struct work_struct budget_work;
static u64 budget_seen;
static bool budget_leaving;

/* Always on the CPU where the test looks for starvation. */
static void budget_schedule(struct spscq_end *end, void *data)
{
	schedule_work_on(1 % num_online_cpus(), &budget_work);
}

/* Returns 0 if the budget ran out first. */
static int budget_consume(void)
{
	int left, err;
	u64 word;

	for (left = BUDGET; left; left--) {
		err = spscq_pop(budget_end, &word);
		if (err)
			return err;
		if (word != ++budget_seen)
			return -EILSEQ;
		/* Stands for real work, and lets the producer stay ahead. */
		udelay(2);
	}
	return 0;
}

static void budget_run(struct work_struct *work)
{
	int err;

	if (READ_ONCE(budget_leaving) || result)
		return;
	err = budget_consume();
	if (!err)
		budget_schedule(budget_end, NULL);

	kernel_param_lock(THIS_MODULE);
	exhausted += !err;
	result = err == -EAGAIN ? 0 : err;
	kernel_param_unlock(THIS_MODULE);
	cond_resched();
}

static int __init budget_init(void)
{
	budget_end = spscq_attach(name, SPSCQ_CONSUMER);
	if (IS_ERR(budget_end))
		return PTR_ERR(budget_end);
	INIT_WORK(&budget_work, budget_run);
	spscq_set_notify(budget_end, budget_schedule, NULL);
	return 0;
}
module_init(budget_init);

static void __exit budget_exit(void)
{
	/* The work must be done with the end before it closes, and the callback can queue it. */
	WRITE_ONCE(budget_leaving, true);
	flush_work(&budget_work);
	spscq_close(budget_end);
	cancel_work_sync(&budget_work);
}
module_exit(budget_exit);

MODULE_DESCRIPTION("An spscq consumer that works to a budget, for tests only");
MODULE_LICENSE("GPL");
