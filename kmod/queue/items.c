// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The out-of-line verbs for arrays of fixed items, or of plain bytes. */
#include "env.h"
#include "wait.h"
#include "window.h"

static inline int spscq_check_items(const struct spscq_priv *priv, enum spscq_window window,
				    unsigned int n)
{
	if ((window & 1) != priv->end.role)
		return -EBADF;
	return window == priv->window && !priv->end.header && (int)n >= 0 ? 0 : -EINVAL;
}

/* How many of @n items the open window holds. */
static inline int spscq_items_in_window(const struct spscq_priv *priv, unsigned int n)
{
	__s64 bytes = *priv->limit - priv->end.pos;
	__u32 stride = priv->shm.layout.stride;

	if (bytes >= (__s64)n * stride)
		return n;
	return bytes > 0 ? (__u32)bytes / stride : 0;
}

/* Open a window on up to @n fixed items. Returns how many, at least 1, or an errno. */
static int spscq_open_items(struct spscq_priv *priv, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_end *end = &priv->end;
	int err;

	if (end->role == SPSCQ_CONSUMER) {
		err = spscq_get_data(priv, 0);
	} else {
		err = spscq_get_room(priv, end->stride, gfp, 0);
		if (!err)
			spscq_open_room(priv, (__u64)n * end->stride);
	}
	return err ?: spscq_items_in_window(priv, n);
}

int __spscq_span(struct spscq_end *end, enum spscq_window window, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_priv *priv = spscq_priv(end);
	int ret = spscq_check_items(priv, window, n);

	if (ret || !n)
		return ret ?: -EINVAL;
	ret = spscq_open_items(priv, n, gfp);
	return ret < 0 && end->role == SPSCQ_PRODUCER ? spscq_refuse(priv, ret, 1, gfp) : ret;
}
EXPORT_SYMBOL_GPL(__spscq_span);

static inline void spscq_copy_items(void *to, size_t to_stride, const void *from,
				    size_t from_stride, unsigned int n)
{
	size_t size = spscq_min(to_stride, from_stride);

	if (to_stride == from_stride) {
		memcpy(to, from, n * size);
		return;
	}
	for (; n; n--, to += to_stride, from += from_stride)
		memcpy(to, from, size);
}

int __spscq_push_items(struct spscq_end *end, const void *items, unsigned int n, spscq_gfp_t gfp)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_items(priv, SPSCQ_PUT_RECORD, n);
	size_t size = end->max_len, stride = priv->shm.layout.stride;
	unsigned int done = 0;

	while (!err && done < n) {
		int run = spscq_items_in_window(priv, n - done);

		if (!run || __spscq_must_stop(end))
			run = spscq_open_items(priv, n - done, gfp);
		if (run < 0) {
			err = run;
			break;
		}
		spscq_copy_items(__spscq_at(end, end->pos), stride, items + done * size, size, run);
		done += run;
		__spscq_advance(end, end->pos + run * stride);
	}
	return spscq_batch_result(priv, done, n, err, gfp);
}
EXPORT_SYMBOL_GPL(__spscq_push_items);

int spscq_pop_items(struct spscq_end *end, void *items, unsigned int n)
{
	struct spscq_priv *priv = spscq_priv(end);
	int err = spscq_check_items(priv, SPSCQ_GET_RECORD, n);
	size_t size = end->max_len, stride = priv->shm.layout.stride;
	unsigned int done = 0;

	while (!err && done < n) {
		int run = spscq_items_in_window(priv, n - done) ?:
			  spscq_open_items(priv, n - done, SPSCQ_GFP_WAIT);

		if (run < 0) {
			err = run;
			break;
		}
		spscq_copy_items(items + done * size, size, __spscq_at(end, end->pos), stride, run);
		done += run;
		__spscq_advance(end, end->pos + run * stride);
	}
	return done ? (int)done : err;
}
EXPORT_SYMBOL_GPL(spscq_pop_items);
