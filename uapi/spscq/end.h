/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The handle for one end of a channel, and the verbs that all formats share.
 *
 * An operation is inline while it stays inside a window: a stretch of the ring
 * that is known to be free (producer) or filled (consumer). Only opening the
 * next window looks at the other end, and that is out of line, in the module or the library.
 *
 * One caller at a time may use an end, except where a verb says otherwise.
 * Verbs that move items fail with:
 *
 *   -EAGAIN     no room, or nothing queued
 *   -EPIPE      producer: nobody will read. Consumer: end of stream.
 *   -EPROTO     the other end corrupted the channel; this lasts until spscq_recover()
 *   -ENOBUFS    consumer: items were lost here; only after spscq_pop_lost()
 *   -EBADF      the verb is for the other role
 *   -EINVAL     the verb is for another format
 *   -ENOMEM, -EDQUOT    a memory limit kept the channel from growing
 *
 * Those that wait take nanoseconds (%SPSCQ_FOREVER for no limit, 0 not to wait)
 * and add -ETIMEDOUT, and for a signal -EINTR (-ERESTARTSYS in the kernel). At a
 * memory limit they wait too, and return its errno in place of -ETIMEDOUT.
 */
#ifndef _UAPI_SPSCQ_END_H
#define _UAPI_SPSCQ_END_H

#include <spscq/abi.h>
#include <spscq/shared.h>
#include <spscq/shim.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The most words that spscq_mpush() holds back. */
#define SPSCQ_MPUSH_BATCH	16

/* The low bit is the role that may use the window. */
enum spscq_window {
	SPSCQ_PUT_WORD,
	SPSCQ_GET_WORD,
	SPSCQ_PUT_RECORD,
	SPSCQ_GET_RECORD,
	SPSCQ_NR_WINDOWS,
};

/*
 * Private to the end, but compiled into its users: fields never move. Only the
 * module and the library allocate one, at the start of something larger.
 */
struct spscq_end {
	__aligned_u64 pos;
	/*
	 * Where each window ends. Three of them never open, which sends a verb
	 * of the wrong role or format out of line at no cost to the right one.
	 */
	__aligned_u64 limit[SPSCQ_NR_WINDOWS];
	unsigned long origin;		/* plus a position in the window: its address */
	struct spscq_side *side;
	const struct spscq_signal *signal;

	__u32 fixed_size;		/* of a fixed item; 0 in the other formats */
	__u32 max_len;
	__u32 header;			/* bytes before each record */
	__u32 held;			/* 1 + the length reserved or peeked, or 0 */
	__aligned_u64 held_at;		/* the position for which that counts */
	__aligned_u64 peer;		/* the other end's position, as last checked */
	__aligned_u64 items;
	__aligned_u64 bytes;
	__aligned_u64 found;		/* the word that __spscq_next_data() saw */

	__u32 flags;			/* as in struct spscq_params */
	__u32 role;
	__u32 held_items;		/* fixed items reserved or peeked as an array, or 0 */
	__u32 stride;
	__u32 staged;
	__u32 stage_limit;		/* spscq_mpush() is inline with 1 to this many staged */
	__aligned_u64 stage[SPSCQ_MPUSH_BATCH];
};

/* The out-of-line halves of the verbs. Not for direct use. */
int __spscq_room(struct spscq_end *end, enum spscq_window window, size_t len, spscq_gfp_t gfp,
		 __s64 timeout_ns);
/* This can move end->pos forward, past items that were overwritten. */
int __spscq_next_data(struct spscq_end *end, enum spscq_window window, __s64 timeout_ns);
/* The same for the inline verbs of version 1.0, which rely on end->pos to stay. */
int __spscq_data(struct spscq_end *end, enum spscq_window window, __s64 timeout_ns);
void __spscq_signalled(struct spscq_end *end, __u64 pos);
int __spscq_stopped(struct spscq_end *end);
int __spscq_break(struct spscq_end *end);
int __spscq_flush(struct spscq_end *end, spscq_gfp_t gfp);

spscq_inline bool __spscq_before(__u64 a, __u64 b)
{
	return (__s64)(a - b) < 0;
}

spscq_inline void *__spscq_at(const struct spscq_end *end, __u64 pos)
{
	return (void *)(end->origin + (unsigned long)pos);
}

spscq_inline bool __spscq_must_stop(const struct spscq_end *end)
{
	return spscq_load(&end->signal->flags) & SPSCQ_SIG_STOP;
}

/* Publish a new position, and wake the other end if it waits for that. */
spscq_inline void __spscq_advance(struct spscq_end *end, __u64 pos)
{
	/* (B) pairs with (b) in spscq_read_head(), (C) with (c) in spscq_read_tail(). */
	spscq_store_release(&end->side->pos, pos);
	/* The light half of (F). The sleeper pays for the rest in (f). */
	spscq_barrier();
	if (spscq_unlikely(spscq_load(&end->signal->flags) & SPSCQ_SIG_FENCE))
		__spscq_signalled(end, pos);
	/* After every barrier, so that a caller's loop can keep it in a register. */
	end->pos = pos;
}

/**
 * spscq_wait() - wait until an operation that found no room or no item is worth retrying
 * @end: either end
 * @timeout_ns: how long at most
 *
 * A consumer waits for an item, or for its watermark if it has set one. A
 * producer waits for the room that its last push lacked, or else for one item's.
 * That push may have failed with -EAGAIN, -ENOMEM or -EDQUOT.
 *
 * Context: May sleep.
 * Return: 0 or a negative errno.
 */
int spscq_wait(struct spscq_end *end, __s64 timeout_ns);

/**
 * spscq_set_spin() - set how long a waiting verb spins before it sleeps
 * @end: either end
 * @ns: nanoseconds
 *
 * Until this is called, an end spins for up to 20000, and stops spinning while
 * that does not pay. The setting stays with the end until it is closed. Kernel
 * code that takes an end over inherits 20000 at most.
 *
 * Context: Any.
 */
void spscq_set_spin(struct spscq_end *end, __u32 ns);

/**
 * spscq_set_watermark() - wake the consumer for several items at once
 * @end: the consumer
 * @items: how many make it ready; 0 or 1 for every item
 * @limit_ns: how long it waits with fewer queued; required if @items is above 1
 *
 * This governs sleeping, poll and notification; a pop takes whatever is there.
 * A flush, the end of the stream, and a producer that finds the channel full by
 * pushing, waiting or polling also make the consumer ready.
 *
 * Context: Process context.
 * Return: 0, -EBADF for a producer, or -EINVAL for a missing or overlarge limit.
 */
int spscq_set_watermark(struct spscq_end *end, __u32 items, __u64 limit_ns);

/**
 * spscq_shutdown() - end the stream without closing
 * @end: either end; may be in use by another thread
 *
 * Pushes fail with -EPIPE, the consumer drains and then gets -EPIPE, and
 * whoever is blocked on either end is released. Words that spscq_mpush() holds
 * back are not sent: flush first. A push that is under way may still succeed,
 * after the consumer has seen -EPIPE, and a hostile producer can go on filling
 * its mapping, so a consumer that must stop needs a test of its own. A named
 * channel works again once this end has closed and someone attaches.
 *
 * Context: Wherever a spinlock_t may be taken, but not a notify callback.
 * Return: 0 or a negative errno.
 */
int spscq_shutdown(struct spscq_end *end);

/**
 * spscq_recover() - make a channel work again that the other end has corrupted
 * @end: the producer or, in the kernel, either end
 *
 * What was queued is dropped. It counts as skipped, and the consumer can learn
 * of the gap. This works once the other end has closed, which a notify
 * callback is told of. A set needs no such call: it recovers by itself.
 *
 * Context: May sleep.
 * Return: 0, also if the channel is not broken; -EBUSY while the other end is
 * attached, -EBADF for a process's consumer, -ENOMEM, -EDQUOT, or -EOPNOTSUPP for
 * an in-process channel or a module that is too old.
 */
int spscq_recover(struct spscq_end *end);

/**
 * spscq_close() - give up an end
 * @end: either end, or NULL
 *
 * A producer is flushed first. The handle is gone whatever the result. Closing a
 * handle that was inherited through fork(), and not used since, writes nothing.
 *
 * Context: May sleep.
 * Return: 0, or the error that kept words of spscq_mpush() from being queued.
 * In a process, also the error that kept the end from being unmapped.
 */
int spscq_close(struct spscq_end *end);

/* In C++ the function hides the struct, as stat() does, and g++ would warn of that. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wshadow"
/**
 * spscq_stat() - read a channel's identity and counters
 * @end: either end; may be in use by another thread
 * @stat: the result
 *
 * C++ must call the type "struct spscq_stat", since this function has its name.
 *
 * Context: May sleep.
 * Return: 0 or a negative errno.
 */
int spscq_stat(struct spscq_end *end, struct spscq_stat *stat);
#pragma GCC diagnostic pop

/**
 * spscq_get_layout() - a channel's geometry
 * @end: either end; may be in use by another thread
 *
 * Context: Any.
 * Return: The layout, valid until @end is closed.
 */
const struct spscq_layout *spscq_get_layout(const struct spscq_end *end);

/**
 * spscq_capacity() - what the empty channel takes
 * @end: either end; may be in use by another thread
 *
 * Context: Any.
 * Return: Entries, or ring bytes for variable-length records.
 */
spscq_inline __u64 spscq_capacity(const struct spscq_end *end)
{
	return spscq_get_layout(end)->capacity;
}

/**
 * spscq_length() - count the queued items
 * @end: either end; may be in use by another thread
 *
 * Like spscq_empty() and spscq_full(), this is a snapshot that trusts the other
 * end, and it slows a busy channel down. To move items, just try.
 *
 * Context: Any.
 * Return: Items pushed and not yet popped, without those that spscq_mpush() holds.
 */
__u64 spscq_length(const struct spscq_end *end);

/**
 * spscq_empty() - is nothing queued, in any segment?
 * @end: either end; may be in use by another thread
 *
 * Context: Any.
 * Return: true if so.
 */
bool spscq_empty(const struct spscq_end *end);

/**
 * spscq_full() - is there no room for the smallest item, even by growing?
 * @end: either end; may be in use by another thread
 *
 * Context: Any.
 * Return: true if so.
 */
bool spscq_full(const struct spscq_end *end);

/**
 * spscq_drops() - count the items that pushes refused for lack of room
 * @end: either end; may be in use by another thread
 *
 * Every refusal counts, also one that the producer retries. A waiting push
 * counts only if it times out. For items that never arrive, see spscq_lost().
 *
 * Context: Any.
 * Return: The count since the channel was created.
 */
__u64 spscq_drops(const struct spscq_end *end);

/**
 * spscq_set_lossy() - say whether the producer gives up on items that are refused
 * @end: the producer
 * @lossy: true if it drops them, false if it retries them
 *
 * An item that is dropped is lost: it is counted, and the consumer can learn of
 * the gap. Until this is called, a push counts as lossy only in kernel code, if
 * its gfp_t is less than %GFP_KERNEL and the end has no notify callback. The
 * setting stays with the end until it is closed.
 *
 * Context: Any.
 * Return: 0, -EBADF for a consumer, or -EOPNOTSUPP if the module is too old.
 */
int spscq_set_lossy(struct spscq_end *end, bool lossy);

/**
 * spscq_skip() - report items that the producer will not push
 * @end: the producer
 * @n: how many
 *
 * They are lost just before the next item, even if that is reserved already. Do
 * not skip an item that was refused as lossy or as too long: it counts already.
 * Words that spscq_mpush() holds are sent first, if there is room.
 *
 * Context: Any.
 * Return: 0, -EBADF for a consumer, -EPIPE, -EPROTO, or -EOPNOTSUPP if the
 * module is too old.
 */
int spscq_skip(struct spscq_end *end, __u32 n);

/**
 * spscq_pop_lost() - learn how many items were lost at the consumer's position
 * @end: the consumer
 *
 * Call it once before reading, to ask for gaps to be reported. From then on, a
 * pop or peek that comes to a gap fails with -ENOBUFS until this is called again.
 * A gap at the end of what is queued can still grow, and is then reported again
 * with the difference. Whoever takes the end over has to ask anew.
 *
 * Context: Any.
 * Return: How many, which is 0 if there is no gap here; -EBADF for a producer,
 * -EPROTO, or -EOPNOTSUPP if the module is too old.
 */
__s64 spscq_pop_lost(struct spscq_end *end);

/**
 * spscq_lost() - count the items that were lost for one reason
 * @end: either end; may be in use by another thread
 * @cause: the reason
 *
 * Context: Any.
 * Return: The count since the channel was created, as the producer reports it.
 * It is 0 for an unknown cause.
 */
__u64 spscq_lost(const struct spscq_end *end, enum spscq_loss cause);

#ifdef __cplusplus
}
#endif

#endif /* _UAPI_SPSCQ_END_H */
