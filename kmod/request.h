/* SPDX-License-Identifier: GPL-2.0 */
/* What an end can ask of the module. */
#ifndef _SPSCQ_REQUEST_H
#define _SPSCQ_REQUEST_H

#include "types.h"

/* Beyond enum spscq_request: call this kernel end's notify callback once it is ready. */
#define SPSCQ_REQ_ARM		8

void spscq_request(struct spscq_port *port, unsigned int request);
void spscq_request_deferred(struct spscq_defer *defer, unsigned int request, size_t *budget);

#endif /* _SPSCQ_REQUEST_H */
