// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "knobs.h"
#include "util.h"

#define MEMCG_CHARGE_BATCH	64

bool drastic_allowed(void)
{
	const char *value = getenv("SPSCQ_DRASTIC");

	return value && !strcmp(value, "1");
}

int knob_write(const char *path, const char *text)
{
	int err, fd = open(path, O_WRONLY | O_CLOEXEC);

	if (fd < 0)
		return -errno;
	err = write(fd, text, strlen(text)) < 0 ? -errno : 0;
	close(fd);
	return err;
}

int knob_set(const char *path, uint64_t value)
{
	char text[24];

	snprintf(text, sizeof(text), "%" PRIu64, value);
	return knob_write(path, text);
}

int64_t knob_get(const char *path, const char *key)
{
	size_t len = key ? strlen(key) : 0;
	FILE *file = fopen(path, "re");
	int64_t value = -ENODATA;
	char line[256];

	if (!file)
		return -errno;
	while (value < 0 && fgets(line, sizeof(line), file))
		if (!key || (!strncmp(line, key, len) && line[len] == ' '))
			value = strtoll(line + len, NULL, 10);
	fclose(file);
	return value;
}

int memcg_create(void)
{
	/* Or a thread's stack, if it happens to be aligned, adds a huge page to the charges. */
	if (prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0))
		return -errno;
	/* A test that was killed leaves it behind. */
	rmdir(MEMCG_DIR);
	return mkdir(MEMCG_DIR, 0755) ? -errno : memcg_enter();
}

int memcg_enter(void)
{
	return knob_set(MEMCG("cgroup.procs"), 0);
}

int memcg_leave(void)
{
	return knob_set("/sys/fs/cgroup/cgroup.procs", 0);
}

int memcg_remove(void)
{
	return memcg_leave() ?: (wait_until(!rmdir(MEMCG_DIR) || errno != EBUSY) ? 0 : -EBUSY);
}

int64_t memcg_slack(void)
{
	return MEMCG_CHARGE_BATCH * sysconf(_SC_NPROCESSORS_CONF) * getpagesize();
}
