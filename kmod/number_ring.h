/* SPDX-License-Identifier: GPL-2.0 */
/* A ring of segment numbers. One caller at a time adds, and any number take without a lock. */
#ifndef _SPSCQ_NUMBER_RING_H
#define _SPSCQ_NUMBER_RING_H

#include <linux/atomic.h>
#include <linux/errno.h>

struct spscq_number_ring {
	u32 *numbers;
	u32 size;	/* a power of two, or 0 */
	u32 head;
	u32 tail;	/* moved with cmpxchg() by whoever takes */
};

/* Any context. */
static inline u32 spscq_number_ring_count(const struct spscq_number_ring *ring)
{
	/* Pairs with the cmpxchg in spscq_number_ring_pop(): the head is not behind this tail. */
	u32 tail = smp_load_acquire(&ring->tail);

	return READ_ONCE(ring->head) - tail;
}

/* The caller has seen that the count is below the size. */
static inline void spscq_number_ring_push(struct spscq_number_ring *ring, u32 number)
{
	WRITE_ONCE(ring->numbers[ring->head & (ring->size - 1)], number);
	/* Pairs with the acquire in spscq_number_ring_pop(). */
	smp_store_release(&ring->head, ring->head + 1);
}

/* Any context. Returns a segment's number or -EAGAIN. */
static inline int spscq_number_ring_pop(struct spscq_number_ring *ring)
{
	u32 tail, number;

	do {
		/* Pairs with the cmpxchg below: the head is not behind this tail. */
		tail = smp_load_acquire(&ring->tail);
		/* Pairs with the release in spscq_number_ring_push(). */
		if (tail == smp_load_acquire(&ring->head))
			return -EAGAIN;
		number = READ_ONCE(ring->numbers[tail & (ring->size - 1)]);
		/* Pairs with the acquire in spscq_number_ring_count(): read before it is reused. */
	} while (cmpxchg(&ring->tail, tail, tail + 1) != tail);
	return number;
}

#endif /* _SPSCQ_NUMBER_RING_H */
