// SPDX-License-Identifier: GPL-2.0
/* A process's ends of the ring in kmod/plain.h. They can only poll. */
#include <errno.h>
#include <stddef.h>
#include <sys/mman.h>

#include "harness.h"
#include "kmod/plain.h"

static struct plain_ring *mapped;

static void plain_open(const struct row *row)
{
	device_open(row);
	mapped = mmap(NULL, sizeof(*mapped), PROT_READ | PROT_WRITE, MAP_SHARED, device, 0);
	check_errno(mapped == MAP_FAILED ? -1 : 0, "mmap");
}

static void plain_close(void)
{
	munmap(mapped, sizeof(*mapped));
	device_close();
}

bench_inline void move_each(bool put, __u64 count, unsigned int words)
{
	struct plain_ring *ring = mapped;
	__u64 number = 1;

	while (number <= count) {
		int err = put ? plain_put(ring, number, NULL, words) :
				plain_get(ring, number, NULL, words);

		if (!err)
			number++;
		else if (err == -EAGAIN)
			__builtin_ia32_pause();
		else
			wrong_item(number);
	}
}

static void plain_read(const struct row *row, __u64 count)
{
	if (row->config.words == 1)
		move_each(false, count, 1);
	else
		move_each(false, count, BENCH_RECORD_WORDS);
}

static void plain_write(const struct row *row, __u64 count)
{
	if (row->config.words == 1)
		move_each(true, count, 1);
	else
		move_each(true, count, BENCH_RECORD_WORDS);
}

const struct driver plain_reader = { plain_open, device_produce, plain_read, plain_close, false };
const struct driver plain_writer = { plain_open, device_consume, plain_write, plain_close, false };
