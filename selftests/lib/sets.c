// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "sets.h"
#include "queue/layout.h"

struct spscq_params set_params(enum spscq_format format, uint32_t flags)
{
	return (struct spscq_params){
		.format = format,
		.flags = SPSCQ_SET | flags,
		.item_size = format == SPSCQ_FIXED ? SET_FIXED_SIZE : 0,
	};
}

struct spscq_params small_set_params(enum spscq_format format, uint32_t flags)
{
	struct spscq_params params = set_params(format, flags);
	uint64_t page = sysconf(_SC_PAGESIZE);
	uint64_t segment = (SPSCQ_DEFAULT_SEGMENT + page - 1) / page * page;

	params.max_bytes = SET_SMALL_CAP * sysconf(_SC_NPROCESSORS_ONLN) * segment;
	return params;
}

int set_create(struct test_set *set, const struct emit_create *arg)
{
	int err = module_load("spscq_emit", NULL);

	*set = (struct test_set){
		.driver = open(EMIT_DEVICE, O_RDWR | O_CLOEXEC),
		.cpus = sysconf(_SC_NPROCESSORS_ONLN),
		.lanes = sysconf(_SC_NPROCESSORS_ONLN),
		.checks = CHECK_ALL,
		.tally = mmap(NULL, sizeof(*set->tally), PROT_READ | PROT_WRITE,
			      MAP_SHARED | MAP_ANONYMOUS, -1, 0),
	};
	if (set->tally == MAP_FAILED)
		abort();
	return err ?: or_errno(ioctl(set->driver, EMIT_IOC_CREATE, arg));
}

int set_publish(struct test_set *set, const char *name, unsigned int mode)
{
	struct emit_publish arg = { .mode = mode };

	snprintf(arg.name, sizeof(arg.name), "%s", name);
	return or_errno(ioctl(set->driver, EMIT_IOC_PUBLISH, &arg));
}

int set_attach(struct test_set *set)
{
	int err = spscq_attach(SET_NAME, SPSCQ_CONSUMER, &set->reader);

	if (!err)
		set->layout = *spscq_get_layout(set->reader);
	return err;
}

int set_open(struct test_set *set, struct spscq_params params)
{
	return set_create(set, &(struct emit_create){ .params = params }) ?:
	       set_publish(set, SET_NAME, 0400) ?: set_attach(set);
}

void set_detach(struct test_set *set)
{
	spscq_close(set->reader);
	set->reader = NULL;
}

void set_close(struct test_set *set)
{
	if (set->driver >= 0)
		close(set->driver);
	set->driver = -1;
}

void set_destroy(struct test_set *set)
{
	if (!set->tally)
		return;
	set_detach(set);
	set_close(set);
	munmap(set->tally, sizeof(*set->tally));
	set->tally = NULL;
}

int set_call(struct test_set *set, enum emit_call call)
{
	return or_errno(ioctl(set->driver, EMIT_IOC_CALL, (unsigned long)call));
}

int set_timers(struct test_set *set, unsigned int period_us)
{
	return or_errno(ioctl(set->driver, EMIT_IOC_TIMERS, (unsigned long)period_us));
}

int set_run(struct test_set *set, int cpu, struct emit_run run)
{
	return (cpu < 0 ? 0 : pin_to_cpu(cpu)) ?: or_errno(ioctl(set->driver, EMIT_IOC_RUN, &run));
}

int set_emit(struct test_set *set, int cpu, uint32_t count)
{
	return set_run(set, cpu, (struct emit_run){ .count = count });
}

int set_fill(struct test_set *set, int cpu)
{
	struct emit_counts before = set_counts(set, cpu), after;
	int64_t deadline = now_ns() + PATIENCE;
	int err, misses = 0;

	/* The first refusal at the cap can come while the last segment is on its way. */
	while (misses < 2) {
		err = set_emit(set, cpu, 256);
		if (err && err != -EAGAIN)
			return err;
		if (now_ns() > deadline)
			return -ETIME;
		if (!err)
			continue;
		misses += set_stat().segments == set->layout.max_segments;
		sleep_ns(MSEC);
	}
	after = set_counts(set, cpu);
	return after.emits[EMIT_TASK] - before.emits[EMIT_TASK] - (after.failed - before.failed);
}

struct emit_counts set_counts(struct test_set *set, int cpu)
{
	struct emit_counts counts = { .cpu = cpu };

	if (ioctl(set->driver, EMIT_IOC_COUNTS, &counts))
		abort();
	return counts;
}

static uint64_t emitted_on(struct test_set *set, int cpu)
{
	struct emit_counts counts = set_counts(set, cpu);

	return counts.emits[EMIT_TASK] + counts.emits[EMIT_TIMER] + counts.emits[EMIT_NMI];
}

uint64_t set_emitted(struct test_set *set)
{
	uint64_t total = 0;

	for (int cpu = 0; cpu < set->cpus; cpu++)
		total += emitted_on(set, cpu);
	return total;
}

struct spscq_stat set_stat(void)
{
	struct spscq_stat stat;

	if (spscq_lookup(SET_NAME, &stat))
		abort();
	return stat;
}

int set_per_segment(const struct test_set *set)
{
	uint32_t bytes = 0;

	if (set->layout.format != SPSCQ_RECORDS)
		return set->layout.room_bytes / set->layout.stride;
	for (uint32_t seq = 0; seq < 256; seq++)
		bytes += set->layout.stride + sizeof(__u64) +
			 __spscq_align(emit_len(&set->layout, seq));
	return 256ULL * set->layout.room_bytes / bytes;
}

int set_room(const struct test_set *set)
{
	int segments = set->layout.max_segments - set->lanes + 1;

	/* Records vary, and each segment wastes a part of one. */
	return segments * (set_per_segment(set) - 1) * 97 / 100;
}

static bool has_shrunk(const struct test_set *set)
{
	int used = set_stat().segments - set->layout.reserve;

	return used >= set->cpus && used <= set->lanes;
}

bool set_shrinks(const struct test_set *set)
{
	if (wait_until(has_shrunk(set)))
		return true;
	fprintf(stderr, "# %llu segments are left\n", set_stat().segments);
	return false;
}

static bool was_seen(const struct set_tally *tally, uint32_t ticket)
{
	return tally->seen[ticket / 8] & 1 << ticket % 8;
}

/* Returns what is wrong with an event that starts with @head, or NULL. */
static const char *find_fault(const struct test_set *set, const struct spscq_event *event,
			      const struct emit_event *head)
{
	const struct set_tally *tally = set->tally;
	const struct cpu_tally *cpu = &tally->cpu[event->cpu];

	if (event->lost || (uintptr_t)event->data % 8 || head->cpu != event->cpu ||
	    head->source >= EMIT_SOURCES || head->depth >= SPSCQ_SET_DEPTH ||
	    head->ticket >= SET_TICKETS || head->after >= SET_TICKETS ||
	    event->len != emit_len(&set->layout, head->seq) ||
	    (event->len > sizeof(*head) &&
	     !pattern_matches(event->data + sizeof(*head), event->len - sizeof(*head), head->seq)))
		return "is damaged";
	if (set->checks & CHECK_SEQUENCE && head->seq != cpu->next[head->source] + cpu->gap)
		return "is out of sequence";
	if (set->checks & CHECK_TIME && event->time_ns < tally->time_ns)
		return "is older than the last";
	if (set->checks & CHECK_CAUSE && head->after && !was_seen(tally, head->after))
		return "has overtaken one that was queued before it began";
	return NULL;
}

int set_check(struct test_set *set, const struct spscq_event *event)
{
	struct set_tally *tally = set->tally;
	struct cpu_tally *cpu = &tally->cpu[event->cpu];
	struct emit_event head = {};
	const char *fault;

	if (!event->data) {
		tally->lost += event->lost;
		cpu->lost += event->lost;
		cpu->gap += event->lost;
		return event->lost ? 0 : -EILSEQ;
	}
	memcpy(&head, event->data, event->len < sizeof(head) ? event->len : sizeof(head));
	fault = find_fault(set, event, &head);
	if (fault) {
		fprintf(stderr, "# event %u of source %u on CPU %u %s; next %u, gap %ju\n",
			head.seq, head.source, event->cpu, fault,
			cpu->next[head.source % EMIT_SOURCES], cpu->gap);
		return -EILSEQ;
	}
	if (head.ticket && was_seen(tally, head.ticket)) {
		tally->repeats++;
		return 0;
	}
	tally->seen[head.ticket / 8] |= 1 << head.ticket % 8;
	tally->nested[head.source][head.depth]++;
	tally->time_ns = event->time_ns;
	tally->events++;
	cpu->events++;
	cpu->next[head.source] = head.seq + 1;
	cpu->gap = 0;
	return 0;
}

int set_read(struct test_set *set, int64_t timeout_ns)
{
	struct spscq_event events[SET_BATCH];
	int n = in_time(timeout_ns, spscq_peek_events(set->reader, events, SET_BATCH, timeout_ns));

	if (n == -ENOBUFS)
		return set_check(set, events);
	for (int i = 0; i < n; i++)
		if (set_check(set, &events[i]))
			return -EILSEQ;
	return n < 0 ? n : spscq_release_events(set->reader, n) ?: n;
}

int set_drain(struct test_set *set)
{
	int n, total = 0;

	while ((n = set_read(set, 0)) >= 0)
		total += n;
	return n == -EAGAIN ? total : n;
}

bool set_balanced(struct test_set *set)
{
	bool balanced = true;

	for (int i = 0; i < set->cpus; i++) {
		const struct cpu_tally *cpu = &set->tally->cpu[i];

		if (cpu->events + cpu->lost == emitted_on(set, i))
			continue;
		fprintf(stderr, "# CPU %d emitted %ju, but %ju were read and %ju reported lost\n",
			i, emitted_on(set, i), cpu->events, cpu->lost);
		balanced = false;
	}
	return balanced;
}

static int flood_cpu(void *arg)
{
	struct set_flood *flood = arg;
	int err = 0, cpu = flood->started++;

	while (!flood->stop) {
		/* This fails while the CPU is offline, and the thread then emits on another. */
		pin_to_cpu(cpu);
		err = set_run(flood->set, -1, flood->burst) ?: err;
		sleep_ns(flood->pause_ns);
	}
	return err;
}

void flood_start(struct set_flood *flood, struct test_set *set, struct emit_run burst,
		 int64_t pause_ns)
{
	*flood = (struct set_flood){ set, burst, .pause_ns = pause_ns };
	flood->tasks = calloc(set->cpus, sizeof(*flood->tasks));
	if (!flood->tasks)
		abort();
	for (int cpu = 0; cpu < set->cpus; cpu++)
		task_start(&flood->tasks[cpu], flood_cpu, flood);
}

int flood_stop(struct set_flood *flood)
{
	int err = 0;

	flood->stop = true;
	for (int cpu = 0; flood->tasks && cpu < flood->set->cpus; cpu++)
		err = task_join(&flood->tasks[cpu]) ?: err;
	free(flood->tasks);
	flood->tasks = NULL;
	return err;
}
