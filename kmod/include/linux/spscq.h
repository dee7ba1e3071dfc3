/* SPDX-License-Identifier: GPL-2.0 */
/*
 * spscq: single-producer/single-consumer channels for kernel code.
 *
 * This header makes channels and hands their ends around. The verbs that are
 * the same in a process (pop, peek, commit, waiting, closing) are in
 * <spscq/end.h>, <spscq/slots.h> and <spscq/records.h>.
 *
 * "Any" context means wherever rcu_read_lock() is allowed. That includes hardirq,
 * NMI, tracepoints and code under the scheduler's locks, but not noinstr code or a
 * CPU that RCU regards as idle or offline.
 *
 * Calls on one end must never overlap, and that includes an interrupt that nests
 * inside one. A driver that produces on several CPUs or in several contexts uses a
 * set, which has no such rule: see spscq_emit().
 *
 * A push's gfp_t matters only when an unbounded channel must grow. %GFP_KERNEL
 * allocates on the spot. Anything less takes a segment from the channel's
 * reserve, which is refilled as soon as interrupts are on, and gets -EAGAIN if
 * that is empty. An item that such a push refuses counts as lost, unless the end
 * has a notify callback or spscq_set_lossy() says that the caller retries.
 */
#ifndef _LINUX_SPSCQ_H
#define _LINUX_SPSCQ_H

#include <linux/err.h>
#include <linux/uidgid.h>
#include <spscq/list.h>
#include <spscq/records.h>
#include <spscq/slots.h>

struct file;

/**
 * spscq_create() - create an anonymous channel and take one of its ends
 * @params: what kind
 * @role: which end
 *
 * All its memory, then and later, is charged to the calling task's user and
 * memory cgroup; if that cgroup is removed, to that of a process at either end.
 * It belongs to root until spscq_set_owner() says otherwise.
 *
 * Context: Process context; may sleep.
 * Return: The end, or an ERR_PTR(): -EINVAL, -EFBIG for a size beyond the limit
 * per channel, -EDQUOT or -ENOSPC for the user's bytes or channels, -ENOMEM,
 * or -ERESTARTSYS for a signal while the cgroup is above memory.high.
 */
struct spscq_end *spscq_create(const struct spscq_params *params, enum spscq_role role);

/**
 * spscq_create_ptr() - create a slot channel for kernel pointers
 * @params: what kind; the format must be %SPSCQ_SLOTS, without %SPSCQ_OVERWRITE
 * @role: which end to take
 * @destructor: called, where it may sleep, for each pointer still queued when
 *	the second end is closed; or NULL
 *
 * The channel can be neither published nor given to a process.
 *
 * Context: Process context; may sleep.
 * Return: As spscq_create().
 */
struct spscq_end *spscq_create_ptr(const struct spscq_params *params, enum spscq_role role,
				   void (*destructor)(void *ptr));

/**
 * spscq_peer() - take the other end of a channel
 * @end: the end that the caller has
 *
 * Context: Process context; may sleep.
 * Return: The end, or an ERR_PTR(): -EBUSY if it is taken, -EPIPE if the channel
 * is anonymous and that end has been closed, -EPROTO, -ENOMEM or -EDQUOT.
 */
struct spscq_end *spscq_peer(struct spscq_end *end);

/**
 * spscq_peer_fd() - give the other end of a channel to the calling process
 * @end: the end that the caller keeps
 * @flags: SPSCQ_FD_* bits
 *
 * Context: Process context, on behalf of a system call; may sleep.
 * Return: A file descriptor, -EPERM for a pointer channel, an error of
 * spscq_peer(), or another negative errno.
 */
int spscq_peer_fd(struct spscq_end *end, unsigned int flags);

/**
 * spscq_to_file() - turn an end into a file
 * @end: the end; on success the file owns it and the handle is gone
 * @flags: %SPSCQ_FD_NONBLOCK or 0
 *
 * For callers that must do more that can fail before fd_install().
 *
 * Context: Process context; may sleep.
 * Return: The file, or an ERR_PTR(): -EPERM for a pointer channel, an error of
 * spscq_flush(), -EINVAL, -ENOMEM or -ENFILE.
 */
struct file *spscq_to_file(struct spscq_end *end, unsigned int flags);

/**
 * spscq_to_fd() - give an end to the calling process
 * @end: the end; on success the process owns it and the handle is gone
 * @flags: SPSCQ_FD_* bits
 *
 * Context: Process context, on behalf of a system call; may sleep.
 * Return: A file descriptor, -EMFILE, or an error of spscq_to_file().
 */
int spscq_to_fd(struct spscq_end *end, unsigned int flags);

/**
 * spscq_from_fd() - take an end over from the calling process
 * @fd: an end that is not mapped; afterwards it is good only for closing
 * @role: the role that it must have
 *
 * The process chose the format and the sizes. Verbs check them, and
 * spscq_get_layout() shows them.
 *
 * Context: Process context, on behalf of a system call; may sleep.
 * Return: The end, or an ERR_PTR(): -EBADF, -EINVAL if @fd is not an end of that
 * role, -EBUSY if it is mapped, -EBADFD if it was taken already, -EPROTO,
 * -EINTR, -ENOMEM or -EDQUOT.
 */
struct spscq_end *spscq_from_fd(int fd, enum spscq_role role);

/**
 * spscq_publish() - give a channel a name
 * @end: either end
 * @name: %SPSCQ_KERNEL_PREFIX and then letters, digits, '.', '_' or '-';
 *	63 characters at most
 * @mode: within 0666; read admits a process as consumer, write as producer
 *
 * The channel then lasts, with its items, until spscq_remove(). No process can
 * take or remove such a name, so remove it before the module exits.
 *
 * Context: Process context; may sleep.
 * Return: 0, -EINVAL, -ENAMETOOLONG, -EEXIST, -EALREADY if the channel has a
 * name, -EPERM for a pointer channel, or -ENOMEM.
 */
int spscq_publish(struct spscq_end *end, const char *name, umode_t mode);

/**
 * spscq_set_owner() - set the user and group that a channel's mode refers to
 * @end: either end
 * @uid: the owner
 * @gid: the group
 *
 * Context: Process context.
 */
void spscq_set_owner(struct spscq_end *end, kuid_t uid, kgid_t gid);

/**
 * spscq_attach() - take an end of a named channel, whatever its mode
 * @name: the channel's
 * @role: which end
 *
 * Context: Process context; may sleep.
 * Return: The end, or an ERR_PTR(): -ENOENT, -EINVAL, -ENAMETOOLONG, or an error
 * of spscq_peer().
 */
struct spscq_end *spscq_attach(const char *name, enum spscq_role role);

/**
 * spscq_remove() - take a channel's name away
 * @name: the name
 *
 * The channel goes on as an anonymous one whose vacant ends have been closed.
 *
 * Context: Process context; may sleep.
 * Return: 0, -ENOENT, -EINVAL or -ENAMETOOLONG.
 */
int spscq_remove(const char *name);

/**
 * spscq_set_notify() - ask for a call when an end becomes ready
 * @end: either end
 * @notify: the callback, or NULL for none
 * @data: passed to it
 *
 * @notify is called if the end is ready now or when it first is, and again
 * after each operation that found no room or no item, once that is worth retrying.
 * spscq_empty(), spscq_length() and spscq_full() count as such operations, on
 * either end, so a poll() or a wait_event() can be built on them.
 * It is also called when the channel stops, and when a named one starts again. Extra
 * calls are possible. A consumer that stops at its budget has not seen -EAGAIN,
 * so it must schedule itself again.
 *
 * It runs under a wait queue's lock, one call at a time, so it must not sleep,
 * and it may interrupt the end's user. Typically it queues a work item. When this
 * function or spscq_close() returns, the previous callback is no longer running.
 *
 * Context: Process context.
 */
void spscq_set_notify(struct spscq_end *end, void (*notify)(struct spscq_end *end, void *data),
		      void *data);

/**
 * spscq_push() - queue a word
 * @end: the producer of a slot channel
 * @word: not zero
 * @gfp: how the channel may grow
 *
 * The caller's earlier writes are visible to whoever pops the word. Its earlier
 * reads are not ordered: see spscq_push_ptr().
 *
 * Context: Any that @gfp suits.
 * Return: 0, -EINVAL for a zero word, or another negative errno.
 */
spscq_inline int spscq_push(struct spscq_end *end, u64 word, gfp_t gfp)
{
	return __spscq_push(end, word, gfp, 0);
}

/**
 * spscq_push_batch() - queue as many of @n words as fit
 * @end: the producer of a slot channel
 * @words: none of them zero, or nothing is queued
 * @n: how many, up to INT_MAX
 * @gfp: how the channel may grow
 *
 * Context: Any that @gfp suits.
 * Return: How many were queued, or a negative errno if @n is not 0 and none was.
 */
spscq_inline int spscq_push_batch(struct spscq_end *end, const u64 *words, unsigned int n,
				  gfp_t gfp)
{
	return __spscq_push_batch(end, words, n, gfp);
}

/**
 * spscq_multipush() - queue @n words, all or none
 * @end: the producer of a slot channel
 * @words: none of them zero
 * @n: how many; no more than one ring holds
 * @gfp: how the channel may grow
 *
 * Context: Any that @gfp suits.
 * Return: 0, -EMSGSIZE if @n could never fit, or another negative errno.
 */
spscq_inline int spscq_multipush(struct spscq_end *end, const u64 *words, unsigned int n, gfp_t gfp)
{
	return __spscq_multipush(end, words, n, gfp);
}

/**
 * spscq_mpush() - take a word, to be queued in a batch of %SPSCQ_MPUSH_BATCH
 * @end: the producer of a slot channel
 * @word: not zero
 * @gfp: how the channel may grow
 *
 * The consumer does not see the word until the batch is complete, or until
 * spscq_flush() or another kind of push.
 *
 * Context: Any that @gfp suits.
 * Return: 0 if the word was taken, a negative errno if it was not.
 */
spscq_inline int spscq_mpush(struct spscq_end *end, u64 word, gfp_t gfp)
{
	return __spscq_mpush(end, word, gfp);
}

/**
 * spscq_flush() - deliver everything now
 * @end: the producer, of any format
 * @gfp: how the channel may grow
 *
 * Queues the words that spscq_mpush() holds, and overrides the consumer's
 * watermark for all that is queued.
 *
 * Context: Any that @gfp suits.
 * Return: 0, or a negative errno if some words are still held.
 */
spscq_inline int spscq_flush(struct spscq_end *end, gfp_t gfp)
{
	return __spscq_flush(end, gfp);
}

/**
 * spscq_push_ptr() - queue a pointer
 * @end: the producer of a channel from spscq_create_ptr()
 * @ptr: not NULL
 * @gfp: how the channel may grow
 *
 * All the caller's earlier accesses, reads too, come before the consumer's, so
 * this can hand a buffer back for reuse.
 *
 * Context: Any that @gfp suits.
 * Return: 0, -EPERM on any other channel, or an error of spscq_push().
 */
spscq_inline int spscq_push_ptr(struct spscq_end *end, void *ptr, gfp_t gfp)
{
	if (unlikely(!(end->flags & SPSCQ_POINTERS)))
		return -EPERM;
	return __spscq_put_word(end, (unsigned long)ptr, true, gfp, 0);
}

/**
 * spscq_pop_ptr() - take the oldest pointer
 * @end: the consumer of a channel from spscq_create_ptr()
 * @ptr: the result
 *
 * Context: Any.
 * Return: 0, -EPERM on any other channel, or an error of spscq_pop().
 */
spscq_inline int spscq_pop_ptr(struct spscq_end *end, void **ptr)
{
	u64 word;
	int err;

	if (unlikely(!(end->flags & SPSCQ_POINTERS)))
		return -EPERM;
	err = spscq_pop(end, &word);
	if (!err)
		*ptr = (void *)(unsigned long)word;
	return err;
}

/**
 * spscq_reserve() - get room to build a record in place
 * @end: the producer of a fixed or record channel
 * @len: the most that will be committed
 * @data: set to where the record goes
 * @gfp: how the channel may grow
 *
 * Follow it with spscq_commit() or spscq_discard(); another push cancels it. A
 * process that has the channel mapped can read and change the bytes at any time.
 *
 * Context: Any that @gfp suits.
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_reserve(struct spscq_end *end, size_t len, void **data, gfp_t gfp)
{
	return __spscq_reserve(end, len, data, gfp, 0);
}

/**
 * spscq_push_record() - copy a record in
 * @end: the producer of a fixed or record channel
 * @data: the record
 * @len: its length
 * @gfp: how the channel may grow
 *
 * Context: Any that @gfp suits.
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_push_record(struct spscq_end *end, const void *data, size_t len, gfp_t gfp)
{
	return __spscq_push_record(end, data, len, gfp, 0);
}

/**
 * spscq_push_item() - copy a fixed item in
 * @end: the producer of a fixed channel
 * @item: the item
 * @size: the channel's item size; a constant makes the copy a plain move
 * @gfp: how the channel may grow
 *
 * Context: Any that @gfp suits.
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_push_item(struct spscq_end *end, const void *item, size_t size, gfp_t gfp)
{
	return __spscq_push_item(end, item, size, gfp);
}

/**
 * spscq_push_items() - copy in as many of @n fixed items as fit
 * @end: the producer of a fixed channel
 * @items: an array of items
 * @n: how many, up to INT_MAX
 * @gfp: how the channel may grow
 *
 * Context: Any that @gfp suits.
 * Return: How many were queued, or a negative errno if @n is not 0 and none was.
 */
spscq_inline int spscq_push_items(struct spscq_end *end, const void *items, unsigned int n,
				  gfp_t gfp)
{
	return __spscq_push_items(end, items, n, gfp);
}

/**
 * spscq_reserve_items() - get room to build up to @n fixed items in place
 * @end: the producer of a fixed channel
 * @n: how many at most, from 1 to INT_MAX
 * @items: set to the first; they lie their size apart, rounded up to 8
 * @gfp: how the channel may grow
 *
 * It returns fewer where the ring wraps, even if there is more room. Follow it
 * with spscq_commit_items() or spscq_discard(); another push cancels it.
 *
 * Context: Any that @gfp suits.
 * Return: How many there is room for at @items, at least 1, or a negative errno.
 */
spscq_inline int spscq_reserve_items(struct spscq_end *end, unsigned int n, void **items, gfp_t gfp)
{
	return __spscq_reserve_items(end, n, items, gfp);
}

/**
 * spscq_emit() - copy an event into a set
 * @set: the producer of a channel that was created with %SPSCQ_SET
 * @data: the event
 * @len: its length, as for spscq_push_record()
 *
 * Any number of CPUs may emit at once, and emits may nest. The event gets the
 * CPU's number and the time. If it cannot be queued, the reader is told of the
 * loss, so the caller may ignore the result.
 *
 * A set is published with spscq_publish(), or handed out with spscq_peer_fd().
 * Readers may come and go either way. spscq_close() also removes its name, and
 * must come after the last emit has returned.
 *
 * Context: Any.
 * Return: 0, -EAGAIN if there is no room, -EMSGSIZE, -EBUSY inside four other
 * emits into the set, -EPIPE after a shutdown, or -EINVAL if @set is not a set.
 */
int spscq_emit(struct spscq_end *set, const void *data, size_t len);

/**
 * spscq_emit_reserve() - get room to build an event of a set in place
 * @set: the producer of a set
 * @len: the most that will be committed
 * @data: set to where the event goes, which is 8-byte aligned
 *
 * On success, preemption is off until spscq_emit_commit() or spscq_emit_discard(),
 * one of which must follow. The event has its time already, so a reader that wants
 * time order waits for it. The reader can see and change the bytes at any time.
 *
 * Context: Any.
 * Return: As spscq_emit().
 */
int spscq_emit_reserve(struct spscq_end *set, size_t len, void **data);

/**
 * spscq_emit_commit() - queue the event that this context reserved last
 * @set: the producer of a set
 * @len: its length: what was reserved or, unless events are fixed, less
 *
 * Context: That of spscq_emit_reserve().
 * Return: 0, -EINVAL if nothing is reserved, or -EMSGSIZE for a wrong @len. The
 * event is then lost, and the reservation is over.
 */
int spscq_emit_commit(struct spscq_end *set, size_t len);

/**
 * spscq_emit_discard() - drop the event that this context reserved last
 * @set: the producer of a set
 *
 * The event does not count as lost.
 *
 * Context: That of spscq_emit_reserve().
 */
void spscq_emit_discard(struct spscq_end *set);

/**
 * spscq_list_init() - set up an empty list queue
 * @list: the queue
 * @cache: how many spent nodes to keep, from 1 to %SPSCQ_LIST_MAX_CACHE
 * @gfp: for kmalloc()
 *
 * Context: Any that @gfp suits.
 * Return: 0, -EINVAL or -ENOMEM.
 */
static inline int spscq_list_init(struct spscq_list *list, unsigned int cache, gfp_t gfp)
{
	return __spscq_list_init(list, cache, gfp);
}

/**
 * spscq_list_push() - queue a pointer on a list queue
 * @list: the queue
 * @ptr: not NULL
 * @gfp: for kmalloc(), when the cache has no node
 *
 * Context: Wherever kmalloc() with @gfp may be called; the producer.
 * Return: 0, -EINVAL for NULL, or -ENOMEM.
 */
static inline int spscq_list_push(struct spscq_list *list, void *ptr, gfp_t gfp)
{
	return __spscq_list_push(list, ptr, gfp);
}

#endif /* _LINUX_SPSCQ_H */
