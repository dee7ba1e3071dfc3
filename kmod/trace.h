/* SPDX-License-Identifier: GPL-2.0 */
/* Tracepoints. All are on slow paths, and none fires inside a kernel end's push or pop. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM spscq

#if !defined(_SPSCQ_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define _SPSCQ_TRACE_H

#include <linux/tracepoint.h>

#include "types.h"

DECLARE_EVENT_CLASS(spscq_channel,
	TP_PROTO(const struct spscq_channel *ch),
	TP_ARGS(ch),
	TP_STRUCT__entry(
		__field(u64, capacity)
		__field(u32, id)
		__field(u32, format)
	),
	TP_fast_assign(
		__entry->capacity = ch->shm.layout.capacity;
		__entry->id = ch->id;
		__entry->format = ch->shm.layout.format;
	),
	TP_printk("id=%u format=%u capacity=%llu", __entry->id, __entry->format, __entry->capacity)
);

DEFINE_EVENT(spscq_channel, spscq_create, TP_PROTO(const struct spscq_channel *ch), TP_ARGS(ch));
DEFINE_EVENT(spscq_channel, spscq_destroy, TP_PROTO(const struct spscq_channel *ch), TP_ARGS(ch));

DECLARE_EVENT_CLASS(spscq_port,
	TP_PROTO(const struct spscq_port *port),
	TP_ARGS(port),
	TP_STRUCT__entry(
		__field(u32, id)
		__field(u32, role)
	),
	TP_fast_assign(
		__entry->id = port->ch->id;
		__entry->role = port->role;
	),
	TP_printk("id=%u end=%s", __entry->id, __entry->role ? "consumer" : "producer")
);

DEFINE_EVENT(spscq_port, spscq_attach, TP_PROTO(const struct spscq_port *port), TP_ARGS(port));
DEFINE_EVENT(spscq_port, spscq_detach, TP_PROTO(const struct spscq_port *port), TP_ARGS(port));
DEFINE_EVENT(spscq_port, spscq_sleep, TP_PROTO(const struct spscq_port *port), TP_ARGS(port));
DEFINE_EVENT(spscq_port, spscq_wake, TP_PROTO(const struct spscq_port *port), TP_ARGS(port));
DEFINE_EVENT(spscq_port, spscq_break, TP_PROTO(const struct spscq_port *port), TP_ARGS(port));

DECLARE_EVENT_CLASS(spscq_segment,
	TP_PROTO(const struct spscq_channel *ch, int segment),
	TP_ARGS(ch, segment),
	TP_STRUCT__entry(
		__field(u32, id)
		__field(int, segment)
		__field(u32, segments)
	),
	TP_fast_assign(
		__entry->id = ch->id;
		__entry->segment = segment;
		__entry->segments = READ_ONCE(ch->pool.nr);
	),
	TP_printk("id=%u segment=%d segments=%u", __entry->id, __entry->segment, __entry->segments)
);

/* A negative segment is the errno of a failed attempt. */
DEFINE_EVENT(spscq_segment, spscq_grow,
	TP_PROTO(const struct spscq_channel *ch, int segment), TP_ARGS(ch, segment));
DEFINE_EVENT(spscq_segment, spscq_shrink,
	TP_PROTO(const struct spscq_channel *ch, int segment), TP_ARGS(ch, segment));

#endif /* _SPSCQ_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
