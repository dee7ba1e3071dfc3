/* SPDX-License-Identifier: MIT */
/* The line that send and recv keep up to date on a terminal. */
#ifndef SPSCQ_CLI_PROGRESS_H
#define SPSCQ_CLI_PROGRESS_H

#include <stddef.h>

/* The line starts with @verb. Nothing is shown unless standard error is a terminal. */
void progress_start(const char *verb);
/* Call this with zeros after a call that a tick may have interrupted, to redraw the line. */
void progress_add(size_t items, size_t bytes);
/* Erase the line, so that a message can take its place. The next tick draws it again. */
void progress_erase(void);
void progress_end(void);

#endif /* SPSCQ_CLI_PROGRESS_H */
