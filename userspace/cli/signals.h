/* SPDX-License-Identifier: MIT */
/* Catching signals, so that a command stops between two records and not inside one. */
#ifndef SPSCQ_CLI_SIGNALS_H
#define SPSCQ_CLI_SIGNALS_H

#include <stdbool.h>
#include <stdnoreturn.h>

void catch_signals(void);
/* Returns true once a signal has asked the command to stop. */
bool stopping(void);
/* Returns true once the time for finishing a record has run out as well. */
bool stop_overdue(void);
/* Dying of the signal, rather than exiting, makes a loop in the calling shell stop too. */
noreturn void die_of_stop_signal(void);

/* From now on, a tick interrupts any blocking call four times a second. */
void start_ticks(void);
/* Returns true if there has been a tick since the last call. */
bool ticked(void);

#endif /* SPSCQ_CLI_SIGNALS_H */
