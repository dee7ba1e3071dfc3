// SPDX-License-Identifier: GPL-2.0
/*
 * One end of a stream, in a 32-bit program. The exit status is an errno.
 *
 * usage: peer32 ROLE                   attach to the channel
 *        peer32 ROLE FORMAT UNBOUNDED  create and publish it
 */
#include <assert.h>
#include <stdio.h>

#include "peer32.h"

static_assert(sizeof(long) == 4, "this program must be built for 32 bits");

/* The three ways to ask describe the channel as the mapping does. */
static int check_stat(struct spscq_end *end)
{
	struct spscq_stat stat[3];
	int i, err = spscq_stat(end, &stat[0]) ?: spscq_lookup(PEER32_NAME, &stat[1]);

	if (err)
		return err;
	stat[2].id = stat[0].id - 1;
	err = spscq_next(&stat[2]);
	for (i = 0; i < 3 && !err; i++)
		if (stat[i].id != stat[0].id || strcmp(stat[i].name, PEER32_NAME) ||
		    stat[i].mode != 0640 || stat[i].end_state[end->role] != SPSCQ_END_PROCESS ||
		    memcmp(&stat[i].layout, spscq_get_layout(end), sizeof(stat[i].layout)))
			err = -EILSEQ;
	return err;
}

static int run(int argc, char **argv)
{
	enum spscq_role role = atoi(argv[1]);
	struct spscq_params params;
	struct spscq_end *end;
	int err;

	if (argc == 4) {
		params = peer32_params(atoi(argv[2]), atoi(argv[3]));
		err = spscq_create(&params, role, &end) ?: spscq_publish(end, PEER32_NAME, 0640);
	} else {
		err = spscq_attach(PEER32_NAME, role, &end);
	}
	if (!err && role == SPSCQ_CONSUMER)
		err = spscq_set_watermark(end, 4, MSEC);
	return err ?: check_stat(end) ?: peer32_move(end) ?: spscq_close(end);
}

int main(int argc, char **argv)
{
	int err = argc == 2 || argc == 4 ? run(argc, argv) : -EINVAL;

	if (err)
		fprintf(stderr, "# peer32: %s\n", strerror(-err));
	return -err;
}
