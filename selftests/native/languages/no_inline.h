/* SPDX-License-Identifier: GPL-2.0 */
/* Compiled with this and -O0, a program calls the library's copies of the inline functions. */
#include <spscq/shim.h>

#undef spscq_inline
#define spscq_inline	extern inline __attribute__((gnu_inline))
