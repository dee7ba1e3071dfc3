// SPDX-License-Identifier: GPL-2.0
/* Allocating and freeing the pages of one segment. */
#include <linux/mm.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "segment.h"

static void spscq_free_pages(struct page **pages, unsigned long nr)
{
	while (nr--) {
		put_page(pages[nr]);
		cond_resched();
	}
}

/* Returns 0 with all @nr pages, or an errno with none. Gives up once *@wanted is false. */
static int spscq_alloc_pages(struct page **pages, unsigned long nr, gfp_t gfp, const bool *wanted)
{
	unsigned long i;

	for (i = 0; i < nr; i++) {
		bool give_up = fatal_signal_pending(current) || (wanted && !READ_ONCE(*wanted));

		pages[i] = give_up ? NULL : alloc_page(gfp);
		if (!pages[i]) {
			spscq_free_pages(pages, i);
			return -ENOMEM;
		}
		cond_resched();
	}
	return 0;
}

/*
 * Mapping a segment takes page tables, and a fault that cannot be charged for
 * them ends in the OOM killer. So leave the cgroup that much room, or fail now.
 */
static int spscq_check_headroom(unsigned long segment_pages)
{
	unsigned long nr = 4 + 2 * segment_pages / PTRS_PER_PTE;
	struct page **pages = kvmalloc_array(nr, sizeof(*pages), SPSCQ_GFP);
	int err = pages ? spscq_alloc_pages(pages, nr, SPSCQ_GFP, NULL) : -ENOMEM;

	if (!err)
		spscq_free_pages(pages, nr);
	kvfree(pages);
	return err;
}

void spscq_seg_free(struct spscq_seg *seg)
{
	vunmap(seg->header);
	spscq_free_pages(seg->pages, seg->nr_pages);
	/* spscq_pool_get() may still be looking at the reference count. */
	kvfree_rcu(seg, rcu);
}

/* Returns a segment of @nr zeroed pages, or NULL. Gives up once *@wanted is false. */
struct spscq_seg *spscq_seg_alloc(unsigned long nr, const bool *wanted)
{
	struct spscq_seg *seg = kvzalloc(struct_size(seg, pages, nr), SPSCQ_GFP);

	if (!seg)
		return NULL;
	if (spscq_alloc_pages(seg->pages, nr, SPSCQ_GFP | __GFP_ZERO, wanted)) {
		kvfree(seg);
		return NULL;
	}
	seg->nr_pages = nr;
	seg->header = vmap(seg->pages, nr, VM_MAP, PAGE_KERNEL);
	if (!seg->header || spscq_check_headroom(nr)) {
		spscq_seg_free(seg);
		return NULL;
	}
	refcount_set(&seg->ref, 1);
	return seg;
}
