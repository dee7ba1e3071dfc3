// SPDX-License-Identifier: MIT
/* Printing errors, and ending the command. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "errors.h"
#include "progress.h"
#include "signals.h"

static __printf(1, 0) void vprint_err(const char *format, va_list args)
{
	int saved = errno;

	progress_end();
	fputs("spscq: ", stderr);
	errno = saved;
	vfprintf(stderr, format, args);
	fputc('\n', stderr);
}

void print_err(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vprint_err(format, args);
	va_end(args);
}

void fatal_err(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vprint_err(format, args);
	va_end(args);
	exit(EXIT_FAILURE);
}

void die_if_stopping(void)
{
	if (!stopping())
		return;
	progress_end();
	die_of_stop_signal();
}

void flush_output(void)
{
	if (!fflush(stdout) && !ferror(stdout))
		return;
	die_if_stopping();
	fatal_err("cannot write to standard output: %m");
}

void *xreallocarray(void *array, size_t count, size_t size)
{
	array = reallocarray(array, count, size);
	if (!array)
		fatal_err("out of memory");
	return array;
}
