// SPDX-License-Identifier: GPL-2.0
/*
 * Keep an emulated x86 guest alive when QEMU runs a breakpoint that is gone.
 *
 * To switch a tracepoint or a static key, the kernel writes int3 over the first
 * byte of an instruction, changes the rest, and then replaces the int3. If QEMU
 * is translating that code for another CPU during the last write, it keeps the
 * translation with the int3 in it, and the kernel dies of a breakpoint that it
 * knows nothing about. The rig loads this only when each CPU has a host thread.
 */

#include <linux/kdebug.h>
#include <linux/module.h>
#include <linux/notifier.h>
#include <linux/ptrace.h>

#define INT3 0xcc

/*
 * Any write to code makes QEMU drop its translation, even one that changes
 * nothing. Code is read-only, and write_cr0() refuses to clear WP.
 */
static void force_retranslation(u8 *code)
{
	unsigned long cr0 = read_cr0();

	asm volatile("mov %1, %%cr0; lock orb $0, %0; mov %2, %%cr0"
		     : "+m" (*code)
		     : "r" (cr0 & ~X86_CR0_WP), "r" (cr0)
		     : "cc", "memory");
}

static int retry_stale_int3(struct notifier_block *block, unsigned long event, void *data)
{
	struct die_args *args = data;
	u8 *code;

	if (event != DIE_INT3 || user_mode(args->regs))
		return NOTIFY_DONE;

	code = (u8 *)args->regs->ip - 1;
	if (READ_ONCE(*code) == INT3)
		return NOTIFY_DONE;

	force_retranslation(code);
	args->regs->ip--;
	return NOTIFY_STOP;
}

static struct notifier_block notifier = { .notifier_call = retry_stale_int3 };

/* With no exit function, it stays until the guest stops. */
static int __init qemu_int3_init(void)
{
	return register_die_notifier(&notifier);
}
module_init(qemu_int3_init);

MODULE_DESCRIPTION("Workaround for stale breakpoints under QEMU's emulation");
MODULE_LICENSE("GPL");
