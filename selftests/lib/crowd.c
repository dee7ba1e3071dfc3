// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <sys/resource.h>

#include "crowd.h"

int crowd_make_room(unsigned int count)
{
	struct rlimit limit = { 2 * count + 64, 2 * count + 64 };

	return setrlimit(RLIMIT_NOFILE, &limit) ? -errno : 0;
}

const char *crowd_name(unsigned int i)
{
	static char name[SPSCQ_NAME_SIZE];

	snprintf(name, sizeof(name), "crowd.%08u", i);
	return name;
}

int crowd_create(unsigned int i, struct spscq_end **producer)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 8);

	return spscq_create(&params, SPSCQ_PRODUCER, producer) ?:
	       spscq_publish(*producer, crowd_name(i), 0600);
}

int crowd_destroy(unsigned int i, struct spscq_end *producer)
{
	return spscq_remove(crowd_name(i)) ?: spscq_close(producer);
}
