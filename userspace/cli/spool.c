// SPDX-License-Identifier: MIT
/* The spool holds items that have left the channel, so it has a name until they are written. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "errors.h"
#include "signals.h"
#include "spool.h"

bool open_spool(struct spool *spool, enum style style)
{
	const char *folder = getenv("TMPDIR");
	char *path;
	int fd;

	if (asprintf(&path, "%s/spscq-snapshot-XXXXXX", folder && *folder ? folder : P_tmpdir) < 0)
		return false;
	fd = mkostemp(path, O_CLOEXEC);
	if (fd < 0) {
		free(path);
		return false;
	}
	spool->path = path;
	spool->output = open_output(fd, style);
	return true;
}

void empty_spool(struct spool *spool, struct output *output, const char *name)
{
	struct output *file = &spool->output;
	ssize_t got = 0;
	off_t done = 0;

	if (!spool->path)
		return;
	while (!output->err && (got = pread(file->fd, file->buffer, WRITE_BYTES, done)) > 0)
		done += write_bytes(output, file->buffer, got);
	if (got) {
		if (!stopping())
			print_err("%s: cannot write to standard output: %s", name,
				  strerror(output->err ?: errno));
		print_err("%s: what was not written is kept in %s, after its first %lld bytes",
			  name, spool->path, (long long)done);
		die_if_stopping();
		exit(EXIT_FAILURE);
	}
	unlink(spool->path);
	close(file->fd);
	close_output(file);
	free(spool->path);
	spool->path = NULL;
}
