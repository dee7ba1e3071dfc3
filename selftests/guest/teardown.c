// SPDX-License-Identifier: GPL-2.0
/* Close, munmap, death and rmmod in every order. The module stays while a channel does. */
#include <kselftest_harness.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "flow.h"
#include "knobs.h"
#include "task.h"

#define TIMEOUT		600
#define CPU1_ONLINE	"/sys/devices/system/cpu/cpu1/online"

/* The ways to let go of an end: close, unmap, die. The kernel has only the first. */
static const char * const process_ways[] = { "cu", "uc", "cd", "ud", "d", NULL };
static const char * const kernel_ways[] = { "c", NULL };

struct holder {
	const char *steps;	/* those still to come */
	int fd;			/* a kend, or the socket to the child */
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
static void hand_out(struct __test_metadata *_metadata, struct party *pair, struct holder *holders)
{
	struct spscq_stat stat;
	int sockets[2];
	char ready;

	ASSERT_EQ(0, look(&stat));
	for_each_role(role)
		holders[role].fd = pair[role].end ? spscq_to_fd(pair[role].end) : pair[role].fd;
	for_each_role(role) {
		if (pair[role].kind == PARTY_KERNEL)
			continue;
		ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
		holders[role].child = fork_bound();
		if (!holders[role].child) {
			close(holders[!role].fd);
			close(sockets[0]);
			obey(sockets[1], holders[role].fd, &stat.layout);
		}
		close(holders[role].fd);
		close(sockets[1]);
		holders[role].fd = sockets[0];
		ASSERT_EQ(1, read(sockets[0], &ready, 1));
	}
}

static void take_step(struct __test_metadata *_metadata, struct holder *holder)
{
	char step = *holder->steps++;

	if (!holder->child) {
		ASSERT_EQ(0, kend_close(holder->fd));
	} else if (step == 'd') {
		ASSERT_TRUE(kill_and_reap(holder->child));
		close(holder->fd);
		holder->child = 0;
	} else {
		ASSERT_EQ(1, write(holder->fd, &step, 1));
		ASSERT_EQ(1, read(holder->fd, &step, 1));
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
		      struct holder *holders, unsigned int order, bool unbounded)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, unbounded, 2);
	struct spscq_stat stat;
	struct party pair[2];

	params.max_bytes = unbounded ? 5 * getpagesize() : 0;
	ASSERT_EQ(0, flow_pair(pair, direction, &params));
	ASSERT_EQ(0, party_steps(&pair[SPSCQ_PRODUCER], unbounded ? 5 : 1));
	hand_out(_metadata, pair, holders);

	for (; *holders[0].steps || *holders[1].steps; order >>= 1) {
		ASSERT_EQ(-EAGAIN, module_unload("spscq"));
		ASSERT_EQ(0, look(&stat));
		/* A descriptor or a mapping alone keeps an end open. */
		for_each_role(role)
			ASSERT_EQ(!*holders[role].steps, stat.end_state[role] == SPSCQ_END_CLOSED);
		ASSERT_EQ(0, stat.state);
		take_step(_metadata, &holders[order & 1]);
	}
	ASSERT_TRUE(no_channels());

	for_each_role(role) {
		holders[role].steps = "d";
		if (holders[role].child)
			take_step(_metadata, &holders[role]);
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
				struct holder holders[2] = { { .steps = *p }, { .steps = *c } };

				if (__builtin_popcount(order) == (int)strlen(*c))
					run_order(_metadata, variant->direction, holders, order,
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
		struct party pair[2], *victim = &pair[round % 2], *survivor = &pair[!(round % 2)];
		struct spscq_stat stat;
		pid_t doomed, child;

		params.max_bytes = 16 * getpagesize();
		ASSERT_EQ(0, flow_pair(pair, variant->direction, &params));
		doomed = flow_start(victim, INT64_MAX, STREAM_MIXED);
		ASSERT_LE(0, doomed);
		/* The survivor's child must not inherit the victim's end. */
		if (doomed)
			party_close(victim);
		child = flow_start(survivor, INT64_MAX, STREAM_MIXED);
		ASSERT_TRUE(wait_until(!look(&stat) && stat.items[SPSCQ_CONSUMER] >= items));

		/* That child shares a kend, so close() would not do. */
		if (!doomed)
			kend_close(victim->fd);
		else
			ASSERT_TRUE(kill_and_reap(doomed));
		ASSERT_EQ(-EPIPE, flow_join(survivor, child));
		party_close(survivor);
		ASSERT_TRUE(wait_until(no_channels()));
	}
}

TEST_F_TIMEOUT(teardown, name_alone_keeps_the_module, TIMEOUT)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, true, 2);
	bool kernel = variant->direction & KERNEL_TO_USER;
	const char *name = kernel ? SPSCQ_KERNEL_PREFIX "teardown" : "teardown";
	struct party pair[2];

	ASSERT_EQ(0, flow_pair(pair, variant->direction, &params));
	ASSERT_EQ(0, kernel ? kend_publish(pair[0].fd, name, 0600) :
			      spscq_publish(pair[0].end, name, 0600));
	party_close(&pair[SPSCQ_PRODUCER]);
	party_close(&pair[SPSCQ_CONSUMER]);
	ASSERT_NE(-EAGAIN, module_unload("spscq_test"));
	EXPECT_EQ(-EAGAIN, module_unload("spscq"));
	EXPECT_EQ(0, kernel ? kend_remove(name) : spscq_remove(name));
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
	if (!access(CPU1_ONLINE, W_OK))
		EXPECT_EQ(0, knob_set(CPU1_ONLINE, 1));
}

/* Two kernel ends on a ring so small that each keeps asking for the other to be woken. */
static void restless_pair(struct __test_metadata *_metadata, struct party *pair)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);

	ASSERT_EQ(0, flow_pair(pair, KERNEL_TO_KERNEL, &params));
	for_each_role(role)
		ASSERT_EQ(0, kend_set_spin(pair[role].fd, 0));
}

/* Wait for a kend's thread to move more items than were queued already. */
static bool keeps_moving(int kend)
{
	struct kend_result before, now;

	return !kend_progress(kend, &before) &&
	       wait_until(!kend_progress(kend, &now) && now.items > before.items + 8);
}

/* A kernel end's requests are carried out later, on its CPU, and must not outlive the channel. */
TEST_F_TIMEOUT(deferred, close_with_requests_from_both_cpus, TIMEOUT)
{
	int cpus = sysconf(_SC_NPROCESSORS_ONLN);

	for (int round = scaled(200, 20); round; round--) {
		int first = round / 2 % 2;
		struct party pair[2];

		restless_pair(_metadata, pair);
		for_each_role(role) {
			struct kend_job job = {
				.task = role == SPSCQ_PRODUCER ? KEND_PRODUCE : KEND_VERIFY,
				.cpus = 1U << ((role + round) % 2 % cpus),
			};

			ASSERT_EQ(0, kend_start(pair[role].fd, &job));
		}
		ASSERT_TRUE(keeps_moving(pair[SPSCQ_CONSUMER].fd));
		party_close(&pair[first]);
		party_close(&pair[!first]);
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
	struct kend_job verify = { .task = KEND_VERIFY };
	struct kend_job produce = { .task = KEND_PRODUCE, .cpus = 1U << 1 };
	struct party pair[2], *consumer = &pair[SPSCQ_CONSUMER];
	struct kend_result result;

	if (access(CPU1_ONLINE, W_OK))
		SKIP(return, "CPU 1 cannot be taken offline");
	restless_pair(_metadata, pair);
	ASSERT_EQ(0, kend_start(consumer->fd, &verify));

	for (int round = scaled(5, 2); round; round--) {
		ASSERT_EQ(0, kend_start(pair[SPSCQ_PRODUCER].fd, &produce));
		ASSERT_TRUE(keeps_moving(consumer->fd));
		for (int online = 0; online <= 1; online++) {
			ASSERT_EQ(0, knob_set(CPU1_ONLINE, online));
			ASSERT_TRUE(keeps_moving(consumer->fd));
		}
		ASSERT_EQ(-EINTR, kend_stop(pair[SPSCQ_PRODUCER].fd, &result));
		produce.first += result.items;
	}
	ASSERT_EQ(0, party_shutdown(consumer));
	EXPECT_EQ(-EPIPE, kend_join(consumer->fd, &result));
	EXPECT_EQ(produce.first, result.items);
}

static int drain(void *consumer)
{
	const void *record;
	int ret = pin_to_cpu(0);

	while (!ret && (ret = spscq_peek_record_wait(consumer, &record, SPSCQ_FOREVER)) > 0)
		ret = spscq_release(consumer);
	return ret;
}

/* The tracer still pushes from a CPU that is going down, once its threads have been parked. */
TEST_F_TIMEOUT(deferred, rmmod_while_a_cpu_is_offline, TIMEOUT)
{
	struct spscq_end *consumer;
	struct task task;

	if (access(CPU1_ONLINE, W_OK))
		SKIP(return, "CPU 1 cannot be taken offline");
	ASSERT_EQ(0, module_load("spscq_test", NULL));
	ASSERT_EQ(0, module_load("spscq_tracer", NULL));
	ASSERT_EQ(0, spscq_attach("kernel.sched.1", SPSCQ_CONSUMER, &consumer));
	spscq_set_spin(consumer, 0);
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
