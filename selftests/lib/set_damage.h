/* SPDX-License-Identifier: GPL-2.0 */
/* What a broken reader can do to a set, and checking that the next gets one that works. */
#ifndef SELFTESTS_SET_DAMAGE_H
#define SELFTESTS_SET_DAMAGE_H

#include "sets.h"

/* Like small_set_params(), with segments of one page, so that lanes change them often. */
struct spscq_params tiny_set_params(enum spscq_format format, uint32_t flags);

/* Every word of shared memory that means something is a target, and so is each ioctl. */
unsigned int set_targets(void);

/* Through set->reader, damage @target of the set or of @lane. Returns what that is, in words. */
const char *set_damage(struct test_set *set, uint32_t lane, unsigned int target, uint64_t *prng);

/* Put the reader's position in @lane far beyond the producer's. */
void set_overrun_lane(struct test_set *set, uint32_t lane);

/*
 * With no reader and no emit under way, attach a reader. Old events may be garbage,
 * but it must get or be told of each new one, and then find the set as good as new.
 * Returns false, having said why, if not.
 */
bool set_recovers(struct test_set *set);

#endif /* SELFTESTS_SET_DAMAGE_H */
