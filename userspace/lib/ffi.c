// SPDX-License-Identifier: MIT
/*
 * A copy of each inline function that other languages can call. With "extern",
 * the headers' definitions become ordinary functions here. Those that are
 * documented are exported: see exports.awk.
 */
#include <spscq/shim.h>

#undef spscq_inline
#define spscq_inline	extern inline __attribute__((always_inline))

/* A slot is stored with release, which sanitizer.h can report. It cannot report a fence. */
#undef spscq_store_slot
#define spscq_store_slot(p, v)	spscq_store_release(p, v)

#include <spscq.h>
