// SPDX-License-Identifier: GPL-2.0
/*
 * For scripts: give the file of /dev/spscq_emit on standard input a set of records,
 * and publish that. Each write to the file is then an event, until it is closed.
 *
 *	exec 3<>/dev/spscq_emit
 *	emit_set kernel.test [MAX_BYTES [overwrite]] <&3
 *	taskset 2 echo "from CPU 1" >&3
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "../../kmod/spscq_emit.h"

int main(int argc, char **argv)
{
	struct emit_create create = { .params = { SPSCQ_RECORDS, SPSCQ_SET } };
	struct emit_publish publish = { .mode = 0444 };

	if (argc < 2 || argc > 4 || (argc == 4 && strcmp(argv[3], "overwrite")))
		errx(2, "usage: emit_set NAME [MAX_BYTES [overwrite]] <" EMIT_DEVICE);
	snprintf(publish.name, sizeof(publish.name), "%s", argv[1]);
	if (argc > 2)
		create.params.max_bytes = strtoull(argv[2], NULL, 0);
	if (argc > 3)
		create.params.flags |= SPSCQ_OVERWRITE;
	if (ioctl(STDIN_FILENO, EMIT_IOC_CREATE, &create) ||
	    ioctl(STDIN_FILENO, EMIT_IOC_PUBLISH, &publish))
		err(1, "%s", argv[1]);
	return 0;
}
