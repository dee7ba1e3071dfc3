// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The out-of-line verbs that all formats share. An inline verb comes here at its window's end. */
#include "env.h"
#include "host.h"
#include "loss.h"
#include "ready.h"
#include "wait.h"
#include "window.h"
#include "words.h"

int __spscq_room(struct spscq_end *end, enum spscq_window window, size_t len, spscq_gfp_t gfp,
		 __s64 timeout_ns)
{
	struct spscq_priv *priv = spscq_priv(end);
	__u32 need = end->header + __spscq_align(len);
	int err = spscq_check_verb(priv, window);

	if (err)
		return err;
	if (len > end->max_len)
		spscq_lose(priv, SPSCQ_LOST_TOO_LONG, 1);
	if (len > end->max_len || len < end->fixed_size)
		return -EMSGSIZE;

	spscq_cancellation_point(timeout_ns);
	err = spscq_send_staged(priv, gfp, &timeout_ns) ?:
	      spscq_get_room(priv, need, gfp, timeout_ns);
	if (err)
		return spscq_refuse(priv, err, 1, gfp);
	spscq_open_room(priv, need);
	return 0;
}
EXPORT_SYMBOL_GPL(__spscq_room);

int __spscq_next_data(struct spscq_end *end, enum spscq_window window, __s64 timeout_ns)
{
	struct spscq_priv *priv = spscq_priv(end);

	spscq_cancellation_point(timeout_ns);
	return spscq_check_verb(priv, window) ?: spscq_get_data(priv, timeout_ns);
}
EXPORT_SYMBOL_GPL(__spscq_next_data);

int __spscq_data(struct spscq_end *end, enum spscq_window window, __s64 timeout_ns)
{
	if (end->flags & SPSCQ_PROTOCOL_FLAGS)
		return -EOPNOTSUPP;
	return __spscq_next_data(end, window, timeout_ns);
}
EXPORT_SYMBOL_GPL(__spscq_data);

int __spscq_flush(struct spscq_end *end, spscq_gfp_t gfp)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err;

	if (end->role != SPSCQ_PRODUCER)
		return -EBADF;
	if (end->flags & SPSCQ_SET)
		return -EINVAL;
	err = spscq_send_staged_now(priv, gfp);
	spscq_mark_flushed(priv);
	return err;
}
EXPORT_SYMBOL_GPL(__spscq_flush);

const struct spscq_layout *spscq_get_layout(const struct spscq_end *end)
{
	return &spscq_priv(end)->shm.layout;
}
EXPORT_SYMBOL_GPL(spscq_get_layout);

/* Whoever learns that an end cannot move may go on to wait for its notify callback. */
static bool spscq_tell_stall(const struct spscq_end *end, enum spscq_role role, bool stalled)
{
	if (stalled)
		spscq_host_seen_stalled(spscq_priv(end), role);
	return stalled;
}

__u64 spscq_length(const struct spscq_end *end)
{
	__u64 length = spscq_shm_length(&spscq_priv(end)->shm);

	/* Readiness goes by positions. With a forged count, the callback would come for ever. */
	spscq_tell_stall(end, SPSCQ_CONSUMER, !length && spscq_shm_empty(&spscq_priv(end)->shm));
	return length;
}
EXPORT_SYMBOL_GPL(spscq_length);

bool spscq_empty(const struct spscq_end *end)
{
	if (end->flags & SPSCQ_SET)
		return !spscq_length(end);
	return spscq_tell_stall(end, SPSCQ_CONSUMER, spscq_shm_empty(&spscq_priv(end)->shm));
}
EXPORT_SYMBOL_GPL(spscq_empty);

bool spscq_full(const struct spscq_end *end)
{
	const struct spscq_priv *priv = spscq_priv(end);
	__u64 needed = spscq_shm_tail_for_one(&priv->shm);
	bool full = __spscq_before(spscq_shm_pos(&priv->shm, SPSCQ_CONSUMER), needed) &&
		    !spscq_shm_cached(&priv->shm) && !spscq_shm_evictable(&priv->shm) &&
		    !spscq_host_can_grow(priv);

	return spscq_tell_stall(end, SPSCQ_PRODUCER, full);
}
EXPORT_SYMBOL_GPL(spscq_full);

__u64 spscq_drops(const struct spscq_end *end)
{
	return spscq_shm_drops(&spscq_priv(end)->shm);
}
EXPORT_SYMBOL_GPL(spscq_drops);
