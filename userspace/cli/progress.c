// SPDX-License-Identifier: MIT
/* The line that send and recv keep up to date on a terminal. */
#include <stdio.h>
#include <unistd.h>

#include "cli.h"

static struct {
	const char *verb;		/* NULL while there is no line */
	__u64 items, bytes;
	double start;
	int width;			/* of what is on the screen */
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

/* Also to be called, with nothing to add, after a call that a tick may have interrupted. */
void progress_add(size_t items, size_t bytes)
{
	progress.items += items;
	progress.bytes += bytes;
	if (progress.verb && ticked())
		draw("");
}

void progress_end(void)
{
	if (progress.verb)
		draw("\n");
	progress.verb = NULL;
}
