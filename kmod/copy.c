// SPDX-License-Identifier: GPL-2.0
/*
 * Copying items between an end and an iov_iter, without waiting. Each step moves
 * whole items or nothing, and returns the bytes of the iterator that it used.
 */
#include <linux/export.h>
#include <linux/sched.h>
#include <linux/sizes.h>
#include <linux/spscq_file.h>

#include "copy.h"
#include "queue/wait.h"
#include "queue/window.h"

/* The most that one step copies, so that the other end can work meanwhile. */
#define SPSCQ_STEP_BYTES	((size_t)SZ_16K)

static bool spscq_has_format(const struct spscq_end *end, enum spscq_format format)
{
	return spscq_priv(end)->shm.layout.format == format;
}

/* Do items lie in the ring as they do in the caller's buffer? */
static bool spscq_packed(const struct spscq_end *end)
{
	return spscq_has_format(end, SPSCQ_BYTES) || end->fixed_size == end->stride;
}

/* How many items of a packed ring one step asks for. */
static unsigned int spscq_step_items(const struct spscq_end *end, const struct iov_iter *iter)
{
	return min(iov_iter_count(iter), SPSCQ_STEP_BYTES) / end->stride ?: 1;
}

static ssize_t spscq_read_one(struct spscq_end *end, struct iov_iter *to)
{
	const void *data;
	u64 word;
	int len;

	if (spscq_has_format(end, SPSCQ_SLOTS)) {
		data = &word;
		len = spscq_peek(end, &word) ?: sizeof(word);
	} else {
		len = spscq_peek_record(end, &data);
	}
	if (len < 0)
		return len;
	if (len > iov_iter_count(to))
		return -EMSGSIZE;
	if (copy_to_iter(data, len, to) != len)
		return -EFAULT;
	__spscq_pass_record(end, len);
	return len;
}

/* The header and the padding are made here, since a peer can change those in the ring. */
static ssize_t spscq_read_frame(struct spscq_end *end, struct iov_iter *to)
{
	struct spscq_record header = {};
	const void *data;
	size_t padding;
	int len = spscq_peek_record(end, &data);

	if (len < 0)
		return len;
	header.len = len;
	padding = __spscq_align(len) - len;
	if (sizeof(header) + len + padding > iov_iter_count(to))
		return -EMSGSIZE;
	if (copy_to_iter(&header, sizeof(header), to) != sizeof(header) ||
	    copy_to_iter(data, len, to) != len || iov_iter_zero(padding, to) != padding)
		return -EFAULT;
	__spscq_pass_record(end, len);
	return sizeof(header) + len + padding;
}

static ssize_t spscq_read_array(struct spscq_end *end, struct iov_iter *to)
{
	const void *items;
	size_t copied;
	int n = spscq_peek_items(end, spscq_step_items(end, to), &items);

	if (n < 0)
		return n;
	if (iov_iter_count(to) < end->stride)
		return -EMSGSIZE;
	copied = copy_to_iter(items, (size_t)n * end->stride, to);
	n = copied / end->stride;
	if (!n)
		return -EFAULT;
	iov_iter_revert(to, copied % end->stride);
	return spscq_release_items(end, n) ?: (ssize_t)n * end->stride;
}

static ssize_t spscq_read_step(struct spscq_end *end, struct spscq_copy *copy)
{
	if (copy->batch && spscq_packed(end))
		return spscq_read_array(end, copy->iter);
	if (copy->batch && spscq_has_format(end, SPSCQ_RECORDS))
		return spscq_read_frame(end, copy->iter);
	return spscq_read_one(end, copy->iter);
}

static ssize_t spscq_write_one(struct spscq_end *end, struct iov_iter *from, size_t len)
{
	void *data;
	u64 word;
	int err;

	if (spscq_has_format(end, SPSCQ_SLOTS)) {
		if (len != sizeof(word))
			return -EMSGSIZE;
		if (!copy_from_iter_full(&word, len, from))
			return -EFAULT;
		err = spscq_push(end, word, GFP_KERNEL);
	} else {
		err = spscq_reserve(end, len, &data, GFP_KERNEL);
		if (err)
			return err;
		if (!copy_from_iter_full(data, len, from))
			return -EFAULT;
		err = spscq_commit(end, len);
	}
	if (err)
		iov_iter_revert(from, len);
	return err ?: len;
}

static ssize_t spscq_write_frame(struct spscq_end *end, struct spscq_copy *copy)
{
	struct iov_iter *from = copy->iter;
	struct spscq_record header;
	ssize_t ret;
	u64 padded;

	if (iov_iter_count(from) < sizeof(header))
		return -EMSGSIZE;
	if (!copy_from_iter_full(&header, sizeof(header), from))
		return -EFAULT;
	padded = __spscq_align(header.len);

	/* A record that is too long counts as lost only in the call that gets the error. */
	if (header.reserved)
		ret = -EINVAL;
	else if (padded > iov_iter_count(from) || (copy->done && header.len > end->max_len))
		ret = -EMSGSIZE;
	else
		ret = spscq_write_one(end, from, header.len);
	if (ret < 0) {
		iov_iter_revert(from, sizeof(header));
		return ret;
	}
	iov_iter_advance(from, padded - header.len);
	return sizeof(header) + padded;
}

static ssize_t spscq_write_array(struct spscq_end *end, struct iov_iter *from)
{
	size_t copied;
	void *items;
	int n = spscq_reserve_items(end, spscq_step_items(end, from), &items, GFP_KERNEL);

	if (n < 0)
		return n;
	copied = copy_from_iter(items, (size_t)n * end->stride, from);
	n = copied / end->stride;
	if (!n)
		return -EFAULT;
	iov_iter_revert(from, copied % end->stride);
	return spscq_commit_items(end, n) ?: (ssize_t)n * end->stride;
}

/*
 * A reservation ends where the ring does. This goes on at its start, and moves
 * the head only once, so that the consumer never sees a part of a whole write.
 */
static ssize_t spscq_write_bytes(struct spscq_end *end, struct spscq_copy *copy)
{
	struct spscq_priv *priv = spscq_priv(end);
	size_t run, copied, len = iov_iter_count(copy->iter), need = copy->whole ? len : 1;
	int err = spscq_get_room(priv, need, GFP_KERNEL, 0);

	if (err)
		return spscq_refuse(priv, err, len, GFP_KERNEL);
	len = min_t(size_t, min(len, SPSCQ_STEP_BYTES), spscq_known_room(priv));
	run = min_t(u64, len, spscq_turn_lap(priv) - end->pos);
	copied = copy_from_iter(__spscq_at(end, end->pos), run, copy->iter);
	if (copied == run)
		copied += copy_from_iter(__spscq_at(end, priv->lap), len - run, copy->iter);
	if (copied < need)
		return -EFAULT;
	err = __spscq_may_commit(end);
	if (err)
		return err;
	__spscq_advance(end, end->pos + copied);
	return copied;
}

static ssize_t spscq_write_step(struct spscq_end *end, struct spscq_copy *copy)
{
	size_t len = iov_iter_count(copy->iter);

	if (!copy->batch)
		return spscq_write_one(end, copy->iter, len);
	if (spscq_has_format(end, SPSCQ_BYTES))
		return spscq_write_bytes(end, copy);
	if (spscq_has_format(end, SPSCQ_RECORDS))
		return spscq_write_frame(end, copy);
	if (len < end->max_len)
		return -EMSGSIZE;
	if (spscq_packed(end))
		return spscq_write_array(end, copy->iter);
	return spscq_write_one(end, copy->iter, end->max_len);
}

/*
 * Push or pop, as the end's role is, and add to @copy->done. Returns 0 once all
 * is moved, or what stopped it. The copy can be resumed after a lack of room or data.
 */
int spscq_copy(struct spscq_end *end, struct spscq_copy *copy)
{
	copy->batch |= spscq_has_format(end, SPSCQ_BYTES);
	while (!copy->batch || iov_iter_count(copy->iter)) {
		ssize_t ret = end->role == SPSCQ_PRODUCER ? spscq_write_step(end, copy) :
							    spscq_read_step(end, copy);

		if (ret < 0)
			return ret;
		copy->done += ret;
		if (!copy->batch)
			break;
		cond_resched();
	}
	return 0;
}

static ssize_t spscq_copy_user(struct spscq_end *end, enum spscq_role role, void __user *buf,
			       size_t len)
{
	struct iovec iov = { .iov_base = buf, .iov_len = min_t(size_t, len, MAX_RW_COUNT) };
	struct iov_iter iter;
	struct spscq_copy copy = {
		.iter = &iter,
		.batch = spscq_batch_like_kfifo(spscq_get_layout(end)),
	};
	int err;

	might_sleep();
	if (end->role != role)
		return -EBADF;
	if (end->flags & SPSCQ_POINTERS)
		return -EPERM;
	if (end->flags & SPSCQ_SET)
		return -EINVAL;
	if (!access_ok(buf, iov.iov_len))
		return -EFAULT;
	iov_iter_init(&iter, role == SPSCQ_PRODUCER ? WRITE : READ, &iov, 1, iov.iov_len);
	err = spscq_copy(end, &copy);
	return copy.done ?: err;
}

ssize_t spscq_pop_user(struct spscq_end *end, void __user *to, size_t size)
{
	return spscq_copy_user(end, SPSCQ_CONSUMER, to, size);
}
EXPORT_SYMBOL_GPL(spscq_pop_user);

ssize_t spscq_push_user(struct spscq_end *end, const void __user *from, size_t len)
{
	return spscq_copy_user(end, SPSCQ_PRODUCER, (void __user *)from, len);
}
EXPORT_SYMBOL_GPL(spscq_push_user);
