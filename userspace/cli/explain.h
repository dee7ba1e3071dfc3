/* SPDX-License-Identifier: MIT */
/* Turning an errno into a message that names its cause and its cure. */
#ifndef SPSCQ_CLI_EXPLAIN_H
#define SPSCQ_CLI_EXPLAIN_H

#include <stdnoreturn.h>

/* @err is the negative errno from any call on the channel @name. */
void print_channel_err(const char *name, int err);
noreturn void fatal_channel_err(const char *name, int err);

#endif /* SPSCQ_CLI_EXPLAIN_H */
