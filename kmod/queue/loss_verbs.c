// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The verbs with which a producer declares losses, and a consumer learns of them. */
#include "consumer.h"
#include "env.h"
#include "host.h"
#include "jump.h"
#include "loss.h"
#include "signal.h"
#include "window.h"
#include "words.h"

static int spscq_check_loss(const struct spscq_priv *priv, enum spscq_role role)
{
	if (priv->end.role != role)
		return -EBADF;
	if (priv->end.flags & SPSCQ_SET)
		return -EINVAL;
	return priv->shm.layout.features & SPSCQ_FEATURE_LOSS ? 0 : -EOPNOTSUPP;
}

static void spscq_set_loss_mode(struct spscq_priv *priv, enum spscq_loss_mode mode)
{
	/* The host reads it too. */
	spscq_store(&priv->loss_mode, mode);
	spscq_store(&priv->end.side->loss_mode, mode);
}

int spscq_set_lossy(struct spscq_end *end, bool lossy)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_loss(priv, SPSCQ_PRODUCER);

	if (!err)
		spscq_set_loss_mode(priv, lossy ? SPSCQ_LOSS_ON : SPSCQ_LOSS_OFF);
	return err;
}
EXPORT_SYMBOL_GPL(spscq_set_lossy);

int spscq_skip(struct spscq_end *end, __u32 n)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_loss(priv, SPSCQ_PRODUCER) ?: spscq_check_stop(priv, SPSCQ_SIG_STOP);

	if (err || !n)
		return err;
	spscq_send_staged_now(priv, SPSCQ_GFP_NOWAIT);
	spscq_lose(priv, SPSCQ_LOST_SKIPPED, n);
	return 0;
}
EXPORT_SYMBOL_GPL(spscq_skip);

/* Take the report of the gap that spscq_find_data() has just failed at. */
static __u64 spscq_take_gap(struct spscq_priv *priv)
{
	__u64 reported = spscq_shm_gap_items(&priv->shm, SPSCQ_CONSUMER, priv->end.pos);
	__u64 missed = spscq_missed(priv);

	if (missed) {
		spscq_store(&priv->shm.chain->tally.missed, 0);
		return missed;
	}
	spscq_set_reported(priv, priv->gap_items);
	return priv->gap_items - reported;
}

void spscq_ask_for_gaps(struct spscq_priv *priv)
{
	if (priv->loss_mode)
		return;
	spscq_set_loss_mode(priv, SPSCQ_LOSS_ON);
	/* Pairs with the fence in spscq_alert_gap(): it sees the mode, or we its gap. */
	spscq_mb();
}

__s64 spscq_pop_lost(struct spscq_end *end)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_loss(priv, SPSCQ_CONSUMER);
	int pieces;
	__u64 n;

	if (err)
		return err;
	spscq_ask_for_gaps(priv);
	err = spscq_find_data(priv);
	if (err != -ENOBUFS)
		return err == -EPROTO ? err : 0;

	n = spscq_take_gap(priv);
	/* A gap can go on from the end of a segment, through evicted ones, into the next. */
	pieces = !!(end->flags & SPSCQ_UNBOUNDED) + !!(end->flags & SPSCQ_OVERWRITE);
	while (pieces-- && spscq_find_data(priv) == -ENOBUFS)
		n += spscq_take_gap(priv);
	return spscq_min(n, ~0ULL >> 1);
}
EXPORT_SYMBOL_GPL(spscq_pop_lost);

__u64 spscq_lost(const struct spscq_end *end, enum spscq_loss cause)
{
	return spscq_shm_lost(&spscq_priv(end)->shm, cause);
}
EXPORT_SYMBOL_GPL(spscq_lost);
