/* SPDX-License-Identifier: MIT */
/* A channel as a JSON object on standard output. */
#ifndef SPSCQ_CLI_JSON_H
#define SPSCQ_CLI_JSON_H

#include <spscq.h>

void print_json(const struct spscq_stat *stat);
/* This leaves the braces out, so that the caller can add members of its own. */
void print_json_members(const struct spscq_stat *stat);

#endif /* SPSCQ_CLI_JSON_H */
