/* SPDX-License-Identifier: GPL-2.0 */
/* What a broken peer can do to a channel that it has mapped. */
#ifndef SELFTESTS_SCRIBBLER_H
#define SELFTESTS_SCRIBBLER_H

#include "util.h"

/* Every field of shared memory is a target, and so is each ioctl that a mapped end relies on. */
extern const unsigned int scribble_targets;

const char *scribble_name(unsigned int target);
/* Does only a channel that overwrites have it? Others are left alone. */
bool scribble_needs_overwriting(unsigned int target);

/* A random argument for SPSCQ_IOC_SIGNAL: any request but SPSCQ_REQ_BREAK. */
enum spscq_request harmless_request(uint64_t *prng);

/* Give @target a wrong or random value. @map is the whole window of the end @fd. */
void scribble(int fd, void *map, const struct spscq_layout *layout, unsigned int target,
	      uint64_t *prng);

#endif /* SELFTESTS_SCRIBBLER_H */
