/* SPDX-License-Identifier: MIT */
/* Reporting a failure and giving up. Each of these finishes the progress line first. */
#ifndef SPSCQ_CLI_ERRORS_H
#define SPSCQ_CLI_ERRORS_H

#include <stddef.h>
#include <stdnoreturn.h>

#include "util.h"

__printf(1, 2) void print_err(const char *format, ...);
noreturn __printf(1, 2) void fatal_err(const char *format, ...);
/* If a signal has asked the command to stop, die of that signal. */
void die_if_stopping(void);

/* These work like fflush(stdout) and reallocarray(), but exit with a message if they fail. */
void flush_output(void);
void *xreallocarray(void *array, size_t count, size_t size);

#endif /* SPSCQ_CLI_ERRORS_H */
