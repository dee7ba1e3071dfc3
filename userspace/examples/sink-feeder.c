// SPDX-License-Identifier: MIT
/*
 * Feed the words 1 to COUNT to the thread of kmod/samples/spscq_sink.c, and ask
 * it what arrived.
 *
 * usage: sink-feeder [COUNT]
 */
#include <ctype.h>
#include <error.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include <spscq.h>

/* As in the module. */
struct sink_result {
	__u64 received;
	__u64 wrong;
};

#define SINK_GET_PRODUCER	_IO(0xba, 0)
#define SINK_GET_RESULT		_IOR(0xba, 1, struct sink_result)

int main(int argc, char **argv)
{
	char *arg = argc > 1 ? argv[1] : "1000000", *rest;
	__u64 count = strtoull(arg, &rest, 10);
	struct spscq_end *producer;
	struct sink_result result;
	int device, fd, err;

	if (argc > 2 || !isdigit(*arg) || *rest)
		error(2, 0, "usage: sink-feeder [COUNT]");

	device = open("/dev/spscq_sink", O_RDWR | O_CLOEXEC);
	if (device < 0)
		error(1, errno, "cannot open /dev/spscq_sink (is spscq_sink loaded?)");
	fd = ioctl(device, SINK_GET_PRODUCER);
	if (fd < 0)
		error(1, errno, "SINK_GET_PRODUCER");
	err = spscq_from_fd(fd, SPSCQ_PRODUCER, &producer);
	if (err)
		error(1, -err, "spscq_from_fd");

	/* Stores to shared memory. A system call is only for growing, waking or waiting. */
	for (__u64 word = 1; word <= count; word++) {
		err = spscq_push_wait(producer, word, SPSCQ_FOREVER);
		if (err)
			error(1, -err, "spscq_push_wait");
	}
	spscq_close(producer);

	if (ioctl(device, SINK_GET_RESULT, &result))
		error(1, errno, "SINK_GET_RESULT");
	printf("sent %llu words; the kernel thread received %llu, of which %llu were wrong\n",
	       count, result.received, result.wrong);
	return result.received != count || result.wrong;
}
