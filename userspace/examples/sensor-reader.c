// SPDX-License-Identifier: MIT
/*
 * Print the samples of kmod/samples/spscq_sensor.c from an epoll loop, until
 * the module is unloaded.
 *
 * usage: sensor-reader
 */
#include <error.h>
#include <stdio.h>
#include <sys/epoll.h>

#include <spscq.h>

/* As in the module. If the sizes differ, a pop fails with -EMSGSIZE. */
struct sensor_sample {
	__u64 seq;
	__u64 time_ns;
	__s64 value;
};

/* Returns -EAGAIN once the channel is empty, and -EPIPE at the end of the stream. */
static int drain(struct spscq_end *consumer)
{
	struct sensor_sample sample;
	int err;

	while (!(err = spscq_pop_item(consumer, &sample, sizeof(sample))))
		printf("sample %llu at %.6f s: %lld\n", sample.seq, sample.time_ns / 1e9,
		       sample.value);
	if (fflush(stdout))
		error(1, errno, "standard output");
	return err;
}

int main(void)
{
	struct epoll_event event = { .events = EPOLLIN };
	struct spscq_end *consumer;
	int err, epoll;

	err = spscq_attach("kernel.sensor", SPSCQ_CONSUMER, &consumer);
	if (err)
		error(1, -err, "cannot attach to kernel.sensor (is spscq_sensor loaded?)");

	/* Wake up for 64 samples at once, but let none wait longer than 20 ms. */
	err = spscq_set_watermark(consumer, 64, 20 * 1000 * 1000);
	if (err)
		error(1, -err, "spscq_set_watermark");

	event.data.ptr = consumer;
	epoll = epoll_create1(EPOLL_CLOEXEC);
	if (epoll < 0 || epoll_ctl(epoll, EPOLL_CTL_ADD, spscq_fd(consumer), &event))
		error(1, errno, "epoll");

	do {
		if (epoll_wait(epoll, &event, 1, -1) < 0 && errno != EINTR)
			error(1, errno, "epoll_wait");
		err = drain(event.data.ptr);
	} while (err == -EAGAIN);
	if (err != -EPIPE)
		error(1, -err, "spscq_pop_item");

	printf("end of stream, %llu dropped\n", spscq_drops(consumer));
	spscq_close(consumer);
	return 0;
}
