// SPDX-License-Identifier: GPL-2.0
/* Each bad argument to an ioctl or to mmap gets its errno, and leaves the channel as it was. */
#include <fcntl.h>
#include <kselftest_harness.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <unistd.h>

#include "util.h"

#define NAME		"arguments"
#define SPARE_NAME	"arguments-spare"
#define PROT_RW		(PROT_READ | PROT_WRITE)

#define call(fd, cmd, arg)	raw_call(fd, cmd, (unsigned long)(arg))

static int raw_call(int fd, unsigned long cmd, unsigned long arg)
{
	int ret = ioctl(fd, cmd, arg);

	return ret < 0 ? -errno : ret;
}

static int create(int device, struct spscq_params params, enum spscq_role role)
{
	struct spscq_create_arg arg = { .argsz = sizeof(arg), .role = role, .params = params };

	return call(device, SPSCQ_IOC_CREATE, &arg);
}

/* The device, and an unbounded channel that holds one word throughout. */
struct scene {
	int device, producer, consumer;
	struct spscq_layout layout;
};

static void scene_setup(struct __test_metadata *_metadata, struct scene *scene)
{
	struct spscq_info_arg info = { .argsz = sizeof(info) };
	uint64_t word = 42;

	scene->device = open(SPSCQ_DEVICE, O_RDWR);
	ASSERT_LE(0, scene->device);
	scene->producer = create(scene->device, test_params(SPSCQ_SLOTS, true, 8), SPSCQ_PRODUCER);
	ASSERT_LE(0, scene->producer);
	scene->consumer = call(scene->producer, SPSCQ_IOC_PEER, SPSCQ_FD_NONBLOCK);
	ASSERT_LE(0, scene->consumer);
	ASSERT_EQ(0, call(scene->consumer, SPSCQ_IOC_INFO, &info));
	scene->layout = info.layout;
	ASSERT_EQ(8, write(scene->producer, &word, sizeof(word)));
}

static void scene_check(struct __test_metadata *_metadata, struct scene *scene)
{
	uint64_t word = 0;

	EXPECT_EQ(8, read(scene->consumer, &word, sizeof(word)));
	EXPECT_EQ(42, word);
	EXPECT_EQ(8, write(scene->producer, &word, sizeof(word)));
}

union any_arg {
	__u32 argsz;
	struct spscq_create_arg create;
	struct spscq_attach_arg attach;
	struct spscq_publish_arg publish;
	struct spscq_remove_arg remove;
	struct spscq_stat stat;
	struct spscq_watermark_arg watermark;
	struct spscq_wait_arg wait;
};

/* The ioctls that take a struct. Each test spoils a good one, and the teardown then uses that. */
FIXTURE(structs) {
	struct scene scene;
	int fd;
	union any_arg good;
	size_t page;
	unsigned char *buf;	/* two pages, and then a hole */
	bool used;
};

FIXTURE_VARIANT(structs) {
	unsigned long cmd;
	size_t size;
	__u32 known_flags;	/* ~0 if there is no such field */
	size_t reserved;	/* the offset of such a field, or 0 */
	size_t name;		/* likewise */
};

#define STRUCT_VARIANT(label, op, type, ...) \
	FIXTURE_VARIANT_ADD(structs, label) { SPSCQ_IOC_##op, sizeof(struct type), __VA_ARGS__ }
#define FD_FLAGS	(SPSCQ_FD_NONBLOCK | SPSCQ_FD_INHERIT)
#define AT(member)	offsetof(union any_arg, member)

STRUCT_VARIANT(create, CREATE, spscq_create_arg, FD_FLAGS, AT(create.reserved), 0);
STRUCT_VARIANT(attach, ATTACH, spscq_attach_arg, FD_FLAGS, AT(attach.reserved), AT(attach.name));
STRUCT_VARIANT(publish, PUBLISH, spscq_publish_arg, 0, 0, AT(publish.name));
STRUCT_VARIANT(remove, REMOVE, spscq_remove_arg, 0, 0, AT(remove.name));
STRUCT_VARIANT(lookup, LOOKUP, spscq_stat, ~0U, AT(stat.reserved), AT(stat.name));
STRUCT_VARIANT(next, NEXT, spscq_stat, ~0U, AT(stat.reserved), 0);
STRUCT_VARIANT(info, INFO, spscq_info_arg, ~0U, 0, 0);
STRUCT_VARIANT(stat, STAT, spscq_stat, ~0U, AT(stat.reserved), 0);
STRUCT_VARIANT(watermark, WATERMARK, spscq_watermark_arg, ~0U, 0, 0);
STRUCT_VARIANT(wait, WAIT, spscq_wait_arg, 0, 0, 0);

FIXTURE_SETUP(structs)
{
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);
	bool publish = variant->cmd == SPSCQ_IOC_PUBLISH;
	struct spscq_end *named;

	scene_setup(_metadata, &self->scene);
	ASSERT_EQ(0, spscq_create(&params, SPSCQ_CONSUMER, &named));
	ASSERT_EQ(0, spscq_publish(named, NAME, 0600));

	self->fd = variant->cmd < SPSCQ_IOC_INFO ? self->scene.device : self->scene.consumer;
	self->good.argsz = variant->size;
	if (variant->name)
		snprintf((char *)&self->good + variant->name, SPSCQ_NAME_SIZE, "%s",
			 publish ? SPARE_NAME : NAME);
	if (publish)
		self->good.publish.fd = self->scene.producer;

	self->page = getpagesize();
	self->buf = mmap(NULL, 3 * self->page, PROT_RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	ASSERT_NE(MAP_FAILED, self->buf);
	ASSERT_EQ(0, mprotect(self->buf + 2 * self->page, self->page, PROT_NONE));
}

FIXTURE_TEARDOWN(structs)
{
	if (!self->used)
		EXPECT_LE(0, call(self->fd, variant->cmd, &self->good));
	scene_check(_metadata, &self->scene);
	spscq_remove(NAME);
	spscq_remove(SPARE_NAME);
}

/* Make the call with the 32-bit field at @offset replaced. */
static int call_with(FIXTURE_DATA(structs) * self, unsigned long cmd, size_t offset, __u32 value)
{
	memcpy(self->buf, &self->good, sizeof(self->good));
	memcpy(self->buf + offset, &value, sizeof(value));
	return call(self->fd, cmd, self->buf);
}

TEST_F(structs, size_and_address)
{
	unsigned char *hole = self->buf + 2 * self->page;
	int other = self->fd == self->scene.device ? self->scene.consumer : self->scene.device;

	EXPECT_EQ(-EINVAL, call_with(self, variant->cmd, 0, 0));
	EXPECT_EQ(-EINVAL, call_with(self, variant->cmd, 0, 1));
	EXPECT_EQ(-EINVAL, call_with(self, variant->cmd, 0, variant->size - 1));
	EXPECT_EQ(-E2BIG, call_with(self, variant->cmd, 0, self->page + 1));
	EXPECT_EQ(-E2BIG, call_with(self, variant->cmd, 0, UINT32_MAX));

	EXPECT_EQ(-EFAULT, call(self->fd, variant->cmd, NULL));
	EXPECT_EQ(-EFAULT, call(self->fd, variant->cmd, -4096L));
	memcpy(hole - 8, &self->good, 8);
	EXPECT_EQ(-EFAULT, call(self->fd, variant->cmd, hole - 8));
	EXPECT_EQ(-ENOTTY, call(other, variant->cmd, &self->good));
}

/* A later version of the struct works, as long as it uses nothing new. */
TEST_F(structs, larger_struct)
{
	size_t i;

	self->buf[self->page - 1] = 1;
	EXPECT_EQ(-E2BIG, call_with(self, variant->cmd, 0, self->page));
	self->buf[self->page - 1] = 0;
	self->buf[self->page] = 1;
	EXPECT_LE(0, call_with(self, variant->cmd, 0, self->page));
	self->used = true;
	for (i = variant->size; i < self->page; i++)
		ASSERT_EQ(0, self->buf[i]);
}

TEST_F(structs, fields)
{
	unsigned long cmd = variant->cmd;
	char *name = (char *)self->buf + variant->name;
	int bit;

	for (bit = 0; bit < 32; bit++) {
		if (~variant->known_flags & 1U << bit)
			EXPECT_EQ(-EINVAL, call_with(self, cmd, AT(create.flags), 1U << bit));
		if (variant->reserved)
			EXPECT_EQ(-EINVAL, call_with(self, cmd, variant->reserved, 1U << bit));
	}
	if (variant->name) {
		EXPECT_EQ(-EINVAL, call_with(self, cmd, variant->name, 0));
		EXPECT_EQ(-EINVAL, call_with(self, cmd, variant->name, 0x2f2f2f2f));
		memset(name, 'a', SPSCQ_NAME_SIZE);
		EXPECT_EQ(-ENAMETOOLONG, call(self->fd, cmd, self->buf));
	}

	switch (cmd) {
	case SPSCQ_IOC_CREATE:
	case SPSCQ_IOC_ATTACH:
		EXPECT_EQ(-EINVAL, call_with(self, cmd, AT(create.role), 2));
		EXPECT_EQ(-EINVAL, call_with(self, cmd, AT(create.role), UINT32_MAX));
		break;
	case SPSCQ_IOC_PUBLISH:
		EXPECT_EQ(-EBADF, call_with(self, cmd, AT(publish.fd), -1));
		EXPECT_EQ(-EINVAL, call_with(self, cmd, AT(publish.fd), self->scene.device));
		EXPECT_EQ(-EINVAL, call_with(self, cmd, AT(publish.mode), 0700));
		EXPECT_EQ(-EINVAL, call_with(self, cmd, AT(publish.mode), 1 << 16 | 0600));
		break;
	case SPSCQ_IOC_WATERMARK:
		EXPECT_EQ(-EINVAL, call_with(self, cmd, AT(watermark.items), 2));
		((struct spscq_watermark_arg *)self->buf)->limit_ns = UINT64_MAX;
		EXPECT_EQ(-EINVAL, call(self->fd, cmd, self->buf));
		EXPECT_EQ(-EBADF, call(self->scene.producer, cmd, &self->good));
		break;
	case SPSCQ_IOC_LOOKUP:
	case SPSCQ_IOC_NEXT:
	case SPSCQ_IOC_INFO:
	case SPSCQ_IOC_STAT:
		memcpy(self->buf, &self->good, sizeof(self->good));
		ASSERT_EQ(0, mprotect(self->buf, self->page, PROT_READ));
		EXPECT_EQ(-EFAULT, call(self->fd, cmd, self->buf));
		break;
	}
}

FIXTURE(plain) {
	struct scene scene;
};

FIXTURE_SETUP(plain)
{
	scene_setup(_metadata, &self->scene);
}

FIXTURE_TEARDOWN(plain)
{
	scene_check(_metadata, &self->scene);
}

#define UNBOUNDED	.flags = SPSCQ_UNBOUNDED
#define FIXED		.format = SPSCQ_FIXED
#define RECORDS		.format = SPSCQ_RECORDS

TEST_F(plain, parameters_refused)
{
	const __u64 page = getpagesize();
	const struct {
		int err;
		struct spscq_params params;
	} cases[] = {
		{ -EINVAL, { .format = SPSCQ_BYTES + 1 } },
		{ -EINVAL, { .format = SPSCQ_BYTES, .item_size = 2 } },
		{ -EINVAL, { .format = SPSCQ_BYTES, .size = 1 } },
		{ -EINVAL, { .format = UINT32_MAX } },
		{ -EINVAL, { .flags = SPSCQ_POINTERS } },
		{ -EINVAL, { .flags = 1U << 31 } },
		{ -EINVAL, { .reserved[0] = 1 } },
		{ -EINVAL, { .reserved[4] = 1 } },
		{ -EINVAL, { .size = 1 } },
		{ -EINVAL, { .item_size = 4 } },
		{ -EFBIG, { .size = SPSCQ_MAX_RING_BYTES / 8 + 1 } },
		{ -EFBIG, { .size = (1ULL << 32) + 2 } },
		{ -EFBIG, { .size = (1ULL << 61) + 2 } },
		{ -EFBIG, { .size = UINT64_MAX } },
		{ -EINVAL, { FIXED } },
		{ -EINVAL, { FIXED, .item_size = 8, .size = 1 } },
		{ -EFBIG, { FIXED, .item_size = UINT32_MAX, .size = 2 } },
		{ -EFBIG, { FIXED, .item_size = 1 << 16, .size = 1 << 16 } },
		{ -EFBIG, { FIXED, .item_size = SPSCQ_MAX_RING_BYTES } },
		{ -EINVAL, { RECORDS, .size = 1 } },
		{ -EINVAL, { RECORDS, .size = 15 } },
		{ -EINVAL, { RECORDS, .size = 64, .item_size = 57 } },
		{ -EFBIG, { RECORDS, .size = SPSCQ_MAX_RING_BYTES + 1 } },
		{ -EFBIG, { RECORDS, .size = UINT64_MAX - 6 } },
		{ -EFBIG, { RECORDS, .item_size = UINT32_MAX - 6 } },
		{ -EINVAL, { .max_bytes = 1 << 20 } },
		{ -EINVAL, { .cache = 1 } },
		{ -EINVAL, { .reserve = 1 } },
		{ -EINVAL, { UNBOUNDED, .max_bytes = 1 } },
		{ -EINVAL, { UNBOUNDED, .size = 2, .max_bytes = 2 * page - 1 } },
		{ -EINVAL, { UNBOUNDED, .size = 2, .max_bytes = 2 * page, .reserve = 2 } },
		{ -EINVAL, { UNBOUNDED, .cache = SPSCQ_MAX_CACHE + 1 } },
		{ -EINVAL, { UNBOUNDED, .size = 2, .reserve = SPSCQ_MAX_RESERVE + 1 } },
		{ -EFBIG, { UNBOUNDED, .max_bytes = 1ULL << 44 } },
		{ -EFBIG, { UNBOUNDED, .max_bytes = UINT64_MAX } },
	};
	struct spscq_stat stat = {};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++)
		EXPECT_EQ(cases[i].err, create(self->scene.device, cases[i].params, SPSCQ_PRODUCER))
			TH_LOG("case %zu", i);
	ASSERT_EQ(0, spscq_next(&stat));
	EXPECT_EQ(-ENOENT, spscq_next(&stat));
}

TEST_F(plain, parameters_rounded)
{
	const __u64 page = getpagesize();
	const struct {
		__u64 least, most;	/* capacity */
		__u32 item_size;
		struct spscq_params params;
	} cases[] = {
		{ 2, 2, 8, { .size = 2, .item_size = 8 } },
		{ 1000, 1000, 8, { .size = 1000 } },
		{ 40 << 7, 48 << 7, 8, { .size = 0 } },
		{ 7, 7, 3, { FIXED, .item_size = 3, .size = 7 } },
		{ 4, 4, 1 << 16, { FIXED, .item_size = 1 << 16 } },
		{ 16, 16, 8, { RECORDS, .size = 16 } },
		{ 24, 24, 16, { RECORDS, .size = 17 } },
		{ 64, 64, 56, { RECORDS, .size = 64, .item_size = 56 } },
		{ 40 << 10, 48 << 10, 4096, { RECORDS } },
		{ 10, 10, 8, { UNBOUNDED, .size = 5, .max_bytes = 3 * page - 1 } },
		{ (512 << 20) / page, (512 << 20) / page, 8, { UNBOUNDED, .size = 2 } },
	};
	size_t i;

	for (i = 0; i < ARRAY_SIZE(cases); i++) {
		struct spscq_end *end;

		ASSERT_EQ(0, spscq_create(&cases[i].params, SPSCQ_PRODUCER, &end))
			TH_LOG("case %zu", i);
		EXPECT_LE(cases[i].least, spscq_capacity(end));
		EXPECT_GE(cases[i].most, spscq_capacity(end));
		EXPECT_EQ(cases[i].item_size, spscq_get_layout(end)->item_size);
		EXPECT_EQ(0, spscq_close(end));
	}
}

TEST_F(plain, integer_arguments)
{
	int producer = self->scene.producer, consumer = self->scene.consumer;
	struct spscq_params params = test_params(SPSCQ_SLOTS, false, 2);
	int bounded = create(self->scene.device, params, SPSCQ_PRODUCER);
	unsigned long last = self->scene.layout.max_segments;
	unsigned int bit;
	int number;

	ASSERT_LE(0, bounded);
	for (bit = 0; bit < 8 * sizeof(long); bit++) {
		EXPECT_EQ(-EINVAL, call(producer, SPSCQ_IOC_SHUTDOWN, 1UL << bit));
		EXPECT_EQ(-EINVAL, call(producer, SPSCQ_IOC_GROW, 1UL << bit));
		EXPECT_EQ(-EINVAL, call(producer, SPSCQ_IOC_ABANDON, 1UL << bit));
		if (bit < 2)
			continue;
		EXPECT_EQ(-EINVAL, call(bounded, SPSCQ_IOC_PEER, 1UL << bit));
		EXPECT_EQ(-EINVAL, call(producer, SPSCQ_IOC_SIGNAL, 1UL << bit | SPSCQ_REQ_WAKE));
	}
	EXPECT_EQ(-EBADF, call(consumer, SPSCQ_IOC_GROW, 0));
	EXPECT_EQ(-EOPNOTSUPP, call(bounded, SPSCQ_IOC_GROW, 0));
	EXPECT_EQ(-EOPNOTSUPP, call(call(bounded, SPSCQ_IOC_PEER, 0), SPSCQ_IOC_TRIM, 1));

	number = call(producer, SPSCQ_IOC_GROW, 0);
	ASSERT_LT(1, number);
	EXPECT_EQ(-EBADF, call(producer, SPSCQ_IOC_TRIM, number));
	EXPECT_EQ(-EINVAL, call(consumer, SPSCQ_IOC_TRIM, 0));
	EXPECT_EQ(-EINVAL, call(consumer, SPSCQ_IOC_TRIM, last + 1));
	EXPECT_EQ(-EINVAL, call(consumer, SPSCQ_IOC_TRIM, 1UL << 32 | number));
	EXPECT_EQ(-ENOENT, call(consumer, SPSCQ_IOC_TRIM, last));
	EXPECT_EQ(0, call(consumer, SPSCQ_IOC_TRIM, number));
	EXPECT_EQ(-ENOENT, call(consumer, SPSCQ_IOC_TRIM, number));
}

TEST_F(plain, unknown_ioctls)
{
	unsigned long cmd;

	for (cmd = SPSCQ_IOC_CREATE; cmd <= _IO(SPSCQ_IOC_MAGIC, 0xff); cmd++) {
		if (cmd > SPSCQ_IOC_LOST)
			EXPECT_EQ(-ENOTTY, call(self->scene.device, cmd, 0));
		if (cmd < SPSCQ_IOC_INFO || cmd > SPSCQ_IOC_RECOVER)
			EXPECT_EQ(-ENOTTY, call(self->scene.producer, cmd, 0));
	}
}

static int map(int fd, size_t len, int prot, int flags, off_t offset)
{
	void *at = mmap(NULL, len, prot, flags, fd, offset);

	return at == MAP_FAILED ? -errno : munmap(at, len);
}

TEST_F(plain, mmap)
{
	size_t len = self->scene.layout.map_bytes, page = getpagesize();
	int fd = self->scene.consumer;

	EXPECT_EQ(-EINVAL, map(fd, 0, PROT_RW, MAP_SHARED, 0));
	EXPECT_EQ(-EINVAL, map(fd, 1, PROT_RW, MAP_SHARED, 0));
	EXPECT_EQ(-EINVAL, map(fd, len - page, PROT_RW, MAP_SHARED, 0));
	EXPECT_EQ(-EINVAL, map(fd, len + 1, PROT_RW, MAP_SHARED, 0));
	EXPECT_EQ(-EINVAL, map(fd, len + (1UL << 32), PROT_RW, MAP_SHARED, 0));
	EXPECT_EQ(-ENOMEM, map(fd, SIZE_MAX, PROT_RW, MAP_SHARED, 0));
	EXPECT_EQ(-EINVAL, map(fd, len, PROT_RW, MAP_SHARED, 1));
	EXPECT_EQ(-EINVAL, map(fd, len, PROT_RW, MAP_SHARED, page));
	EXPECT_EQ(-EINVAL, map(fd, len - page, PROT_RW, MAP_SHARED, page));
	EXPECT_EQ(-EINVAL, map(fd, len, PROT_RW, MAP_SHARED, page << 32));
	EXPECT_EQ(-EINVAL, map(fd, len, PROT_RW, MAP_PRIVATE, 0));
	EXPECT_EQ(-EINVAL, map(fd, len, PROT_READ, MAP_PRIVATE, 0));
	EXPECT_EQ(-EPERM, map(fd, len, PROT_RW | PROT_EXEC, MAP_SHARED, 0));
	EXPECT_EQ(-ENODEV, map(self->scene.device, page, PROT_RW, MAP_SHARED, 0));
	EXPECT_EQ(0, map(fd, len, PROT_RW, MAP_SHARED, 0));
}

TEST_F(plain, mapping_cannot_grow_or_become_executable)
{
	size_t len = self->scene.layout.map_bytes;
	void *at = mmap(NULL, len, PROT_RW, MAP_SHARED, self->scene.consumer, 0);

	ASSERT_NE(MAP_FAILED, at);
	EXPECT_EQ(MAP_FAILED, mremap(at, len, 2 * len, MREMAP_MAYMOVE));
	EXPECT_EQ(EFAULT, errno);
	EXPECT_EQ(-1, mprotect(at, len, PROT_READ | PROT_EXEC));
	EXPECT_EQ(EACCES, errno);
	EXPECT_EQ(0, munmap(at, len));
}

TEST_F(plain, read_implies_exec_maps_without_it)
{
	size_t len = self->scene.layout.map_bytes;
	char line[256], want[64];
	bool found = false;
	FILE *maps;
	void *at;

	ASSERT_NE(-1, personality(READ_IMPLIES_EXEC));
	at = mmap(NULL, len, PROT_RW, MAP_SHARED, self->scene.consumer, 0);
	ASSERT_NE(MAP_FAILED, at);
	snprintf(want, sizeof(want), "%lx rw-s", (unsigned long)at + len);
	maps = fopen("/proc/self/maps", "r");
	ASSERT_NE(NULL, maps);
	while (fgets(line, sizeof(line), maps))
		found |= !!strstr(line, want);
	fclose(maps);
	EXPECT_TRUE(found);
	EXPECT_EQ(0, munmap(at, len));
}

TEST_HARNESS_MAIN
