// SPDX-License-Identifier: GPL-2.0
/* What one 64-byte event costs, in instructions, when its reader sleeps. */
#include <err.h>
#include <stdio.h>

#include "harness.h"

#define EVENTS		BENCH_CAPACITY
#define WATERMARK	64

#define ROW(scenario, wake_at, name, driver, queue, single) \
	{ scenario, name, &(driver), \
	  { BENCH_##queue, BENCH_RECORD_WORDS, 0, BENCH_TO_USER, wake_at, 0 }, single, false }

static const struct row rows[] = {
	ROW("each", 1, "spscq-fixed", channel_sleeper, FIXED, true),
	ROW("each", 1, "spscq-records", channel_sleeper, RECORDS, true),
	ROW("each", 1, "kfifo", kfifo_sleeper, KFIFO, false),
	ROW("each", 1, "bpf-ringbuf", ringbuf_sleeper, RINGBUF, false),

	ROW("watermark", WATERMARK, "spscq-fixed", channel_sleeper, FIXED, true),
	ROW("watermark", WATERMARK, "spscq-records", channel_sleeper, RECORDS, true),
	ROW("watermark", WATERMARK, "kfifo", kfifo_sleeper, KFIFO, false),
	ROW("watermark", WATERMARK, "bpf-ringbuf", ringbuf_sleeper, RINGBUF, false),
	{ 0 }
};

void report_events(void)
{
	const struct row *row;

	require_instruction_clock();
	puts("scenario,queue,producer_instructions,machine_instructions");
	for (row = rows; row->scenario; row++) {
		double sleeps = measure_sleeps(row, EVENTS) * row->config.wake_at;

		if (sleeps < 0.95 || sleeps > 1.05)
			errx(1, "%s, %s: the reader slept %.2f times for each wake-up that was due",
			     row->scenario, row->queue, sleeps);
		printf("%s,%s,%.1f,%.1f\n", row->scenario, row->queue,
		       (double)last_events.producer_ns / EVENTS,
		       (double)last_events.machine_ns / EVENTS);
	}
}
