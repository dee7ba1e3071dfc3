// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Reading the host's signals, and asking the host to wake the other end. */
#include "env.h"
#include "host.h"
#include "signal.h"
#include "window.h"

/* After this many fences that found nobody waiting, ask to stop fencing. */
#define SPSCQ_QUIET_FENCES	256

/* Shared memory holds a value that cannot be right: give the channel up for good. */
int __spscq_break(struct spscq_end *end)
{
	struct spscq_priv *priv = spscq_priv(end);

	spscq_close_window(priv);
	__spscq_hold(end, 0, 0);
	end->stage_limit = 0;
	if (!priv->broken) {
		priv->broken = true;
		spscq_host_request(priv, SPSCQ_REQ_BREAK);
	}
	return -EPROTO;
}
EXPORT_SYMBOL_GPL(__spscq_break);

/* A peer can write to the flags in a mapping, so the host confirms bad news. */
int spscq_confirm_stop(struct spscq_priv *priv, __u32 mask)
{
	__u32 flags = spscq_host_request(priv, SPSCQ_REQ_SYNC);

	if (flags & SPSCQ_SIG_BROKEN)
		return __spscq_break(&priv->end);
	return flags & mask ? -EPIPE : 0;
}

int __spscq_stopped(struct spscq_end *end)
{
	return spscq_check_stop(spscq_priv(end), SPSCQ_SIG_STOP);
}
EXPORT_SYMBOL_GPL(__spscq_stopped);

/* The end has moved to @pos while the other end may be waiting. */
void __spscq_signalled(struct spscq_end *end, __u64 pos)
{
	struct spscq_priv *priv = spscq_priv(end);
	__u64 level = end->role == SPSCQ_PRODUCER && end->header ? end->items : pos;
	__u32 flags;

	end->pos = pos;
	/* (F) pairs with (f) in the host: it sees our position, or we see its flag. */
	spscq_mb();
	flags = spscq_flags(priv);

	if (flags & SPSCQ_SIG_BROKEN) {
		spscq_check_stop(priv, SPSCQ_SIG_BROKEN);
	} else if (flags & SPSCQ_SIG_WAITING) {
		priv->quiet = 0;
		if (!(flags & SPSCQ_SIG_LEVEL) ||
		    !__spscq_before(level, spscq_load(&end->signal->wake_at)))
			spscq_host_request(priv, SPSCQ_REQ_WAKE);
	} else if (!(flags & SPSCQ_SIG_ALWAYS) && ++priv->quiet == SPSCQ_QUIET_FENCES) {
		priv->quiet = 0;
		spscq_host_request(priv, SPSCQ_REQ_CALM);
	}
}
EXPORT_SYMBOL_GPL(__spscq_signalled);

/* Wake the other end for something other than a new position. */
void spscq_alert(struct spscq_priv *priv)
{
	/* (F) pairs with (f) in the host: it sees what we stored, or we see its flag. */
	spscq_mb();
	if (spscq_flags(priv) & SPSCQ_SIG_WAITING)
		spscq_host_request(priv, SPSCQ_REQ_WAKE);
}

/* Wake a consumer that wants to hear of a gap, if it sleeps on an empty queue. */
void spscq_alert_gap(struct spscq_priv *priv)
{
	/* (F) pairs with (f) in the host, and with the fence in spscq_pop_lost(). */
	spscq_mb();
	if ((spscq_flags(priv) & (SPSCQ_SIG_WAITING | SPSCQ_SIG_LEVEL)) == SPSCQ_SIG_WAITING &&
	    spscq_shm_reporting(&priv->shm))
		spscq_host_request(priv, SPSCQ_REQ_WAKE);
}

/* Say at which tail the producer will have room. If it is armed for a later one, arm it anew. */
void spscq_set_want(struct spscq_priv *priv, __u64 want)
{
	bool sooner = __spscq_before(want, priv->want);

	priv->want = want;
	spscq_store(&priv->end.side->want, want);
	if (!sooner)
		return;
	/* (F) pairs with (f) in the host: it sees the new value, or we see its flag. */
	spscq_mb();
	if (spscq_load(&priv->shm.signal[SPSCQ_CONSUMER]->flags) & SPSCQ_SIG_WAITING)
		spscq_host_request(priv, SPSCQ_REQ_WANT);
}

/* Let what is queued reach the consumer, whatever its watermark. */
void spscq_mark_flushed(struct spscq_priv *priv)
{
	if (priv->flushed == priv->end.pos)
		return;
	priv->flushed = priv->end.pos;
	spscq_store(&priv->end.side->flushed, priv->flushed);
	spscq_alert(priv);
}
