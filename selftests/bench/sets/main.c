// SPDX-License-Identifier: GPL-2.0
/*
 * What an event costs in a set, in the BPF ring buffer and in a perf buffer, and
 * what merging costs. It prints nanoseconds, which are instructions in the guest
 * that ./run boots.
 *
 * usage: bench-sets [merge]
 *
 * With "merge" it measures only that, and needs no guest.
 */
#include <err.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <time.h>

#include "bench.h"

#define DEVICE	"/dev/spscq_set_bench"

__u64 expected;

static struct spscq_end *set;
static int device;

long check(long ret, const char *what)
{
	if (ret < 0)
		errx(1, "%s: %s", what, ret == -EILSEQ ? "a wrong event" : strerror(-ret));
	return ret;
}

__u64 now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000ULL + time.tv_nsec;
}

static void set_open(void)
{
	int fd;

	device = open(DEVICE, O_RDWR);
	fd = device < 0 ? device : ioctl(device, BENCH_GET_FD);
	check(fd < 0 ? -errno : spscq_from_fd(fd, SPSCQ_CONSUMER, &set), DEVICE);
}

static void set_burst(__u64 first)
{
	check(ioctl(device, BENCH_BURST, first) ? -errno : 0, "emitting");
}

static void set_read(unsigned int batch)
{
	struct spscq_event events[64];
	int n;

	while ((n = spscq_peek_events(set, events, batch, 0)) != -EAGAIN) {
		for (int i = 0; i < n; i++)
			take(events[i].data);
		check(n < 0 ? n : spscq_release_events(set, n), "reading");
	}
}

static void set_drain(void)
{
	set_read(64);
}

static void set_drain_singly(void)
{
	set_read(1);
}

static const struct transport set_transport = { "set", set_open, set_burst, set_drain };
static const struct transport single_transport = {
	"set, one event a call", set_open, set_burst, set_drain_singly
};

static void report(const struct transport *transport)
{
	__u64 emitting = 0, reading = 0;

	transport->open();
	/* The first round takes the page faults. */
	for (int round = 0; round < 2; round++) {
		emitting = 0;
		reading = 0;
		for (expected = 0; expected < EVENTS;) {
			__u64 first = expected, start = now(), middle;

			transport->burst(first);
			middle = now();
			transport->drain();
			reading += now() - middle;
			emitting += middle - start;
			check(expected == first + BURST ? 0 : -EILSEQ, transport->name);
		}
	}
	printf("| %s | %.0f | %.0f | %.0f |\n", transport->name, (double)emitting / EVENTS,
	       (double)reading / EVENTS, (double)(emitting + reading) / EVENTS);
}

int main(int argc, char **argv)
{
	if (argc > 2 || (argc == 2 && strcmp(argv[1], "merge")))
		errx(2, "usage: bench-sets [merge]");
	if (argc == 1) {
		const struct sched_param urgent = { .sched_priority = 1 };

		/* Keep out what the kernel still has to do after booting. */
		if (sched_setscheduler(0, SCHED_FIFO, &urgent))
			err(1, "sched_setscheduler");
		printf("| per event | emit | read | both |\n| --- | ---: | ---: | ---: |\n");
		report(&set_transport);
		report(&single_transport);
		report(&ring_transport);
		report(&perf_transport);
		printf("\n");
	}
	report_merge();
	return 0;
}
