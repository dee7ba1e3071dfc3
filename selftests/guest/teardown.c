// SPDX-License-Identifier: GPL-2.0
/* Close, munmap, death and rmmod in every order. The module stays while a channel does. */
#include <kselftest_harness.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "channels.h"
#include "knobs.h"

#define TIMEOUT		600
#define CPU1_ONLINE	"/sys/devices/system/cpu/cpu1/online"

/* The ways to let go of an end: close, unmap, die. The kernel has only the first. */
static const char * const process_ways[] = { "cu", "uc", "cd", "ud", "d", NULL };
static const char * const kernel_ways[] = { "c", NULL };

struct keeper {
	const char *steps;	/* those still to come */
	struct test_end *end;
	int fd;			/* the end's descriptor, and later the socket to the child */
	pid_t child;
};

static int look(struct spscq_stat *stat)
{
	stat->id = 0;
	return spscq_next(stat);
}

static bool no_channels(void)
{
	struct spscq_stat stat;

	return look(&stat) == -ENOENT;
}

/* Unload both modules, which must soon be possible, and load spscq again. */
static void reload(struct __test_metadata *_metadata)
{
	int err;

	ASSERT_TRUE(wait_until(module_unload("spscq_test") != -EAGAIN));
	wait_until((err = module_unload("spscq")) != -EAGAIN);
	ASSERT_EQ(0, err);
	ASSERT_EQ(0, module_load("spscq", NULL));
}

/* The child: take each step that it is told to, and touch whatever is still mapped. */
static void obey(int socket, int fd, const struct spscq_layout *layout)
{
	char *map = mmap(NULL, layout->map_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	char step = 0;
	size_t at;

	do {
		if (map == MAP_FAILED || (step == 'c' && close(fd)))
			break;
		if (step == 'u')
			map = munmap(map, layout->map_bytes) ? MAP_FAILED : NULL;
		for (at = 0; map && at < layout->map_bytes; at += getpagesize())
			__atomic_load_n(&map[at], __ATOMIC_RELAXED);
	} while (write(socket, &step, 1) == 1 && read(socket, &step, 1) == 1);
	_exit(1);
}

/* Give each mapped end of @pair to a child of its own. */
static void hand_out(struct __test_metadata *_metadata, struct test_end *pair,
		     struct keeper *keepers)
{
	struct spscq_stat stat;
	int sockets[2];
	char ready;

	ASSERT_EQ(0, look(&stat));
	for_each_role(role) {
		if (pair[role].kind == END_MAPPED)
			ASSERT_EQ(0, end_pass(&pair[role], END_FILE));
		keepers[role].end = &pair[role];
		keepers[role].fd = pair[role].fd;
	}
	for_each_role(role) {
		if (pair[role].kind == END_KERNEL)
			continue;
		ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
		keepers[role].child = fork_bound();
		if (!keepers[role].child) {
			close(keepers[!role].fd);
			close(sockets[0]);
			obey(sockets[1], keepers[role].fd, &stat.layout);
		}
		end_close(&pair[role]);
		close(sockets[1]);
		keepers[role].fd = sockets[0];
		ASSERT_EQ(1, read(sockets[0], &ready, 1));
	}
}

static void take_step(struct __test_metadata *_metadata, struct keeper *keeper)
{
	char step = *keeper->steps++;

	if (!keeper->child) {
		ASSERT_EQ(0, kernel_close(keeper->end));
	} else if (step == 'd') {
		ASSERT_TRUE(kill_and_reap(keeper->child));
		close(keeper->fd);
		keeper->child = 0;
	} else {
		ASSERT_EQ(1, write(keeper->fd, &step, 1));
		ASSERT_EQ(1, read(keeper->fd, &step, 1));
	}
}

FIXTURE(teardown) {
};

FIXTURE_VARIANT(teardown) {
	enum direction direction;
};

FIXTURE_VARIANT_ADD(teardown, user_to_user) { USER_TO_USER };
FIXTURE_VARIANT_ADD(teardown, kernel_to_user) { KERNEL_TO_USER };
FIXTURE_VARIANT_ADD(teardown, user_to_kernel) { USER_TO_KERNEL };
FIXTURE_VARIANT_ADD(teardown, kernel_to_kernel) { KERNEL_TO_KERNEL };

FIXTURE_SETUP(teardown)
{
	ASSERT_TRUE(wait_until(no_channels()));
}

/* A reference that any order had leaked would show here. */
FIXTURE_TEARDOWN(teardown)
{
	if (__test_passed(_metadata))
		reload(_metadata);
}

/* Bit i of @order is the role that takes step i. */
static void run_order(struct __test_metadata *_metadata, enum direction direction,
		      struct keeper *keepers, unsigned int order, bool unbounded)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, unbounded, 2);
	struct spscq_stat stat;
	struct test_end pair[2];

	params.max_bytes = unbounded ? 5 * getpagesize() : 0;
	ASSERT_EQ(0, directed_pair(pair, direction, &params));
	ASSERT_EQ(0, end_move(&pair[SPSCQ_PRODUCER], unbounded ? 5 : 1, 0));
	hand_out(_metadata, pair, keepers);

	for (; *keepers[0].steps || *keepers[1].steps; order >>= 1) {
		ASSERT_EQ(-EAGAIN, module_unload("spscq"));
		ASSERT_EQ(0, look(&stat));
		/* A descriptor or a mapping alone keeps an end open. */
		for_each_role(role)
			ASSERT_EQ(!*keepers[role].steps, stat.end_state[role] == SPSCQ_END_CLOSED);
		ASSERT_EQ(0, stat.state);
		take_step(_metadata, &keepers[order & 1]);
	}
	ASSERT_TRUE(no_channels());

	for_each_role(role) {
		keepers[role].steps = "d";
		if (keepers[role].child)
			take_step(_metadata, &keepers[role]);
	}
}

TEST_F_TIMEOUT(teardown, every_order, TIMEOUT)
{
	const char * const *ways[2], * const *p, * const *c;
	unsigned int order, runs = 0;

	for_each_role(role)
		ways[role] = variant->direction >> role & 1 ? kernel_ways : process_ways;
	for (p = ways[SPSCQ_PRODUCER]; *p; p++) {
		for (c = ways[SPSCQ_CONSUMER]; *c; c++) {
			for (order = 0; order < 1U << (strlen(*p) + strlen(*c)); order++) {
				struct keeper keepers[2] = { { .steps = *p }, { .steps = *c } };

				if (__builtin_popcount(order) == (int)strlen(*c))
					run_order(_metadata, variant->direction, keepers, order,
						  ++runs % 4);
			}
		}
	}
	TH_LOG("%u orders", runs);
}

/* The survivor sees no wrong or torn item, only the end of the stream. */
TEST_F_TIMEOUT(teardown, death_in_mid_stream, TIMEOUT)
{
	uint64_t seed = prng_seed();
	int round;

	for (round = 0; round < 6; round++) {
		struct spscq_params params = test_params(round / 2, true, 64);
		uint64_t items = 1 + prng_below(&seed, scaled(5000, 500));
		struct test_end pair[2];
		struct test_end *victim = &pair[round % 2], *survivor = &pair[!(round % 2)];
		struct spscq_stat stat;
		pid_t doomed;

		params.max_bytes = 16 * getpagesize();
		ASSERT_EQ(0, directed_pair(pair, variant->direction, &params));
		ASSERT_EQ(0, end_start(victim, end_job_apart(victim->role, 0, STREAM_MIXED)));
		doomed = victim->child;
		/* The survivor's child must not inherit the victim's end. */
		if (doomed)
			end_close(victim);
		ASSERT_EQ(0, end_start(survivor, end_job_apart(survivor->role, 0, STREAM_MIXED)));
		ASSERT_TRUE(wait_until(!look(&stat) && stat.items[SPSCQ_CONSUMER] >= items));

		/* That child shares a kernel end, so end_close() would not do. */
		if (!doomed)
			kernel_close(victim);
		else
			ASSERT_TRUE(kill_and_reap(doomed));
		ASSERT_EQ(-EPIPE, end_join(survivor));
		end_close(survivor);
		ASSERT_TRUE(wait_until(no_channels()));
	}
}

TEST_F_TIMEOUT(teardown, name_alone_keeps_the_module, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, 2);
	bool kernel = variant->direction & KERNEL_TO_USER;
	const char *name = kernel ? SPSCQ_KERNEL_PREFIX "teardown" : "teardown";
	struct test_end pair[2];

	ASSERT_EQ(0, directed_pair(pair, variant->direction, &params));
	ASSERT_EQ(0, end_publish(&pair[SPSCQ_PRODUCER], name, 0600));
	end_close_pair(pair);
	ASSERT_NE(-EAGAIN, module_unload("spscq_test"));
	EXPECT_EQ(-EAGAIN, module_unload("spscq"));
	EXPECT_EQ(0, kernel ? kernel_remove(name) : spscq_remove(name));
}

TEST(one_page_of_a_mapping_keeps_the_module)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 0);
	size_t len, page = getpagesize();
	struct spscq_end *end;
	char *map;
	int fd;

	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &end));
	len = spscq_get_layout(end)->map_bytes;
	fd = spscq_to_fd(end);
	map = mmap(NULL, len, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	ASSERT_NE(MAP_FAILED, map);
	ASSERT_EQ(0, close(fd));
	ASSERT_EQ(0, munmap(map, len - page));
	EXPECT_EQ(-EAGAIN, module_unload("spscq"));
	EXPECT_EQ(0, map[len - 1]);
	ASSERT_EQ(0, munmap(map + len - page, page));
	EXPECT_TRUE(no_channels());
}

FIXTURE(deferred) {
};

FIXTURE_SETUP(deferred)
{
	ASSERT_TRUE(wait_until(no_channels()));
}

FIXTURE_TEARDOWN(deferred)
{
	if (drastic_allowed() && !access(CPU1_ONLINE, W_OK))
		EXPECT_EQ(0, knob_set(CPU1_ONLINE, 1));
}

/* Two kernel ends on a ring so small that each keeps asking for the other to be woken. */
static void restless_pair(struct __test_metadata *_metadata, struct test_end *pair)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);

	ASSERT_EQ(0, directed_pair(pair, KERNEL_TO_KERNEL, &params));
	for_each_role(role)
		ASSERT_EQ(0, end_set_spin(&pair[role], 0));
}

/* Wait for a kernel end's job to move more items than were queued already. */
static bool keeps_moving(const struct test_end *e)
{
	struct kernel_result before, now;

	return !kernel_progress(e, &before) &&
	       wait_until(!kernel_progress(e, &now) && now.items > before.items + 8);
}

/* A kernel end's requests are carried out later, on its CPU, and must not outlive the channel. */
TEST_F_TIMEOUT(deferred, close_with_requests_from_both_cpus, TIMEOUT)
{
	int cpus = sysconf(_SC_NPROCESSORS_ONLN);

	for (int round = scaled(200, 20); round; round--) {
		int first = round / 2 % 2;
		struct test_end pair[2];

		restless_pair(_metadata, pair);
		for_each_role(role) {
			struct end_job job = { .cpus = 1U << ((role + round) % 2 % cpus) };

			ASSERT_EQ(0, end_start(&pair[role], job));
		}
		ASSERT_TRUE(keeps_moving(&pair[SPSCQ_CONSUMER]));
		end_close(&pair[first]);
		end_close(&pair[!first]);
		ASSERT_TRUE(no_channels());
	}
}

/*
 * The producer is a kernel thread. To evict a process that has set its affinity,
 * the scheduler frees the mask under its lock, and lockdep finds a cycle between
 * that and a message of kmemleak's that fault injection causes.
 */
TEST_F_TIMEOUT(deferred, wake_ups_outlast_cpu_hotplug, TIMEOUT)
{
	struct test_end pair[2];
	struct test_end *producer = &pair[SPSCQ_PRODUCER], *consumer = &pair[SPSCQ_CONSUMER];

	SKIP_UNLESS_DRASTIC(return, "takes a CPU offline");
	if (access(CPU1_ONLINE, W_OK))
		SKIP(return, "CPU 1 cannot be taken offline");
	restless_pair(_metadata, pair);
	ASSERT_EQ(0, end_start(consumer, (struct end_job){}));

	for (int round = scaled(5, 2); round; round--) {
		ASSERT_EQ(0, end_start(producer, (struct end_job){ .cpus = 1U << 1 }));
		ASSERT_TRUE(keeps_moving(consumer));
		for (int online = 0; online <= 1; online++) {
			ASSERT_EQ(0, knob_set(CPU1_ONLINE, online));
			ASSERT_TRUE(keeps_moving(consumer));
		}
		ASSERT_EQ(-EINTR, kernel_stop(producer));
	}
	ASSERT_EQ(0, end_shutdown(consumer));
	EXPECT_EQ(-EPIPE, end_join(consumer));
	EXPECT_EQ(producer->next, consumer->next);
}

static int drain(void *consumer)
{
	struct spscq_event event;
	int ret = pin_to_cpu(0);

	while (!ret && (ret = spscq_peek_events(consumer, &event, 1, SPSCQ_FOREVER)) > 0)
		ret = spscq_release_events(consumer, 1);
	return ret;
}

/* The tracer still pushes from a CPU that is going down, once its threads have been parked. */
TEST_F_TIMEOUT(deferred, rmmod_while_a_cpu_is_offline, TIMEOUT)
{
	struct spscq_end *consumer;
	struct task task;

	SKIP_UNLESS_DRASTIC(return, "takes a CPU offline");
	if (access(CPU1_ONLINE, W_OK))
		SKIP(return, "CPU 1 cannot be taken offline");
	ASSERT_EQ(0, module_load("spscq_test", NULL));
	ASSERT_EQ(0, module_load("spscq_tracer", NULL));
	ASSERT_EQ(0, spscq_attach("kernel.sched", SPSCQ_CONSUMER, &consumer));
	/* Or it would be woken by its own going to sleep, and never be seen asleep. */
	ASSERT_EQ(0, spscq_set_watermark(consumer, 100, 50 * 1000 * 1000));
	ASSERT_TRUE(task_block(&task, drain, consumer));
	ASSERT_EQ(0, knob_set(CPU1_ONLINE, 0));

	ASSERT_EQ(0, module_unload("spscq_tracer"));
	EXPECT_EQ(-EPIPE, task_join(&task));
	spscq_close(consumer);
	reload(_metadata);
}

FIXTURE(rmmod) {
};

FIXTURE_SETUP(rmmod)
{
	ASSERT_TRUE(wait_until(no_channels()));
}

FIXTURE_TEARDOWN(rmmod)
{
	EXPECT_EQ(0, module_load("spscq", NULL));
}

/* Use channel after channel, leaving a timer armed in each. Ends only if one misbehaves. */
static void churn(uint64_t *channels)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, 2);
	struct spscq_end *producer, *consumer;
	int err;

	for (;; sleep_ns(MSEC)) {
		err = spscq_create(&params, SPSCQ_PRODUCER, &producer);
		if (err == -ENODEV)
			continue;
		if (err || spscq_peer(producer, &consumer) ||
		    spscq_set_watermark(consumer, 100, PATIENCE) ||
		    produce(producer, 0, 5, STREAM_SINGLE) || spscq_wait(consumer, 0) != -EAGAIN ||
		    spscq_close(consumer) || spscq_close(producer))
			_exit(1);
		__atomic_fetch_add(channels, 1, __ATOMIC_RELAXED);
	}
}

TEST_F_TIMEOUT(rmmod, races_with_users, TIMEOUT)
{
	uint64_t before, *channels = mmap(NULL, sizeof(*channels), PROT_READ | PROT_WRITE,
					  MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int round;
	pid_t child;

	ASSERT_NE(MAP_FAILED, channels);
	child = fork_bound();
	if (!child)
		churn(channels);
	for (round = scaled(8, 2); round; round--) {
		before = __atomic_load_n(channels, __ATOMIC_RELAXED);
		ASSERT_TRUE(wait_until(__atomic_load_n(channels, __ATOMIC_RELAXED) != before));
		reload(_metadata);
	}
	EXPECT_TRUE(kill_and_reap(child));
}

TEST_HARNESS_MAIN
