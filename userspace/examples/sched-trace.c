// SPDX-License-Identifier: MIT
/*
 * Print the context switches that kmod/samples/spscq_tracer.c reports, from all
 * CPUs in the order of time, until the module is unloaded. With LINES, only so
 * many are printed, and the rest counted.
 *
 * usage: sched-trace [LINES]
 */
#include <ctype.h>
#include <error.h>
#include <stdio.h>

#include <spscq.h>

#define BATCH	256

/* As in the module. */
struct switch_event {
	__s32 prev_pid;
	__s32 next_pid;
	char prev_comm[16];
	char next_comm[16];
};

/* Any process can name itself, also with a terminal's escape sequences. */
static const char *printable(char comm[16])
{
	for (int i = 0; i < 16 && comm[i]; i++)
		if (!isprint((unsigned char)comm[i]))
			comm[i] = '?';
	return comm;
}

static void print(const struct spscq_event *event)
{
	struct switch_event copy;

	if (event->len != sizeof(copy))
		error(1, 0, "an event has %u bytes, and not %zu", event->len, sizeof(copy));
	memcpy(&copy, event->data, sizeof(copy));
	printf("%12.6f cpu%-3u %16.16s %-7d -> %16.16s %d\n", event->time_ns / 1e9, event->cpu,
	       printable(copy.prev_comm), copy.prev_pid, printable(copy.next_comm), copy.next_pid);
}

int main(int argc, char **argv)
{
	__u64 lines = -1ULL, received = 0, dropped = 0;
	struct spscq_event events[BATCH];
	struct spscq_end *set;
	char *rest = "";
	int n;

	if (argc > 1)
		lines = strtoull(argv[1], &rest, 10);
	if (argc > 2 || *rest || (argc > 1 && !isdigit(*argv[1])))
		error(2, 0, "usage: sched-trace [LINES]");
	/* Waking up is itself a context switch, so do it for many events at once. */
	n = spscq_attach("kernel.sched", SPSCQ_CONSUMER, &set) ?:
	    spscq_set_watermark(set, BATCH, 100 * 1000 * 1000);
	if (n)
		error(1, -n, "cannot attach to kernel.sched (is spscq_tracer loaded?)");

	while ((n = spscq_peek_events(set, events, BATCH, SPSCQ_FOREVER)) != -EPIPE) {
		if (n == -ENOBUFS)
			dropped += events[0].lost;
		else if (n < 0 && n != -EINTR)
			error(1, -n, "spscq_peek_events");
		for (int i = 0; i < n; i++)
			if (received++ < lines)
				print(&events[i]);
		if (fflush(stdout))
			error(1, errno, "standard output");
		if (n > 0)
			spscq_release_events(set, n);
	}
	printf("received %llu events, %llu dropped\n", received, dropped);
	return spscq_close(set) != 0;
}
