// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Waiting for room or data: first spin for a short while, and then sleep in the host. */
#include "env.h"
#include "host.h"
#include "wait.h"

#define SPSCQ_SPIN_PAYS_NS		12000
#define SPSCQ_SPIN_BRIEF_NS		500
#define SPSCQ_SPIN_REST			256	/* the most waits between two full spins */
#define SPSCQ_SPINS_PER_CLOCK		16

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

		if (err && err != -ENOBUFS && !priv->outrun)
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

/* Spin from @start on, for up to *@ns. That is then set to about how long it took. */
static int spscq_spin(struct spscq_priv *priv, __u32 need, __s64 start, __s64 *ns)
{
	__s64 took = 0;
	int i, err;

	for (; took < *ns && spscq_host_may_spin(); took = spscq_host_now() - start) {
		for (i = 0; i < SPSCQ_SPINS_PER_CLOCK; i++) {
			spscq_relax();
			err = spscq_try(priv, need, SPSCQ_GFP_WAIT);
			if (err != -EAGAIN) {
				*ns = took;
				return err;
			}
		}
	}
	return -EAGAIN;
}

/* How long to spin this time. */
static __u32 spscq_spin_ns(struct spscq_priv *priv)
{
	if (priv->watermark || !spscq_host_may_spin())
		return 0;
	if (priv->spin_set || spscq_backoff_due(&priv->spin))
		return priv->spin_ns;
	return priv->spin_briefly ? SPSCQ_SPIN_BRIEF_NS : 0;
}

/*
 * Spinning pays only if the wait ends about as soon as sleeping and waking would.
 * It does not when items are far apart, or when the other end needs this CPU.
 *
 * Two ends that take turns can both fall asleep, and each then waits as long as
 * the other takes to wake up. So an end whose spin succeeds, though late, goes on
 * spinning briefly. The next full spin of either then ends the sleeping for both.
 */
static int spscq_spin_and_learn(struct spscq_priv *priv, __u32 need, __s64 start, __s64 ns)
{
	bool full = ns == priv->spin_ns;
	int err = spscq_spin(priv, need, start, &ns);

	if (err != -EAGAIN && ns < SPSCQ_SPIN_PAYS_NS) {
		spscq_backoff_paid(&priv->spin);
	} else if (full) {
		spscq_backoff_failed(&priv->spin, SPSCQ_SPIN_REST);
		priv->spin_briefly = err != -EAGAIN;
	}
	return err;
}

/* Carry on after a first attempt has failed with @err, for which spscq_worth_waiting() holds. */
int spscq_wait_for(struct spscq_priv *priv, __u32 need, int err, __s64 timeout_ns)
{
	__s64 start, left = timeout_ns;
	__u32 spin;

	if (!timeout_ns)
		return spscq_would_block(priv, err);

	spin = err == -EAGAIN ? spscq_spin_ns(priv) : 0;
	start = spin || timeout_ns > 0 ? spscq_host_now() : 0;
	if (spin)
		err = spscq_spin_and_learn(priv, need, start, spscq_min(spin, timeout_ns));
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
	if (end->flags & SPSCQ_SET) {
		err = end->role == SPSCQ_CONSUMER ? spscq_host_sleep(priv, timeout_ns) : -EINVAL;
		return err == -ETIMEDOUT && !timeout_ns ? -EAGAIN : err;
	}
	if (end->role == SPSCQ_PRODUCER) {
		if (priv->stalled_need && priv->stalled_at == end->pos)
			need = priv->stalled_need;
		return spscq_get_room(priv, need, SPSCQ_GFP_WAIT, timeout_ns);
	}

	err = spscq_find_data(priv);
	if (err == -EAGAIN) {
		err = spscq_wait_for(priv, 0, err, timeout_ns);
	} else if (!err && priv->watermark) {
		err = spscq_host_sleep(priv, timeout_ns);
		/* A signal does not fail a wait whose watermark is reached. */
		if (err && err != -ETIMEDOUT && !spscq_host_sleep(priv, 0))
			err = 0;
	}
	if (err == -ETIMEDOUT && !timeout_ns)
		return -EAGAIN;
	return err == -ENOBUFS ? 0 : err;
}
EXPORT_SYMBOL_GPL(spscq_wait);

void spscq_set_spin(struct spscq_end *end, __u32 ns)
{
	struct spscq_priv *priv = spscq_priv(end);

	priv->spin_ns = ns;
	priv->spin_set = true;
	/* An older module would not clear it when the end is closed. */
	if (priv->shm.layout.features & SPSCQ_FEATURE_LOSS)
		spscq_store(&end->side->spin, ns + 1 ?: ns);
}
EXPORT_SYMBOL_GPL(spscq_set_spin);
