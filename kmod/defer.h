/* SPDX-License-Identifier: GPL-2.0 */
/* Putting work off until a context in which it may be done. */
#ifndef _SPSCQ_DEFER_H
#define _SPSCQ_DEFER_H

#include <linux/atomic.h>
#include <linux/llist.h>
#include <linux/sizes.h>
#include <linux/workqueue.h>

/* The most that is allocated and cleared in one interrupt, or by any caller that cannot sleep. */
#define SPSCQ_ATOMIC_BYTES	SZ_1M

/* Requests that were made where no lock may be taken, and the function that acts on them. */
struct spscq_defer {
	/* @budget is how many bytes this interrupt may still allocate and clear. */
	void (*run)(struct spscq_defer *defer, unsigned int request, size_t *budget);
	unsigned long requests;		/* a bit for each that is pending */
	struct llist_node node;
	atomic_t queued;		/* node is on a CPU's list */
	atomic_t busy;			/* the same, plus the CPUs that are running requests */
};

/* For work that must sleep, but not for long. */
extern struct workqueue_struct *spscq_wq;

int spscq_defer_init(void);
void spscq_defer_exit(void);
void spscq_defer(struct spscq_defer *defer, unsigned int request);
void spscq_defer_flush(struct spscq_defer *defer);

#endif /* _SPSCQ_DEFER_H */
