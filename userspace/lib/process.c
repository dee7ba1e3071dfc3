// SPDX-License-Identifier: MIT
/*
 * A process keeps its number in a page that the kernel clears in every child,
 * however that was made. A child that finds it clear takes the next number from
 * a counter, which it did inherit.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "local_pages.h"
#include "process.h"

static unsigned long *spscq_own_number;
static unsigned long spscq_last_number;

void spscq_process_init(void)
{
	void *page;

	if (spscq_pages_map(sizeof(*spscq_own_number), &page))
		return;
	if (madvise(page, sizeof(*spscq_own_number), MADV_WIPEONFORK))
		munmap(page, sizeof(*spscq_own_number));
	else
		spscq_own_number = page;
}

unsigned long spscq_process(void)
{
	unsigned long number, next;

	/* The system refused the page, which leaves the slow way. */
	if (!spscq_own_number)
		return getpid();
	number = spscq_load(spscq_own_number);
	if (number)
		return number;
	next = __atomic_add_fetch(&spscq_last_number, 1, __ATOMIC_RELAXED);
	/* If another thread was first, its number stands. */
	return __sync_val_compare_and_swap(spscq_own_number, 0, next) ?: next;
}
