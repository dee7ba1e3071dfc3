/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * The ioctls of /dev/spscq and of a channel's ends. docs/abi.md is the manual.
 *
 * Every struct has one layout for 32- and 64-bit programs. An ioctl's struct
 * starts with its own size, so that it can grow under the same ioctl number.
 * Unknown flags and non-zero reserved fields are refused with EINVAL.
 */
#ifndef _UAPI_SPSCQ_ABI_H
#define _UAPI_SPSCQ_ABI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define SPSCQ_VERSION		"1.1.0"
#define SPSCQ_DEVICE		"/dev/spscq"

#define SPSCQ_NAME_SIZE		64		/* with the final NUL */
#define SPSCQ_KERNEL_PREFIX	"kernel."	/* names that only kernel code may use */

#define SPSCQ_MAX_RING_BYTES	(1U << 30)
#define SPSCQ_MAX_CACHE		256U
#define SPSCQ_MAX_RESERVE	4096U

/* For spscq_params.cache and .reserve, where 0 selects the default. */
#define SPSCQ_NONE		0xffffffffU

/* A timeout that never expires. Any negative value means the same. */
#define SPSCQ_FOREVER		(-1LL)

enum spscq_role {
	SPSCQ_PRODUCER = 0,
	SPSCQ_CONSUMER = 1,
};

enum spscq_format {
	SPSCQ_SLOTS = 0,	/* non-zero 64-bit words */
	SPSCQ_FIXED = 1,	/* items of one size, any value */
	SPSCQ_RECORDS = 2,	/* records of any length up to a maximum */
	SPSCQ_BYTES = 3,	/* plain bytes, each of which counts as an item */
};

/* spscq_params.flags */
#define SPSCQ_UNBOUNDED		(1U << 0)	/* a chain of rings */
#define SPSCQ_POINTERS		(1U << 1)	/* kernel only: see spscq_create_ptr() */
#define SPSCQ_OVERWRITE		(1U << 2)	/* at the cap, the oldest segment gives way */
#define SPSCQ_SET		(1U << 3)	/* made by kernel code: see spscq_emit() */

/*
 * The flags that change the protocol in shared memory. A program maps an end at
 * an offset of as many pages as the value of those among them that it knows and
 * finds set. So one that does not know them all is refused, with EOPNOTSUPP.
 */
#define SPSCQ_PROTOCOL_FLAGS	(SPSCQ_OVERWRITE | SPSCQ_SET)

/**
 * struct spscq_params - what kind of channel to create
 * @format: an &enum spscq_format
 * @flags: %SPSCQ_UNBOUNDED, %SPSCQ_SET (which implies it), or 0. Either of the
 *	two can have %SPSCQ_OVERWRITE beside it.
 * @size: what one ring holds. For slots, fixed items and bytes it counts entries,
 *	at least 2, and is not rounded. For records it counts bytes, at least 16,
 *	rounded up to a multiple of 8; a record takes 8 bytes plus its length
 *	rounded up to 8. 0 selects a ring of about 44 KiB, or four of the
 *	largest items if that is more; if unbounded, enough of them that a
 *	backlog takes at most 1.25 times its size.
 * @max_bytes: unbounded only: the cap on the memory of all rings, rounded down
 *	to whole segments, at least two, or four with %SPSCQ_OVERWRITE. 0 selects
 *	256 MiB or four segments, whichever is more, within the limit per channel.
 * @start: the first stream position. Any value works; 0 unless testing wraps.
 * @item_size: fixed: the size of an item, required. Records: the greatest
 *	length; 0 selects 4096, or what the ring holds if that is less.
 *	Slots: 0 or 8. Bytes: 0 or 1.
 * @cache: unbounded only: drained segments kept for reuse. 0 selects as many
 *	as fit in 96 KiB, and at least 2, or 3 with %SPSCQ_OVERWRITE.
 * @reserve: unbounded only: segments kept ready while kernel code is the
 *	producer, for pushes that cannot sleep. 0 selects 1, or 3 with %SPSCQ_OVERWRITE.
 * @reserved: must be zero
 */
struct spscq_params {
	__u32 format;
	__u32 flags;
	__aligned_u64 size;
	__aligned_u64 max_bytes;
	__aligned_u64 start;
	__u32 item_size;
	__u32 cache;
	__u32 reserve;
	__u32 reserved[5];
};

/* spscq_layout.features */
#define SPSCQ_FEATURE_LOSS	(1U << 0)	/* gap tables, and spscq_side from loss_mode on */
#define SPSCQ_FEATURE_LIMIT	(1U << 1)	/* a producer can wait at a memory limit */

/**
 * struct spscq_layout - a channel's geometry, fixed at creation
 * @format: an &enum spscq_format
 * @flags: as in &struct spscq_params
 * @features: SPSCQ_FEATURE_* bits, for what the first release did not offer
 * @capacity: what the empty channel takes, at its cap: entries, or bytes for records
 * @start: the first stream position
 * @map_bytes: the length to mmap
 * @segment_offset: where segment 1 starts in the mapping
 * @segment_bytes: the size of a segment, and the distance to the next
 * @max_segments: segments are numbered from 1 to this
 * @ring_offset: where the ring starts in a segment
 * @ring_bytes: the length of one lap of the ring
 * @room_bytes: how much of a ring may be occupied at once
 * @item_size: the size of an item, or the greatest length of a record
 * @stride: the ring bytes that an item takes; for records, that an empty one takes
 * @cache: drained segments kept for reuse
 * @reserve: segments kept ready for a kernel producer
 * @side_offset: where each role's &struct spscq_side is in the mapping
 * @signal_offset: where the &struct spscq_signal that each role reads is
 * @cache_offset: where the ring of cached segment numbers is
 * @cache_slots: its length in 32-bit words, a power of two
 * @gap_offset: where the table of &struct spscq_gap is in a segment
 * @gap_slots: its length
 * @cpus: for a set, one more than the highest CPU number; otherwise 0
 * @reserved: zero
 */
struct spscq_layout {
	__u32 format;
	__u32 flags;
	__aligned_u64 features;
	__aligned_u64 capacity;
	__aligned_u64 start;
	__aligned_u64 map_bytes;
	__aligned_u64 segment_offset;
	__aligned_u64 segment_bytes;
	__u32 max_segments;
	__u32 ring_offset;
	__u32 ring_bytes;
	__u32 room_bytes;
	__u32 item_size;
	__u32 stride;
	__u32 cache;
	__u32 reserve;
	__u32 side_offset[2];
	__u32 signal_offset[2];
	__u32 cache_offset;
	__u32 cache_slots;
	__u32 gap_offset;
	__u32 gap_slots;
	__u32 cpus;
	__u32 reserved[1];
};

enum spscq_end_state {
	SPSCQ_END_UNUSED = 0,	/* nobody has attached yet */
	SPSCQ_END_PROCESS = 1,
	SPSCQ_END_KERNEL = 2,
	SPSCQ_END_CLOSED = 3,
};

/* spscq_stat.state */
#define SPSCQ_STATE_SHUTDOWN	(1U << 0)
#define SPSCQ_STATE_BROKEN	(1U << 1)

/**
 * struct spscq_stat - a channel's identity and counters
 * @argsz: the size of this struct
 * @state: SPSCQ_STATE_* bits
 * @id: tells this channel from all others that exist; 0 only for a local one
 * @name: empty for an anonymous channel
 * @uid: the owner
 * @gid: the group
 * @mode: permission bits; read admits a consumer, write a producer
 * @reserved: zero
 * @end_state: by role, an &enum spscq_end_state
 * @end_pid: by role, the process that last attached, mapped, read or wrote the
 *	end; 0 if there is none, or none in the caller's pid namespace
 * @items: by role, the items pushed and the items popped
 * @bytes: by role, their payload
 * @drops: items that a push refused for lack of room
 * @wakeups: times that a waiting end was woken
 * @segments: segments that exist now
 * @segments_allocated: segments allocated since creation
 * @memory: bytes of pages held now
 * @peak_memory: the most that @memory has been
 * @layout: the geometry
 *
 * @items, @bytes and @drops are what the ends say of themselves.
 */
struct spscq_stat {
	__u32 argsz;
	__u32 state;
	__aligned_u64 id;
	char name[SPSCQ_NAME_SIZE];
	__u32 uid;
	__u32 gid;
	__u32 mode;
	__u32 reserved;
	__u32 end_state[2];
	__s32 end_pid[2];
	__aligned_u64 items[2];
	__aligned_u64 bytes[2];
	__aligned_u64 drops;
	__aligned_u64 wakeups;
	__aligned_u64 segments;
	__aligned_u64 segments_allocated;
	__aligned_u64 memory;
	__aligned_u64 peak_memory;
	struct spscq_layout layout;
};

/* Why items were lost. */
enum spscq_loss {
	SPSCQ_LOST_FULL = 0,		/* the channel was at its size or its cap */
	SPSCQ_LOST_MEMORY = 1,		/* a cgroup, the quota or the machine had no memory */
	SPSCQ_LOST_RESERVE = 2,		/* a push that could not sleep found no segment ready */
	SPSCQ_LOST_TOO_LONG = 3,	/* a record was longer than the channel carries */
	SPSCQ_LOST_SKIPPED = 4,		/* the producer called spscq_skip(), or recovered */
	SPSCQ_LOST_OVERWRITTEN = 5,	/* they were queued, and gave way to newer ones */
};

/* The length of an array of counts by cause. */
#define SPSCQ_MAX_CAUSES	6

/* Flags for a new file descriptor, which is otherwise blocking and close-on-exec. */
#define SPSCQ_FD_NONBLOCK	(1U << 0)
#define SPSCQ_FD_INHERIT	(1U << 1)

struct spscq_create_arg {
	__u32 argsz;
	__u32 flags;		/* SPSCQ_FD_* */
	__u32 role;
	__u32 reserved;
	struct spscq_params params;
};

struct spscq_attach_arg {
	__u32 argsz;
	__u32 flags;		/* SPSCQ_FD_* */
	__u32 role;
	__u32 reserved;
	char name[SPSCQ_NAME_SIZE];
};

struct spscq_publish_arg {
	__u32 argsz;
	__u32 flags;		/* 0 */
	__s32 fd;		/* either end of the channel */
	__u32 mode;		/* within 0666; the umask does not apply */
	char name[SPSCQ_NAME_SIZE];
};

struct spscq_remove_arg {
	__u32 argsz;
	__u32 flags;		/* 0 */
	char name[SPSCQ_NAME_SIZE];
};

struct spscq_info_arg {
	__u32 argsz;
	__u32 role;		/* out */
	struct spscq_layout layout;	/* out */
};

struct spscq_watermark_arg {
	__u32 argsz;
	__u32 items;		/* 0 or 1: wake for every item */
	__aligned_u64 limit_ns;
};

/* For a set: wait only for the CPUs whose number, divided by @parts, leaves @part. */
#define SPSCQ_WAIT_PART(part, parts)	((__u32)(parts) << 16 | (part))

struct spscq_wait_arg {
	__u32 argsz;
	__u32 flags;		/* 0 or SPSCQ_WAIT_PART() */
	__s64 timeout_ns;	/* negative for none */
} __attribute__((aligned(8)));

struct spscq_lost_arg {
	__u32 argsz;
	__u32 flags;		/* 0 */
	__aligned_u64 id;	/* of the channel, as in struct spscq_stat */
	__aligned_u64 lost[SPSCQ_MAX_CAUSES];	/* out: by enum spscq_loss */
};

struct spscq_gap_arg {
	__u32 argsz;
	__u32 flags;		/* 0 */
	__aligned_u64 items;	/* producer: those that it skips. Consumer, out: those lost here */
};

/* The argument of SPSCQ_IOC_SIGNAL, which returns the end's true SPSCQ_SIG_* flags. */
enum spscq_request {
	SPSCQ_REQ_SYNC = 0,	/* only refresh the signals in the mapping */
	SPSCQ_REQ_WAKE = 1,	/* the other end waits, and this one has moved */
	SPSCQ_REQ_CALM = 2,	/* the other end has not waited lately: stop the fences */
	SPSCQ_REQ_BREAK = 3,	/* shared memory holds a value that cannot be right */
	SPSCQ_REQ_WANT = 4,	/* this end waits, and now for less room */
};

#define SPSCQ_IOC_MAGIC		0xb9

/* On /dev/spscq. */
#define SPSCQ_IOC_CREATE	_IO(SPSCQ_IOC_MAGIC, 0x00)	/* spscq_create_arg; gives an fd */
#define SPSCQ_IOC_ATTACH	_IO(SPSCQ_IOC_MAGIC, 0x01)	/* spscq_attach_arg; gives an fd */
#define SPSCQ_IOC_PUBLISH	_IO(SPSCQ_IOC_MAGIC, 0x02)	/* spscq_publish_arg */
#define SPSCQ_IOC_REMOVE	_IO(SPSCQ_IOC_MAGIC, 0x03)	/* spscq_remove_arg */
#define SPSCQ_IOC_LOOKUP	_IO(SPSCQ_IOC_MAGIC, 0x04)	/* spscq_stat, by .name */
#define SPSCQ_IOC_NEXT		_IO(SPSCQ_IOC_MAGIC, 0x05)	/* spscq_stat, after .id */
#define SPSCQ_IOC_LOST		_IO(SPSCQ_IOC_MAGIC, 0x06)	/* spscq_lost_arg */

/* On an end. */
#define SPSCQ_IOC_INFO		_IO(SPSCQ_IOC_MAGIC, 0x10)	/* spscq_info_arg */
#define SPSCQ_IOC_STAT		_IO(SPSCQ_IOC_MAGIC, 0x11)	/* spscq_stat */
#define SPSCQ_IOC_PEER		_IO(SPSCQ_IOC_MAGIC, 0x12)	/* SPSCQ_FD_*; gives an fd */
#define SPSCQ_IOC_SHUTDOWN	_IO(SPSCQ_IOC_MAGIC, 0x13)	/* 0 */
#define SPSCQ_IOC_WATERMARK	_IO(SPSCQ_IOC_MAGIC, 0x14)	/* spscq_watermark_arg */
#define SPSCQ_IOC_WAIT		_IO(SPSCQ_IOC_MAGIC, 0x15)	/* spscq_wait_arg */
#define SPSCQ_IOC_SIGNAL	_IO(SPSCQ_IOC_MAGIC, 0x16)	/* enum spscq_request */
#define SPSCQ_IOC_GROW		_IO(SPSCQ_IOC_MAGIC, 0x17)	/* 0; gives a segment number */
#define SPSCQ_IOC_TRIM		_IO(SPSCQ_IOC_MAGIC, 0x18)	/* a segment number */
#define SPSCQ_IOC_ABANDON	_IO(SPSCQ_IOC_MAGIC, 0x19)	/* 0 */
#define SPSCQ_IOC_GAP		_IO(SPSCQ_IOC_MAGIC, 0x1a)	/* spscq_gap_arg */
#define SPSCQ_IOC_BATCH		_IO(SPSCQ_IOC_MAGIC, 0x1b)	/* 1 or 0 */
#define SPSCQ_IOC_ROLE		_IO(SPSCQ_IOC_MAGIC, 0x1c)	/* enum spscq_role */
#define SPSCQ_IOC_RECOVER	_IO(SPSCQ_IOC_MAGIC, 0x1d)	/* 0; for a set, a lane */

#endif /* _UAPI_SPSCQ_ABI_H */
