/* SPDX-License-Identifier: GPL-2.0 */
/* The channels that tests go through in turn: each format, bounded or not, in each direction. */
#ifndef SELFTESTS_CHANNELS_H
#define SELFTESTS_CHANNELS_H

#include "test_end.h"

/*
 * Channels by number: twice the format, plus 1 if unbounded; and then each format
 * once more, overwriting. A cap is @segments pages.
 */
#define NR_SHAPES		6	/* those whose items have boundaries, and all arrive */
#define NR_LOSSLESS_SHAPES	8	/* and plain bytes */
#define NR_ALL_SHAPES		12
#define OVERWRITING(format)	(NR_LOSSLESS_SHAPES + (format))
struct spscq_params shape_params(unsigned int shape, unsigned int entries, unsigned int segments);

/* How far item @n of pattern.h moves an end's position. */
uint64_t ring_bytes_of(const struct spscq_layout *layout, uint64_t n);

struct route {
	enum end_kind kind[2];	/* by role */
	enum spscq_format format;
	bool unbounded;
};

#define ROUTE_SEGMENTS	3

/* Like test_params(), with a cap of ROUTE_SEGMENTS so that every channel can be filled. */
struct spscq_params route_params(const struct route *route, unsigned int entries);

/* Bit 1 << role is set if the kernel has that end. The others are mapped. */
enum direction {
	USER_TO_USER,
	KERNEL_TO_USER,
	USER_TO_KERNEL,
	KERNEL_TO_KERNEL,
};

/* end_pair(), with the kinds of end that @direction stands for. */
int directed_pair(struct test_end ends[2], enum direction direction,
		  const struct spscq_params *params);

/* Create a named channel and leave both its ends vacant. Returns 0 or a negative errno. */
int create_named(const char *name, const struct spscq_params *params, unsigned int mode);

#endif /* SELFTESTS_CHANNELS_H */
