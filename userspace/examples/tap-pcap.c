// SPDX-License-Identifier: MIT
/*
 * Write the frames that kmod/samples/spscq_tap.c captures as a pcap file, until
 * the module is unloaded.
 *
 * usage: tap-pcap | tcpdump -r -
 */
#include <error.h>
#include <stdio.h>
#include <time.h>

#include <spscq.h>

#define BATCH		256
#define NS_PER_S	1000000000ULL

/* As in the module. */
struct tap_event {
	__u32 wire_len;
	__u8 frame[];
};

static __u64 now(clockid_t clock)
{
	struct timespec time;

	clock_gettime(clock, &time);
	return time.tv_sec * NS_PER_S + time.tv_nsec;
}

static void write_header(__u32 longest)
{
	const struct {
		__u32 magic;
		__u16 version[2];
		__u32 unused[2];
		__u32 snap_len;
		__u32 link_type;
	} header = {
		.magic = 0xa1b23c4d,	/* times are in nanoseconds */
		.version = { 2, 4 },
		.snap_len = longest - sizeof(struct tap_event),
		.link_type = 1,		/* Ethernet */
	};

	fwrite(&header, sizeof(header), 1, stdout);
}

/* @boot_ns is the time of day at which the clock of the events was 0. */
static void write_frame(const struct spscq_event *event, __u64 boot_ns)
{
	const struct tap_event *tap = event->data;
	__u64 time = boot_ns + event->time_ns;
	__u32 len = event->len - sizeof(*tap);
	const __u32 header[] = { time / NS_PER_S, time % NS_PER_S, len, tap->wire_len };

	fwrite(header, sizeof(header), 1, stdout);
	fwrite(tap->frame, len, 1, stdout);
}

int main(void)
{
	__u64 boot_ns = now(CLOCK_REALTIME) - now(CLOCK_MONOTONIC);
	struct spscq_event events[BATCH];
	struct spscq_end *set;
	int n = spscq_attach("kernel.tap", SPSCQ_CONSUMER, &set);

	if (n)
		error(1, -n, "cannot attach to kernel.tap (is spscq_tap loaded?)");
	write_header(spscq_get_layout(set)->item_size);

	do {
		for (int i = 0; i < n; i++)
			write_frame(&events[i], boot_ns);
		/* Frames that could not be written stay queued for the next reader. */
		if (fflush(stdout) || ferror(stdout))
			error(1, errno, "standard output");
		if (n > 0)
			spscq_release_events(set, n);

		n = spscq_peek_events(set, events, BATCH, SPSCQ_FOREVER);
		if (n == -ENOBUFS)
			error(0, 0, "CPU %u lost %llu frames", events[0].cpu, events[0].lost);
		else if (n < 0 && n != -EINTR && n != -EPIPE)
			error(1, -n, "spscq_peek_events");
	} while (n != -EPIPE);
	return spscq_close(set) != 0;
}
