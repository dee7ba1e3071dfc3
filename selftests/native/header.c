// SPDX-License-Identifier: GPL-2.0
/*
 * A user's program, built as strict C11 and as C++ and linked with the shared
 * library. kselftest's harness is neither, so this prints its own TAP.
 */
#include <spscq.h>
#include <stdio.h>

static struct spscq_end *tx, *rx;
static const __u64 words[2] = { 1, 2 };
static __u64 got[8];

static bool slots(void)
{
	return !spscq_push(tx, 7) && !spscq_push_wait(tx, 8, SPSCQ_FOREVER) &&
	       spscq_push_batch(tx, words, 2) == 2 && !spscq_multipush(tx, words, 2) &&
	       !spscq_mpush(tx, 9) && !spscq_flush(tx) && spscq_length(rx) == 7 &&
	       !spscq_wait(rx, 0) && !spscq_peek(rx, got) && !spscq_pop(rx, got) && got[0] == 7 &&
	       !spscq_pop_wait(rx, got, SPSCQ_FOREVER) && got[0] == 8 &&
	       spscq_pop_batch(rx, got, 8) == 5 && got[4] == 9;
}

static bool fixed(void)
{
	const void *from = NULL;
	void *to = NULL;

	return !spscq_push_item(tx, words + 1, 8) && spscq_push_items(tx, words, 2) == 2 &&
	       !spscq_pop_item(rx, got, 8) && got[0] == 2 && spscq_pop_items(rx, got, 8) == 2 &&
	       !memcmp(got, words, sizeof(words)) && spscq_reserve_items(tx, 2, &to) == 2 &&
	       !spscq_commit_items(tx, 1) && spscq_peek_items(rx, 2, &from) == 1 && from == to &&
	       !spscq_release_items(rx, 1);
}

static bool records(void)
{
	const void *from = NULL;
	void *to = NULL;

	return !spscq_push_record(tx, "abc", 4) && !spscq_reserve(tx, 8, &to) &&
	       !spscq_commit(tx, 0) && spscq_pop_record(rx, got, sizeof(got)) == 4 &&
	       !memcmp(got, "abc", 4) && !spscq_peek_record(rx, &from) && from == to &&
	       !spscq_release(rx);
}

static bool channel(enum spscq_format format, bool (*verbs)(void))
{
	struct spscq_params params;
	struct spscq_stat stat;
	bool good;

	memset(&params, 0, sizeof(params));
	params.format = format;
	params.item_size = 8;
	if (spscq_create_local(&params, &tx, &rx))
		return false;
	spscq_set_spin(rx, 0);
	good = !spscq_set_watermark(rx, 0, 0) && verbs() && spscq_empty(rx) && !spscq_full(tx) &&
	       spscq_capacity(tx) && !spscq_drops(tx) && !spscq_shutdown(tx) &&
	       !spscq_stat(rx, &stat) && stat.state == SPSCQ_STATE_SHUTDOWN;
	return !spscq_close(tx) && !spscq_close(rx) && good;
}

static bool list(void)
{
	struct spscq_list queue;
	bool good;

	if (spscq_list_init(&queue, 1))
		return false;
	good = !spscq_list_push(&queue, got) && spscq_list_pop(&queue) == got;
	spscq_list_destroy(&queue, NULL);
	return good;
}

static int report(int number, const char *name, bool good)
{
	printf("%sok %d %s\n", good ? "" : "not ", number, name);
	return !good;
}

int main(void)
{
	int failed = 0;

	printf("TAP version 13\n1..4\n");
	failed |= report(1, "slots", channel(SPSCQ_SLOTS, slots));
	failed |= report(2, "fixed", channel(SPSCQ_FIXED, fixed));
	failed |= report(3, "records", channel(SPSCQ_RECORDS, records));
	failed |= report(4, "list", list());
	return failed;
}
