/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * dSPSC: an unbounded queue of pointers on a linked list, whose spent nodes go
 * back to the producer through a bounded cache. For one address space only. It
 * has no cap and no waiting, and an unbounded channel is faster.
 */
#ifndef _UAPI_SPSCQ_LIST_H
#define _UAPI_SPSCQ_LIST_H

#include <spscq/ptr_ring.h>

#define SPSCQ_LIST_MAX_CACHE	(1U << 16)

struct spscq_list_node {
	struct spscq_list_node *next;
	void *ptr;
};

struct spscq_list {
	struct spscq_list_node *spent;	/* consumer: the node before the oldest item */
	char consumer_pad[SPSCQ_LINE];
	struct spscq_list_node *last;	/* producer */
	char producer_pad[SPSCQ_LINE];
	struct spscq_ptr_ring cache;
};

spscq_inline int __spscq_list_init(struct spscq_list *list, unsigned int cache, spscq_gfp_t gfp)
{
	struct spscq_list_node *node;
	void **slots;

	if (!cache || cache > SPSCQ_LIST_MAX_CACHE)
		return -EINVAL;
	node = (struct spscq_list_node *)spscq_alloc(sizeof(*node), gfp);
	slots = (void **)spscq_alloc(cache * sizeof(*slots), gfp);
	if (!node || !slots) {
		spscq_free(node);
		spscq_free(slots);
		return -ENOMEM;
	}
	node->next = NULL;
	list->spent = node;
	list->last = node;
	spscq_ptr_ring_init(&list->cache, slots, cache);
	return 0;
}

spscq_inline int __spscq_list_push(struct spscq_list *list, void *ptr, spscq_gfp_t gfp)
{
	struct spscq_list_node *node;

	if (!ptr)
		return -EINVAL;
	node = (struct spscq_list_node *)spscq_ptr_ring_pop(&list->cache);
	if (!node)
		node = (struct spscq_list_node *)spscq_alloc(sizeof(*node), gfp);
	if (!node)
		return -ENOMEM;
	node->next = NULL;
	node->ptr = ptr;
	/* Pairs with the acquire in spscq_list_peek(). */
	spscq_store_release(&list->last->next, node);
	list->last = node;
	return 0;
}

/**
 * spscq_list_peek() - read the oldest pointer and leave it queued
 * @list: the queue
 *
 * Context: Any; the consumer.
 * Return: The pointer, or NULL if the queue is empty.
 */
spscq_inline void *spscq_list_peek(const struct spscq_list *list)
{
	/* Pairs with the release in __spscq_list_push(). */
	const struct spscq_list_node *node = spscq_load_acquire(&list->spent->next);

	return node ? node->ptr : NULL;
}

/**
 * spscq_list_pop() - take the oldest pointer
 * @list: the queue
 *
 * Context: Wherever memory may be freed; the consumer.
 * Return: The pointer, or NULL if the queue is empty.
 */
spscq_inline void *spscq_list_pop(struct spscq_list *list)
{
	struct spscq_list_node *spent = list->spent;
	void *ptr = spscq_list_peek(list);

	if (ptr) {
		list->spent = spent->next;
		if (spscq_ptr_ring_push(&list->cache, spent))
			spscq_free(spent);
	}
	return ptr;
}

/**
 * spscq_list_destroy() - free a queue's memory
 * @list: the queue, which neither end uses any more
 * @destructor: called for each pointer that is left, or NULL
 *
 * Context: Wherever memory may be freed.
 */
spscq_inline void spscq_list_destroy(struct spscq_list *list, void (*destructor)(void *ptr))
{
	void *ptr;

	while ((ptr = spscq_list_pop(list)))
		if (destructor)
			destructor(ptr);
	while ((ptr = spscq_ptr_ring_pop(&list->cache)))
		spscq_free(ptr);
	spscq_free(list->spent);
	spscq_free(list->cache.slots);
}

#endif /* _UAPI_SPSCQ_LIST_H */
