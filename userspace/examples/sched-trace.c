// SPDX-License-Identifier: MIT
/*
 * Print the context switches that kmod/samples/spscq_tracer.c reports, until the
 * module is unloaded. One io_uring waits for all CPUs' channels; the events come
 * from the mappings. With LINES, only so many are printed, and the rest counted.
 *
 * usage: sched-trace [LINES]
 */
#include <ctype.h>
#include <error.h>
#include <liburing.h>
#include <poll.h>
#include <stdio.h>
#include <sys/sysinfo.h>

#include <spscq.h>

#define BATCH	256

/* As in the module. If the sizes differ, a pop fails with -EMSGSIZE. */
struct switch_event {
	__u64 seq;
	__u64 time_ns;
	__s32 prev_pid;
	__s32 next_pid;
	char prev_comm[16];
	char next_comm[16];
};

struct cpu {
	int number;
	struct spscq_end *consumer;
	__u64 next_seq;
};

static struct io_uring ring;
static __u64 lines = -1ULL, received, dropped;

static void watch(struct cpu *cpu)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	io_uring_prep_poll_add(sqe, spscq_fd(cpu->consumer), POLLIN);
	io_uring_sqe_set_data(sqe, cpu);
}

static void attach(struct cpu *cpu, int number)
{
	char name[SPSCQ_NAME_SIZE];
	int err;

	snprintf(name, sizeof(name), "kernel.sched.%d", number);
	cpu->number = number;
	/* Waking up is itself a context switch, so do it for many events at once. */
	err = spscq_attach(name, SPSCQ_CONSUMER, &cpu->consumer) ?:
	      spscq_set_watermark(cpu->consumer, BATCH, 100 * 1000 * 1000);
	if (err)
		error(1, -err, "cannot attach to %s (is spscq_tracer loaded?)", name);
	watch(cpu);
}

/* Any process can name itself, also with a terminal's escape sequences. */
static const char *printable(char comm[16])
{
	for (int i = 0; i < 16 && comm[i]; i++)
		if (!isprint((unsigned char)comm[i]))
			comm[i] = '?';
	return comm;
}

/* One batch, so that a busy CPU cannot starve the others. False at the end of the stream. */
static bool consume(struct cpu *cpu)
{
	struct switch_event event;
	int err = 0;

	for (int i = 0; i < BATCH; i++) {
		err = spscq_pop_item(cpu->consumer, &event, sizeof(event));
		if (err)
			break;
		if (event.seq < cpu->next_seq)
			error(1, 0, "cpu%d: event %llu is out of order", cpu->number, event.seq);
		cpu->next_seq = event.seq + 1;
		if (received++ < lines)
			printf("%12.6f cpu%-3d %16.16s %-7d -> %16.16s %d\n", event.time_ns / 1e9,
			       cpu->number, printable(event.prev_comm), event.prev_pid,
			       printable(event.next_comm), event.next_pid);
	}
	if (err && err != -EAGAIN && err != -EPIPE)
		error(1, -err, "spscq_pop_item");
	return err != -EPIPE;
}

int main(int argc, char **argv)
{
	int err, live = get_nprocs_conf();
	struct cpu *cpus = calloc(live, sizeof(*cpus));
	struct io_uring_cqe *cqe;
	char *rest = "";

	if (argc > 1)
		lines = strtoull(argv[1], &rest, 10);
	if (argc > 2 || *rest || (argc > 1 && !isdigit(*argv[1])))
		error(2, 0, "usage: sched-trace [LINES]");
	err = cpus ? io_uring_queue_init(live, &ring, 0) : -ENOMEM;
	if (err)
		error(1, -err, "io_uring_queue_init");
	for (int i = 0; i < live; i++)
		attach(&cpus[i], i);

	while (live) {
		if (fflush(stdout))
			error(1, errno, "standard output");
		err = io_uring_submit_and_wait(&ring, 1);
		if (err < 0 && err != -EINTR)
			error(1, -err, "io_uring_submit_and_wait");

		while (!io_uring_peek_cqe(&ring, &cqe)) {
			struct cpu *cpu = io_uring_cqe_get_data(cqe);

			if (cqe->res < 0)
				error(1, -cqe->res, "poll");
			io_uring_cqe_seen(&ring, cqe);
			if (consume(cpu)) {
				watch(cpu);
			} else {
				dropped += spscq_drops(cpu->consumer);
				spscq_close(cpu->consumer);
				live--;
			}
		}
	}
	printf("received %llu events, %llu dropped\n", received, dropped);
	io_uring_queue_exit(&ring);
	free(cpus);
	return 0;
}
