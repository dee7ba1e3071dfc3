// SPDX-License-Identifier: GPL-2.0
/*
 * The reader of a set against any shared memory. This file plays the module: it
 * emits, hands out segments and resets lanes. Until an input has scribbled, events
 * must come in order and all be accounted for. After that, they must stay in bounds.
 */
#include <assert.h>
#include <sys/mman.h>
#include <unistd.h>

#include "handle.h"
#include "merge.h"
#include "queue/layout.h"
#include "queue/restart.h"

#define CPUS		2
#define LANES		(CPUS * SPSCQ_SET_DEPTH)
#define SEGMENTS	16
#define LONGEST		16
#define BATCH		8

static struct {
	struct spscq_shm shm;
	struct spscq_handle lanes[LANES];
	struct spscq_handle *owner[SEGMENTS + 1];
	struct spscq_end *reader;
	void *map;
	__u64 now, last, emitted, accounted;
	bool scribbled, unordered;
} set;

static struct spscq_segment *find_segment(struct spscq_handle *handle, __u32 number)
{
	assert(number >= 1 && number <= SEGMENTS);
	return set.map + spscq_segment_offset(&set.shm.layout, number);
}

static bool can_grow(const struct spscq_handle *handle)
{
	return true;
}

static int grow(struct spscq_handle *lane)
{
	for (int number = 1; number <= SEGMENTS; number++) {
		if (set.owner[number])
			continue;
		set.owner[number] = lane;
		memset(find_segment(lane, number), 0, set.shm.layout.segment_bytes);
		find_segment(lane, number)->number = number;
		return number;
	}
	return -EAGAIN;
}

static void trim(struct spscq_handle *handle, __u32 number)
{
	if (number <= SEGMENTS)
		set.owner[number] = NULL;
}

static __u32 request(struct spscq_handle *handle, enum spscq_request what)
{
	return 0;
}

static int close_reader(struct spscq_handle *handle)
{
	spscq_merge_free(handle);
	return 0;
}

static const struct spscq_host_ops ops = {
	.segment = find_segment,
	.can_grow = can_grow,
	.grow = grow,
	.trim = trim,
	.request = request,
	.close = close_reader,
};

/* The linker sends the library's ioctl() here. A reader calls it only to have a lane reset. */
int __wrap_ioctl(int fd, unsigned long command, unsigned long index)
{
	assert(set.scribbled && command == SPSCQ_IOC_RECOVER && index < LANES);
	spscq_reset(&set.lanes[index].priv);
	set.shm.lanes[index].side[SPSCQ_PRODUCER].stamp = set.now << SPSCQ_STAMP_SHIFT;
	for (int number = 1; number <= SEGMENTS; number++)
		if (set.owner[number] == &set.lanes[index])
			set.owner[number] = NULL;
	return 0;
}

static void attach(void)
{
	struct spscq_handle model = { .ops = &ops, .map = set.map, .fd = -1 };

	spscq_close(set.reader);
	set.reader = NULL;
	assert(!spscq_handle_open(&model, &set.shm.layout, SPSCQ_CONSUMER, &set.reader));
	assert(!spscq_set_ordered(set.reader, !set.unordered));
}

static void create(__u8 kind)
{
	const size_t page = sysconf(_SC_PAGESIZE);
	struct spscq_params params = {
		.format = kind & 1 ? SPSCQ_FIXED : SPSCQ_RECORDS,
		.flags = SPSCQ_UNBOUNDED | (kind & 2 ? SPSCQ_OVERWRITE : 0),
		.size = kind & 1 ? 4 : 128,
		.item_size = sizeof(__u64) + LONGEST,
		.max_bytes = SEGMENTS * page,
		.cache = SPSCQ_NONE,
	};
	struct spscq_layout layout;
	size_t more;

	memset(&set, 0, sizeof(set));
	set.unordered = kind & 4;
	assert(!spscq_layout_init(&layout, &params, page, params.max_bytes));
	assert(layout.max_segments == SEGMENTS);
	layout.flags |= SPSCQ_SET;
	layout.item_size = LONGEST;
	layout.cpus = CPUS;
	more = spscq_lanes_offset(&layout) + LANES * sizeof(struct spscq_lane);
	more += -more % page;
	layout.segment_offset += more;
	layout.map_bytes += more;

	/* A guard page follows the last segment. */
	set.map = mmap(NULL, layout.map_bytes + page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS,
		       -1, 0);
	assert(!mprotect(set.map, layout.map_bytes, PROT_READ | PROT_WRITE));
	spscq_shm_init(&set.shm, &layout, set.map);
	spscq_shm_init_set(&set.shm, set.map + page);
	for (int i = 0; i < LANES; i++) {
		struct spscq_priv *priv = &set.lanes[i].priv;

		set.lanes[i].ops = &ops;
		spscq_shm_init_lane(&priv->shm, &set.shm, i);
		priv->shm.side[SPSCQ_CONSUMER]->loss_mode = SPSCQ_LOSS_ON;
		spscq_end_init(priv, SPSCQ_PRODUCER);
		spscq_reset(priv);
	}
	attach();
}

static void emit(unsigned int index, unsigned int len)
{
	struct spscq_priv *priv = &set.lanes[index].priv;
	__u64 item[1 + LONGEST / 8] = { set.now += 1000 };
	int err;

	if (!priv->segment) {
		int number = grow(&set.lanes[index]);

		if (number < 0)
			return;
		spscq_restart(priv, find_segment(NULL, number), number);
	}
	set.shm.active[0] |= 1U << index;
	if (priv->end.header)
		err = spscq_push_record(&priv->end, item, sizeof(*item) + len);
	else
		err = spscq_push_item(&priv->end, item, sizeof(item));
	set.emitted += !err;
	priv->end.side->stamp = set.now << SPSCQ_STAMP_SHIFT;
}

/* Peek at a batch, and release up to @most of it. */
static int take(int most)
{
	struct spscq_event events[BATCH];
	int n = spscq_peek_events(set.reader, events, BATCH, 0);

	if (n == -ENOBUFS)
		set.accounted += events->lost;
	assert(n > 0 || n == -EAGAIN || n == -ENOBUFS);
	for (int i = 0; i < n; i++) {
		size_t at = events[i].data - set.map;

		assert(events[i].cpu < CPUS && events[i].len <= LONGEST);
		assert(at >= set.shm.layout.segment_offset);
		assert(at + events[i].len <= set.shm.layout.map_bytes);
		if (i >= most)
			continue;
		assert(set.scribbled || set.unordered || events[i].time_ns > set.last);
		set.last = events[i].time_ns;
		set.accounted++;
	}
	if (n > 0)
		assert(!spscq_release_events(set.reader, spscq_min(n, most)));
	return n;
}

/* Change a byte of the bitmap, of a lane, or of the start of a segment or its ring. */
static void scribble(unsigned int where, unsigned int at, __u8 value)
{
	__u8 *segment = (__u8 *)find_segment(NULL, 1 + where / 4 % SEGMENTS);
	__u8 *lane = (__u8 *)&set.shm.lanes[where / 4 % LANES];
	__u8 *bytes[] = {
		(__u8 *)set.shm.active + at % 4,
		lane + at % sizeof(struct spscq_lane),
		segment + at % set.shm.layout.ring_offset,
		segment + set.shm.layout.ring_offset + at % set.shm.layout.ring_bytes,
	};

	*bytes[where % 4] = value;
	set.scribbled = true;
}

int LLVMFuzzerTestOneInput(const __u8 *data, size_t size)
{
	if (!size)
		return 0;
	create(*data);
	for (size_t i = 1; i < size; i++) {
		unsigned int op = data[i] % 8, arg = data[i] / 8;

		if (op < 5) {
			emit(arg % LANES, arg % (LONGEST + 1));
		} else if (op == 5) {
			take(1 + arg);
		} else if (op == 6) {
			attach();
		} else if (*data & 8 && size - i > 4) {
			scribble(data[i + 1], data[i + 2] | data[i + 3] << 8, data[i + 4]);
			i += 4;
		}
	}
	for (size_t i = 0; i < 2 * size && take(BATCH) != -EAGAIN; i++)
		;
	assert(set.scribbled || set.accounted == set.emitted);
	spscq_close(set.reader);
	munmap(set.map, set.shm.layout.map_bytes + sysconf(_SC_PAGESIZE));
	return 0;
}
