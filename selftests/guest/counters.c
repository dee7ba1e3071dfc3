// SPDX-License-Identifier: GPL-2.0
/* What can be seen of a channel: counters by ioctl and in fdinfo, the list, and tracepoints. */
#include <fcntl.h>
#include <sched.h>
#include <sys/ioctl.h>

#include "route.h"
#include "tracefs.h"

static uint64_t bytes_before(const struct test_end *p)
{
	uint64_t bytes = 0;

	for (uint64_t n = 0; n < p->next; n++)
		bytes += pattern_len(&p->layout, n);
	return bytes;
}

/* Returns "" if there is no such line. The result lasts until the next call. */
static const char *fdinfo(int fd, const char *prefix, const char *key)
{
	static char line[128];
	char path[64], label[64];
	int len = sprintf(label, "spscq-%s%s:\t", prefix, key);
	bool found = false;
	FILE *file;

	sprintf(path, "/proc/self/fdinfo/%d", fd);
	file = fopen(path, "r");
	while (!found && fgets(line, sizeof(line), file))
		found = !strncmp(line, label, len);
	fclose(file);
	line[strcspn(line, "\n")] = 0;
	return found ? line + len : "";
}

static long long fdinfo_number(int fd, const char *prefix, const char *key)
{
	const char *value = fdinfo(fd, prefix, key);

	return *value ? atoll(value) : -1;
}

static void check_fdinfo(struct __test_metadata *_metadata, struct test_end *p)
{
	static const char * const states[] = { "unused", "process", "kernel", "closed" };
	static const char * const formats[] = { "slots", "fixed", "records" };
	struct spscq_stat stat = end_stat(p);
	const struct {
		const char *key;
		uint64_t value;
	} numbers[] = {
		{ "id", stat.id },
		{ "unbounded", stat.layout.max_segments > 1 },
		{ "capacity", stat.layout.capacity },
		{ "shutdown", !!(stat.state & SPSCQ_STATE_SHUTDOWN) },
		{ "broken", !!(stat.state & SPSCQ_STATE_BROKEN) },
		{ "drops", stat.drops },
		{ "wakeups", stat.wakeups },
		{ "segments", stat.segments },
		{ "memory", stat.memory },
		{ "peak-memory", stat.peak_memory },
	};

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		EXPECT_EQ(numbers[i].value, fdinfo_number(p->fd, "", numbers[i].key))
			TH_LOG("%s", numbers[i].key);
	}
	EXPECT_STREQ(stat.name, fdinfo(p->fd, "", "name"));
	EXPECT_STREQ(p->role ? "consumer" : "producer", fdinfo(p->fd, "", "role"));
	EXPECT_STREQ(formats[stat.layout.format], fdinfo(p->fd, "", "format"));
	for_each_role(role) {
		const char *end = role ? "consumer" : "producer";

		EXPECT_STREQ(states[stat.end_state[role]], fdinfo(p->fd, end, ""));
		EXPECT_EQ(stat.end_pid[role], fdinfo_number(p->fd, end, "-pid"));
		EXPECT_EQ(stat.items[role], fdinfo_number(p->fd, end, "-items"));
		EXPECT_EQ(stat.bytes[role], fdinfo_number(p->fd, end, "-bytes"));
	}
}

TEST_F(route, items_drops_and_wakeups)
{
	struct task task;

	ASSERT_TRUE(task_block(&task, step_forever, self->consumer));
	ASSERT_EQ(0, end_step(self->producer, 0));
	ASSERT_EQ(0, task_join(&task));
	ASSERT_EQ(-EAGAIN, end_exhaust(self->producer));
	ASSERT_EQ(-EAGAIN, end_step(self->producer, 0));
	ASSERT_EQ(0, end_move(self->consumer, 3, 0));

	for_each_role(asker) {
		struct spscq_stat stat = end_stat(&self->ends[asker]);

		for_each_role(role) {
			bool kernel = self->kind[role] == END_KERNEL;

			EXPECT_EQ(self->ends[role].next, stat.items[role]);
			EXPECT_EQ(bytes_before(&self->ends[role]), stat.bytes[role]);
			EXPECT_EQ(kernel ? SPSCQ_END_KERNEL : SPSCQ_END_PROCESS,
				  stat.end_state[role]);
			EXPECT_EQ(kernel ? 0 : getpid(), stat.end_pid[role]);
		}
		EXPECT_EQ(2, stat.drops);
		EXPECT_EQ(1, stat.wakeups);
		EXPECT_EQ(0, stat.state);
		if (self->kind[asker] != END_KERNEL)
			check_fdinfo(_metadata, &self->ends[asker]);
	}
}

TEST_F(route, segments_and_memory)
{
	uint64_t most = variant->route.unbounded ? ROUTE_SEGMENTS : 1;
	uint64_t segment = self->consumer->layout.segment_bytes;
	struct spscq_stat stat;

	if (variant->route.unbounded) {
		self->params.cache = SPSCQ_NONE;
		self->params.reserve = SPSCQ_NONE;
	}
	stat = end_stat(route_stall(_metadata, self, SPSCQ_PRODUCER));
	EXPECT_EQ(most, stat.segments);
	EXPECT_EQ(getpagesize() + most * segment, stat.memory);

	ASSERT_EQ(0, end_serve(self->consumer));
	ASSERT_TRUE(wait_until((stat = end_stat(self->consumer)).segments == 1));
	EXPECT_EQ(most, stat.segments_allocated);
	EXPECT_EQ(getpagesize() + segment, stat.memory);
	EXPECT_EQ(getpagesize() + most * segment, stat.peak_memory);
	if (self->consumer->kind != END_KERNEL)
		check_fdinfo(_metadata, self->consumer);
}

FIXTURE(channel) {
	struct spscq_params params;
	struct test_end ends[2];
};

FIXTURE_SETUP(channel)
{
	static const struct route route = { .format = SPSCQ_SLOTS, .unbounded = true };

	self->params = route_params(&route, 2);
	self->params.cache = SPSCQ_NONE;
}

FIXTURE_TEARDOWN(channel)
{
	spscq_remove(ROUTE_NAME);
	tracefs_enable("spscq", false);
}

static int pid_seen_from_new_namespace(struct test_end *p)
{
	pid_t pid;

	if (unshare(CLONE_NEWPID))
		return -errno;
	pid = fork_bound();
	if (!pid)
		_exit(!!end_stat(p).end_pid[p->role]);
	return reap(pid);
}

TEST_F(channel, who_is_attached)
{
	struct test_end *producer = &self->ends[SPSCQ_PRODUCER];
	struct test_end *consumer = &self->ends[SPSCQ_CONSUMER];
	struct spscq_stat stat;
	pid_t pid;

	ASSERT_EQ(0, create_named(ROUTE_NAME, &self->params, 0640));
	ASSERT_EQ(0, end_attach(consumer, ROUTE_NAME, SPSCQ_CONSUMER, END_MAPPED));
	ASSERT_EQ(0, spscq_lookup(ROUTE_NAME, &stat));
	EXPECT_EQ(end_stat(consumer).id, stat.id);
	EXPECT_EQ(0640, stat.mode);
	EXPECT_EQ(SPSCQ_END_UNUSED, stat.end_state[SPSCQ_PRODUCER]);
	check_fdinfo(_metadata, consumer);

	/* It is whoever used the end last. */
	ASSERT_EQ(0, end_attach(producer, ROUTE_NAME, SPSCQ_PRODUCER, END_FILE));
	pid = fork_bound();
	if (!pid)
		_exit(-end_step(producer, 0));
	ASSERT_EQ(0, reap(pid));
	EXPECT_EQ(pid, end_stat(consumer).end_pid[SPSCQ_PRODUCER]);

	ASSERT_EQ(0, end_shutdown(producer));
	end_close(producer);
	stat = end_stat(consumer);
	EXPECT_EQ(SPSCQ_STATE_SHUTDOWN, stat.state);
	EXPECT_EQ(SPSCQ_END_CLOSED, stat.end_state[SPSCQ_PRODUCER]);
	EXPECT_EQ(0, stat.end_pid[SPSCQ_PRODUCER]);
	check_fdinfo(_metadata, consumer);
	EXPECT_EQ(0, pid_seen_from_new_namespace(consumer));
}

TEST_F(channel, list)
{
	struct spscq_stat stat = {};
	struct spscq_end *anonymous;
	struct test_end kernel;

	EXPECT_EQ(-ENOENT, spscq_next(&stat));
	ASSERT_EQ(0, create_named(ROUTE_NAME, &self->params, 0600));
	ASSERT_EQ(0, spscq_create(&self->params, SPSCQ_PRODUCER, &anonymous));
	ASSERT_EQ(0, end_create(&kernel, &self->params, SPSCQ_PRODUCER, END_KERNEL));

	ASSERT_EQ(0, spscq_next(&stat));
	EXPECT_STREQ(ROUTE_NAME, stat.name);
	ASSERT_EQ(0, spscq_next(&stat));
	EXPECT_STREQ("", stat.name);
	EXPECT_EQ(SPSCQ_END_PROCESS, stat.end_state[SPSCQ_PRODUCER]);

	/* The walk survives the loss of the channel that it stands on. */
	spscq_close(anonymous);
	ASSERT_EQ(0, spscq_next(&stat));
	EXPECT_EQ(SPSCQ_END_KERNEL, stat.end_state[SPSCQ_PRODUCER]);
	EXPECT_EQ(-ENOENT, spscq_next(&stat));

	kernel_close(&kernel);
	ASSERT_EQ(0, spscq_remove(ROUTE_NAME));
	stat.id = 0;
	EXPECT_EQ(-ENOENT, spscq_next(&stat));
}

TEST_F(channel, tracepoints)
{
	static const char * const events[][2] = {
		{ "create", "format=0 capacity=6" },
		{ "attach", "end=producer" },
		{ "attach", "end=consumer" },
		{ "sleep", "end=consumer" },
		{ "wake", "end=consumer" },
		{ "grow", "segment=2 segments=2" },
		{ "shrink", "segment=1 segments=1" },
		{ "break", "end=producer" },
		{ "detach", "end=producer" },
		{ "detach", "end=consumer" },
		{ "destroy", "format=0 capacity=6" },
	};
	struct test_end *ends = self->ends;
	unsigned int id;
	struct task task;

	ASSERT_EQ(0, tracefs_enable("spscq", true));
	ASSERT_EQ(0, tracefs_clear());
	ASSERT_EQ(0, end_pair(ends, &self->params, END_MAPPED, END_MAPPED));
	id = end_stat(ends).id;
	ASSERT_TRUE(task_block(&task, step_forever, &ends[SPSCQ_CONSUMER]));
	ASSERT_TRUE(wait_until(tracefs_count("spscq_sleep: id=%u ", id) > 0));
	ASSERT_EQ(0, end_step(&ends[SPSCQ_PRODUCER], 0));
	ASSERT_EQ(0, task_join(&task));
	for_each_role(role)
		ASSERT_EQ(0, end_move(&ends[role], 3, 0));
	ASSERT_GE(ioctl(ends[SPSCQ_PRODUCER].fd, SPSCQ_IOC_SIGNAL, SPSCQ_REQ_BREAK), 0);
	EXPECT_EQ(SPSCQ_STATE_BROKEN, end_stat(ends).state);
	check_fdinfo(_metadata, ends);
	end_close_pair(ends);

	for (size_t i = 0; i < ARRAY_SIZE(events); i++) {
		EXPECT_GT(tracefs_count("spscq_%s: id=%u %s\n", events[i][0], id, events[i][1]), 0)
			TH_LOG("%s %s", events[i][0], events[i][1]);
	}
}

TEST_HARNESS_MAIN
