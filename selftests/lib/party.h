/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One end of a channel behind the same calls, however it is held. It moves the
 * items of pattern.h in order, up to TEST_RECORD_MAX bytes long. Calls return a
 * negative errno on failure.
 */
#ifndef SELFTESTS_PARTY_H
#define SELFTESTS_PARTY_H

#include "kend.h"

enum party_kind {
	PARTY_MAPPED,		/* through the library */
	PARTY_FILE,		/* by read() and write() */
	PARTY_KERNEL,
};

struct party {
	enum party_kind kind;
	enum spscq_role role;
	int fd;			/* the end or the kend; -1 once closed */
	struct spscq_end *end;	/* if mapped */
	struct spscq_layout layout;
	uint64_t next;		/* the number of the next item */
};

struct route {
	enum party_kind kind[2];	/* by role */
	enum spscq_format format;
	bool unbounded;
};

#define ROUTE_SEGMENTS	3

#define for_each_role(role) \
	for (int role = SPSCQ_PRODUCER; (role) <= SPSCQ_CONSUMER; (role)++)

/* Like test_params(), with a cap of ROUTE_SEGMENTS so that every channel can be filled. */
struct spscq_params route_params(const struct route *route, unsigned int entries);

/* Fill in @ends by role. */
int party_pair(struct party ends[2], const enum party_kind kind[2],
	       const struct spscq_params *params);
int party_attach(struct party *p, const char *name, enum party_kind kind, enum spscq_role role);
void party_close(struct party *p);

/* Create a named channel and leave both its ends vacant. */
int create_named(const char *name, const struct spscq_params *params, unsigned int mode);

/* Push the next item, or pop and check it. */
int party_step(struct party *p, int64_t timeout_ns);
/* Move @count items without waiting. */
int party_steps(struct party *p, unsigned int count);
/* Move items without waiting until that fails, and return why. */
int party_exhaust(struct party *p);
/* Make the other end ready: push an item, or pop all there are. */
int party_serve(struct party *p);

/* What poll() says now. A kernel end has only POLLIN or POLLOUT. */
int party_events(struct party *p);
int party_flush(struct party *p);
int party_shutdown(struct party *p);
int party_set_watermark(struct party *p, uint32_t items, uint64_t limit_ns);
/* Aborts on failure. */
struct spscq_stat party_stat(struct party *p);

/* Leave the end to a child process that idles until it is killed. Returns its pid. */
pid_t party_give_away(struct party *p);

/* For a mapped end: the address of an offset in its window. */
void *party_at(const struct party *p, uint64_t offset);
/* For a mapped end: the segments that exist and are not in the cache. */
int party_live_segments(struct party *p);

#endif /* SELFTESTS_PARTY_H */
