/* SPDX-License-Identifier: MIT */
/* Finding and opening channels. On failure, these say what is in the way and exit. */
#ifndef SPSCQ_CLI_CHANNELS_H
#define SPSCQ_CLI_CHANNELS_H

#include <spscq.h>

struct channels {
	struct spscq_stat *stat;	/* in the order of their ids */
	size_t count;
};

/* Returns every channel that the user may see. The caller frees the array. */
struct channels find_channels(void);
/* @name may also be "@ID", which is how an anonymous channel is listed. */
struct spscq_stat find_channel(const char *name);
struct spscq_end *attach_channel(const char *name, enum spscq_role role);

#endif /* SPSCQ_CLI_CHANNELS_H */
