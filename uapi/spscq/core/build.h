/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/* Defines the out-of-line half of the queues. One file of each host includes it. */
#ifndef _SPSCQ_CORE_BUILD_H
#define _SPSCQ_CORE_BUILD_H

#include <spscq/core/state.h>
#include <spscq/core/verbs.h>

#endif /* _SPSCQ_CORE_BUILD_H */
