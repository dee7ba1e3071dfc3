/* SPDX-License-Identifier: MIT */
/* A temporary file that takes the output while its reader is too slow. */
#ifndef SPSCQ_CLI_SPOOL_H
#define SPSCQ_CLI_SPOOL_H

#include "output.h"

struct spool {
	char *path;			/* NULL while there is no file */
	struct output output;
};

/* Returns false if no file can be made. */
bool open_spool(struct spool *spool, enum style style);
/* Pass the file on to @output, and remove it. On failure, keep it, say where it is, and exit. */
void empty_spool(struct spool *spool, struct output *output, const char *name);

#endif /* SPSCQ_CLI_SPOOL_H */
