// SPDX-License-Identifier: MIT
/*
 * The handlers only take note of a signal, and make blocking calls fail with
 * EINTR. A signal that comes just before such a call would go unseen, so its
 * handler also sets an alarm, which interrupts the call a little later.
 */
#include <signal.h>
#include <sys/time.h>
#include <unistd.h>

#include <spscq.h>

#include "signals.h"
#include "util.h"

#define TICK_US		250000
#define GRACE_S		1

static sig_atomic_t stop_signal, overdue, tick;

static void on_stop(int number)
{
	if (spscq_load(&stop_signal))
		return;
	spscq_store(&stop_signal, number);
	alarm(GRACE_S);
}

static void on_alarm(int number)
{
	spscq_store(&tick, 1);
	if (!spscq_load(&stop_signal))
		return;
	spscq_store(&overdue, 1);
	alarm(GRACE_S);
}

void catch_signals(void)
{
	static const int stops[] = { SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM };
	struct sigaction action = { .sa_handler = on_alarm }, old;

	sigaction(SIGALRM, &action, NULL);
	action.sa_handler = on_stop;
	/* What nohup or the shell has set to be ignored stays so. */
	for (size_t i = 0; i < ARRAY_SIZE(stops); i++)
		if (!sigaction(stops[i], NULL, &old) && old.sa_handler != SIG_IGN)
			sigaction(stops[i], &action, NULL);
	/* A file size limit is then an error like a full disk. */
	signal(SIGXFSZ, SIG_IGN);
}

void start_ticks(void)
{
	struct itimerval timer = { .it_interval.tv_usec = TICK_US, .it_value.tv_usec = TICK_US };

	setitimer(ITIMER_REAL, &timer, NULL);
}

bool ticked(void)
{
	if (!spscq_load(&tick))
		return false;
	spscq_store(&tick, 0);
	return true;
}

bool stopping(void)
{
	return spscq_load(&stop_signal);
}

bool stop_overdue(void)
{
	return spscq_load(&overdue);
}

void die_of_stop_signal(void)
{
	int number = spscq_load(&stop_signal);

	signal(number, SIG_DFL);
	raise(number);
	/* The first process of a container survives its own signal. */
	_exit(128 + number);
}
