/* SPDX-License-Identifier: GPL-2.0 */
/* One channel at a time, whose every part lies between guard pages. */
#ifndef SELFTESTS_FUZZ_HOST_H
#define SELFTESTS_FUZZ_HOST_H

#include <spscq.h>

#include "queue/host.h"

#define HOST_SEGMENTS	4

struct host {
	struct spscq_shm shm;
	struct spscq_priv priv[2];
	void *memory[1 + HOST_SEGMENTS];	/* the control page, then the segments */
	bool exists[1 + HOST_SEGMENTS];
	bool broken;
	bool shut;
	unsigned int sleeps;			/* in this operation */
	void (*meddle)(void);			/* called whenever an end calls the host */
};

extern struct host host;

/* The cap comes from here, not from @params. Returns 0 or a negative errno. */
int host_start(struct spscq_params params, void (*meddle)(void));
size_t host_size(unsigned int part);
void host_signal(void);

#endif /* SELFTESTS_FUZZ_HOST_H */
