/* SPDX-License-Identifier: GPL-2.0 */
/* Moving plain bytes by copy or in place, the same in the kernel and in a process. */
#ifndef SELFTESTS_BYTE_VERBS_H
#define SELFTESTS_BYTE_VERBS_H

#ifdef __KERNEL__
#include <linux/spscq.h>
#else
#include <spscq.h>
#endif

/* In place, each call holds one byte more than it uses, which must stay unused. */
static inline int bytes_in_place(struct spscq_end *end, void *buf, int len, spscq_gfp_t gfp)
{
	bool producer = end->role == SPSCQ_PRODUCER;
	const void *from = NULL;
	void *to = NULL;
	int n;

	if (producer)
		n = __spscq_reserve_items(end, len + 1, &to, gfp);
	else
		n = spscq_peek_items(end, len + 1, &from);
	if (n < 0)
		return n;
	if (n > len)
		n = len;
	if (producer) {
		memcpy(to, buf, n);
		return spscq_commit_items(end, n) ?: n;
	}
	memcpy(buf, from, n);
	return spscq_release_items(end, n) ?: n;
}

static inline int bytes_by_copy(struct spscq_end *end, void *buf, int len, spscq_gfp_t gfp)
{
	if (end->role == SPSCQ_PRODUCER)
		return __spscq_push_items(end, buf, len, gfp);
	return spscq_pop_items(end, buf, len);
}

#endif /* SELFTESTS_BYTE_VERBS_H */
