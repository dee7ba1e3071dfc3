// SPDX-License-Identifier: GPL-2.0
/* Streams that an end moves in the background: in a thread, a child process or a kernel thread. */
#include <strings.h>
#include <unistd.h>

#include "test_end_kernel.h"

static int stream_items(struct test_end *e, uint64_t count)
{
	struct stream s = {
		.end = e->handle,
		.verbs = e->job.verbs,
		.timeout_ns = PATIENCE,
		.next = e->next,
	};
	int err = run_stream(&s, count, e->role == SPSCQ_PRODUCER ? stream_put : stream_get);

	e->next = s.next;
	return err;
}

static int run_job(void *end)
{
	struct test_end *e = end;
	uint64_t last = e->next + (e->job.count ?: UINT64_MAX);
	int err = e->job.cpus ? pin_to_cpu(ffs(e->job.cpus) - 1) : 0;

	if (err)
		return err;
	do {
		if (e->kind == END_MAPPED)
			err = stream_items(e, last - e->next);
		else
			err = end_move(e, last - e->next, PATIENCE);
	} while (err == -EILSEQ && e->job.unchecked);
	return err;
}

/* The child makes a mapping of its own, which then goes when the child does. */
static int start_child(struct test_end *e)
{
	int err = end_pass(e, END_FILE);

	if (err)
		return err;
	e->child = fork_bound();
	if (!e->child)
		_exit(-(end_pass(e, END_MAPPED) ?: run_job(e)));
	return 0;
}

static int join_child(struct test_end *e)
{
	int err = -abs(reap(e->child));

	e->child = 0;
	if (err)
		return err;
	e->next += e->job.count;
	return end_pass(e, END_MAPPED);
}

int end_start(struct test_end *e, struct end_job job)
{
	e->job = job;
	if (e->kind == END_KERNEL)
		return kernel_start(e);
	if (job.echo || job.then_shutdown || (job.in_child && e->kind != END_MAPPED))
		return -EOPNOTSUPP;
	if (job.in_child)
		return start_child(e);
	task_start(&e->task, run_job, e);
	return 0;
}

int end_join(struct test_end *e)
{
	if (e->kind == END_KERNEL)
		return kernel_join(e);
	return e->child ? join_child(e) : task_join(&e->task);
}

struct end_job end_job_apart(enum spscq_role role, uint64_t count, enum stream_verbs verbs)
{
	unsigned int cpu = role % sysconf(_SC_NPROCESSORS_ONLN);

	return (struct end_job){ count, verbs, 1U << cpu, .in_child = true };
}

int end_run_pair(struct test_end ends[2], uint64_t count, enum stream_verbs verbs)
{
	struct test_end *producer = &ends[SPSCQ_PRODUCER], *consumer = &ends[SPSCQ_CONSUMER];
	int consumed, produced;

	consumed = end_start(consumer, end_job_apart(SPSCQ_CONSUMER, count, verbs));
	if (consumed)
		return consumed;
	produced = end_start(producer, end_job_apart(SPSCQ_PRODUCER, count, verbs));
	if (produced)
		end_shutdown(producer);
	consumed = end_join(consumer);
	if (produced)
		return produced;
	if (consumed)
		end_shutdown(consumer);
	produced = end_join(producer);
	return consumed ?: produced;
}
