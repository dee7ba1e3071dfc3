// SPDX-License-Identifier: GPL-2.0
/* Many items in one read() or write(), or in one of the kernel's copies to and from a process. */
#include <sys/uio.h>

#include <kselftest_harness.h>

#include "byte_stream.h"
#include "driver.h"
#include "test_end.h"

#define ENTRIES		64
#define LONGEST		21
#define BUF_BYTES	(1 << 17)

static _Alignas(8) char sent[BUF_BYTES], got[BUF_BYTES];

FIXTURE(batch) {
	struct test_end ends[2];
	struct spscq_params params;
	int out, in;
};

FIXTURE_VARIANT(batch) {
	enum spscq_format format;
	unsigned int item_size;
};

FIXTURE_VARIANT_ADD(batch, slots) { SPSCQ_SLOTS, 8 };
FIXTURE_VARIANT_ADD(batch, fixed) { SPSCQ_FIXED, 16 };
FIXTURE_VARIANT_ADD(batch, fixed_padded) { SPSCQ_FIXED, 13 };
FIXTURE_VARIANT_ADD(batch, records) { SPSCQ_RECORDS, LONGEST };

/* Lay items out as docs/descriptors.md says. Records start with an empty one. Returns the size. */
static int lay_out(const struct spscq_params *params, char *buf, int first, int count)
{
	char *at = buf;

	for (int n = first; n < first + count; n++) {
		__u32 len = params->item_size, header[2] = { n % (LONGEST + 1), 0 };

		if (params->format == SPSCQ_RECORDS) {
			len = header[0];
			at = mempcpy(at, header, sizeof(header));
			memset(at, 0, len + 7);
		}
		stream_fill(at, len, n * 100);
		at += params->format == SPSCQ_RECORDS ? (len + 7) / 8 * 8 : len;
	}
	return at - buf;
}

static int connect_batch(FIXTURE_DATA(batch) * self)
{
	int err = end_pair(self->ends, &self->params, END_FILE, END_FILE);

	self->out = self->ends[SPSCQ_PRODUCER].fd;
	self->in = self->ends[SPSCQ_CONSUMER].fd;
	return err ?: ioctl(self->out, SPSCQ_IOC_BATCH, 1) ?: ioctl(self->in, SPSCQ_IOC_BATCH, 1) ?:
	       fcntl(self->in, F_SETFL, O_NONBLOCK);
}

FIXTURE_SETUP(batch)
{
	self->params = (struct spscq_params){
		.format = variant->format,
		.item_size = variant->item_size,
		.size = variant->format == SPSCQ_RECORDS ? 32 * ENTRIES : ENTRIES,
	};
	ASSERT_EQ(0, connect_batch(self));
}

FIXTURE_TEARDOWN(batch)
{
}

static int size_of(FIXTURE_DATA(batch) * self, int first, int count)
{
	static char scratch[BUF_BYTES];

	return lay_out(&self->params, scratch, first, count);
}

static int put(FIXTURE_DATA(batch) * self, int first, int count)
{
	return or_errno(write(self->out, sent, lay_out(&self->params, sent, first, count)));
}

/* Read into @size bytes. Returns 0 if that gave just these items. */
static int get(FIXTURE_DATA(batch) * self, size_t size, int first, int count)
{
	static char wanted[BUF_BYTES];
	int len = or_errno(read(self->in, memset(got, 0xff, size), size));

	if (len < 0)
		return len;
	return len != lay_out(&self->params, wanted, first, count) || memcmp(got, wanted, len);
}

static int queued(int fd)
{
	int n = -1;

	return or_errno(ioctl(fd, FIONREAD, &n)) ?: n;
}

TEST_F(batch, whole_items_as_far_as_they_fit)
{
	for (int n = 0; n < 400; n += 40) {
		ASSERT_EQ(size_of(self, n, 40), put(self, n, 40));
		EXPECT_EQ(size_of(self, n, 40), queued(self->in));
		EXPECT_EQ(-EMSGSIZE, get(self, size_of(self, n, 1) - 1, 0, 0));
		ASSERT_EQ(0, get(self, size_of(self, n, 1), n, 1));
		ASSERT_EQ(0, get(self, size_of(self, n + 1, 10) - 1, n + 1, 9));
		ASSERT_EQ(0, get(self, BUF_BYTES, n + 10, 30));
	}
	EXPECT_EQ(400, end_stat(self->ends).items[SPSCQ_CONSUMER]);
	EXPECT_EQ(-EAGAIN, get(self, BUF_BYTES, 0, 0));

	/* Of records, this one is empty. */
	ASSERT_LT(0, put(self, 0, 1));
	close(self->out);
	EXPECT_EQ(0, get(self, BUF_BYTES, 0, 1));
	EXPECT_EQ(0, read(self->in, got, BUF_BYTES));
}

TEST_F(batch, one_call_crosses_segments)
{
	set_unbounded(&self->params, true);
	ASSERT_EQ(0, connect_batch(self));
	ASSERT_EQ(size_of(self, 0, 4096), put(self, 0, 4096));
	EXPECT_EQ(size_of(self, 0, 4096), queued(self->in));
	EXPECT_EQ(0, get(self, BUF_BYTES, 0, 4096));
}

TEST_F(batch, each_end_chooses_for_itself)
{
	int len = variant->format == SPSCQ_RECORDS ? 5 : variant->item_size;

	EXPECT_EQ(-EINVAL, or_errno(ioctl(self->in, SPSCQ_IOC_BATCH, 2)));
	ASSERT_EQ(0, ioctl(self->in, SPSCQ_IOC_BATCH, 0));
	ASSERT_LT(0, put(self, 5, 2));
	EXPECT_EQ(variant->format == SPSCQ_RECORDS ? 5 + 6 : 2 * len, queued(self->in));
	EXPECT_EQ(len, read(self->in, got, BUF_BYTES));
	EXPECT_TRUE(stream_holds(got, len, 500));
	ASSERT_EQ(0, ioctl(self->in, SPSCQ_IOC_BATCH, 1));
	EXPECT_EQ(0, get(self, BUF_BYTES, 6, 1));
}

static int put_many(void *self)
{
	return put(self, 0, 10 * ENTRIES);
}

TEST_F(batch, full_channel)
{
	int n, len, total = size_of(self, 0, 10 * ENTRIES);
	struct task task;

	ASSERT_EQ(0, fcntl(self->in, F_SETFL, 0));
	ASSERT_TRUE(task_block(&task, put_many, self));
	for (len = 0; len < total; len += n)
		ASSERT_LT(0, n = read(self->in, got + len, BUF_BYTES - len));
	EXPECT_EQ(total, task_join(&task));
	EXPECT_EQ(0, memcmp(sent, got, total));
	EXPECT_EQ(0, end_stat(self->ends).drops);

	ASSERT_EQ(0, fcntl(self->out, F_SETFL, O_NONBLOCK));
	len = put_many(self);
	n = end_stat(self->ends).items[SPSCQ_PRODUCER] - 10 * ENTRIES;
	EXPECT_LE(ENTRIES, n);
	EXPECT_EQ(size_of(self, 0, n), len);
	EXPECT_EQ(-EAGAIN, put(self, n, 1));
	EXPECT_EQ(0, get(self, BUF_BYTES, 0, n));
}

TEST_F(batch, gap_ends_a_read)
{
	struct spscq_gap_arg gap = { .argsz = sizeof(gap) }, skip = { sizeof(skip), 0, 3 };

	ASSERT_EQ(0, ioctl(self->in, SPSCQ_IOC_GAP, &gap));
	ASSERT_LT(0, put(self, 0, 7));
	ASSERT_EQ(0, ioctl(self->out, SPSCQ_IOC_GAP, &skip));
	ASSERT_LT(0, put(self, 10, 5));
	EXPECT_EQ(0, get(self, BUF_BYTES, 0, 7));
	EXPECT_EQ(-ENOBUFS, get(self, BUF_BYTES, 0, 0));
	ASSERT_EQ(0, ioctl(self->in, SPSCQ_IOC_GAP, &gap));
	EXPECT_EQ(3, gap.items);
	EXPECT_EQ(0, get(self, BUF_BYTES, 10, 5));
}

TEST_F(batch, bad_item_ends_a_write)
{
	int good = size_of(self, 1, 2), all = lay_out(&self->params, sent, 1, 3);
	struct spscq_record *header = (void *)(sent + good);
	__u64 lost[SPSCQ_MAX_CAUSES];

	EXPECT_EQ(0, write(self->out, sent, 0));
	EXPECT_EQ(good, write(self->out, sent, all - 1));
	EXPECT_EQ(-EMSGSIZE, or_errno(write(self->out, sent + good, all - good - 1)));
	EXPECT_EQ(-EMSGSIZE, or_errno(write(self->out, sent + good, 3)));
	EXPECT_EQ(0, get(self, BUF_BYTES, 1, 2));
	if (variant->format == SPSCQ_FIXED)
		return;

	/* A zero word, or a header whose reserved field is set. */
	*header = (struct spscq_record){ 0, variant->format == SPSCQ_RECORDS };
	EXPECT_EQ(good, write(self->out, sent, all));
	EXPECT_EQ(-EINVAL, or_errno(write(self->out, header, all - good)));
	EXPECT_EQ(0, get(self, BUF_BYTES, 1, 2));
	if (variant->format == SPSCQ_SLOTS)
		return;

	*header = (struct spscq_record){ UINT32_MAX, 0 };
	EXPECT_EQ(-EMSGSIZE, or_errno(write(self->out, header, 100)));
	*header = (struct spscq_record){ LONGEST + 1, 0 };
	EXPECT_EQ(good, write(self->out, sent, good + 100));
	EXPECT_EQ(-EMSGSIZE, or_errno(write(self->out, header, 100)));
	EXPECT_EQ(0, get(self, BUF_BYTES, 1, 2));
	ASSERT_EQ(0, spscq_lookup_lost(end_stat(self->ends).id, lost));
	EXPECT_EQ(1, lost[SPSCQ_LOST_TOO_LONG]);
}

TEST_F(batch, bad_address_loses_nothing)
{
	void *hole = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	int good = size_of(self, 1, 2), all = lay_out(&self->params, sent, 1, 5);
	struct iovec iov[] = { { sent, good + 3 }, { hole, all - good - 3 } };

	EXPECT_EQ(-EFAULT, or_errno(write(self->out, hole, all)));
	EXPECT_EQ(good, writev(self->out, iov, 2));
	ASSERT_LT(0, put(self, 3, 3));
	EXPECT_EQ(-EFAULT, or_errno(read(self->in, hole, all)));
	iov[0].iov_base = got;
	EXPECT_EQ(good, readv(self->in, iov, 2));
	EXPECT_EQ(0, get(self, BUF_BYTES, 3, 3));
}

/* spscq_push_user() and spscq_pop_user() move one record, and as many as fit of other items. */
TEST_F(batch, copies_in_the_kernel)
{
	int size = variant->item_size, fd = driver_start();
	int count = variant->format == SPSCQ_RECORDS ? 1 : ENTRIES, len = count * size;

	ASSERT_EQ(0, driver_adopt(fd, SPSCQ_PRODUCER, self->out));
	ASSERT_EQ(0, driver_adopt(fd, SPSCQ_CONSUMER, self->in));
	stream_fill(sent, BUF_BYTES, 0);
	EXPECT_EQ(-EAGAIN, driver_call(fd, DRIVER_USER, SPSCQ_CONSUMER, got, BUF_BYTES));
	EXPECT_EQ(-EFAULT, driver_call(fd, DRIVER_USER, SPSCQ_PRODUCER, NULL, size));
	EXPECT_EQ(-EFAULT, driver_call(fd, DRIVER_USER, SPSCQ_PRODUCER, (void *)-4096L, size));
	EXPECT_EQ(-EMSGSIZE, driver_call(fd, DRIVER_USER, SPSCQ_PRODUCER, sent,
					 count == 1 ? size + 1 : size - 1));
	EXPECT_EQ(len, driver_call(fd, DRIVER_USER, SPSCQ_PRODUCER, sent,
				   count == 1 ? size : BUF_BYTES));
	EXPECT_EQ(count == 1 ? size : -EAGAIN,
		  driver_call(fd, DRIVER_USER, SPSCQ_PRODUCER, sent, size));

	EXPECT_EQ(-EFAULT, driver_call(fd, DRIVER_USER, SPSCQ_CONSUMER, NULL, size));
	EXPECT_EQ(-EMSGSIZE, driver_call(fd, DRIVER_USER, SPSCQ_CONSUMER, got, size - 1));
	EXPECT_EQ(len, driver_call(fd, DRIVER_USER, SPSCQ_CONSUMER, got, BUF_BYTES));
	EXPECT_TRUE(stream_holds(got, len, 0));
	ASSERT_EQ(0, driver_call(fd, DRIVER_CLOSE, SPSCQ_PRODUCER, NULL, 0));
	if (count == 1)
		EXPECT_EQ(size, driver_call(fd, DRIVER_USER, SPSCQ_CONSUMER, got, BUF_BYTES));
	EXPECT_EQ(-EPIPE, driver_call(fd, DRIVER_USER, SPSCQ_CONSUMER, got, BUF_BYTES));
}

TEST(nothing_is_queued_once_overwritten_records_are_drained)
{
	const struct spscq_params params = {
		.format = SPSCQ_RECORDS,
		.flags = SPSCQ_UNBOUNDED | SPSCQ_OVERWRITE,
		.max_bytes = 256 << 10,
	};
	struct spscq_end *producer;
	char record[1000] = "";
	int fd;

	ASSERT_EQ(0, spscq_create(&params, SPSCQ_PRODUCER, &producer));
	fd = spscq_peer_fd(producer, SPSCQ_FD_NONBLOCK);
	for (int i = 0; i < 1000; i++)
		ASSERT_EQ(0, spscq_push_record(producer, record, sizeof(record)));
	ASSERT_LT(0, spscq_lost(producer, SPSCQ_LOST_OVERWRITTEN));
	while (read(fd, record, sizeof(record)) > 0)
		;
	EXPECT_EQ(0, queued(fd));
	close(fd);
	spscq_close(producer);
}

TEST_HARNESS_MAIN
