// SPDX-License-Identifier: GPL-2.0
/* A user of the installed library, in C and C++ alike, that needs no module. */
#include <spscq.h>

int main(void)
{
	static struct spscq_params params;
	struct spscq_end *producer, *consumer;
	__u64 word = 0;

	if (spscq_create_local(&params, &producer, &consumer) || spscq_push(producer, 42) ||
	    spscq_close(producer) || spscq_pop(consumer, &word) || word != 42)
		return 1;
	return spscq_pop(consumer, &word) != -EPIPE || spscq_close(consumer);
}
