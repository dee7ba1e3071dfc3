// SPDX-License-Identifier: GPL-2.0
/* The functions follow the listings in docs/abi.md, which name each barrier's place. */
#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "client.h"

enum { INFO = 0x10, WAIT = 0x15, SIGNAL, GROW, TRIM };
enum { SYNC, WAKE, CALM, BREAK, WANT };
enum { FENCE = 1, WAITING = 2, LEVEL = 4, STOP = 16, BROKEN = 32 };
enum { SLOTS, FIXED, RECORDS };

struct layout {
	uint32_t format, flags;
	uint64_t features, capacity, start, map_bytes, segment_offset, segment_bytes;
	uint32_t max_segments, ring_offset, ring_bytes, room_bytes, item_size, stride, cache;
	uint32_t reserve, side_offset[2], signal_offset[2], cache_offset, cache_slots, unused[4];
};

struct side {
	uint64_t pos, items, bytes, unused[13], drops, want, flushed, base;
	uint32_t segment, cache_pos, moving, moving_at, taking;
};

struct signal {
	uint32_t flags, reclaiming;
	uint64_t wake_at;
};

struct segment {
	uint32_t number, next;
	uint64_t start, end;
};

struct client {
	uint32_t argsz, role;
	struct layout layout;

	int fd;
	void *map;
	struct side *me, *peer;
	struct signal *sig;
	uint32_t *cache;
	struct segment *seg;
	uint32_t number;
	uint64_t pos, start, limit;
};

/* Every access is as strong as the strongest that the manual asks for. */
#define get(field)		__atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define put(field, value)	__atomic_store_n(&(field), value, __ATOMIC_RELEASE)
#define fence()			__atomic_thread_fence(__ATOMIC_SEQ_CST)

static int call(struct client *c, int number, unsigned long arg)
{
	int ret = ioctl(c->fd, 0xb900 + number, arg);

	return ret < 0 ? -errno : ret;
}

static int corrupt(struct client *c)
{
	call(c, SIGNAL, BREAK);
	return -EPROTO;
}

static bool before(uint64_t a, uint64_t b)
{
	return (int64_t)(a - b) < 0;
}

static uint64_t *at(struct client *c, uint64_t pos)
{
	return (void *)c->seg + c->layout.ring_offset + (pos - c->start) % c->layout.ring_bytes;
}

static uint32_t size_of(struct client *c, uint32_t len)
{
	return c->layout.format == RECORDS ? 8 + (len + 7) / 8 * 8 : c->layout.stride;
}

static bool enter(struct client *c, uint32_t n)
{
	if (!n || n > c->layout.max_segments || n == c->number)
		return false;
	c->seg = c->map + c->layout.segment_offset + (n - 1) * c->layout.segment_bytes;
	c->number = n;
	return get(c->seg->number) == n;
}

static int stopped(struct client *c)
{
	int flags = get(c->sig->flags) & STOP ? call(c, SIGNAL, SYNC) : 0;

	if (flags & BROKEN)
		return -EPROTO;
	return flags & STOP ? -EPIPE : 0;
}

static void want(struct client *c, uint64_t pos)
{
	struct signal *consumers = c->map + c->layout.signal_offset[1];
	bool back = before(pos, get(c->me->want));

	put(c->me->want, pos);
	fence();
	if (back && get(consumers->flags) & WAITING)
		call(c, SIGNAL, WANT);
}

static void advance(struct client *c, uint32_t len)
{
	bool records = c->layout.format == RECORDS;
	uint64_t level;
	uint32_t flags;

	if (records) {
		put(c->me->items, get(c->me->items) + 1);
		put(c->me->bytes, get(c->me->bytes) + len);
	}
	c->pos += size_of(c, len);
	put(c->me->pos, c->pos);
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
	if (!(get(c->sig->flags) & FENCE))
		return;
	fence();
	flags = get(c->sig->flags);
	level = records && !c->role ? get(c->me->items) : c->pos;
	if (flags & WAITING && (!(flags & LEVEL) || !before(level, get(c->sig->wake_at))))
		call(c, SIGNAL, WAKE);
}

static void alert(struct client *c)
{
	fence();
	if (get(c->sig->flags) & WAITING)
		call(c, SIGNAL, WAKE);
}

static int take(struct client *c)
{
	int n = 0;

	put(c->me->taking, 1);
	fence();
	if (!get(c->sig->reclaiming)) {
		uint32_t next = get(c->me->cache_pos), cached = get(c->peer->cache_pos) - next;

		if (cached > c->layout.cache) {
			n = corrupt(c);
		} else if (cached) {
			n = get(c->cache[next % c->layout.cache_slots]);
			put(c->me->moving, n);
			put(c->me->cache_pos, next + 1);
		}
	}
	put(c->me->taking, 0);
	return n;
}

static int switch_segment(struct client *c, uint64_t tail)
{
	struct segment *old = c->seg;
	int n = take(c) ?: call(c, GROW, 0);

	if (n < 0)
		return n;
	if (!enter(c, n))
		return corrupt(c);
	c->start = c->pos;
	put(c->seg->next, 0);
	put(c->seg->start, c->pos);
	put(old->end, c->pos);
	put(old->next, n);
	put(c->me->want, tail);
	put(c->me->base, c->pos);
	put(c->me->segment, n);
	put(c->me->moving, 0);
	return 0;
}

int client_push(struct client *c, const void *data, uint32_t len)
{
	uint64_t word, tail = get(c->peer->pos), end = c->pos + size_of(c, len);
	int err = stopped(c);

	if (err)
		return err;
	if (before(c->pos, tail))
		return corrupt(c);
	if (end - (before(tail, c->start) ? c->start : tail) > c->layout.room_bytes)
		err = c->layout.flags & 1 ? switch_segment(c, tail) : -EAGAIN;
	if (err) {
		want(c, end - c->layout.room_bytes);
		put(c->me->flushed, c->pos);
		alert(c);
		return err;
	}

	if (c->layout.format == SLOTS) {
		memcpy(&word, data, sizeof(word));
		put(*at(c, c->pos), word);
	} else if (c->layout.format == FIXED) {
		memcpy(at(c, c->pos), data, len);
	} else {
		memcpy(at(c, c->pos), (uint32_t[]){ len, 0 }, 8);
		memcpy(at(c, c->pos) + 1, data, len);
	}
	advance(c, len);
	return 0;
}

static int leave(struct client *c, uint32_t n)
{
	uint32_t old = c->number, next = get(c->me->cache_pos), cached;

	if (!enter(c, n) || get(c->seg->start) != c->pos)
		return corrupt(c);
	c->start = c->pos;
	put(c->me->moving_at, next);
	put(c->me->moving, old);
	put(c->me->segment, n);
	cached = next - get(c->peer->cache_pos);
	if (cached > c->layout.cache)
		return corrupt(c);
	if (cached == c->layout.cache) {
		call(c, TRIM, old);
	} else {
		put(c->cache[next % c->layout.cache_slots], old);
		put(c->me->cache_pos, next + 1);
		alert(c);
	}
	put(c->me->moving, 0);
	return 0;
}

static int look(struct client *c)
{
	bool slots = c->layout.format == SLOTS;
	uint32_t n;

	if (slots && get(*at(c, c->pos)))
		return 0;
	c->limit = slots ? c->pos : get(c->peer->pos);
	n = get(c->seg->next);
	if (n) {
		c->limit = get(c->seg->end);
		if (c->limit == c->start)
			return corrupt(c);
		if (c->limit == c->pos)
			return leave(c, n) ?: look(c);
		if (slots && !get(*at(c, c->pos)))
			return corrupt(c);
	}
	if (c->limit - c->pos > c->layout.room_bytes)
		return corrupt(c);
	return c->limit == c->pos ? -EAGAIN : 0;
}

int client_pop(struct client *c, void *data)
{
	uint32_t len = c->layout.item_size;
	int err = look(c);
	uint64_t *item;

	if (err == -EAGAIN) {
		err = stopped(c) ?: -EAGAIN;
		if (err == -EPIPE)
			err = look(c);
		else
			return err;
	}
	if (err)
		return err == -EAGAIN ? -EPIPE : err;

	item = at(c, c->pos);
	if (c->layout.format == RECORDS)
		len = get(*(uint32_t *)item++);
	if (c->layout.format != SLOTS &&
	    (len > c->layout.item_size || size_of(c, len) > c->limit - c->pos))
		return corrupt(c);
	memcpy(data, item, len);
	advance(c, len);
	if (c->layout.format == SLOTS)
		put(*item, 0);
	return len;
}

int client_wait(struct client *c)
{
	struct {
		uint32_t argsz, flags;
		int64_t timeout_ns;
	} arg = { 16, 0, -1 };

	return call(c, WAIT, (uintptr_t)&arg);
}

static bool start(struct client *c)
{
	uint64_t back;

	c->me = c->map + c->layout.side_offset[c->role];
	c->peer = c->map + c->layout.side_offset[!c->role];
	c->sig = c->map + c->layout.signal_offset[c->role];
	c->cache = c->map + c->layout.cache_offset;
	c->pos = get(c->me->pos);
	if (!enter(c, get(c->me->segment)))
		return false;
	c->start = get(c->seg->start);
	if (!c->role)
		want(c, get(c->peer->pos));
	else if (c->layout.format == SLOTS)
		for (back = 8; back <= c->layout.ring_bytes - c->layout.room_bytes &&
		     back <= c->pos - c->start; back += 8)
			put(*at(c, c->pos - back), 0);
	return true;
}

struct client *client_open(int fd)
{
	struct client *c = calloc(1, sizeof(*c));

	if (!c)
		return NULL;
	c->fd = fd;
	c->argsz = 136;
	if (call(c, INFO, (uintptr_t)c))
		goto out_free;
	c->map = mmap(NULL, c->layout.map_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (c->map == MAP_FAILED)
		goto out_free;
	if (start(c))
		return c;
	munmap(c->map, c->layout.map_bytes);
out_free:
	free(c);
	return NULL;
}

void client_close(struct client *c)
{
	munmap(c->map, c->layout.map_bytes);
	free(c);
}
