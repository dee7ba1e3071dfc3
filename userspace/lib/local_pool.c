// SPDX-License-Identifier: MIT
#include <stdint.h>
#include <sys/mman.h>

#include "local_pool.h"

/*
 * Page faults are most of the cost of a burst, so one that gets this far uses
 * huge pages. Each segment that is kept afterwards may then hold on to one.
 */
#define HUGE_FROM	(4UL << 20)

#define RUN_BYTES	(2UL << 20)

int spscq_local_pool_init(struct spscq_local_pool *pool, const struct spscq_layout *layout)
{
	if (layout->map_bytes > PTRDIFF_MAX)
		return -ENOMEM;
	*pool = (struct spscq_local_pool){ .layout = layout };
	pool->spare = calloc(layout->max_segments, sizeof(*pool->spare));
	if (!pool->spare)
		return -ENOMEM;
	pool->map = mmap(NULL, layout->map_bytes, PROT_READ | PROT_WRITE,
			 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (pool->map == MAP_FAILED) {
		free(pool->spare);
		return -ENOMEM;
	}
	/* Only a hint, so it may fail. */
	if (layout->map_bytes > HUGE_FROM)
		madvise(pool->map + HUGE_FROM, layout->map_bytes - HUGE_FROM, MADV_HUGEPAGE);
	return 0;
}

void spscq_local_pool_destroy(struct spscq_local_pool *pool)
{
	munmap(pool->map, pool->layout->map_bytes);
	free(pool->spare);
}

int spscq_local_pool_get(struct spscq_local_pool *pool)
{
	if (spscq_local_pool_capped(pool))
		return -EAGAIN;
	if (pool->drained.count)
		return pool->drained.first + --pool->drained.count;
	pool->allocated++;
	return pool->nr_spare ? pool->spare[--pool->nr_spare] : ++pool->peak;
}

void spscq_local_pool_put(struct spscq_local_pool *pool, struct spscq_run run)
{
	/* So that they come out in a row again. */
	while (run.count--)
		pool->spare[pool->nr_spare++] = run.first + run.count;
}

struct spscq_run spscq_local_pool_drain(struct spscq_local_pool *pool, __u32 number)
{
	struct spscq_run run = pool->drained;

	if (number && number == run.first + run.count &&
	    run.count * pool->layout->segment_bytes < RUN_BYTES) {
		pool->drained.count++;
		return (struct spscq_run){};
	}
	pool->drained = (struct spscq_run){ number, !!number };
	return run;
}

int spscq_local_pool_fill(struct spscq_local_pool *pool, __u32 number)
{
	struct spscq_segment *segment = pool->map + spscq_segment_offset(pool->layout, number);

	/* One call instead of a fault per page. Before Linux 5.14, faults it is. */
	if (madvise(segment, pool->layout->segment_bytes, MADV_POPULATE_WRITE) && errno == ENOMEM)
		return -ENOMEM;
	segment->number = number;
	return 0;
}

void spscq_local_pool_empty(struct spscq_local_pool *pool, struct spscq_run run)
{
	void *first = pool->map + spscq_segment_offset(pool->layout, run.first);

	/* Locked memory stays, which is harmless: a drained segment is fit for reuse. */
	madvise(first, run.count * pool->layout->segment_bytes, MADV_DONTNEED);
}
