/* SPDX-License-Identifier: GPL-2.0 */
/* Parties that move a stream on their own: in a child process, or in a kernel thread. */
#ifndef SELFTESTS_FLOW_H
#define SELFTESTS_FLOW_H

#include "party.h"

/* Bit 1 << role is set if the kernel has that end. The others are mapped. */
enum direction {
	USER_TO_USER,
	KERNEL_TO_USER,
	USER_TO_KERNEL,
	KERNEL_TO_KERNEL,
};

int flow_pair(struct party ends[2], enum direction direction, const struct spscq_params *params);

/*
 * Move the next @count items, of any length, on the CPU whose number is the role.
 * Returns the child's pid, 0 for a kernel thread, or a negative errno. A mapped
 * party has only its descriptor until flow_join(), which returns what stopped it.
 */
pid_t flow_start(struct party *p, uint64_t count, enum stream_verbs verbs);
int flow_join(struct party *p, pid_t child);

/* Start and join both. Returns the consumer's error, or else the producer's. */
int flow_run(struct party ends[2], uint64_t count, enum stream_verbs verbs);

#endif /* SELFTESTS_FLOW_H */
