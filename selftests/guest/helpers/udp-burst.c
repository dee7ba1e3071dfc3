// SPDX-License-Identifier: GPL-2.0
/*
 * Send numbered UDP datagrams of several lengths to itself over the loopback
 * interface, moving to the next CPU after every few.
 *
 * usage: udp-burst COUNT
 */
#include <err.h>
#include <netinet/in.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/sysinfo.h>

int main(int argc, char **argv)
{
	struct sockaddr_in self = { .sin_family = AF_INET, .sin_addr = { htonl(INADDR_LOOPBACK) } };
	int count = argc == 2 ? atoi(argv[1]) : 0, fd = socket(AF_INET, SOCK_DGRAM, 0);
	socklen_t size = sizeof(self);
	static int payload[2048];

	if (count <= 0)
		errx(2, "usage: udp-burst COUNT");
	if (fd < 0 || bind(fd, (struct sockaddr *)&self, size) ||
	    getsockname(fd, (struct sockaddr *)&self, &size))
		err(1, "cannot bind to the loopback interface");

	for (int i = 0; i < count; i++) {
		/* Every hundredth is too long for the tap to keep whole. */
		size_t len = i % 100 ? sizeof(int) + i % 61 : sizeof(payload);
		cpu_set_t cpus;

		CPU_ZERO(&cpus);
		CPU_SET(i / 5 % get_nprocs(), &cpus);
		if (sched_setaffinity(0, sizeof(cpus), &cpus))
			err(1, "sched_setaffinity");
		payload[0] = i;
		if (sendto(fd, payload, len, 0, (struct sockaddr *)&self, size) < 0 ||
		    recv(fd, payload, sizeof(payload), 0) < 0)
			err(1, "datagram %d", i);
	}
	return 0;
}
