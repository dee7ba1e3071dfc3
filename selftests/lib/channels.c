// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>

#include "channels.h"

struct spscq_params shape_params(unsigned int shape, unsigned int entries, unsigned int segments)
{
	bool overwrite = shape >= NR_LOSSLESS_SHAPES, unbounded = overwrite || shape % 2;
	struct spscq_params params = test_params(overwrite ? shape - NR_LOSSLESS_SHAPES : shape / 2,
						 unbounded, entries);

	if (unbounded)
		params.max_bytes = (uint64_t)segments * getpagesize();
	if (overwrite) {
		params.flags |= SPSCQ_OVERWRITE;
		params.cache = 0;
	}
	return params;
}

uint64_t ring_bytes_of(const struct spscq_layout *layout, uint64_t n)
{
	if (layout->format != SPSCQ_RECORDS)
		return layout->stride;
	return sizeof(struct spscq_record) + __spscq_align(pattern_len(layout, n));
}

struct spscq_params route_params(const struct route *route, unsigned int entries)
{
	struct spscq_params params = test_params(route->format, false, entries);
	struct spscq_end *end;

	if (route->unbounded && !spscq_create(&params, SPSCQ_PRODUCER, &end)) {
		params.max_bytes = ROUTE_SEGMENTS * spscq_get_layout(end)->segment_bytes;
		spscq_close(end);
	}
	set_unbounded(&params, route->unbounded);
	return params;
}

int directed_pair(struct test_end ends[2], enum direction direction,
		  const struct spscq_params *params)
{
	return end_pair(ends, params, direction & KERNEL_TO_USER ? END_KERNEL : END_MAPPED,
			direction & USER_TO_KERNEL ? END_KERNEL : END_MAPPED);
}

int create_named(const char *name, const struct spscq_params *params, unsigned int mode)
{
	struct spscq_end *end;
	int err = spscq_create(params, SPSCQ_CONSUMER, &end);

	if (err)
		return err;
	err = spscq_publish(end, name, mode);
	spscq_close(end);
	return err;
}
