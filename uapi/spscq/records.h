/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The index ring: fixed-size items and variable-length records. The verbs for
 * records serve both formats; those for items are the fast way for fixed ones.
 * Whatever is in the ring is contiguous and 8-byte aligned. The verbs for arrays
 * of items also serve plain bytes, which lie side by side and are not aligned.
 *
 * The producer's verbs that do not wait take a gfp_t in the kernel and none in
 * a process, so <linux/spscq.h> and <spscq.h> give them their public names.
 * <spscq/end.h> lists the errors. These verbs add -EMSGSIZE, for a length that
 * the channel does not carry or a buffer that is too small; nothing moves then.
 */
#ifndef _UAPI_SPSCQ_RECORDS_H
#define _UAPI_SPSCQ_RECORDS_H

#include <spscq/end.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Where a record is and how long, ready for writev() or kernel_sendmsg(). */
#ifdef __KERNEL__
#define spscq_iovec_t	struct kvec
#else
#define spscq_iovec_t	struct iovec
#endif
spscq_iovec_t;

int __spscq_push_items(struct spscq_end *end, const void *items, unsigned int n, spscq_gfp_t gfp);
int __spscq_span(struct spscq_end *end, enum spscq_window window, unsigned int n, spscq_gfp_t gfp);

/* Why an item verb cannot take the size that it was given. */
spscq_inline int __spscq_bad_item(const struct spscq_end *end, enum spscq_role role)
{
	if (end->role != (__u32)role)
		return -EBADF;
	return end->fixed_size ? -EMSGSIZE : -EINVAL;
}

spscq_inline __u64 __spscq_align(__u64 len)
{
	return (len + 7) & ~(__u64)7;
}

/* Note what is reserved or peeked: @held is 1 + a record's length, or @items a count. */
spscq_inline void __spscq_hold(struct spscq_end *end, __u32 held, __u32 items)
{
	end->held = held;
	end->held_items = items;
	end->held_at = end->pos;
}

/*
 * Copied by words, a small item of a known size can stay in registers rather than
 * pass through the caller's stack. A wider load of fields that were just stored
 * would also wait for every earlier store, even one to a line that the peer holds.
 */
spscq_inline void __spscq_copy_item(void *to, const void *from, size_t size)
{
	if (__builtin_constant_p(size) && size <= 64 && !(size % 8)) {
		size_t at;

#pragma GCC unroll 8
		for (at = 0; at < size; at += 8)
			__builtin_memcpy((char *)to + at, (const char *)from + at, 8);
		return;
	}
	memcpy(to, from, size);
}

spscq_inline int __spscq_reserve(struct spscq_end *end, size_t len, void **data, spscq_gfp_t gfp,
				 __s64 timeout_ns)
{
	__u64 next = end->pos + end->header + __spscq_align(len);

	if (spscq_unlikely(len > end->max_len || len < end->fixed_size ||
			   __spscq_before(end->limit[SPSCQ_PUT_RECORD], next) ||
			   __spscq_must_stop(end))) {
		int err = __spscq_room(end, SPSCQ_PUT_RECORD, len, gfp, timeout_ns);

		if (err < 0)
			return err;
	}
	__spscq_hold(end, (__u32)len + 1, 0);
	*data = __spscq_at(end, end->pos + end->header);
	return 0;
}

/* Count the variable-length record that the end is about to move past. */
spscq_inline void __spscq_count_record(struct spscq_end *end, size_t len)
{
#ifndef __KERNEL__
	spscq_store(&end->side->undo,
		    (__u32)end->pos | 1 | (end->items & 1) << 32 | end->bytes << 33);
	spscq_barrier();
#endif
	spscq_store(&end->side->items, ++end->items);
	spscq_store(&end->side->bytes, end->bytes += len);
}

/* Move past a record of either end, and count it. */
spscq_inline void __spscq_pass_record(struct spscq_end *end, size_t len)
{
	if (end->header)
		__spscq_count_record(end, len);
	__spscq_advance(end, end->pos + end->header + __spscq_align(len));
}

spscq_inline void __spscq_commit(struct spscq_end *end, size_t len)
{
	if (end->header) {
		struct spscq_record record = { (__u32)len, 0 };

		memcpy(__spscq_at(end, end->pos), &record, sizeof(record));
	}
	__spscq_pass_record(end, len);
}

spscq_inline int __spscq_push_record(struct spscq_end *end, const void *data, size_t len,
				     spscq_gfp_t gfp, __s64 timeout_ns)
{
	void *to;
	int err = __spscq_reserve(end, len, &to, gfp, timeout_ns);

	if (err < 0)
		return err;
	if (len)
		__spscq_copy_item(to, data, len);
	__spscq_commit(end, len);
	return 0;
}

spscq_inline int __spscq_push_item(struct spscq_end *end, const void *item, size_t size,
				   spscq_gfp_t gfp)
{
	__u64 pos = end->pos, next = pos + __spscq_align(size);

	if (spscq_unlikely(!size || size != end->fixed_size))
		return __spscq_bad_item(end, SPSCQ_PRODUCER);
	if (spscq_unlikely(__spscq_before(end->limit[SPSCQ_PUT_RECORD], next) ||
			   __spscq_must_stop(end))) {
		int err = __spscq_room(end, SPSCQ_PUT_RECORD, size, gfp, 0);

		if (err < 0)
			return err;
	}
	__spscq_copy_item(__spscq_at(end, pos), item, size);
	__spscq_advance(end, next);
	return 0;
}

/* Can a record at @pos not have the length that its header gives? */
spscq_inline bool __spscq_bad_len(const struct spscq_end *end, __u64 pos, __u32 len)
{
	return len > end->max_len || end->header + __spscq_align(len) > end->peer - pos;
}

spscq_inline int __spscq_peek_record(struct spscq_end *end, const void **data, __s64 timeout_ns)
{
	__u64 pos = end->pos;
	__u32 len = end->fixed_size;

	if (spscq_unlikely(!__spscq_before(pos, end->limit[SPSCQ_GET_RECORD]))) {
		int err = __spscq_next_data(end, SPSCQ_GET_RECORD, timeout_ns);

		if (err < 0)
			return err;
		pos = end->pos;
	}
	if (end->header)
		len = spscq_load(&((struct spscq_record *)__spscq_at(end, pos))->len);
	if (spscq_unlikely(__spscq_bad_len(end, pos, len))) {
		__spscq_break(end);
		return -EPROTO;
	}
	/* The length bounds what the caller reads, so it must hold under speculation too. */
	len = spscq_nospec(len, end->max_len + 1);
	*data = __spscq_at(end, pos + end->header);
	return (int)len;
}

spscq_inline int __spscq_hold_record(struct spscq_end *end, const void **data, __s64 timeout_ns)
{
	int len = __spscq_peek_record(end, data, timeout_ns);

	if (len >= 0)
		__spscq_hold(end, (__u32)len + 1, 0);
	return len;
}

spscq_inline int __spscq_pop_record(struct spscq_end *end, void *buf, size_t size, __s64 timeout_ns)
{
	const void *from = NULL;
	int len = __spscq_peek_record(end, &from, timeout_ns);

	if (len < 0)
		return len;
	if (spscq_unlikely((size_t)len > size))
		return -EMSGSIZE;
	if (size && len)
		memcpy(buf, from, (size_t)len);
	__spscq_pass_record(end, (size_t)len);
	return len;
}

spscq_inline bool __spscq_holds(const struct spscq_end *end)
{
	return end->held && end->held_at == end->pos;
}

/* Hold up to @n fixed items that lie in a row. Returns how many. */
spscq_inline int __spscq_hold_items(struct spscq_end *end, enum spscq_window window, unsigned int n,
				    spscq_gfp_t gfp)
{
	int held = (int)n;

	if (spscq_unlikely(held <= 0 || !end->fixed_size ||
			   __spscq_before(end->limit[window], end->pos + (__u64)n * end->stride) ||
			   (window == SPSCQ_PUT_RECORD && __spscq_must_stop(end)))) {
		held = __spscq_span(end, window, n, gfp);
		if (held < 0)
			return held;
	}
	__spscq_hold(end, 0, (__u32)held);
	return held;
}

spscq_inline int __spscq_reserve_items(struct spscq_end *end, unsigned int n, void **items,
				       spscq_gfp_t gfp)
{
	int held = __spscq_hold_items(end, SPSCQ_PUT_RECORD, n, gfp);

	if (held >= 0)
		*items = __spscq_at(end, end->pos);
	return held;
}

spscq_inline int __spscq_pass_items(struct spscq_end *end, unsigned int n)
{
	if (spscq_unlikely(!n || n > end->held_items || end->held_at != end->pos))
		return -EINVAL;
	__spscq_advance(end, end->pos + (__u64)n * end->stride);
	return 0;
}

spscq_inline int __spscq_may_commit(struct spscq_end *end)
{
	if (spscq_unlikely(end->role != SPSCQ_PRODUCER))
		return -EBADF;
	return spscq_unlikely(__spscq_must_stop(end)) ? __spscq_stopped(end) : 0;
}

/**
 * spscq_reserve_wait() - like spscq_reserve(), waiting for room
 * @end: the producer of a fixed or record channel
 * @len: the most that will be committed
 * @data: set to where the record goes
 * @timeout_ns: how long at most
 *
 * Context: May sleep.
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_reserve_wait(struct spscq_end *end, size_t len, void **data,
				    __s64 timeout_ns)
{
	spscq_may_sleep();
	return __spscq_reserve(end, len, data, SPSCQ_GFP_WAIT, timeout_ns);
}

/**
 * spscq_commit() - queue the reserved record
 * @end: the producer
 * @len: its length: what was reserved or, unless items are fixed, less
 *
 * Context: Any.
 * Return: 0, -EINVAL if nothing is reserved, -EMSGSIZE for a wrong @len (the
 * reservation stands), or another negative errno.
 */
spscq_inline int spscq_commit(struct spscq_end *end, size_t len)
{
	int err = __spscq_may_commit(end);

	if (err < 0)
		return err;
	if (spscq_unlikely(!__spscq_holds(end)))
		return -EINVAL;
	if (spscq_unlikely(len >= end->held || len < end->fixed_size))
		return -EMSGSIZE;
	__spscq_commit(end, len);
	return 0;
}

/**
 * spscq_commit_items() - queue the first @n items of spscq_reserve_items()
 * @end: the producer
 * @n: from 1 to the number reserved; the rest are discarded
 *
 * Context: Any.
 * Return: 0, -EINVAL if @n items are not reserved, or another negative errno.
 */
spscq_inline int spscq_commit_items(struct spscq_end *end, unsigned int n)
{
	int err = __spscq_may_commit(end);

	return err < 0 ? err : __spscq_pass_items(end, n);
}

/**
 * spscq_discard() - drop the reservation, if there is one
 * @end: the producer
 *
 * Context: Any.
 */
spscq_inline void spscq_discard(struct spscq_end *end)
{
	__spscq_hold(end, 0, 0);
}

/**
 * spscq_push_record_wait() - copy a record in, waiting for room
 * @end: the producer of a fixed or record channel
 * @data: the record
 * @len: its length
 * @timeout_ns: how long at most
 *
 * Context: May sleep.
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_push_record_wait(struct spscq_end *end, const void *data, size_t len,
					__s64 timeout_ns)
{
	spscq_may_sleep();
	return __spscq_push_record(end, data, len, SPSCQ_GFP_WAIT, timeout_ns);
}

/**
 * spscq_peek_record() - look at the oldest record in place
 * @end: the consumer of a fixed or record channel
 * @data: set to the record, which stays mapped until it is released
 *
 * A producer in another process can still change the bytes. Read each one once,
 * or use spscq_pop_record(), unless it is trusted.
 *
 * Context: Any.
 * Return: The length, or a negative errno.
 */
spscq_inline int spscq_peek_record(struct spscq_end *end, const void **data)
{
	return __spscq_hold_record(end, data, 0);
}

/**
 * spscq_peek_record_wait() - like spscq_peek_record(), waiting for a record
 * @end: the consumer of a fixed or record channel
 * @data: set to the record
 * @timeout_ns: how long at most
 *
 * Context: May sleep. In the kernel, every call is a scheduling point.
 * Return: The length, or a negative errno.
 */
spscq_inline int spscq_peek_record_wait(struct spscq_end *end, const void **data, __s64 timeout_ns)
{
	spscq_may_sleep();
	return __spscq_hold_record(end, data, timeout_ns);
}

/**
 * spscq_release() - consume the record that was peeked
 * @end: the consumer
 *
 * Context: Any.
 * Return: 0, -EBADF for a producer, or -EINVAL if no record is peeked.
 */
spscq_inline int spscq_release(struct spscq_end *end)
{
	if (spscq_unlikely(end->role != SPSCQ_CONSUMER))
		return -EBADF;
	if (spscq_unlikely(!__spscq_holds(end)))
		return -EINVAL;
	__spscq_pass_record(end, end->held - 1);
	return 0;
}

/**
 * spscq_peek_records() - look at up to @n of the oldest records in place
 * @end: the consumer of a record, fixed or slot channel; a word is a record of 8 bytes
 * @records: set to the address and the length of each. The type is struct iovec
 *	of <sys/uio.h> in a process, and struct kvec of <linux/uio.h> in the kernel.
 * @n: how many at most, from 1 to INT_MAX
 *
 * More may be queued than it returns, as it stops at a gap, at the end of a ring,
 * and after 256 words. The records stay in place until they are released, or until
 * the next peek or pop. Their lengths are checked, but as with spscq_peek_record(),
 * a producer in another process can still change their bytes. To wait for a
 * record, call spscq_wait() first.
 *
 * Context: Any.
 * Return: How many there are, at least 1, or a negative errno.
 */
int spscq_peek_records(struct spscq_end *end, spscq_iovec_t *records, unsigned int n);

/**
 * spscq_release_records() - consume the oldest @n records of spscq_peek_records()
 * @end: the consumer
 * @records: their entries, unchanged
 * @n: at least 1
 *
 * The others stay peeked, and a later call can release them from @records + @n on.
 * A process that is killed in this call has consumed from 0 to @n whole records.
 *
 * Context: Any.
 * Return: 0, -EBADF for a producer, or -EINVAL if those are not the oldest @n
 * records that are peeked. Nothing is consumed then.
 */
int spscq_release_records(struct spscq_end *end, const spscq_iovec_t *records, unsigned int n);

/**
 * spscq_pop_record() - copy the oldest record out and consume it
 * @end: the consumer of a fixed or record channel
 * @buf: where to
 * @size: the size of @buf
 *
 * Context: Any.
 * Return: The length, or a negative errno.
 */
spscq_inline int spscq_pop_record(struct spscq_end *end, void *buf, size_t size)
{
	return __spscq_pop_record(end, buf, size, 0);
}

/**
 * spscq_pop_record_wait() - like spscq_pop_record(), waiting for a record
 * @end: the consumer of a fixed or record channel
 * @buf: where to
 * @size: the size of @buf
 * @timeout_ns: how long at most
 *
 * Context: May sleep. In the kernel, every call is a scheduling point.
 * Return: The length, or a negative errno.
 */
spscq_inline int spscq_pop_record_wait(struct spscq_end *end, void *buf, size_t size,
				       __s64 timeout_ns)
{
	spscq_may_sleep();
	return __spscq_pop_record(end, buf, size, timeout_ns);
}

/**
 * spscq_pop_item() - copy the oldest fixed item out and consume it
 * @end: the consumer of a fixed channel
 * @item: where to
 * @size: the channel's item size; a constant makes the copy a plain move
 *
 * Context: Any.
 * Return: 0 or a negative errno.
 */
spscq_inline int spscq_pop_item(struct spscq_end *end, void *item, size_t size)
{
	__u64 pos = end->pos, next = pos + __spscq_align(size);

	if (spscq_unlikely(!size || size != end->fixed_size))
		return __spscq_bad_item(end, SPSCQ_CONSUMER);
	if (spscq_unlikely(__spscq_before(end->limit[SPSCQ_GET_RECORD], next))) {
		int err = __spscq_next_data(end, SPSCQ_GET_RECORD, 0);

		if (err < 0)
			return err;
		pos = end->pos;
		next = pos + __spscq_align(size);
	}
	__spscq_copy_item(item, __spscq_at(end, pos), size);
	__spscq_advance(end, next);
	return 0;
}

/**
 * spscq_pop_items() - copy up to @n fixed items out and consume them
 * @end: the consumer of a fixed channel
 * @items: an array of items
 * @n: how many at most, up to INT_MAX
 *
 * Context: Any.
 * Return: How many were taken, or a negative errno if @n is not 0 and none was.
 */
int spscq_pop_items(struct spscq_end *end, void *items, unsigned int n);

/**
 * spscq_peek_items() - look at up to @n fixed items in place
 * @end: the consumer of a fixed channel
 * @n: how many at most, from 1 to INT_MAX
 * @items: set to the first; they lie their size apart, rounded up to 8
 *
 * More may be queued than it returns. As with spscq_peek_record(), a producer in
 * another process can still change them.
 *
 * Context: Any.
 * Return: How many there are at @items, at least 1, or a negative errno.
 */
spscq_inline int spscq_peek_items(struct spscq_end *end, unsigned int n, const void **items)
{
	int held = __spscq_hold_items(end, SPSCQ_GET_RECORD, n, SPSCQ_GFP_WAIT);

	if (held >= 0)
		*items = __spscq_at(end, end->pos);
	return held;
}

/**
 * spscq_release_items() - consume the first @n items of spscq_peek_items()
 * @end: the consumer
 * @n: from 1 to the number peeked; the rest stay queued
 *
 * Context: Any.
 * Return: 0, -EBADF for a producer, or -EINVAL if @n items are not peeked.
 */
spscq_inline int spscq_release_items(struct spscq_end *end, unsigned int n)
{
	if (spscq_unlikely(end->role != SPSCQ_CONSUMER))
		return -EBADF;
	return __spscq_pass_items(end, n);
}

#ifdef __cplusplus
}
#endif

#endif /* _UAPI_SPSCQ_RECORDS_H */
