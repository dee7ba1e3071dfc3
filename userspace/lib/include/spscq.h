/* SPDX-License-Identifier: MIT */
/*
 * libspscq: single-producer/single-consumer channels for C11 and C++.
 *
 * This header makes channels and hands their ends around. The verbs that are
 * the same in the kernel (pop, peek, commit, waiting, closing) are in
 * <spscq/end.h>, <spscq/slots.h> and <spscq/records.h>. Every call returns a
 * negative errno value on failure. Those that open /dev/spscq return -ENODEV
 * if the module is not loaded, and -EACCES if the device is closed to the caller.
 */
#ifndef SPSCQ_H
#define SPSCQ_H

#include <spscq/list.h>
#include <spscq/records.h>
#include <spscq/slots.h>

#ifdef __cplusplus
extern "C" {
#endif

/**
 * spscq_create() - create an anonymous channel and take one of its ends
 * @params: what kind
 * @role: which end
 * @end: the result
 *
 * Return: 0, -EINVAL, -EFBIG for a size beyond the limit per channel, -EDQUOT or
 * -ENOSPC for the user's bytes or channels, or an error of spscq_from_fd().
 */
int spscq_create(const struct spscq_params *params, enum spscq_role role, struct spscq_end **end);

/**
 * spscq_create_local() - create a channel between two threads, with no module
 * @params: what kind
 * @producer: set to one end
 * @consumer: set to the other
 *
 * Its ends have no file descriptors and it can have no name: calls that need
 * either return -EOPNOTSUPP. A child of fork() gets a separate copy of it.
 *
 * Return: 0, -EINVAL, -EFBIG, -ENOMEM, or -ENOLCK at RLIMIT_MEMLOCK.
 */
int spscq_create_local(const struct spscq_params *params, struct spscq_end **producer,
		       struct spscq_end **consumer);

/**
 * spscq_peer() - take the other end of a channel
 * @end: the end that the caller has
 * @peer: the result
 *
 * Return: 0, or an error of spscq_peer_fd() or spscq_from_fd(). The end can then
 * still be taken.
 */
int spscq_peer(struct spscq_end *end, struct spscq_end **peer);

/**
 * spscq_peer_fd() - get the other end as a file descriptor
 * @end: the end that the caller has
 * @flags: SPSCQ_FD_* bits
 *
 * It is not mapped, so it can be read or written, passed to another process,
 * or given to a driver.
 *
 * Return: The descriptor, -EBUSY if that end is taken, -EPIPE if the channel is
 * anonymous and that end has been closed, -EACCES if the mode of a named channel
 * forbids it, or another negative errno.
 */
int spscq_peer_fd(struct spscq_end *end, unsigned int flags);

/**
 * spscq_from_fd() - map an end
 * @fd: the end; on success the handle owns it
 * @role: the role that it must have
 * @end: the result
 *
 * Return: 0, -EBADF, -EINVAL if @fd is not an end of that role, -EPROTO, -ENOMEM,
 * -ENOLCK if the mapping would exceed RLIMIT_MEMLOCK, or another negative errno.
 */
int spscq_from_fd(int fd, enum spscq_role role, struct spscq_end **end);

/**
 * spscq_to_fd() - unmap an end and keep its file descriptor
 * @end: the end; on success the handle is gone
 *
 * Return: The descriptor, an error of spscq_flush() or of unmapping, or -ESTALE if the
 * handle holds words and another process has taken the end over.
 */
int spscq_to_fd(struct spscq_end *end);

/**
 * spscq_fd() - the file descriptor to poll
 * @end: either end, which still owns it
 *
 * Return: The descriptor, or -EOPNOTSUPP for a local channel.
 */
int spscq_fd(const struct spscq_end *end);

/**
 * spscq_publish() - give a channel a name
 * @end: either end of a channel that the caller's user created
 * @name: up to 63 letters, digits, '.', '_' and '-', starting with neither '.',
 *	'-' nor %SPSCQ_KERNEL_PREFIX
 * @mode: within 0666; read admits a consumer, write a producer
 *
 * The channel then lasts, with its items, until spscq_remove().
 *
 * Return: 0, -EINVAL, -ENAMETOOLONG, -EEXIST, -EALREADY if the channel has a
 * name, -EPERM, or another negative errno.
 */
int spscq_publish(struct spscq_end *end, const char *name, unsigned int mode);

/**
 * spscq_attach() - take an end of a named channel
 * @name: the channel's
 * @role: which end
 * @end: the result
 *
 * Return: 0, or an error of spscq_attach_fd() or spscq_from_fd(). A failure does
 * not end the stream.
 */
int spscq_attach(const char *name, enum spscq_role role, struct spscq_end **end);

/**
 * spscq_attach_fd() - take an end of a named channel as a file descriptor
 * @name: the channel's
 * @role: which end
 * @flags: SPSCQ_FD_* bits
 *
 * Return: The descriptor, -ENOENT, -EACCES, -EBUSY if the end is taken, -EPROTO,
 * -EINVAL, -ENAMETOOLONG, or another negative errno.
 */
int spscq_attach_fd(const char *name, enum spscq_role role, unsigned int flags);

/**
 * spscq_remove() - take a channel's name away
 * @name: the name
 *
 * The channel goes on as an anonymous one whose vacant ends have been closed.
 *
 * Return: 0, -ENOENT, -EPERM unless the caller owns it, or another negative errno.
 */
int spscq_remove(const char *name);

/**
 * spscq_lookup() - read a named channel's counters without attaching
 * @name: the channel's
 * @stat: the result
 *
 * Return: 0, -ENOENT, -EACCES, or another negative errno.
 */
int spscq_lookup(const char *name, struct spscq_stat *stat);

/**
 * spscq_next() - step through the channels that the caller may see
 * @stat: set its id to 0 to start; replaced by the next channel
 *
 * Return: 0, -ENOENT after the last, or another negative errno.
 */
int spscq_next(struct spscq_stat *stat);

/**
 * spscq_lookup_lost() - read a channel's counts of lost items without attaching
 * @id: the channel's, from spscq_lookup() or spscq_next()
 * @lost: set to the counts, indexed by &enum spscq_loss
 *
 * Return: 0, -ENOENT if the caller sees no such channel, -EOPNOTSUPP if the
 * module is too old, or another negative errno.
 */
int spscq_lookup_lost(__u64 id, __u64 lost[SPSCQ_MAX_CAUSES]);

/**
 * struct spscq_event - an event of a set, or the report of a loss
 * @data: the event, in place and 8-byte aligned; valid until it is released
 * @time_ns: when it was emitted, by CLOCK_MONOTONIC in the initial time namespace
 * @lost: 0, except in the report of a loss: how many events of @cpu are missing
 * @len: the length of @data
 * @cpu: where it was emitted
 */
struct spscq_event {
	const void *data;
	__u64 time_ns;
	__u64 lost;
	__u32 len;
	__u32 cpu;
};

/**
 * spscq_peek_events() - look at the oldest events of a set, in time order
 * @set: the consumer of a set
 * @events: the result
 * @n: how many at most, at least 1
 * @timeout_ns: how long to wait for the first, or 0 not to
 *
 * More may be queued than it returns. Follow it with spscq_release_events(), or
 * the next call returns the same events again.
 *
 * Where events were lost, it fails once with -ENOBUFS, and the first of @events
 * says how many and on which CPU. That report needs no release. If it finds a
 * lane corrupt, it has the lane reset, which can sleep, and reports the loss.
 *
 * Return: How many there are, at least 1; -ENOBUFS, -EAGAIN, -ETIMEDOUT, -EINTR,
 * -EPIPE at the end of the stream, -EINVAL if @set is not a set, or -ENOMEM.
 */
int spscq_peek_events(struct spscq_end *set, struct spscq_event *events, unsigned int n,
		      __s64 timeout_ns);

/**
 * spscq_release_events() - consume the first @n events of spscq_peek_events()
 * @set: the consumer of a set
 * @n: from 1 to the number peeked; the rest stay queued
 *
 * Return: 0, or -EINVAL if @n events are not peeked.
 */
int spscq_release_events(struct spscq_end *set, unsigned int n);

/**
 * spscq_set_ordered() - choose between time order and speed
 * @set: the consumer of a set
 * @ordered: true, as at first, for time order
 *
 * Otherwise, events come in runs from one CPU at a time, and a reservation on one
 * CPU holds up no other. Those of a CPU keep their order, unless emits have nested.
 * Events that are peeked stay queued, and must be peeked again.
 *
 * Return: 0, or -EINVAL if @set is not a set.
 */
int spscq_set_ordered(struct spscq_end *set, bool ordered);

/**
 * spscq_split() - share the CPUs of a set among several threads
 * @set: the consumer of a set; it becomes the first of @parts
 * @n: how many parts, from 1 to 65535
 * @parts: set to the parts, each of which must be closed
 *
 * Part i reads the CPUs whose number, divided by @n, leaves i. A part is woken
 * only for those, if it waits in spscq_peek_events() or spscq_wait(). Polling and
 * the watermark remain matters of the whole set. So does a part's descriptor: do not
 * map it again while another part reads. Events that are peeked stay queued, and must
 * be peeked again.
 *
 * Return: 0, -EINVAL if @set is not a set or is a part already, or an error of
 * spscq_from_fd() or dup(2). @set is then as it was.
 */
int spscq_split(struct spscq_end *set, unsigned int n, struct spscq_end **parts);

/**
 * spscq_push() - queue a word
 * @end: the producer of a slot channel
 * @word: not zero
 *
 * Return: 0, -EINVAL for a zero word, or another negative errno.
 */
spscq_inline int spscq_push(struct spscq_end *end, __u64 word)
{
	return __spscq_push(end, word, 0, 0);
}

/**
 * spscq_push_batch() - queue as many of @n words as fit
 * @end: the producer of a slot channel
 * @words: none of them zero, or nothing is queued
 * @n: how many, up to INT_MAX
 *
 * Return: How many were queued, or a negative errno if @n is not 0 and none was.
 */
spscq_inline int spscq_push_batch(struct spscq_end *end, const __u64 *words, unsigned int n)
{
	return __spscq_push_batch(end, words, n, 0);
}

/**
 * spscq_multipush() - queue @n words, all or none
 * @end: the producer of a slot channel
 * @words: none of them zero
 * @n: how many; no more than one ring holds
 *
 * Return: 0, -EMSGSIZE if @n could never fit, or another negative errno.
 */
spscq_inline int spscq_multipush(struct spscq_end *end, const __u64 *words, unsigned int n)
{
	return __spscq_multipush(end, words, n, 0);
}

/**
 * spscq_mpush() - take a word, to be queued in a batch of %SPSCQ_MPUSH_BATCH
 * @end: the producer of a slot channel
 * @word: not zero
 *
 * The consumer does not see the word until the batch is complete, or until
 * spscq_flush() or another kind of push.
 *
 * Return: 0 if the word was taken, a negative errno if it was not.
 */
spscq_inline int spscq_mpush(struct spscq_end *end, __u64 word)
{
	return __spscq_mpush(end, word, 0);
}

/**
 * spscq_flush() - deliver everything now
 * @end: the producer, of any format
 *
 * Queues the words that spscq_mpush() holds, and overrides the consumer's
 * watermark for all that is queued.
 *
 * Return: 0, or a negative errno if some words are still held.
 */
spscq_inline int spscq_flush(struct spscq_end *end)
{
	return __spscq_flush(end, 0);
}

/**
 * spscq_reserve() - get room to build a record in place
 * @end: the producer of a fixed or record channel
 * @len: the most that will be committed
 * @data: set to where the record goes
 *
 * Follow it with spscq_commit() or spscq_discard(); another push cancels it.
 *
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_reserve(struct spscq_end *end, size_t len, void **data)
{
	return __spscq_reserve(end, len, data, 0, 0);
}

/**
 * spscq_push_record() - copy a record in
 * @end: the producer of a fixed or record channel
 * @data: the record
 * @len: its length
 *
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_push_record(struct spscq_end *end, const void *data, size_t len)
{
	return __spscq_push_record(end, data, len, 0, 0);
}

/**
 * spscq_push_item() - copy a fixed item in
 * @end: the producer of a fixed channel
 * @item: the item
 * @size: the channel's item size; a constant makes the copy a plain move
 *
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_push_item(struct spscq_end *end, const void *item, size_t size)
{
	return __spscq_push_item(end, item, size, 0);
}

/**
 * spscq_push_items() - copy in as many of @n fixed items as fit
 * @end: the producer of a fixed channel
 * @items: an array of items
 * @n: how many, up to INT_MAX
 *
 * Return: How many were queued, or a negative errno if @n is not 0 and none was.
 */
spscq_inline int spscq_push_items(struct spscq_end *end, const void *items, unsigned int n)
{
	return __spscq_push_items(end, items, n, 0);
}

/**
 * spscq_reserve_items() - get room to build up to @n fixed items in place
 * @end: the producer of a fixed channel
 * @n: how many at most, from 1 to INT_MAX
 * @items: set to the first; they lie their size apart, rounded up to 8
 *
 * It returns fewer where the ring wraps, even if there is more room. Follow it
 * with spscq_commit_items() or spscq_discard(); another push cancels it.
 *
 * Return: How many there is room for at @items, at least 1, or a negative errno.
 */
spscq_inline int spscq_reserve_items(struct spscq_end *end, unsigned int n, void **items)
{
	return __spscq_reserve_items(end, n, items, 0);
}

/**
 * spscq_list_init() - set up an empty list queue
 * @list: the queue
 * @cache: how many spent nodes to keep, from 1 to %SPSCQ_LIST_MAX_CACHE
 *
 * Return: 0, -EINVAL or -ENOMEM.
 */
spscq_inline int spscq_list_init(struct spscq_list *list, unsigned int cache)
{
	return __spscq_list_init(list, cache, 0);
}

/**
 * spscq_list_push() - queue a pointer on a list queue
 * @list: the queue
 * @ptr: not NULL
 *
 * Return: 0, -EINVAL for NULL, or -ENOMEM.
 */
spscq_inline int spscq_list_push(struct spscq_list *list, void *ptr)
{
	return __spscq_list_push(list, ptr, 0);
}

#ifdef __cplusplus
}
#endif

#endif /* SPSCQ_H */
