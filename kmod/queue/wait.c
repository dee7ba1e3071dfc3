// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Waiting for room or data: first spin for a short while, and then sleep in the host. */
#include "env.h"
#include "host.h"
#include "wait.h"

#define SPSCQ_SPINS_PER_CLOCK		16
#define SPSCQ_FAILURES_PER_CHECK	256

static int spscq_try(struct spscq_priv *priv, __u32 need, spscq_gfp_t gfp)
{
	if (priv->end.role == SPSCQ_PRODUCER)
		return spscq_find_room(priv, need, gfp);
	return spscq_find_data(priv);
}

/*
 * The host judges readiness by shared memory. Before relying on that, check
 * that it agrees with what this end knows, or a peer could keep it from ever
 * sleeping. Call it after an attempt has failed with -EAGAIN.
 */
int spscq_end_verify(struct spscq_priv *priv)
{
	struct spscq_end *end = &priv->end;
	struct spscq_side *side = end->side;

	if (spscq_load(&side->pos) != end->pos)
		return __spscq_break(end);
	if (end->role == SPSCQ_PRODUCER &&
	    (spscq_load(&side->want) != priv->want || spscq_load(&side->base) != priv->base ||
	     (!(end->flags & SPSCQ_UNBOUNDED) && spscq_shm_cached(&priv->shm))))
		return __spscq_break(end);
	if (end->role == SPSCQ_CONSUMER && spscq_load(&side->loss_mode) != priv->loss_mode)
		spscq_store(&side->loss_mode, priv->loss_mode);
	if (priv->window == SPSCQ_GET_WORD && __spscq_before(end->pos, spscq_read_head(priv))) {
		int err = spscq_find_data(priv);

		if (err && err != -ENOBUFS)
			return __spscq_break(end);
	}
	return 0;
}

/*
 * A caller that polls or is notified relies on the host's readiness too. The
 * check reads the other end's cache line, so it is only for one that keeps failing.
 */
static int spscq_would_block(struct spscq_priv *priv, int err)
{
	if (priv->failed_at != priv->end.pos) {
		priv->failed_at = priv->end.pos;
		priv->failures = 0;
	}
	if (!(++priv->failures % SPSCQ_FAILURES_PER_CHECK) && spscq_end_verify(priv))
		return -EPROTO;
	spscq_host_stalled(priv);
	return err;
}

static int spscq_spin(struct spscq_priv *priv, __u32 need, __s64 start, __s64 ns)
{
	int i, err;

	while (spscq_host_now() - start < ns && spscq_host_may_spin()) {
		for (i = 0; i < SPSCQ_SPINS_PER_CLOCK; i++) {
			spscq_relax();
			err = spscq_try(priv, need, SPSCQ_GFP_WAIT);
			if (err != -EAGAIN)
				return err;
		}
	}
	return -EAGAIN;
}

/* Carry on after a first attempt has failed with @err, for which spscq_worth_waiting() holds. */
int spscq_wait_for(struct spscq_priv *priv, __u32 need, int err, __s64 timeout_ns)
{
	__s64 start, left = timeout_ns;
	bool spin;

	if (!timeout_ns)
		return spscq_would_block(priv, err);

	spin = err == -EAGAIN && priv->spin_ns && !priv->watermark && spscq_host_may_spin();
	start = spin || timeout_ns > 0 ? spscq_host_now() : 0;
	if (spin)
		err = spscq_spin(priv, need, start, spscq_min(priv->spin_ns, timeout_ns));
	while (spscq_worth_waiting(priv, err)) {
		if (timeout_ns > 0) {
			left = timeout_ns - (spscq_host_now() - start);
			if (left <= 0)
				return err == -EAGAIN ? -ETIMEDOUT : err;
		}
		err = spscq_end_verify(priv) ?: spscq_host_sleep(priv, left);
		if (!err || err == -ETIMEDOUT)
			err = spscq_try(priv, need, SPSCQ_GFP_WAIT);
	}
	return err;
}

int spscq_wait(struct spscq_end *end, __s64 timeout_ns)
{
	struct spscq_priv *priv = spscq_priv(end);
	__u32 need = priv->shm.layout.stride;
	int err;

	spscq_cancellation_point(timeout_ns);
	if (end->role == SPSCQ_PRODUCER) {
		if (priv->stalled_need && priv->stalled_at == end->pos)
			need = priv->stalled_need;
		return spscq_get_room(priv, need, SPSCQ_GFP_WAIT, timeout_ns);
	}

	err = spscq_find_data(priv);
	if (err == -EAGAIN)
		err = spscq_wait_for(priv, 0, err, timeout_ns);
	else if (!err && priv->watermark)
		err = spscq_host_sleep(priv, timeout_ns);
	if (err == -ETIMEDOUT && !timeout_ns)
		return -EAGAIN;
	return err == -ENOBUFS ? 0 : err;
}
EXPORT_SYMBOL_GPL(spscq_wait);

void spscq_set_spin(struct spscq_end *end, __u32 ns)
{
	struct spscq_priv *priv = spscq_priv(end);

	priv->spin_ns = ns;
	/* An older module would not clear it when the end is closed. */
	if (priv->shm.layout.features & SPSCQ_FEATURE_LOSS)
		spscq_store(&end->side->spin, ns + 1 ?: ns);
}
EXPORT_SYMBOL_GPL(spscq_set_spin);
