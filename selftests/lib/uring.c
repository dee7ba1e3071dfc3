// SPDX-License-Identifier: GPL-2.0
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "uring.h"
#include "util.h"

static void *map_page(int fd, off_t offset)
{
	return mmap(NULL, getpagesize(), PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);
}

int uring_init(struct uring_writer *ring)
{
	*ring = (struct uring_writer){};
	ring->fd = or_errno(syscall(SYS_io_uring_setup, 1, &ring->params));
	if (ring->fd < 0)
		return ring->fd;
	ring->rings = map_page(ring->fd, IORING_OFF_SQ_RING);
	ring->sqe = map_page(ring->fd, IORING_OFF_SQES);
	return ring->rings == MAP_FAILED || ring->sqe == MAP_FAILED ? -errno : 0;
}

/* The rings need no barriers, since a system call lies between every two uses. */
int uring_submit_write(struct uring_writer *ring, int fd, const void *data, size_t len)
{
	__u32 *tail = ring->rings + ring->params.sq_off.tail;
	int ret;

	*ring->sqe = (struct io_uring_sqe){
		.opcode = IORING_OP_WRITE,
		.fd = fd,
		.off = -1,
		.addr = (uintptr_t)data,
		.len = len,
	};
	++*tail;
	ret = or_errno(syscall(SYS_io_uring_enter, ring->fd, 1, 0, 0, NULL, 0));
	return ret < 0 ? ret : 0;
}

int uring_result(struct uring_writer *ring)
{
	const struct io_uring_cqe *cqes = ring->rings + ring->params.cq_off.cqes;
	__u32 *head = ring->rings + ring->params.cq_off.head;

	if (syscall(SYS_io_uring_enter, ring->fd, 0, 1, IORING_ENTER_GETEVENTS, NULL, 0) < 0)
		return -errno;
	return cqes[(*head)++ % ring->params.cq_entries].res;
}
