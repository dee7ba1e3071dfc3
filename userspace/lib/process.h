/* SPDX-License-Identifier: MIT */
/* Telling a process from its parent, with no system call and no fork handler. */
#ifndef SPSCQ_PROCESS_H
#define SPSCQ_PROCESS_H

/* Call this once, before spscq_process(). */
void spscq_process_init(void);
/* A number for this process. It is not 0, nor one that was inherited from an ancestor. */
unsigned long spscq_process(void);

#endif /* SPSCQ_PROCESS_H */
