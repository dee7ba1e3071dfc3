// SPDX-License-Identifier: GPL-2.0
/* A set's life, its verbs, its counters, and the errors of each. */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "leaks.h"
#include "set_fixture.h"

SET_FIXTURE(set)
SET_FIXTURE_FORMATS(each)

SET_TEST(each, carries_events_by_copy_and_in_place)
{
	struct test_set *set = &self->set;
	int count;

	ASSERT_EQ(0, set_open(set, set_params(variant->format, 0)));
	EXPECT_EQ(-EAGAIN, set_read(set, 0));
	EXPECT_EQ(-ETIMEDOUT, set_read(set, MSEC));
	count = set_per_segment(set) * 3 / 4;
	for (int round = 0; round < 4; round++) {
		struct emit_run run = { .count = count, .flags = round % 2 ? EMIT_IN_PLACE : 0 };

		ASSERT_EQ(0, set_run(set, 0, run));
		ASSERT_EQ(0, set_run(set, 1, run));
		if (round != 1)
			ASSERT_EQ((round == 2 ? 4 : 2) * count, set_drain(set));
	}
	EXPECT_TRUE(set_balanced(set));
}

SET_TEST(each, counters_are_sums_over_the_cpus)
{
	struct test_set *set = &self->set;
	struct spscq_stat stat;
	uint64_t bytes = 0;

	ASSERT_EQ(0, set_open(set, set_params(variant->format, 0)));
	EXPECT_TRUE(spscq_empty(set->reader));
	for (int cpu = 0; cpu < 2; cpu++) {
		ASSERT_EQ(0, set_emit(set, cpu, 10 + cpu));
		for (int seq = 0; seq < 10 + cpu; seq++)
			bytes += emit_len(&set->layout, seq);
		ASSERT_EQ(-EMSGSIZE, set_run(set, cpu, (struct emit_run){
			.count = 2, .len = set->layout.item_size + 1 }));
	}
	EXPECT_EQ(21, spscq_length(set->reader));
	EXPECT_EQ(21, set_call(set, EMIT_CALL_LENGTH));
	EXPECT_FALSE(spscq_empty(set->reader));
	EXPECT_FALSE(spscq_full(set->reader));
	EXPECT_EQ(4, spscq_lost(set->reader, SPSCQ_LOST_TOO_LONG));
	EXPECT_EQ(0, set_stat().items[SPSCQ_CONSUMER]);

	ASSERT_EQ(21, set_drain(set));
	EXPECT_TRUE(set_balanced(set));
	EXPECT_EQ(0, spscq_length(set->reader));
	ASSERT_EQ(0, spscq_stat(set->reader, &stat));
	for_each_role(role) {
		EXPECT_EQ(21, stat.items[role]);
		EXPECT_EQ(bytes, stat.bytes[role]);
	}
	EXPECT_EQ(SPSCQ_END_KERNEL, stat.end_state[SPSCQ_PRODUCER]);
	EXPECT_EQ(getpid(), stat.end_pid[SPSCQ_CONSUMER]);
	EXPECT_EQ(SPSCQ_SET | SPSCQ_UNBOUNDED, stat.layout.flags);
	EXPECT_EQ(sysconf(_SC_NPROCESSORS_CONF), stat.layout.cpus);
}

SET_TEST(each, a_wrong_length_is_refused)
{
	struct emit_run run = { .count = 1, .flags = EMIT_IN_PLACE, .spare = -1 };
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, set_params(variant->format, 0)));
	EXPECT_EQ(-EMSGSIZE, set_run(set, 1, run));
	run.spare = 9;
	EXPECT_EQ(variant->format == SPSCQ_RECORDS ? 0 : -EMSGSIZE, set_run(set, 1, run));
	EXPECT_EQ(-EMSGSIZE, set_run(set, 1, (struct emit_run){ .count = 1, .len = UINT32_MAX }));
	EXPECT_EQ(0, set_run(set, 1, (struct emit_run){ .count = 3, .flags = EMIT_DISCARD }));
	EXPECT_EQ(0, set_emit(set, 1, 1));

	EXPECT_EQ(variant->format == SPSCQ_RECORDS ? 2 : 1, set_drain(set));
	EXPECT_TRUE(set_balanced(set));
}

SET_TEST(each, other_verbs_are_refused)
{
	struct test_set *set = &self->set;
	const void *data;
	__u64 word;

	ASSERT_EQ(0, set_open(set, set_params(variant->format, 0)));
	ASSERT_EQ(0, set_emit(set, 0, 1));
	for (int call = EMIT_CALL_TO_FD; call <= EMIT_CALL_COMMIT; call++) {
		EXPECT_EQ(-EINVAL, set_call(set, call))
			TH_LOG("call %d", call);
	}
	EXPECT_EQ(0, set_call(set, EMIT_CALL_RECOVER));

	EXPECT_EQ(-EINVAL, spscq_pop(set->reader, &word));
	EXPECT_EQ(-EINVAL, spscq_pop_batch(set->reader, &word, 1));
	EXPECT_EQ(-EINVAL, spscq_peek_record(set->reader, &data));
	EXPECT_EQ(-EINVAL, spscq_pop_items(set->reader, &word, 1));
	EXPECT_EQ(-EINVAL, spscq_pop_lost(set->reader));
	EXPECT_EQ(-EBADF, spscq_push(set->reader, 1));
	EXPECT_EQ(-EBADF, spscq_recover(set->reader));
	EXPECT_EQ(-EINVAL, spscq_peek_events(set->reader, &(struct spscq_event){}, 0, 0));
	EXPECT_EQ(-EINVAL, spscq_release_events(set->reader, 1));
	EXPECT_EQ(1, set_drain(set));
}

SET_TEST(set, an_event_has_its_bytes_cpu_and_time)
{
	static const int lengths[] = { 0, 1, 8, 4096 };
	struct test_set *set = &self->set;
	struct spscq_event event;
	char data[4097];

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	for (int i = 0; i < (int)ARRAY_SIZE(lengths); i++) {
		int64_t before = now_ns(), after;

		pattern_fill(data, lengths[i], i);
		ASSERT_EQ(0, pin_to_cpu(i % 2));
		ASSERT_EQ(lengths[i], write(set->driver, data, lengths[i]));
		after = now_ns();
		ASSERT_EQ(1, spscq_peek_events(set->reader, &event, 1, 0));
		ASSERT_EQ(lengths[i], event.len);
		EXPECT_TRUE(pattern_matches(event.data, event.len, i));
		EXPECT_EQ(i % 2, event.cpu);
		EXPECT_LE(before, event.time_ns);
		EXPECT_GE(after, event.time_ns);
		ASSERT_EQ(0, spscq_release_events(set->reader, 1));
	}
	EXPECT_EQ(-EMSGSIZE, or_errno(write(set->driver, data, sizeof(data))));
}

SET_TEST(set, what_is_not_released_comes_again)
{
	struct spscq_event events[8], again[8];
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	for (int i = 0; i < 20; i++)
		ASSERT_EQ(0, set_emit(set, i % 2, 1));
	ASSERT_EQ(8, spscq_peek_events(set->reader, events, 8, 0));
	ASSERT_EQ(8, spscq_peek_events(set->reader, again, 8, 0));
	EXPECT_EQ(0, memcmp(events, again, sizeof(events)));
	EXPECT_EQ(-EINVAL, spscq_release_events(set->reader, 0));
	EXPECT_EQ(-EINVAL, spscq_release_events(set->reader, 9));

	for (int i = 0; i < 3; i++)
		ASSERT_EQ(0, set_check(set, &events[i]));
	ASSERT_EQ(0, spscq_release_events(set->reader, 3));
	EXPECT_EQ(-EINVAL, spscq_release_events(set->reader, 1));
	EXPECT_EQ(17, spscq_length(set->reader));
	ASSERT_EQ(8, spscq_peek_events(set->reader, again, 8, 0));
	EXPECT_EQ(0, memcmp(events + 3, again, 5 * sizeof(*events)));

	set_detach(set);
	ASSERT_EQ(0, set_attach(set));
	EXPECT_EQ(17, set_drain(set));
}

SET_TEST(set, closing_ends_the_stream_and_leaves_nothing)
{
	struct test_set *set = &self->set;
	struct test_end bystander[2];

	ASSERT_EQ(0, leaks_begin(bystander));
	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	ASSERT_EQ(0, set_emit(set, 0, 2000));
	ASSERT_EQ(0, set_run(set, 1, (struct emit_run){ 1, EMIT_IN_PLACE, .nest = 3 }));
	set_close(set);
	EXPECT_EQ(-ENOENT, spscq_lookup(SET_NAME, &(struct spscq_stat){}));
	EXPECT_EQ(-EPIPE, spscq_peer_fd(set->reader, 0));
	EXPECT_EQ(-EPIPE, set_drain(set));
	EXPECT_EQ(2004, set->tally->events);
	EXPECT_EQ(-EPIPE, set_read(set, PATIENCE));
	set_detach(set);
	EXPECT_TRUE(leaks_none(bystander));
}

SET_TEST(set, the_driver_can_shut_it_down)
{
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_FIXED, 0)));
	ASSERT_EQ(0, set_emit(set, 0, 5));
	ASSERT_EQ(0, set_call(set, EMIT_CALL_SHUTDOWN));
	EXPECT_EQ(-EPIPE, set_drain(set));
	EXPECT_EQ(5, set->tally->events);
	EXPECT_EQ(-EPIPE, set_emit(set, 1, 1));
	set_detach(set);
	EXPECT_EQ(-EPIPE, set_emit(set, 0, 1));
}

SET_TEST(set, is_handed_out_as_a_descriptor_again_and_again)
{
	struct emit_create arg = { .params = set_params(SPSCQ_FIXED, 0) };
	struct test_set *set = &self->set;

	ASSERT_EQ(0, set_create(set, &arg));
	EXPECT_EQ(-EOPNOTSUPP, set_call(set, EMIT_CALL_PEER));
	for (int round = 0; round < 3; round++) {
		int fd;

		ASSERT_EQ(0, set_emit(set, round % 2, 5));
		fd = set_call(set, EMIT_CALL_PEER_FD);
		ASSERT_GE(fd, 0);
		EXPECT_EQ(-EBUSY, set_call(set, EMIT_CALL_PEER_FD));
		ASSERT_EQ(0, spscq_from_fd(fd, SPSCQ_CONSUMER, &set->reader));
		set->layout = *spscq_get_layout(set->reader);
		EXPECT_EQ(5, set_drain(set));
		set_detach(set);
	}
}

SET_TEST(set, cannot_be_read_or_mapped_as_a_channel)
{
	struct test_set *set = &self->set;
	char buffer[256];
	int fd;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	ASSERT_EQ(0, set_emit(set, 0, 1));
	fd = spscq_to_fd(set->reader);
	set->reader = NULL;
	EXPECT_EQ(-EOPNOTSUPP, or_errno(read(fd, buffer, sizeof(buffer))));
	EXPECT_EQ(-EBADF, or_errno(write(fd, buffer, 8)));
	EXPECT_EQ(-EOPNOTSUPP, or_errno((long)mmap(NULL, set->layout.map_bytes,
						   PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)));
	EXPECT_EQ(-EBADF, or_errno(ioctl(fd, SPSCQ_IOC_GROW, 0UL)));
	EXPECT_EQ(-EINVAL, or_errno(ioctl(fd, SPSCQ_IOC_RECOVER,
					  (unsigned long)set->layout.cpus * SPSCQ_SET_DEPTH)));
	EXPECT_EQ(-EINVAL, or_errno(ioctl(fd, SPSCQ_IOC_WAIT, &(struct spscq_wait_arg){
		sizeof(struct spscq_wait_arg), .flags = SPSCQ_WAIT_PART(2, 2) })));
	ASSERT_EQ(0, spscq_from_fd(fd, SPSCQ_CONSUMER, &set->reader));
	EXPECT_EQ(1, set_drain(set));
}

/* What attaching to @name gives a user who is not root, but has the device open. */
static int attach_as_stranger(const char *name)
{
	struct spscq_attach_arg arg = { sizeof(arg), .role = SPSCQ_CONSUMER };
	pid_t pid = fork_bound();

	if (!pid) {
		int device = open(SPSCQ_DEVICE, O_RDWR);

		strcpy(arg.name, name);
		if (setgid(1000) || setuid(1000))
			abort();
		_exit(ioctl(device, SPSCQ_IOC_ATTACH, &arg) < 0 ? errno : 0);
	}
	return -reap(pid);
}

SET_TEST(set, admits_one_reader_by_its_mode)
{
	struct emit_create arg = { .params = set_params(SPSCQ_SLOTS, 0) };
	struct test_set *set = &self->set, open;

	ASSERT_EQ(0, set_open(set, set_params(SPSCQ_RECORDS, 0)));
	EXPECT_EQ(-EBUSY, spscq_attach_fd(SET_NAME, SPSCQ_CONSUMER, 0));
	EXPECT_EQ(-EBUSY, spscq_attach_fd(SET_NAME, SPSCQ_PRODUCER, 0));
	EXPECT_EQ(-EPERM, spscq_remove(SET_NAME));
	EXPECT_EQ(-EALREADY, set_publish(set, SET_NAME "2", 0444));
	set_detach(set);
	EXPECT_EQ(-EACCES, attach_as_stranger(SET_NAME));

	ASSERT_EQ(0, set_create(&open, &arg));
	EXPECT_EQ(-EEXIST, set_publish(&open, SET_NAME, 0444));
	EXPECT_EQ(-EINVAL, set_publish(&open, "test", 0444));
	EXPECT_EQ(0, set_publish(&open, SET_NAME "2", 0444));
	EXPECT_EQ(0, attach_as_stranger(SET_NAME "2"));
	set_destroy(&open);
}

static int try_create(struct emit_create arg)
{
	struct test_set set;
	int err = set_create(&set, &arg);

	set_destroy(&set);
	return err;
}

SET_TEST(set, bad_parameters_are_refused)
{
	const uint64_t per_cpu = small_set_params(SPSCQ_SLOTS, 0).max_bytes / SET_SMALL_CAP;
	const struct {
		int err;
		struct spscq_params params;
	} cases[] = {
		{ -EINVAL, { .format = SPSCQ_BYTES } },
		{ -EINVAL, { .format = SPSCQ_BYTES + 1 } },
		{ -EINVAL, { .format = SPSCQ_FIXED } },
		{ -EINVAL, { .item_size = 4 } },
		{ -EINVAL, { .size = 1 } },
		{ -EINVAL, { .cache = 2 } },
		{ -EINVAL, { .reserve = SPSCQ_MAX_RESERVE + 1 } },
		{ -EINVAL, { .reserve = SPSCQ_NONE } },
		{ -EINVAL, { .reserved = { 1 } } },
		{ -EINVAL, { .flags = SPSCQ_POINTERS } },
		{ -EINVAL, { .flags = 1U << 31 } },
		{ -EINVAL, { SPSCQ_RECORDS, .size = 16 } },
		{ -EINVAL, { SPSCQ_RECORDS, .size = 64, .item_size = 56 } },
		{ -EINVAL, { .max_bytes = 2 * per_cpu - 1 } },
		{ 0, { .max_bytes = 2 * per_cpu } },
		{ -EINVAL, { .flags = SPSCQ_OVERWRITE, .max_bytes = 4 * per_cpu - 1 } },
		{ 0, { .flags = SPSCQ_OVERWRITE, .max_bytes = 4 * per_cpu } },
		{ -EFBIG, { SPSCQ_FIXED, .item_size = UINT32_MAX - 7 } },
		{ -EFBIG, { .max_bytes = UINT64_MAX } },
	};
	const struct spscq_params words = set_params(SPSCQ_SLOTS, 0);
	struct test_end bystander[2];

	ASSERT_EQ(0, leaks_begin(bystander));
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct emit_create arg = { .params = cases[i].params };

		arg.params.flags |= SPSCQ_SET;
		EXPECT_EQ(cases[i].err, try_create(arg))
			TH_LOG("case %zu", i);
	}
	EXPECT_EQ(-EINVAL, try_create((struct emit_create){ .params = words, .pointers = 1 }));
	EXPECT_EQ(-EINVAL, try_create((struct emit_create){ .params = words, .role = 2 }));
	EXPECT_EQ(-EOPNOTSUPP, try_create((struct emit_create){ words, .role = SPSCQ_CONSUMER }));
	EXPECT_TRUE(leaks_none(bystander));
}

SET_TEST(set, a_plain_channel_is_no_set)
{
	struct spscq_params params = set_params(SPSCQ_RECORDS, 0);
	struct test_set *set = &self->set;
	struct spscq_end *parts[2];

	EXPECT_EQ(-EINVAL, spscq_create(&params, SPSCQ_PRODUCER, parts));
	EXPECT_EQ(-EINVAL, spscq_create_local(&params, &parts[0], &parts[1]));
	params.flags = SPSCQ_UNBOUNDED;
	ASSERT_EQ(0, set_create(set, &(struct emit_create){ .params = params }));
	ASSERT_EQ(0, spscq_from_fd(set_call(set, EMIT_CALL_PEER_FD), SPSCQ_CONSUMER, &set->reader));
	EXPECT_EQ(-EINVAL, set_emit(set, 0, 1));
	EXPECT_EQ(-EINVAL, set_run(set, 0, (struct emit_run){ 1, .flags = EMIT_IN_PLACE }));
	EXPECT_EQ(-EINVAL, set_call(set, EMIT_CALL_COMMIT));
	EXPECT_EQ(-EINVAL, set_read(set, 0));
	EXPECT_EQ(-EINVAL, spscq_release_events(set->reader, 1));
	EXPECT_EQ(-EINVAL, spscq_set_ordered(set->reader, false));
	EXPECT_EQ(-EINVAL, spscq_split(set->reader, 2, parts));
}

TEST_HARNESS_MAIN
