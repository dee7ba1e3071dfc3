/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A client written from docs/abi.md, with none of the project's headers. It
 * stands for the programs that were built for the first release: do not bring
 * it up to date.
 */
#ifndef CLIENT_H
#define CLIENT_H

#include <stdint.h>

struct client;

/* Map the end @fd. Returns NULL on failure. */
struct client *client_open(int fd);
/* Unmap it, and leave the descriptor open. */
void client_close(struct client *c);
/* These do not wait. They return 0 or the length, or a negative errno. */
int client_push(struct client *c, const void *data, uint32_t len);
int client_pop(struct client *c, void *data);
int client_wait(struct client *c);

#endif /* CLIENT_H */
