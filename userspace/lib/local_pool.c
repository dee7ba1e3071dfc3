// SPDX-License-Identifier: MIT
/*
 * The table of segments grows in blocks that never move, so the consumer can
 * read it while the producer extends it. A number reaches the other end through
 * the barriers of the queue, (D) and (E), and those order its entry too.
 */
#include <sys/mman.h>

#include "local_pool.h"
#include "sanitizer.h"

static size_t spscq_block_bytes(int block)
{
	return (SPSCQ_TABLE_BLOCK * sizeof(uintptr_t)) << block;
}

/* Which block has the entry for @number, which is beyond the pool's own, and at what @index. */
static int spscq_block_of(__u32 number, __u32 *index)
{
	__u32 at = number - SPSCQ_TABLE_FIRST + SPSCQ_TABLE_BLOCK;
	int block = 31 - __builtin_clz(at / SPSCQ_TABLE_BLOCK);

	*index = at - ((__u32)SPSCQ_TABLE_BLOCK << block);
	return block;
}

static uintptr_t *spscq_entry(struct spscq_local_pool *pool, __u32 number)
{
	__u32 index;
	int block;

	if (number < SPSCQ_TABLE_FIRST)
		return &pool->first[number];
	block = spscq_block_of(number, &index);
	return &pool->blocks[block][index];
}

struct spscq_segment *spscq_local_pool_find(struct spscq_local_pool *pool, __u32 number)
{
	uintptr_t entry;

	/* Pairs with the release in spscq_add_number(): the block is there. */
	if (number > __atomic_load_n(&pool->highest, __ATOMIC_ACQUIRE))
		return NULL;
	entry = spscq_load(spscq_entry(pool, number));
	return entry & 1 ? NULL : (struct spscq_segment *)entry;
}

/* Make a number spare that was never used. The table is mapped, as malloc() takes locks. */
static int spscq_add_number(struct spscq_local_pool *pool)
{
	__u32 index, number = pool->highest + 1;

	if (number >= SPSCQ_TABLE_FIRST) {
		int block = spscq_block_of(number, &index);
		void *entries;

		if (!index) {
			int err = spscq_pages_map(spscq_block_bytes(block), &entries);

			if (err)
				return err;
			pool->blocks[block] = entries;
		}
	}
	pool->spare = number;
	/* Pairs with the acquire in spscq_local_pool_find(). */
	__atomic_store_n(&pool->highest, number, __ATOMIC_RELEASE);
	return 0;
}

int spscq_local_pool_get(struct spscq_local_pool *pool)
{
	__u32 number, size = spscq_local_pool_size(pool), max = pool->layout->max_segments;
	size_t bytes = pool->layout->segment_bytes;
	struct spscq_segment *segment;
	void *memory;
	int err;

	if (size == max)
		return -EAGAIN;
	/* Pairs with the release in spscq_return_number(). */
	if (!pool->spare)
		pool->spare = __atomic_exchange_n(&pool->returned, 0, __ATOMIC_ACQUIRE);
	err = pool->spare ? 0 : spscq_add_number(pool);
	if (!err)
		err = spscq_pages_get(&pool->pages, size * bytes, (max - size) * bytes, &memory);
	if (err)
		return err;

	number = pool->spare;
	pool->spare = spscq_load(spscq_entry(pool, number)) / 2;
	segment = memory;
	segment->number = number;
	/* LeakSanitizer does not look in mappings by itself, and items may be pointers. */
	if (__lsan_register_root_region)
		__lsan_register_root_region(segment, bytes);
	spscq_store(spscq_entry(pool, number), (uintptr_t)segment);
	spscq_store(&pool->allocated, pool->allocated + 1);
	size = __atomic_add_fetch(&pool->size, 1, __ATOMIC_RELAXED);
	spscq_store(&pool->peak, spscq_max(pool->peak, size));
	return number;
}

/* This loops at most twice, as all that the producer can do meanwhile is to empty the list. */
static void spscq_return_number(struct spscq_local_pool *pool, __u32 number)
{
	__u32 next = spscq_load(&pool->returned);

	do {
		spscq_store(spscq_entry(pool, number), 2 * (uintptr_t)next + 1);
		/* Pairs with the acquire in spscq_local_pool_get(). */
	} while (!__atomic_compare_exchange_n(&pool->returned, &next, number, false,
					      __ATOMIC_RELEASE, __ATOMIC_RELAXED));
}

static void spscq_free_segment(struct spscq_local_pool *pool, __u32 number, size_t keep)
{
	struct spscq_segment *segment = spscq_local_pool_find(pool, number);

	if (!segment)
		return;
	if (__lsan_unregister_root_region)
		__lsan_unregister_root_region(segment, pool->layout->segment_bytes);
	spscq_return_number(pool, number);
	spscq_pages_put(&pool->pages, segment, keep);
}

/* After a burst, keep the few segments that remain from holding a huge page each. */
static void spscq_split_remaining(struct spscq_local_pool *pool)
{
	__u32 number;

	if (!__atomic_exchange_n(&pool->pages.huge, false, __ATOMIC_RELAXED))
		return;
	for (number = spscq_load(&pool->highest); number; number--) {
		struct spscq_segment *segment = spscq_local_pool_find(pool, number);

		if (segment)
			spscq_pages_split(&pool->pages, segment);
	}
}

void spscq_local_pool_put(struct spscq_local_pool *pool, __u32 number)
{
	__u32 left = spscq_local_pool_size(pool) - 1;
	/* With more segments than an idle channel keeps, another call is sure to come. */
	bool more = left > pool->layout->cache + 1;

	spscq_free_segment(pool, number, more ? left * pool->layout->segment_bytes : 0);
	/* Pairs with the acquire in spscq_local_pool_size(). */
	__atomic_fetch_sub(&pool->size, 1, __ATOMIC_RELEASE);
	if (!more)
		spscq_split_remaining(pool);
}

void spscq_local_pool_init(struct spscq_local_pool *pool, const struct spscq_layout *layout)
{
	*pool = (struct spscq_local_pool){
		.layout = layout,
		.pages.segment_bytes = layout->segment_bytes,
	};
}

void spscq_local_pool_destroy(struct spscq_local_pool *pool)
{
	__u32 number;
	int block;

	for (number = 1; number <= pool->highest; number++)
		spscq_free_segment(pool, number, SIZE_MAX);
	spscq_pages_destroy(&pool->pages);
	for (block = 0; block < SPSCQ_TABLE_BLOCKS && pool->blocks[block]; block++)
		munmap(pool->blocks[block], spscq_block_bytes(block));
}
