/* SPDX-License-Identifier: MIT */
/* Which process sends the words that spscq_mpush() held at a fork(). */
#ifndef SPSCQ_FORK_H
#define SPSCQ_FORK_H

#include <sys/queue.h>

#include <spscq/shim.h>

struct spscq_handle;

/* Part of a handle. It is used only by slot producers. */
struct spscq_fork {
	LIST_ENTRY(spscq_handle) link;
	unsigned long stager;		/* the spscq_process() whose words the end holds */
	struct spscq_claim *claim;	/* shared by all copies, once forked with words held */
	unsigned int turn;		/* the claim's, while this copy has the end */
};

/* Install the fork handlers, if that is still to do. Returns 0 or -ENOMEM. */
int spscq_fork_watch(void);
/* Guard a list that a child must find whole. The program's fork handlers may get here. */
void spscq_fork_lock(void);
void spscq_fork_unlock(void);

void spscq_fork_add(struct spscq_handle *handle);
void spscq_fork_remove(struct spscq_handle *handle);

/* A verb is using @handle. If it is an inherited copy, take the end over. */
void spscq_fork_use(struct spscq_handle *handle);
/* @handle is being given up. Send the words that it holds, if they are its to send. */
int spscq_fork_flush(struct spscq_handle *handle, bool closing);

#endif /* SPSCQ_FORK_H */
