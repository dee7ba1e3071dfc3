/* SPDX-License-Identifier: MIT */
/* Moving items from a channel to an output. An item leaves the channel once it is written. */
#ifndef SPSCQ_CLI_DRAIN_H
#define SPSCQ_CLI_DRAIN_H

#include <spscq.h>

#include "output.h"

#define DRAIN_ITEMS	4096U

struct drain {
	struct spscq_end *end;
	bool stamps;			/* write the CPU and the time before each event of a set */
	__u64 copied;			/* the items written so far */
	__u64 left;			/* how many more may be */

	bool snapshot;
	__u64 snapshot_end;		/* how many items had been pushed when it began */
	__u64 snapshot_time;		/* for a set, when that was */
	unsigned int gaps;		/* those that a set has reported since its last event */

	__u32 watermark;
	unsigned int enough;		/* items to fill a write, or 0 if that is unknown */
	struct iovec items[DRAIN_ITEMS];
	struct spscq_event events[DRAIN_ITEMS];
};

/* Leave out all that is pushed from now on. */
void start_snapshot(struct drain *drain);
/* Has the producer pushed more since the snapshot began than has been written? */
bool falling_behind(const struct drain *drain);

/*
 * Wait for items, unless this is a snapshot, and make one write. Returns 0 or a
 * negative errno of the channel, which is -EPIPE at the end of a snapshot too.
 */
int drain_some(struct drain *drain, struct output *output);
/*
 * Returns how many items were lost at the place that the drain has come to, or a
 * negative errno. The first call asks for -ENOBUFS at gaps. *@cpu is -1 unless this is a set.
 */
__s64 take_gap(struct drain *drain, int *cpu);

#endif /* SPSCQ_CLI_DRAIN_H */
