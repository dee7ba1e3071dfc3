/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Random workloads. Each runs for at least @ns, and long enough to do some of
 * everything. They print a summary, or else what went wrong and return false.
 * A seed fixes each thread's choices, but not how the threads interleave.
 */
#ifndef SELFTESTS_CHAOS_H
#define SELFTESTS_CHAOS_H

#include "channels.h"

/* Threads and child processes make system calls on each other's ends and mappings. */
bool run_random_calls(uint64_t seed, int64_t ns);

/* Verified streams run over named channels, whose ends are killed and replaced. */
bool run_killed_streams(uint64_t seed, int64_t ns);

#endif /* SELFTESTS_CHAOS_H */
