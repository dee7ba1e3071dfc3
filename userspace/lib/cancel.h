/* SPDX-License-Identifier: MIT */
/* Thread cancellation: a sleep is a cancellation point, and no other system call is. */
#ifndef SPSCQ_CANCEL_H
#define SPSCQ_CANCEL_H

#include <errno.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

/*
 * Make a system call that only sleeps, so that nothing is lost if the thread is
 * cancelled just before or after it. Returns 0 or a negative errno.
 */
static inline int spscq_sleep_syscall(long number, long a, long b, long c, long d)
{
	int type, err;

	/* This also acts on a cancellation that is pending. */
	pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, &type);
	err = syscall(number, a, b, c, d) < 0 ? -errno : 0;
	pthread_setcanceltype(type, NULL);
	return err;
}

/* Returns the state to give to spscq_cancel_restore(). */
static inline int spscq_cancel_disable(void)
{
	int state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	return state;
}

static inline void spscq_cancel_restore(int state)
{
	pthread_setcancelstate(state, NULL);
}

#endif /* SPSCQ_CANCEL_H */
