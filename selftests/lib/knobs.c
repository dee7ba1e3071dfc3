// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "knobs.h"
#include "util.h"

#define MEMCG_CHARGE_BATCH	64
/* The exit status that kselftest's harness takes for a skip. */
#define EXIT_SKIP		4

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

bool kernel_older_than(int major, int minor)
{
	struct utsname name;
	long series;
	char *rest;

	uname(&name);
	series = strtol(name.release, &rest, 10);
	return series < major || (series == major && strtol(rest + 1, NULL, 10) < minor);
}

int memcg_create(void)
{
	if (access("/sys/fs/cgroup/memory.stat", F_OK)) {
		fprintf(stderr, "# SKIP the system has no memory controller in cgroup v2\n");
		_exit(EXIT_SKIP);
	}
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

int memcg_reclaim(uint64_t bytes)
{
	int err = knob_set(MEMCG("memory.reclaim"), bytes);

	/* Before Linux 5.19, lowering the limit for a moment is the only way. */
	if (err == -ENOENT)
		err = knob_set(MEMCG("memory.high"), 0) ?: knob_write(MEMCG("memory.high"), "max");
	return err == -EAGAIN ? 0 : err;
}

int64_t memcg_slack(void)
{
	return MEMCG_CHARGE_BATCH * sysconf(_SC_NPROCESSORS_CONF) * getpagesize();
}
