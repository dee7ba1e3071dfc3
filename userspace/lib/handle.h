/* SPDX-License-Identifier: MIT */
/* What is behind a struct spscq_end in a process. */
#ifndef SPSCQ_HANDLE_H
#define SPSCQ_HANDLE_H

#include <spscq.h>

#include "fork.h"
#include "queue/host.h"
#include "sanitizer.h"

/* For mmap()'s EAGAIN at RLIMIT_MEMLOCK, which a caller would take to mean "no room". */
#define SPSCQ_MEMLOCK_ERROR	(-ENOLCK)

struct spscq_handle;

/* The host of an end: the module (device.c) or the library itself (local.c). */
struct spscq_host_ops {
	struct spscq_segment *(*segment)(struct spscq_handle *handle, __u32 number);
	bool (*can_grow)(const struct spscq_handle *handle);
	int (*grow)(struct spscq_handle *handle);
	void (*trim)(struct spscq_handle *handle, __u32 number);
	__u32 (*request)(struct spscq_handle *handle, enum spscq_request request);
	int (*sleep)(struct spscq_handle *handle, __s64 timeout_ns);
	int (*set_watermark)(struct spscq_handle *handle, __u32 items, __u64 limit_ns);
	int (*shutdown)(struct spscq_handle *handle);
	int (*stat)(struct spscq_handle *handle, struct spscq_stat *stat);
	int (*close)(struct spscq_handle *handle);
};

struct spscq_handle {
	struct spscq_priv priv;
	const struct spscq_host_ops *ops;
	void *map;			/* starts with the control page */
	int fd;				/* -EOPNOTSUPP on a local channel */
	struct spscq_local *local;

	/* For the consumer of a set. */
	struct spscq_merge *merge;	/* made by the first read */
	__u32 wait_flags;		/* SPSCQ_WAIT_PART(), or 0 for the whole set */
	bool unordered;

	struct spscq_fork fork;
};

static inline struct spscq_handle *spscq_handle(const struct spscq_end *end)
{
	return (struct spscq_handle *)end;
}

/* Make a handle like @model, whose priv is ignored, and resume its end. */
int spscq_handle_open(const struct spscq_handle *model, const struct spscq_layout *layout,
		      enum spscq_role role, struct spscq_end **end);
void spscq_handle_free(struct spscq_handle *handle);

#endif /* SPSCQ_HANDLE_H */
