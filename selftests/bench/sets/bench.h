/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of bench-sets. Each exits on an error. */
#ifndef BENCH_SETS_BENCH_H
#define BENCH_SETS_BENCH_H

#include <spscq.h>

#include "kmod/event.h"

/* Events in a row, which is enough for many laps of every ring. */
#define EVENTS		(128 * BURST)

/* A way to get events from the kernel. It keeps its state in statics. */
struct transport {
	const char *name;
	void (*open)(void);
	void (*burst)(__u64 first);
	/* Read all that is queued, passing each event to take(). */
	void (*drain)(void);
};

extern const struct transport ring_transport, perf_transport;

/* The number that the next event must have. */
extern __u64 expected;

long check(long ret, const char *what);
__u64 now(void);
void report_merge(void);

static inline void take(const __u64 *words)
{
	if (words[0] != expected || words[EVENT_WORDS - 1] != expected)
		check(-EILSEQ, "reading");
	expected++;
}

#endif /* BENCH_SETS_BENCH_H */
