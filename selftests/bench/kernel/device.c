// SPDX-License-Identifier: GPL-2.0
/* Calls to the benchmark's module, which runs the kernel's ends in the calling thread. */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "harness.h"

int device;
struct bench_events last_events;

int device_setup(const struct row *row)
{
	device = check_errno(open("/dev/" BENCH_NAME, O_RDWR), "/dev/" BENCH_NAME);
	return check_errno(ioctl(device, BENCH_IOC_SETUP, &row->config), "setting up");
}

void device_open(const struct row *row)
{
	device_setup(row);
}

void device_close(void)
{
	close(device);
}

void device_produce(const struct row *row, __u64 count)
{
	check_errno(ioctl(device, BENCH_IOC_PRODUCE, count), "producing");
}

void device_consume(const struct row *row, __u64 count)
{
	check_errno(ioctl(device, BENCH_IOC_CONSUME, count), "consuming");
}

void device_emit(const struct row *row, __u64 count)
{
	last_events.count = count;
	check_errno(ioctl(device, BENCH_IOC_EVENTS, &last_events), "making events");
}

const struct driver in_kernel = {
	device_open, device_produce, device_consume, device_close, false
};
