/* SPDX-License-Identifier: GPL-2.0 */
/* What the 32-bit program and the 64-bit test agree on. */
#ifndef SELFTESTS_PEER32_H
#define SELFTESTS_PEER32_H

#include "util.h"

#define PEER32_NAME	"compat32"

/* Starts just below 2^32, where a position that was cut to a long goes wrong. */
static inline struct spscq_params peer32_params(enum spscq_format format, bool unbounded)
{
	struct spscq_params params = test_params(format, unbounded, 509);

	params.start = (1ULL << 32) - 10000;
	return params;
}

static inline int peer32_move(struct spscq_end *end)
{
	return (end->role == SPSCQ_PRODUCER ? produce : consume)(end, 0, scaled(30000, 3000),
								 STREAM_MIXED);
}

#endif /* SELFTESTS_PEER32_H */
