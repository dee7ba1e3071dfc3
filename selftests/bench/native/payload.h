/* SPDX-License-Identifier: MIT */
/*
 * Items and records for the loops of stages.h, which deal in words. A push spreads its word
 * over the whole item or record, and a pop checks all of that and gives the word back.
 */
#ifndef BENCH_PAYLOAD_H
#define BENCH_PAYLOAD_H

#include "stages.h"

#define BENCH_ITEM_WORDS	3
#define BENCH_LONGEST		256

/* A record ring has this many bytes for each entry: a short record and its header. */
#define BENCH_ENTRY_BYTES	32

struct bench_item {
	__u64 words[BENCH_ITEM_WORDS];
};

bench_inline struct bench_item bench_item_of(__u64 word)
{
	struct bench_item item = { { word, word + 1, word + 2 } };

	return item;
}

/* Check the @len bytes at @data, and return the word that they were made from. */
bench_inline __u64 bench_word_of(const void *data, size_t len)
{
	const __u64 *words = (const __u64 *)data;

	bench_check_all(words, words[0], len / sizeof(*words));
	return words[0];
}

/* The length of the record for @word. Mixed lengths are spread evenly from 8 to BENCH_LONGEST. */
bench_inline size_t bench_length(__u64 word, bool mixed)
{
	__u64 hash = word * 0x9e3779b97f4a7c15;

	return mixed ? 8 + 8 * (hash / (~0ULL / (BENCH_LONGEST / 8) + 1)) :
		       sizeof(struct bench_item);
}

/* Like bench_word_of(), for a record whose length the queue has reported as @len. */
bench_inline __u64 bench_word_of_record(const void *data, size_t len, bool mixed)
{
	size_t expected = bench_length(*(const __u64 *)data, mixed);

	bench_check(len, expected);
	return bench_word_of(data, expected);
}

#define BENCH_PAYLOAD_STAGES(q, push, pop)				\
	BENCH_STAGE(q##_send, bench_send(push, job, 0))			\
	BENCH_STAGE(q##_receive, bench_receive(pop, job, 0))		\
	BENCH_STAGE(q##_ping, bench_ping(push, pop, job))		\
	BENCH_STAGE(q##_pong, bench_pong(push, pop, job))		\
	BENCH_STAGE(q##_send_groups, bench_send_groups(push, job))	\
	BENCH_STAGE(q##_receive_groups, bench_receive_groups(pop, job))

/* The stages of BENCH_PAYLOAD_STAGES(), in the order of enum bench_kind. */
#define BENCH_PAYLOAD_TABLE(q)						\
	{ q##_send, q##_receive }, { NULL, NULL }, { NULL, NULL }, { NULL, NULL },	\
	{ q##_ping, q##_pong }, { q##_send_groups, q##_receive_groups }

/* For a queue that copies items: @push and @pop take a pointer to a struct bench_item. */
#define BENCH_ITEM_STAGES(q, push, pop)					\
	bench_inline bool q##_push_word(void *tx, __u64 word)		\
	{								\
		struct bench_item item = bench_item_of(word);		\
									\
		return push(tx, &item);					\
	}								\
	bench_inline bool q##_pop_word(void *rx, __u64 *word)		\
	{								\
		struct bench_item item;					\
									\
		if (!(pop)(rx, &item))					\
			return false;					\
		*word = bench_word_of(&item, sizeof(item));		\
		return true;						\
	}								\
	BENCH_PAYLOAD_STAGES(q, q##_push_word, q##_pop_word)

/* For a queue of records: @push and @pop also take whether the lengths are @mixed. */
#define BENCH_RECORD_STAGES(q, push, pop, mixed)			\
	bench_inline bool q##_push_word(void *tx, __u64 word)		\
	{ return push(tx, word, mixed); }				\
	bench_inline bool q##_pop_word(void *rx, __u64 *word)		\
	{ return pop(rx, word, mixed); }				\
	BENCH_PAYLOAD_STAGES(q, q##_push_word, q##_pop_word)

#endif /* BENCH_PAYLOAD_H */
