// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "flow.h"
#include "task.h"

int flow_pair(struct party ends[2], enum direction direction, const struct spscq_params *params)
{
	enum party_kind kind[2];

	for_each_role(role)
		kind[role] = direction >> role & 1 ? PARTY_KERNEL : PARTY_MAPPED;
	return party_pair(ends, kind, params);
}

static int flow_map(struct party *p)
{
	int err = spscq_from_fd(p->fd, p->role, &p->end);

	if (!err)
		p->kind = PARTY_MAPPED;
	return err;
}

pid_t flow_start(struct party *p, uint64_t count, enum stream_verbs verbs)
{
	bool producer = p->role == SPSCQ_PRODUCER;
	struct kend_job job = {
		.task = producer ? KEND_PRODUCE : KEND_VERIFY,
		.verbs = verbs,
		.cpus = 1U << p->role % sysconf(_SC_NPROCESSORS_ONLN),
		.first = p->next,
		.count = count,
	};
	pid_t child;
	int err;

	p->next += count;
	if (p->kind == PARTY_KERNEL)
		return kend_start(p->fd, &job);

	err = p->end ? spscq_to_fd(p->end) : 0;
	if (err < 0)
		return err;
	p->end = NULL;
	p->kind = PARTY_FILE;
	child = fork_bound();
	if (child)
		return child;
	err = pin_to_cpu(p->role) ?: flow_map(p);
	_exit(-(err ?: (producer ? produce : consume)(p->end, job.first, count, verbs)));
}

int flow_join(struct party *p, pid_t child)
{
	if (child < 0)
		return child;
	return child ? -abs(reap(child)) ?: flow_map(p) : kend_join(p->fd, NULL);
}

int flow_run(struct party ends[2], uint64_t count, enum stream_verbs verbs)
{
	pid_t consumer = flow_start(&ends[SPSCQ_CONSUMER], count, verbs);
	pid_t producer = flow_start(&ends[SPSCQ_PRODUCER], count, verbs);
	int produced, consumed = flow_join(&ends[SPSCQ_CONSUMER], consumer);

	if (consumed)
		party_shutdown(&ends[SPSCQ_CONSUMER]);
	produced = flow_join(&ends[SPSCQ_PRODUCER], producer);
	return consumed ?: produced;
}
