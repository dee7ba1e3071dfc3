// SPDX-License-Identifier: MIT
/*
 * Segments are mapped as the channel grows and unmapped as it shrinks. One
 * mapping for the whole cap would be simpler, but even an inaccessible one counts
 * against RLIMIT_AS and RLIMIT_MEMLOCK. What is not mapped cannot be locked,
 * committed, copied by fork(), dumped, or filled in again by khugepaged.
 *
 * Both happen in runs of segments, which saves system calls and keeps the
 * number of mappings far below vm.max_map_count.
 */
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#include "handle.h"
#include "local_pages.h"

/* A new run is this fraction of what the channel holds, up to a limit. */
#define AHEAD_DIVISOR	8
#define AHEAD_MAX	(32UL << 20)

/*
 * A small channel's runs are longer than that. Segments that were mapped one at a
 * time would not lie in a row, and each would need a call of its own to unmap it.
 */
#define AHEAD_FACTOR	4
#define AHEAD_SMALL	(512UL << 10)

/*
 * With segments up to this size, a busy channel outgrows its cache by a few of them all the
 * time. So the rest of such a run stays mapped, though untouched, when the backlog is gone.
 */
#define SMALL_SEGMENT	(16UL << 10)

/* Page faults are most of the cost of a burst, so one that gets this far uses huge pages. */
#define HUGE_FROM	(4UL << 20)
#define HUGE_BYTES	(2UL << 20)

/* Lies at the start of the run that it describes. */
struct spscq_stuck {
	struct spscq_stuck *next;
	size_t bytes;
};

static int spscq_map_private(size_t bytes, int prot, void **start)
{
	*start = mmap(NULL, bytes, prot, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (*start != MAP_FAILED)
		return 0;
	return errno == EAGAIN ? SPSCQ_MEMLOCK_ERROR : -ENOMEM;
}

int spscq_pages_map(size_t bytes, void **start)
{
	return spscq_map_private(bytes, PROT_READ | PROT_WRITE, start);
}

/* The mapping starts inaccessible, or mlockall() would fill it with small pages at once. */
static int spscq_map_huge(size_t bytes, void **start)
{
	size_t skip;
	void *area;
	int err = spscq_map_private(bytes + HUGE_BYTES, PROT_NONE, &area);

	if (err)
		return err;
	skip = -(uintptr_t)area % HUGE_BYTES;
	*start = area + skip;
	/* Only a hint, so it may fail. */
	madvise(*start, bytes, MADV_HUGEPAGE);
	if (mprotect(*start, bytes, PROT_READ | PROT_WRITE)) {
		munmap(area, bytes + HUGE_BYTES);
		return -ENOMEM;
	}
	if (skip)
		munmap(area, skip);
	munmap(*start + bytes, HUGE_BYTES - skip);
	return 0;
}

/* Nobody ever waits for the runs: the other end may have been preempted while it has them. */
static bool spscq_try_runs(struct spscq_pages *pages)
{
	/* Pairs with the release in spscq_leave_runs(). */
	if (__atomic_exchange_n(&pages->busy, true, __ATOMIC_ACQUIRE))
		return false;
	spscq_tsan_acquire(&pages->busy);
	return true;
}

static void spscq_leave_runs(struct spscq_pages *pages)
{
	/* Pairs with the acquire in spscq_try_runs(): the runs, and all use of their memory. */
	spscq_store_release(&pages->busy, false);
}

static struct spscq_run spscq_run_take(struct spscq_run *run)
{
	struct spscq_run all = *run;

	*run = (struct spscq_run){};
	return all;
}

/* Take as much as ends at a huge page's boundary, so that the page being read is not split. */
static struct spscq_run spscq_run_take_aligned(struct spscq_run *run)
{
	size_t rest = (uintptr_t)(run->start + run->bytes) % HUGE_BYTES;
	struct spscq_run front = { run->start, run->bytes - rest };

	*run = (struct spscq_run){ front.start + front.bytes, rest };
	return front;
}

/* Add a segment of @bytes at @start to @run if they touch. */
static bool spscq_run_join(struct spscq_run *run, void *start, size_t bytes)
{
	if (!run->bytes || (start + bytes == run->start && !(run->bytes % bytes)))
		run->start = start;
	else if (start != run->start + run->bytes)
		return false;
	run->bytes += bytes;
	return true;
}

/* Map a new run ahead, if the channel is large enough for one and the system allows it. */
static void spscq_map_ahead(struct spscq_pages *pages, size_t held, size_t room)
{
	size_t bytes = spscq_min(held / AHEAD_DIVISOR, AHEAD_MAX), each = pages->segment_bytes;
	bool huge = held >= HUGE_FROM || each >= HUGE_FROM;
	void *start;

	bytes = spscq_max(bytes, spscq_min(AHEAD_FACTOR * held, AHEAD_SMALL));
	if (huge)
		bytes = spscq_max(bytes - bytes % HUGE_BYTES, HUGE_BYTES);
	bytes = spscq_min((bytes + each - 1) / each * each, room);
	if (!bytes || (huge ? spscq_map_huge(bytes, &start) : spscq_pages_map(bytes, &start)))
		return;
	pages->ahead = (struct spscq_run){ start, bytes };
	/* After mlockall() even an untouched run takes memory. This advice is refused then. */
	pages->ahead_stays = !huge && each <= SMALL_SEGMENT && bytes < AHEAD_SMALL + each &&
			     !madvise(start, each, MADV_DONTNEED);
	if (huge)
		spscq_store(&pages->huge, true);
}

int spscq_pages_get(struct spscq_pages *pages, size_t held, size_t room, void **segment)
{
	size_t bytes = pages->segment_bytes;
	int err;

	*segment = NULL;
	if (spscq_try_runs(pages)) {
		struct spscq_run *drained = &pages->drained, *ahead = &pages->ahead;

		if (drained->bytes < bytes && !ahead->bytes)
			spscq_map_ahead(pages, held, room);
		if (drained->bytes >= bytes) {
			drained->bytes -= bytes;
			*segment = drained->start + drained->bytes;
		} else if (ahead->bytes) {
			*segment = ahead->start;
			ahead->start += bytes;
			ahead->bytes -= bytes;
		}
		spscq_leave_runs(pages);
	}
	err = *segment ? 0 : spscq_pages_map(bytes, segment);
	if (err)
		return err;

	/* One call instead of a fault per page. Before Linux 5.14, faults it is. */
	if (madvise(*segment, bytes, MADV_POPULATE_WRITE) && errno == ENOMEM) {
		munmap(*segment, bytes);
		return -ENOMEM;
	}
	return 0;
}

/* At vm.max_map_count a mapping cannot be split. Then free the pages, and try again later. */
static void spscq_unmap(struct spscq_pages *pages, struct spscq_run run)
{
	struct spscq_stuck *stuck = run.start;

	if (!run.bytes || !munmap(run.start, run.bytes))
		return;
	madvise(run.start, run.bytes, MADV_DONTNEED);
	*stuck = (struct spscq_stuck){ pages->stuck, run.bytes };
	pages->stuck = stuck;
}

static void spscq_unmap_stuck(struct spscq_pages *pages)
{
	while (pages->stuck) {
		struct spscq_stuck *stuck = pages->stuck;

		/* Off the list first, for a child that is forked meanwhile. */
		pages->stuck = stuck->next;
		if (munmap(stuck, stuck->bytes)) {
			pages->stuck = stuck;
			return;
		}
	}
}

void spscq_pages_put(struct spscq_pages *pages, void *segment, size_t keep)
{
	struct spscq_run own = { segment, pages->segment_bytes }, drained = {}, ahead = {};

	if (spscq_try_runs(pages)) {
		struct spscq_run older = {};

		if (!spscq_run_join(&pages->drained, own.start, own.bytes)) {
			older = pages->drained;
			pages->drained = own;
		}
		own = older;
		if (pages->drained.bytes >= keep)
			drained = spscq_run_take(&pages->drained);
		else if (pages->drained.bytes >= HUGE_BYTES)
			drained = spscq_run_take_aligned(&pages->drained);
		if (!pages->ahead_stays && (!keep || pages->ahead.bytes >= keep + AHEAD_SMALL))
			ahead = spscq_run_take(&pages->ahead);
		spscq_leave_runs(pages);
	}
	spscq_unmap_stuck(pages);
	spscq_unmap(pages, own);
	spscq_unmap(pages, drained);
	spscq_unmap(pages, ahead);
}

/*
 * The kernel keeps all of a huge page while any part is mapped, until memory runs
 * short. This advice makes it split the page now, and does no harm to the data.
 */
void spscq_pages_split(const struct spscq_pages *pages, void *segment)
{
	madvise(segment, pages->segment_bytes, MADV_COLD);
}

void spscq_pages_destroy(struct spscq_pages *pages)
{
	/* This fails only in a child that was forked while another thread was changing them. */
	if (spscq_try_runs(pages)) {
		spscq_unmap(pages, pages->drained);
		spscq_unmap(pages, pages->ahead);
	}
	spscq_unmap_stuck(pages);
}
