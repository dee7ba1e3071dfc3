/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Kernel ends for test programs, through the module spscq_test, which is loaded
 * on first use. A kend is a file descriptor, so fork() shares it, and the last
 * close() stops its thread and closes its end.
 *
 * Calls return what the in-kernel verb of the same name does. While a verb is
 * blocked or a thread is not yet joined, those that use the end get -EBUSY.
 */
#ifndef SELFTESTS_KEND_H
#define SELFTESTS_KEND_H

#include "../kmod/spscq_test.h"
#include "util.h"

/* As a timeout: do not wait, and run with interrupts off and GFP_ATOMIC. 0 uses GFP_KERNEL. */
#define KEND_ATOMIC	INT64_MIN

/* These return a kend. @fd stays open, good only for closing. */
int kend_from_fd(int fd, enum spscq_role role);
int kend_create(const struct spscq_params *params, enum spscq_role role);
int kend_attach(const char *name, enum spscq_role role);
int kend_peer(int kend);
/* The other end of a process's end. */
int kend_peer_of(struct spscq_end *end);

/* These return an end's descriptor. If kend_to_fd() succeeds, @kend is closed. */
int kend_peer_fd(int kend, unsigned int flags);
int kend_to_fd(int kend, unsigned int flags);

/* Stop the thread if there is one, close the end, and close @kend. */
int kend_close(int kend);

int kend_publish(int kend, const char *name, unsigned int mode);
int kend_remove(const char *name);
int kend_set_owner(int kend, uid_t uid, gid_t gid);
int kend_shutdown(int kend);
int kend_stat(int kend, struct spscq_stat *stat);

/* Like item_put(), item_get(), put_nth() and get_nth(). */
int kend_put(int kend, const void *item, size_t len, int64_t timeout_ns);
int kend_get(int kend, void *item, size_t size, int64_t timeout_ns);
int kend_put_nth(int kend, uint64_t n, int64_t timeout_ns);
int kend_get_nth(int kend, uint64_t n, int64_t timeout_ns);

int kend_mpush(int kend, uint64_t word, bool atomic);
int kend_flush(int kend, bool atomic);
int kend_wait(int kend, int64_t timeout_ns);
int kend_set_spin(int kend, uint32_t ns);
int kend_set_watermark(int kend, uint32_t items, uint64_t limit_ns);

/* Install or remove a notify callback, and count its calls so far. */
int kend_set_notify(int kend, bool on);
int kend_notified(int kend);

/* Run @job in a kernel thread, whose waits have no time limit. */
int kend_start(int kend, const struct kend_job *job);
int kend_progress(int kend, struct kend_result *result);

/*
 * Wait for the thread to finish, or interrupt it. Both return its error, and
 * @result may be NULL. kend_join() gives up with -ETIME, and stops the thread,
 * once that has moved nothing for PATIENCE.
 */
int kend_join(int kend, struct kend_result *result);
int kend_stop(int kend, struct kend_result *result);

#endif /* SELFTESTS_KEND_H */
