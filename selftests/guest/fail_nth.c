// SPDX-License-Identifier: GPL-2.0
/*
 * Fail each allocation of an operation in turn, and each copy from or to the
 * process. The operation must say so, lose nothing, and work when it is retried.
 */
#include <fcntl.h>
#include <kselftest_harness.h>

#include "knobs.h"
#include "leaks.h"
#include "queue/layout.h"

#define RING		4
#define NAME		"fail_nth"
#define DEBUGFS		"/sys/kernel/debug/"

/* A channel whose producer has filled its ring. */
struct scene {
	struct test_end producer, consumer, other;
};

/* Two pages to a segment, so that one can fail after the other. */
static struct spscq_params chain(__u32 reserve)
{
	return (struct spscq_params) {
		.format = SPSCQ_FIXED,
		.flags = SPSCQ_UNBOUNDED,
		.size = RING,
		.item_size = getpagesize() / RING,
		.cache = 2,
		.reserve = reserve,
	};
}

/* The operations make no call that could fail but the one under test. */
static int keep(struct test_end *e, int fd)
{
	if (fd < 0)
		return fd;
	e->kind = END_FILE;
	e->fd = fd;
	return 0;
}

static int create(struct scene *s)
{
	struct spscq_params params = chain(0);

	return keep(&s->other, end_create_fd(&params, SPSCQ_PRODUCER, 0));
}

static int kernel_create(struct scene *s)
{
	struct spscq_params params = chain(2);

	return end_create(&s->other, &params, SPSCQ_PRODUCER, END_KERNEL);
}

static int peer(struct scene *s)
{
	return keep(&s->consumer, end_peer_fd(&s->producer, 0));
}

static int publish(struct scene *s)
{
	return spscq_publish(s->producer.handle, NAME, 0600);
}

static int attach(struct scene *s)
{
	return keep(&s->consumer, spscq_attach_fd(NAME, SPSCQ_CONSUMER, SPSCQ_FD_NONBLOCK));
}

static int vacate(struct scene *s)
{
	int err = publish(s);

	end_close(&s->producer);
	return err;
}

static int kernel_attach(struct scene *s)
{
	uint64_t next = s->producer.next;
	int err = end_attach(&s->producer, NAME, SPSCQ_PRODUCER, END_KERNEL);

	s->producer.next = next;
	return err;
}

static int map(struct scene *s)
{
	return end_pass(&s->producer, END_MAPPED);
}

/* Far from the rest, so that it takes page tables too. A fault is retried, never refused. */
static int fault(struct scene *s)
{
	const struct spscq_layout *layout = &s->producer.layout;

	return spscq_load((char *)end_mapping(&s->producer) +
			  spscq_segment_offset(layout, layout->max_segments / 2));
}

static int to_kernel(struct scene *s)
{
	return end_pass(&s->producer, END_KERNEL);
}

static int to_file(struct scene *s)
{
	return end_pass(&s->producer, END_FILE);
}

/* A write with RWF_NOWAIT that cannot allocate leaves that to the worker, and so has to wait. */
static int grow(struct scene *s)
{
	return end_move(&s->producer, 1, s->producer.kind == END_FILE ? PATIENCE : 0);
}

FIXTURE(fail_nth) {
	struct test_end bystander[2];
	int fd;
};

FIXTURE_VARIANT(fail_nth) {
	int (*operation)(struct scene *s);
	enum end_kind producer;
	__u32 reserve;
	int (*prepare)(struct scene *s);
};

FIXTURE_VARIANT_ADD(fail_nth, create) { create, END_FILE, 0, NULL };
FIXTURE_VARIANT_ADD(fail_nth, peer) { peer, END_FILE, 0, NULL };
FIXTURE_VARIANT_ADD(fail_nth, publish) { publish, END_MAPPED, 0, NULL };
FIXTURE_VARIANT_ADD(fail_nth, attach) { attach, END_MAPPED, 0, publish };
FIXTURE_VARIANT_ADD(fail_nth, mmap) { map, END_FILE, 0, NULL };
FIXTURE_VARIANT_ADD(fail_nth, fault) { fault, END_MAPPED, 0, NULL };
FIXTURE_VARIANT_ADD(fail_nth, library_grows) { grow, END_MAPPED, 0, NULL };
FIXTURE_VARIANT_ADD(fail_nth, write_grows) { grow, END_FILE, 0, NULL };
FIXTURE_VARIANT_ADD(fail_nth, kernel_grows) { grow, END_KERNEL, SPSCQ_NONE, NULL };
FIXTURE_VARIANT_ADD(fail_nth, kernel_grows_or_takes_reserve) { grow, END_KERNEL, 1, NULL };
FIXTURE_VARIANT_ADD(fail_nth, kernel_create) { kernel_create, END_FILE, 0, NULL };
FIXTURE_VARIANT_ADD(fail_nth, kernel_attach) { kernel_attach, END_MAPPED, 2, vacate };
FIXTURE_VARIANT_ADD(fail_nth, kernel_from_fd) { to_kernel, END_FILE, 2, NULL };
FIXTURE_VARIANT_ADD(fail_nth, kernel_peer_fd) { peer, END_KERNEL, 0, NULL };
FIXTURE_VARIANT_ADD(fail_nth, kernel_to_fd) { to_file, END_KERNEL, 0, NULL };

/* Where a function of the kernel starts and ends. Both are 0 if there is no such function. */
static void find_function(const char *name, uint64_t range[2])
{
	FILE *symbols = fopen("/proc/kallsyms", "re");
	char line[512];

	range[0] = 0;
	range[1] = 0;
	while (symbols && range[1] <= range[0] && fgets(line, sizeof(line), symbols)) {
		char *rest;
		uint64_t address = strtoull(line, &rest, 16);

		rest[strcspn(rest, "\n")] = '\0';
		if (range[0])
			range[1] = address;
		else if (!strcmp(strrchr(rest, ' ') + 1, name))
			range[0] = address;
	}
	if (symbols)
		fclose(symbols);
}

/*
 * When this function of kmemleak gets no memory, it logs that with a lock held. lockdep
 * then reports a cycle among the kernel's own locks once a CPU goes offline.
 */
static int spare_kmemleak(bool on)
{
	uint64_t range[2] = {};

	if (access(DEBUGFS "failslab/reject-start", F_OK))
		return 0;
	if (on)
		find_function("kmemleak_scan_area", range);
	return knob_set(DEBUGFS "failslab/reject-start", range[0]) ?:
	       knob_set(DEBUGFS "failslab/reject-end", range[1]) ?:
	       knob_set(DEBUGFS "fail_page_alloc/reject-start", range[0]) ?:
	       knob_set(DEBUGFS "fail_page_alloc/reject-end", range[1]);
}

/* Left alone, the injectors spare allocations that can sleep, and log each failure. */
static int widen_injectors(bool on)
{
	return knob_set(DEBUGFS "failslab/ignore-gfp-wait", !on) ?:
	       knob_set(DEBUGFS "failslab/verbose", 0) ?:
	       knob_set(DEBUGFS "fail_page_alloc/ignore-gfp-wait", !on) ?:
	       knob_set(DEBUGFS "fail_page_alloc/ignore-gfp-highmem", !on) ?:
	       knob_set(DEBUGFS "fail_page_alloc/min-order", !on) ?:
	       knob_set(DEBUGFS "fail_page_alloc/verbose", 0) ?:
	       knob_set(DEBUGFS "fail_usercopy/verbose", 0) ?: spare_kmemleak(on);
}

FIXTURE_SETUP(fail_nth)
{
	self->fd = open("/proc/thread-self/fail-nth", O_RDWR);
	if (self->fd < 0)
		SKIP(return, "this kernel has no fault injection");
	ASSERT_EQ(0, widen_injectors(true));
	ASSERT_EQ(0, leaks_begin(self->bystander));
}

FIXTURE_TEARDOWN(fail_nth)
{
	EXPECT_EQ(0, widen_injectors(false));
}

/* Returns whether the operation got as far as its @nth chance to fail. */
static bool inject(int fd, int nth, int (*operation)(struct scene *s), struct scene *s, int *err)
{
	char text[16];
	int len = snprintf(text, sizeof(text), "%d", nth);
	bool struck;

	if (pwrite(fd, text, len, 0) != len)
		abort();
	*err = operation(s);
	/* If it is still to come, it may strike these two. */
	struck = pread(fd, text, sizeof(text), 0) > 0 && text[0] == '0';
	while (pwrite(fd, "0", 1, 0) != 1)
		;
	return struck;
}

static void check_stream(struct __test_metadata *_metadata, struct scene *s)
{
	if (s->consumer.kind == END_NONE) {
		ASSERT_EQ(0, end_pass(&s->producer, END_FILE));
		ASSERT_EQ(0, peer(s));
	}
	ASSERT_EQ(0, end_adopt(&s->consumer, s->consumer.fd, END_FILE));
	ASSERT_EQ(0, end_move(&s->producer, RING, PATIENCE));
	ASSERT_EQ(-EAGAIN, end_exhaust(&s->consumer));
	ASSERT_EQ(s->producer.next, s->consumer.next);
}

TEST_F_TIMEOUT(fail_nth, each_in_turn, 900)
{
	struct spscq_params params = chain(variant->reserve);
	int nth, err, refusals = 0;
	bool struck = true;

	for (nth = 1; struck; nth++) {
		struct scene s = {};

		ASSERT_EQ(0, end_create(&s.producer, &params, SPSCQ_PRODUCER, END_FILE));
		ASSERT_EQ(0, end_pass(&s.producer, variant->producer));
		ASSERT_EQ(0, end_move(&s.producer, RING, 0));
		if (variant->prepare)
			ASSERT_EQ(0, variant->prepare(&s));

		struck = inject(self->fd, nth, variant->operation, &s, &err);
		ASSERT_TRUE(!err || (struck && (err == -ENOMEM || err == -EFAULT)))
			TH_LOG("failure %d: %s", nth, strerror(-err));
		refusals += !!err;
		if (err)
			ASSERT_EQ(0, variant->operation(&s));

		check_stream(_metadata, &s);
		spscq_remove(NAME);
		end_close(&s.producer);
		end_close(&s.consumer);
		end_close(&s.other);
	}
	TH_LOG("%d failures injected, %d reported", nth - 2, refusals);
	EXPECT_GT(nth - 2, 0);
	EXPECT_TRUE(leaks_none(self->bystander));
}

TEST_HARNESS_MAIN
