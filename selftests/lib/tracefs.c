// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "knobs.h"
#include "tracefs.h"

#define TRACEFS	"/sys/kernel/tracing/"

int tracefs_enable(const char *events, bool on)
{
	char path[256];

	snprintf(path, sizeof(path), TRACEFS "events/%s/enable", events);
	return knob_set(path, on);
}

int tracefs_clear(void)
{
	int fd = open(TRACEFS "trace", O_WRONLY | O_TRUNC);

	return fd < 0 ? -errno : close(fd);
}

int tracefs_count(const char *format, ...)
{
	FILE *trace = fopen(TRACEFS "trace", "r");
	char text[128], line[512];
	va_list args;
	int count = 0;

	if (!trace)
		return -errno;
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	while (fgets(line, sizeof(line), trace))
		count += !!strstr(line, text);
	fclose(trace);
	return count;
}
