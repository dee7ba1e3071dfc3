/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The contents of test items, the same in the kernel and in a process.
 *
 * Item n starts with the word n + 1, so a slot holds just that. Its length and
 * its other bytes follow from n too, and a consumer needs nothing else to check it.
 */
#ifndef SELFTESTS_PATTERN_H
#define SELFTESTS_PATTERN_H

#include <spscq/end.h>

#define PATTERN_STEP	0x9e3779b97f4a7c15ULL

/* A well-mixed function of @x. */
static inline __u64 pattern_hash(__u64 x)
{
	x = (x + 1) * PATTERN_STEP;
	x = (x ^ x >> 32) * PATTERN_STEP;
	return x ^ x >> 29;
}

/* Records take every length up to the greatest, with both extremes often. */
static inline size_t pattern_len(const struct spscq_layout *layout, __u64 n)
{
	__u64 hash;

	if (layout->format != SPSCQ_RECORDS)
		return layout->item_size;
	hash = pattern_hash(n);
	if (hash % 16 < 2)
		return hash % 16 * layout->item_size;
	return (__u32)(hash >> 32) % (layout->item_size + 1);
}

static inline void pattern_fill(void *item, size_t len, __u64 n)
{
	__u64 word = n + 1;

	for (; len >= sizeof(word); len -= sizeof(word), item += sizeof(word), word += PATTERN_STEP)
		__builtin_memcpy(item, &word, sizeof(word));
	if (len)
		__builtin_memcpy(item, &word, len);
}

static inline bool pattern_matches(const void *item, size_t len, __u64 n)
{
	__u64 word = n + 1, found;

	for (; len >= sizeof(word); len -= sizeof(word), item += sizeof(word)) {
		__builtin_memcpy(&found, item, sizeof(found));
		if (found != word)
			return false;
		word += PATTERN_STEP;
	}
	return !len || !__builtin_memcmp(item, &word, len);
}

/* Returns 0 if this is item @n, or -EILSEQ. */
static inline int pattern_check(const struct spscq_layout *layout, const void *item, size_t len,
				__u64 n)
{
	return len == pattern_len(layout, n) && pattern_matches(item, len, n) ? 0 : -EILSEQ;
}

#endif /* SELFTESTS_PATTERN_H */
