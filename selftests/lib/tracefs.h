/* SPDX-License-Identifier: GPL-2.0 */
/* Watching tracepoints. Calls return a negative errno on failure. */
#ifndef SELFTESTS_TRACEFS_H
#define SELFTESTS_TRACEFS_H

#include <stdbool.h>

/* @events is a directory under events/, such as "spscq" or "spscq/spscq_wake". */
int tracefs_enable(const char *events, bool on);
int tracefs_clear(void);
/* The number of lines in the trace that contain the formatted text. */
int tracefs_count(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif /* SELFTESTS_TRACEFS_H */
