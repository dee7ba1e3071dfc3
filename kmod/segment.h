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

/* The same without sleeping. Unlike GFP_ATOMIC, it leaves the kernel's emergency pools alone. */
#define SPSCQ_GFP_ATOMIC	(GFP_NOWAIT | __GFP_ACCOUNT | __GFP_NOMEMALLOC | __GFP_NOWARN)

struct mem_cgroup;
struct spscq_emitter;

/* How long an allocation may take. -ENOBUFS means that one that took longer might succeed. */
enum spscq_alloc_mode {
	SPSCQ_ALLOC_ATOMIC,	/* never sleeps; fails with -ENOBUFS */
	SPSCQ_ALLOC_DIRECT,	/* may reclaim, but fails with -ENOBUFS rather than be throttled */
	SPSCQ_ALLOC_CREATE,	/* may be throttled, until a signal gives -ERESTARTSYS */
	SPSCQ_ALLOC_THROTTLED,	/* may be throttled for as long as it takes */
};

struct spscq_alloc {
	enum spscq_alloc_mode mode;
	struct mem_cgroup *memcg;
	const bool *wanted;	/* if not NULL, give up with -ECANCELED once this is false */
	unsigned long *refused_at;	/* if not NULL, the jiffy in which reclaim last failed */
};

/* The pool's table holds a reference to a segment, and so does a kernel end that is in it. */
struct spscq_seg {
	struct spscq_segment *header;	/* the kernel's mapping of the pages */
	u32 number;
	u32 nr_pages;
	bool contiguous;		/* header is in the direct map, and not from vmap() */
	bool listed;			/* in the table */
	atomic_t retired;		/* someone has undertaken to take it off the table */
	refcount_t ref;
	struct llist_node node;		/* in spscq_pool.deferred */
	struct rcu_head rcu;
	/* In a set: the lane that has it, and the order in which lanes came to it and left it. */
	struct spscq_emitter *owner;
	u64 entered;
	u64 left;			/* 0 until it is claimed, and U64_MAX until it is left */
	struct page *pages[];
};

/* Take a segment of the reserve. Returns false if it is being freed, or a lane has had it. */
static inline bool spscq_seg_claim(struct spscq_seg *seg)
{
	return !atomic_read(&seg->retired) && !cmpxchg64(&seg->left, 0, U64_MAX);
}

bool spscq_seg_fits(struct mem_cgroup *memcg, unsigned long nr);
struct spscq_seg *spscq_seg_alloc(const struct spscq_alloc *alloc, unsigned long nr);
void spscq_seg_free(struct spscq_seg *seg);

#endif /* _SPSCQ_SEGMENT_H */
