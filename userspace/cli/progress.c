// SPDX-License-Identifier: MIT
/* Drawing the progress line on standard error. */
#include <linux/types.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "progress.h"
#include "signals.h"
#include "text.h"
#include "util.h"

static struct {
	const char *verb;		/* NULL while no line is shown */
	__u64 items, bytes;
	double start;
	int width;			/* the length of the line on the screen */
} progress;

static void draw(const char *ending)
{
	double seconds = seconds_now() - progress.start;
	pid_t foreground = tcgetpgrp(STDERR_FILENO);
	struct text line;

	/* A background job leaves the prompt alone. */
	if (foreground > 0 && foreground != getpgrp())
		return;
	line = text("%s %llu item%s, %s in %.1f s (%s/s)", progress.verb, progress.items,
		    progress.items == 1 ? "" : "s", size_text(progress.bytes).s, seconds,
		    size_text(seconds > 0 ? progress.bytes / seconds : 0).s);
	fprintf(stderr, "\r%-*s%s", progress.width, line.s, ending);
	progress.width = strlen(line.s);
}

void progress_start(const char *verb)
{
	if (!isatty(STDERR_FILENO))
		return;
	progress.verb = verb;
	progress.start = seconds_now();
	start_ticks();
}

void progress_add(size_t items, size_t bytes)
{
	progress.items += items;
	progress.bytes += bytes;
	if (progress.verb && ticked())
		draw("");
}

void progress_erase(void)
{
	if (progress.width)
		fprintf(stderr, "\r%*s\r", progress.width, "");
	progress.width = 0;
}

void progress_end(void)
{
	if (progress.verb)
		draw("\n");
	progress.verb = NULL;
}
