/* SPDX-License-Identifier: GPL-2.0 */
/* The pages of one segment. */
#ifndef _SPSCQ_SEGMENT_H
#define _SPSCQ_SEGMENT_H

#include <linux/gfp.h>
#include <linux/llist.h>
#include <linux/refcount.h>
#include <spscq/shared.h>

/* Charged to the memory cgroup, and refused rather than met by the OOM killer. */
#define SPSCQ_GFP	(GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

/* The pool's table holds a reference to a segment, and so does a kernel end that is in it. */
struct spscq_seg {
	struct spscq_segment *header;	/* the kernel's mapping of the pages */
	u32 number;
	u32 nr_pages;
	bool listed;			/* in the table */
	atomic_t retired;		/* someone has undertaken to take it off the table */
	refcount_t ref;
	struct llist_node node;		/* in spscq_pool.deferred */
	struct rcu_head rcu;
	struct page *pages[];
};

struct spscq_seg *spscq_seg_alloc(unsigned long nr, const bool *wanted);
void spscq_seg_free(struct spscq_seg *seg);

#endif /* _SPSCQ_SEGMENT_H */
