/* SPDX-License-Identifier: GPL-2.0 */
/* How the other test_end*.c files reach the module spscq_test. Tests use test_end.h. */
#ifndef SELFTESTS_TEST_END_KERNEL_H
#define SELFTESTS_TEST_END_KERNEL_H

#include "test_end.h"

/* The arguments after @e are the fields of a struct kernel_call. */
#define KERNEL_CALL(e, ...)	kernel_call((e)->fd, (struct kernel_call){ __VA_ARGS__ })

int kernel_call(int fd, struct kernel_call call);
/* Open the module's device and make a first call on it. Returns the descriptor. */
int kernel_open(struct kernel_call call);
/* Fill in @e with the end that @call obtains. */
int kernel_take(struct test_end *e, enum end_kind kind, struct kernel_call call);

int kernel_start(struct test_end *e);
int kernel_join(struct test_end *e);

#endif /* SELFTESTS_TEST_END_KERNEL_H */
