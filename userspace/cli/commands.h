/* SPDX-License-Identifier: MIT */
/* The subcommands that main() chooses from. */
#ifndef SPSCQ_CLI_COMMANDS_H
#define SPSCQ_CLI_COMMANDS_H

#include "options.h"

extern const struct command create_command, rm_command;		/* create.c */
extern const struct command send_command;			/* send.c */
extern const struct command recv_command;			/* recv.c */
extern const struct command list_command, stat_command;		/* show.c */
extern const struct command top_command;			/* top.c */

#endif /* SPSCQ_CLI_COMMANDS_H */
