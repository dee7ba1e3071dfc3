// SPDX-License-Identifier: GPL-2.0
/*
 * lossy_send NAME ITEM...: push each ITEM as a record, and give up on any that
 * is refused. An ITEM of the form +N skips N items.
 */
#include <spscq.h>

int main(int argc, char **argv)
{
	struct spscq_end *end;

	if (argc < 2 || spscq_attach(argv[1], SPSCQ_PRODUCER, &end) || spscq_set_lossy(end, true))
		return EXIT_FAILURE;
	for (argv += 2; *argv; argv++) {
		if (**argv == '+')
			spscq_skip(end, atoi(*argv));
		else
			spscq_push_record(end, *argv, strlen(*argv));
	}
	return spscq_close(end) ? EXIT_FAILURE : EXIT_SUCCESS;
}
