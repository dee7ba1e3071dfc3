/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * Torquati's SPSC ring in its plain form, for pointers within one address
 * space. The ends share nothing but the slots: NULL means empty, the producer
 * tests the slot it is about to fill, and the consumer clears each as it goes.
 * It has no waiting and trusts both ends. It serves as a cache of free objects.
 */
#ifndef _UAPI_SPSCQ_PTR_RING_H
#define _UAPI_SPSCQ_PTR_RING_H

#include <spscq/shared.h>
#include <spscq/shim.h>

struct spscq_ptr_ring {
	void **slots;
	unsigned int size;
	char shared_pad[SPSCQ_LINE];
	unsigned int write;
	char producer_pad[SPSCQ_LINE];
	unsigned int read;
};

/**
 * spscq_ptr_ring_init() - set up an empty ring
 * @ring: the ring
 * @slots: its storage, which the caller owns
 * @size: how many pointers that holds, at least 1
 *
 * Context: Any.
 */
spscq_inline void spscq_ptr_ring_init(struct spscq_ptr_ring *ring, void **slots, unsigned int size)
{
	memset(slots, 0, size * sizeof(*slots));
	ring->slots = slots;
	ring->size = size;
	ring->write = 0;
	ring->read = 0;
}

/**
 * spscq_ptr_ring_full() - would a push fail?
 * @ring: the ring
 *
 * Context: Any; the producer.
 * Return: true if so.
 */
spscq_inline bool spscq_ptr_ring_full(const struct spscq_ptr_ring *ring)
{
	return spscq_load(&ring->slots[ring->write]);
}

/**
 * spscq_ptr_ring_push() - queue a pointer
 * @ring: the ring
 * @ptr: not NULL
 *
 * Context: Any; the producer.
 * Return: 0, -EINVAL for NULL, or -EAGAIN if the ring is full.
 */
spscq_inline int spscq_ptr_ring_push(struct spscq_ptr_ring *ring, void *ptr)
{
	unsigned int at = ring->write;

	if (!ptr)
		return -EINVAL;
	if (spscq_ptr_ring_full(ring))
		return -EAGAIN;
	/* Pairs with spscq_ptr_ring_pop(). Also orders our reads: the object may be reused. */
	spscq_store_release(&ring->slots[at], ptr);
	ring->write = at + 1 == ring->size ? 0 : at + 1;
	return 0;
}

/**
 * spscq_ptr_ring_pop() - take the oldest pointer
 * @ring: the ring
 *
 * Context: Any; the consumer.
 * Return: The pointer, or NULL if the ring is empty.
 */
spscq_inline void *spscq_ptr_ring_pop(struct spscq_ptr_ring *ring)
{
	unsigned int at = ring->read;
	/* Pairs with the release in spscq_ptr_ring_push(). */
	void *ptr = spscq_load_acquire(&ring->slots[at]);

	if (ptr) {
		spscq_store(&ring->slots[at], (void *)NULL);
		ring->read = at + 1 == ring->size ? 0 : at + 1;
	}
	return ptr;
}

#endif /* _UAPI_SPSCQ_PTR_RING_H */
