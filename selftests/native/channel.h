/* SPDX-License-Identifier: GPL-2.0 */
/* What the native tests share: both ends of an in-process channel. */
#ifndef SELFTESTS_NATIVE_CHANNEL_H
#define SELFTESTS_NATIVE_CHANNEL_H

#include <kselftest_harness.h>

#include "task.h"

#if defined(__SANITIZE_ADDRESS__) || defined(SPSCQ_TSAN)
#define SANITIZED	1
#else
#define SANITIZED	0
#endif

#define COUNT(full)	((full) / (SANITIZED ? 20 : 1))

/* Seconds for a long test. Only a hang takes this long. */
#define WATCHDOG	300

struct channel {
	struct spscq_end *tx;
	struct spscq_end *rx;
};

static inline int channel_open(struct channel *ch, struct spscq_params params)
{
	return spscq_create_local(&params, &ch->tx, &ch->rx);
}

static inline void channel_close(struct channel *ch)
{
	spscq_close(ch->tx);
	spscq_close(ch->rx);
	*ch = (struct channel){};
}

/* Open a channel that can have exactly @segments segments; 1 makes it bounded. */
static inline int channel_open_capped(struct channel *ch, struct spscq_params params,
				      unsigned int segments)
{
	int err;

	set_unbounded(&params, segments > 1);
	err = channel_open(ch, params);
	if (err || segments == 1)
		return err;
	params.max_bytes = segments * spscq_get_layout(ch->tx)->segment_bytes;
	channel_close(ch);
	return channel_open(ch, params);
}

static inline struct spscq_stat channel_stat(const struct channel *ch)
{
	struct spscq_stat stat;

	if (spscq_stat(ch->tx ?: ch->rx, &stat))
		abort();
	return stat;
}

/* Push items from number @first on until one is refused. Returns how many went in. */
static inline uint64_t channel_fill(const struct channel *ch, uint64_t first)
{
	uint64_t n = first;

	while (!put_nth(ch->tx, n, 0))
		n++;
	return n - first;
}

#endif /* SELFTESTS_NATIVE_CHANNEL_H */
