/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The paper's temporal slipping. An end that runs close behind a busy peer takes
 * from it the very cache lines that it is writing. So it holds back briefly, and
 * the next window is worth the trip. Holding back also delays what is queued, so
 * an end keeps it up only while the peer is fast enough to gain from it.
 */
#ifndef _SPSCQ_QUEUE_SLIP_H
#define _SPSCQ_QUEUE_SLIP_H

#include "priv.h"

#define SPSCQ_SLIP_BYTES	32768U	/* the distance that slipping aims for */
#define SPSCQ_SLIP_STEP		256U	/* bytes of it per pause */
#define SPSCQ_SLIP_REST		2048U	/* the most chances passed up after one gained nothing */

/* A slip of up to this many pauses delays little, and any advance by the peer pays for it. */
#define SPSCQ_SLIP_BRIEF	17U

/* How many bytes a producer must advance in each further pause for a slip to have paid. */
#define SPSCQ_SLIP_WORDS	8U
#define SPSCQ_SLIP_RECORDS	32U

#define SPSCQ_BURST_PAUSES	32U	/* the pause that lets a producer finish a burst */
#define SPSCQ_BURST_BYTES	512U	/* the shortest burst for which it pays */
#define SPSCQ_BURST_REST	512U	/* the most bursts between two tries */

static inline void spscq_pause(__u32 pauses)
{
	while (pauses--)
		spscq_relax();
}

/* Is the ring long enough for the two ends to keep a useful distance? */
static inline bool spscq_roomy(const struct spscq_priv *priv)
{
	return priv->shm.layout.room_bytes >= SPSCQ_SLIP_BYTES;
}

/* Pause if the peer is only @bytes away. Returns for how many steps, which may be none. */
static inline __u32 spscq_slip(struct spscq_priv *priv, __u64 bytes)
{
	__u32 target = spscq_min(priv->shm.layout.room_bytes / 2, SPSCQ_SLIP_BYTES);
	__u32 pauses;

	if (bytes >= target || !spscq_backoff_due(&priv->slip))
		return 0;
	pauses = (target - bytes) / SPSCQ_SLIP_STEP + 1;
	spscq_pause(pauses);
	return pauses;
}

static inline void spscq_slipped(struct spscq_priv *priv, bool gained)
{
	if (gained)
		spscq_backoff_paid(&priv->slip);
	else
		spscq_backoff_failed(&priv->slip, SPSCQ_SLIP_REST);
}

/* The least that a producer that runs flat out advances in one pause. */
static inline __u32 spscq_full_speed(const struct spscq_priv *priv)
{
	return priv->end.stride == 8 && !priv->end.header ? SPSCQ_SLIP_WORDS : SPSCQ_SLIP_RECORDS;
}

/* Did a producer that advanced @bytes during @pauses run flat out, or is it paced? */
static inline bool spscq_saturated(const struct spscq_priv *priv, __u64 bytes, __u32 pauses)
{
	pauses -= spscq_min(pauses, SPSCQ_SLIP_BRIEF);
	return (__s64)bytes > (__s64)pauses * spscq_full_speed(priv);
}

#endif /* _SPSCQ_QUEUE_SLIP_H */
