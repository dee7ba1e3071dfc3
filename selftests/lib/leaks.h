/* SPDX-License-Identifier: GPL-2.0 */
/* Checking that a test, as root and with the module to itself, leaves nothing behind. */
#ifndef SELFTESTS_LEAKS_H
#define SELFTESTS_LEAKS_H

#include "test_end.h"

/*
 * Open a channel that bystands. It keeps the user's account open, which would
 * otherwise go with the last channel and hide a leak of quota.
 */
int leaks_begin(struct test_end bystander[2]);

/* Pass some items through it. Returns 0 or a negative errno. */
int leaks_bystander_works(struct test_end bystander[2]);

/* Close it. Returns false, having said why, if a channel, segment or quota is left. */
bool leaks_none(struct test_end bystander[2]);

#endif /* SELFTESTS_LEAKS_H */
