// SPDX-License-Identifier: GPL-2.0
/* Allocating and freeing the pages of one segment. */
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "defer.h"
#include "payer.h"
#include "segment.h"

static void spscq_free_pages(struct page **pages, unsigned long nr)
{
	while (nr--) {
		put_page(pages[nr]);
		cond_resched();
	}
}

/* Returns 0 if @alloc may go on to take @nr more pages, or else the reason to give up. */
static int spscq_alloc_check(const struct spscq_alloc *alloc, unsigned long nr)
{
	if (fatal_signal_pending(current))
		return -ENOMEM;
	if (alloc->wanted && !READ_ONCE(*alloc->wanted))
		return -ECANCELED;

	switch (alloc->mode) {
	case SPSCQ_ALLOC_CREATE:
		/* Being throttled is a wait, which a signal or the freezer must be able to end. */
		if (signal_pending(current) && !spscq_below_high(alloc->memcg, 0))
			return -ERESTARTSYS;
		return 0;
	case SPSCQ_ALLOC_THROTTLED:
		return 0;
	default:
		return spscq_below_high(alloc->memcg, nr) ? 0 : -ENOBUFS;
	}
}

/*
 * Returns 0 if the cgroup can spare a page, after reclaim if need be, or else an
 * errno. *@unchecked counts down the pages that may be taken without asking again.
 */
static int spscq_keep_spare(const struct spscq_alloc *alloc, unsigned long *unchecked)
{
	unsigned long now = jiffies;
	int ret;

	if (*unchecked) {
		--*unchecked;
		return 0;
	}
	if (spscq_below_max(alloc->memcg, 0))
		return 0;
	/* Reclaim costs the whole machine, and a producer at its limit asks with every push. */
	if (alloc->refused_at && READ_ONCE(*alloc->refused_at) == now)
		return -ENOMEM;
	ret = spscq_alloc_check(alloc, SPSCQ_SPARE_PAGES) ?:
	      spscq_reclaim_spare(alloc->memcg, SPSCQ_GFP);
	if (ret == -ENOMEM && alloc->refused_at)
		WRITE_ONCE(*alloc->refused_at, jiffies);
	if (ret < 0 && ret != -EAGAIN)
		return ret;
	/* If reclaim cannot be had without filling the cgroup, then that is what it takes. */
	*unchecked = ret < 0 ? ULONG_MAX : ret;
	return 0;
}

/* Returns 0 with all @nr pages, or an errno with none. */
static int spscq_alloc_pages(const struct spscq_alloc *alloc, struct page **pages,
			     unsigned long nr, gfp_t gfp)
{
	unsigned long i, unchecked = 0;

	for (i = 0; i < nr; i++) {
		int err = spscq_alloc_check(alloc, nr - i) ?: spscq_keep_spare(alloc, &unchecked);

		pages[i] = err ? NULL : alloc_page(gfp);
		if (!pages[i]) {
			spscq_free_pages(pages, i);
			return err ?: -ENOMEM;
		}
		cond_resched();
	}
	return 0;
}

/*
 * Mapping a segment takes page tables, and a fault that cannot be charged for
 * them ends in the OOM killer. So a segment must leave its cgroup this many pages.
 */
static unsigned long spscq_headroom(unsigned long segment_pages)
{
	return 4 + 2 * segment_pages / PTRS_PER_PTE;
}

/* Is there room in @memcg for a segment of @nr pages, without reclaim or throttling? */
bool spscq_seg_fits(struct mem_cgroup *memcg, unsigned long nr)
{
	/* A contiguous segment is first charged as a whole block. */
	unsigned long peak = nr <= SPSCQ_ATOMIC_BYTES / PAGE_SIZE ? roundup_pow_of_two(nr) : nr;

	return spscq_below_high(memcg, nr + spscq_headroom(nr)) &&
	       spscq_below_max(memcg, peak + spscq_headroom(nr));
}

/* Allocating the headroom and freeing it again reclaims that much, if need be. */
static int spscq_make_headroom(const struct spscq_alloc *alloc, unsigned long segment_pages)
{
	unsigned long nr = spscq_headroom(segment_pages);
	struct page **pages = kvmalloc_array(nr, sizeof(*pages), SPSCQ_GFP);
	int err = pages ? spscq_alloc_pages(alloc, pages, nr, SPSCQ_GFP) : -ENOMEM;

	if (!err)
		spscq_free_pages(pages, nr);
	kvfree(pages);
	return err;
}

/* May sleep, unless the segment was allocated with SPSCQ_ALLOC_ATOMIC. */
void spscq_seg_free(struct spscq_seg *seg)
{
	if (seg->contiguous) {
		free_pages_exact(seg->header, (size_t)seg->nr_pages << PAGE_SHIFT);
	} else {
		vunmap(seg->header);
		spscq_free_pages(seg->pages, seg->nr_pages);
	}
	/* spscq_pool_get() may still be looking at the reference count. */
	kvfree_rcu(seg, rcu);
}

static struct spscq_seg *spscq_seg_alloc_scattered(const struct spscq_alloc *alloc,
						   unsigned long nr)
{
	struct spscq_seg *seg;
	int err;

	err = spscq_alloc_check(alloc, nr + spscq_headroom(nr));
	/* The list of pages is smaller than the headroom, so this makes room for it. */
	if (!err && !spscq_below_max(alloc->memcg, spscq_headroom(nr)))
		err = spscq_make_headroom(alloc, nr);
	if (err)
		return ERR_PTR(err);
	seg = kvzalloc(struct_size(seg, pages, nr), SPSCQ_GFP);
	if (!seg)
		return ERR_PTR(-ENOMEM);
	err = spscq_alloc_pages(alloc, seg->pages, nr, SPSCQ_GFP | __GFP_ZERO);
	if (err) {
		kvfree(seg);
		return ERR_PTR(err);
	}
	seg->nr_pages = nr;
	seg->header = vmap(seg->pages, nr, VM_MAP, PAGE_KERNEL);
	err = seg->header ? spscq_make_headroom(alloc, nr) : -ENOMEM;
	if (err) {
		spscq_seg_free(seg);
		return ERR_PTR(err);
	}
	return seg;
}

/* vmap() sleeps, but pages that are contiguous have a kernel address already. */
static struct spscq_seg *spscq_seg_alloc_contiguous(const struct spscq_alloc *alloc,
						    unsigned long nr)
{
	size_t bytes = nr << PAGE_SHIFT;
	struct spscq_seg *seg;
	unsigned long i;

	if (bytes > SPSCQ_ATOMIC_BYTES || !spscq_seg_fits(alloc->memcg, nr))
		return ERR_PTR(-ENOBUFS);
	seg = kzalloc(struct_size(seg, pages, nr), SPSCQ_GFP_ATOMIC);
	if (!seg)
		return ERR_PTR(-ENOBUFS);
	/* Not __GFP_ZERO, which would also clear the pages up to the next power of two. */
	seg->header = alloc_pages_exact(bytes, SPSCQ_GFP_ATOMIC);
	if (!seg->header) {
		kfree(seg);
		return ERR_PTR(-ENOBUFS);
	}
	memset(seg->header, 0, bytes);
	for (i = 0; i < nr; i++)
		seg->pages[i] = virt_to_page((void *)seg->header + (i << PAGE_SHIFT));
	seg->nr_pages = nr;
	seg->contiguous = true;
	return seg;
}

/*
 * Returns a segment of @nr zeroed pages with one reference, or an ERR_PTR():
 * -ENOMEM, or what &enum spscq_alloc_mode gives for the mode. The caller has
 * made alloc->memcg the active one.
 */
struct spscq_seg *spscq_seg_alloc(const struct spscq_alloc *alloc, unsigned long nr)
{
	struct spscq_seg *seg;

	if (alloc->mode == SPSCQ_ALLOC_ATOMIC)
		seg = spscq_seg_alloc_contiguous(alloc, nr);
	else
		seg = spscq_seg_alloc_scattered(alloc, nr);
	if (!IS_ERR(seg))
		refcount_set(&seg->ref, 1);
	return seg;
}
