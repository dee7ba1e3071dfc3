/* SPDX-License-Identifier: GPL-2.0 */
/*
 * spscq for a driver that has a device node of its own.
 *
 * spscq_serve() supplies all the file operations. A driver that keeps its own
 * read() and write() needs only the two copies, as it did with a kfifo.
 */
#ifndef _LINUX_SPSCQ_FILE_H
#define _LINUX_SPSCQ_FILE_H

#include <linux/fs.h>
#include <linux/spscq.h>

/**
 * spscq_serve() - serve an open character device from the driver's channels
 * @file: the file that is being opened
 * @producer: the driver's end of the channel that the file reads, or NULL
 * @consumer: the driver's end of the channel that the file writes, or NULL
 *
 * Call it as the last step of the driver's open(), which must not fail after it.
 * The file then has read, write, splice, poll, mmap, %FIONREAD and the ioctls of
 * an end, as far as it was opened for reading and for writing. All open files of
 * a channel share its other end. Closing them neither ends the stream nor loses
 * what is queued.
 *
 * The driver keeps file->private_data and its own file operations. It gets the
 * ioctls that are not spscq's, the events of its poll() are added to the
 * channels', and an mmap() of its own is used in place of theirs. Its
 * file_operations may not be recognised by file->f_op, which points to a copy.
 *
 * The driver may close its ends while files are open, but not during this call.
 * Readers then get what is queued and the end of the file, and writers -EPIPE.
 *
 * For a device that gives back what is written to it, pass one producer twice.
 * The files then use both ends, and the driver must move no items itself.
 *
 * Context: The open() of a character device; may sleep.
 * Return: 0, -EBADF for an end of the wrong role, -EPERM for a pointer channel,
 * -ENFILE, or an error of spscq_peer(). -EINVAL if both ends are NULL, for a
 * set, or if @file is no character device or is served already.
 */
int spscq_serve(struct file *file, struct spscq_end *producer, struct spscq_end *consumer);

/**
 * spscq_pop_user() - copy items out to user memory, and consume them
 * @end: the consumer, of any format
 * @to: where to
 * @size: the size of @to
 *
 * It takes one record, or as many whole words, fixed items or bytes as are
 * queued and fit, with no padding between them. It does not wait. An item that
 * could not be copied stays queued.
 *
 * Context: Process context; may sleep.
 * Return: The number of bytes, or a negative errno if no item was taken: -EFAULT,
 * -EMSGSIZE if the oldest does not fit, -EPERM for a pointer channel, or an error
 * that <spscq/end.h> lists.
 */
ssize_t spscq_pop_user(struct spscq_end *end, void __user *to, size_t size);

/**
 * spscq_push_user() - copy items in from user memory
 * @end: the producer, of any format
 * @from: one record, or words, fixed items or bytes with no padding between them
 * @len: the length of @from
 *
 * It queues as many whole items as fit, and grows the channel as %GFP_KERNEL
 * does. It does not wait.
 *
 * Context: Process context; may sleep.
 * Return: The number of bytes, or a negative errno if no item was queued: -EFAULT,
 * -EMSGSIZE for less than an item or a record that is too long, -EPERM for a
 * pointer channel, or an error that <spscq/end.h> lists.
 */
ssize_t spscq_push_user(struct spscq_end *end, const void __user *from, size_t len);

#endif /* _LINUX_SPSCQ_FILE_H */
