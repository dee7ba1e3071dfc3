/* SPDX-License-Identifier: GPL-2.0 */
/* In-process channels that overwrite. */
#ifndef SELFTESTS_NATIVE_OVERWRITING_H
#define SELFTESTS_NATIVE_OVERWRITING_H

#include "channel.h"

/* Open one that can have exactly @segments segments. */
static inline int channel_open_overwriting(struct channel *ch, struct spscq_params params,
					   unsigned int segments)
{
	int err;

	params.flags = SPSCQ_UNBOUNDED | SPSCQ_OVERWRITE;
	err = channel_open(ch, params);
	if (err)
		return err;
	params.max_bytes = segments * spscq_get_layout(ch->tx)->segment_bytes;
	channel_close(ch);
	return channel_open(ch, params);
}

/* Do the verbs for arrays of items serve this format? */
static inline bool has_arrays(const struct spscq_layout *layout)
{
	return layout->format == SPSCQ_FIXED || layout->format == SPSCQ_BYTES;
}

#endif /* SELFTESTS_NATIVE_OVERWRITING_H */
