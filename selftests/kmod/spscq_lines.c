// SPDX-License-Identifier: GPL-2.0
/*
 * The set kernel.lines, for tests in sh. Writing N to the parameter "emit" emits
 * the next N numbers, as six digits each. Number i comes from CPU i / run, modulo
 * the number of CPUs. Writing to "lose" emits an event that is too long.
 */
#include <linux/module.h>
#include <linux/sched/signal.h>
#include <linux/smp.h>
#include <linux/spscq.h>

#define DIGITS	6

static struct spscq_end *set;
static unsigned int next;

static unsigned int run = 1;
module_param(run, uint, 0400);
static unsigned long overwrite_at;
module_param(overwrite_at, ulong, 0400);

/* Emit numbers up to *@last, or to the end of this CPU's run. */
static void emit_run(void *last)
{
	char text[16];

	do {
		snprintf(text, sizeof(text), "%0*u", DIGITS, next);
		spscq_emit(set, text, DIGITS);
	} while (++next % run && next != *(unsigned int *)last);
}

static int set_emit(const char *value, const struct kernel_param *param)
{
	unsigned int last = 0;
	int err = set ? kstrtouint(value, 0, &last) : -ENODEV;

	for (last += next; !err && next != last && !signal_pending(current); cond_resched())
		err = smp_call_function_single(next / run % num_online_cpus(), emit_run, &last, 1);
	return err;
}
module_param_call(emit, set_emit, NULL, NULL, 0200);

static int set_lose(const char *value, const struct kernel_param *param)
{
	static const char text[DIGITS + 1];

	return set && spscq_emit(set, text, sizeof(text)) == -EMSGSIZE ? 0 : -EIO;
}
module_param_call(lose, set_lose, NULL, NULL, 0200);

static int __init lines_init(void)
{
	const struct spscq_params params = {
		.format = SPSCQ_RECORDS,
		.item_size = DIGITS,
		.flags = SPSCQ_SET | (overwrite_at ? SPSCQ_OVERWRITE : 0),
		.max_bytes = overwrite_at,
	};
	struct spscq_end *end = run ? spscq_create(&params, SPSCQ_PRODUCER) : ERR_PTR(-EINVAL);
	int err = PTR_ERR_OR_ZERO(end);

	if (err)
		return err;
	err = spscq_publish(end, "kernel.lines", 0400);
	if (err)
		spscq_close(end);
	else
		set = end;
	return err;
}
module_init(lines_init);

static void __exit lines_exit(void)
{
	struct spscq_end *end = set;

	kernel_param_lock(THIS_MODULE);
	set = NULL;
	kernel_param_unlock(THIS_MODULE);
	spscq_close(end);
}
module_exit(lines_exit);

MODULE_DESCRIPTION("A set of numbered events, for testing the spscq command");
MODULE_LICENSE("GPL");
