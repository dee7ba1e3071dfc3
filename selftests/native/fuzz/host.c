// SPDX-License-Identifier: GPL-2.0
/*
 * A host for the queue code. As in the module, a segment is looked up by its
 * number, and no segment lies beside another.
 */
#include <assert.h>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>
#include <unistd.h>

#include "host.h"
#include "queue/ready.h"

/* A multiple of every page size. */
#define PART_BYTES	(64 << 10)

struct host host;

size_t host_size(unsigned int part)
{
	return part ? host.shm.layout.segment_bytes : sizeof(struct spscq_control);
}

/* It ends at a guard page. Before it come poisoned bytes, and then another guard. */
static void *place(unsigned int part)
{
	static void *areas[1 + HOST_SEGMENTS];
	size_t size = host_size(part);
	int err;

	if (!areas[part]) {
		void *map = mmap(NULL, 3 * PART_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);

		assert(map != MAP_FAILED);
		areas[part] = map + PART_BYTES;
		err = mprotect(areas[part], PART_BYTES, PROT_READ | PROT_WRITE);
		assert(!err);
	}
	assert(size <= PART_BYTES);
	ASAN_POISON_MEMORY_REGION(areas[part], PART_BYTES - size);
	ASAN_UNPOISON_MEMORY_REGION(areas[part] + PART_BYTES - size, size);
	return memset(areas[part] + PART_BYTES - size, 0, size);
}

static __u32 true_flags(void)
{
	if (host.broken)
		return SPSCQ_SIG_BROKEN | SPSCQ_SIG_STOP;
	return host.shut ? SPSCQ_SIG_STOP : 0;
}

void host_signal(void)
{
	static const struct spscq_sleeper awake;

	spscq_signal_write(host.shm.signal[SPSCQ_PRODUCER], &awake, true_flags());
	spscq_signal_write(host.shm.signal[SPSCQ_CONSUMER], &awake, true_flags());
	/* The module rewrites this with the flags, and nothing reclaims here. */
	host.shm.signal[SPSCQ_PRODUCER]->reclaiming = 0;
}

int host_start(struct spscq_params params, void (*meddle)(void))
{
	struct spscq_layout layout;
	unsigned int part;
	int role, err;

	/* With pages of 8 bytes, a segment has not one byte to spare. */
	err = spscq_layout_init(&layout, &params, 8, SPSCQ_MAX_CAP);
	if (!err && params.flags & SPSCQ_UNBOUNDED) {
		params.max_bytes = HOST_SEGMENTS * layout.segment_bytes;
		err = spscq_layout_init(&layout, &params, 8, SPSCQ_MAX_CAP);
	}
	if (err)
		return err;

	host = (struct host){ .shm.layout = layout, .meddle = meddle };
	for (part = 0; part <= layout.max_segments; part++)
		host.memory[part] = place(part);
	spscq_shm_init(&host.shm, &layout, host.memory[0]);
	spscq_shm_start(&host.shm, host.memory[spscq_host_grow(NULL, 0)]);
	for (role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		host.priv[role].shm = host.shm;
		err = spscq_end_load(&host.priv[role], role);
		assert(!err);
	}
	return 0;
}

struct spscq_segment *spscq_host_enter(struct spscq_priv *priv, __u32 number)
{
	assert(number && number <= host.shm.layout.max_segments);
	host.meddle();
	return host.exists[number] ? host.memory[number] : NULL;
}

void spscq_host_leave(struct spscq_priv *priv)
{
	host.meddle();
}

static __u32 vacant_number(void)
{
	__u32 number;

	for (number = 1; number <= host.shm.layout.max_segments; number++)
		if (!host.exists[number])
			return number;
	return 0;
}

bool spscq_host_can_grow(const struct spscq_priv *priv)
{
	return vacant_number();
}

int spscq_host_grow(struct spscq_priv *priv, spscq_gfp_t gfp)
{
	__u32 number = vacant_number();
	struct spscq_segment *segment = host.memory[number];

	if (!number)
		return -EAGAIN;
	host.exists[number] = true;
	memset(segment, 0, host_size(number));
	segment->number = number;
	return number;
}

/* The memory stays, as it does in the module while an end is in the segment. */
void spscq_host_trim(struct spscq_priv *priv, __u32 number)
{
	assert(number <= HOST_SEGMENTS);
	host.exists[number] = false;
}

__u32 spscq_host_request(struct spscq_priv *priv, enum spscq_request request)
{
	host.broken |= request == SPSCQ_REQ_BREAK;
	host_signal();
	return true_flags();
}

void spscq_host_staging(struct spscq_priv *priv)
{
}

void spscq_host_stalled(struct spscq_priv *priv)
{
}

void spscq_host_seen_stalled(const struct spscq_priv *priv, enum spscq_role role)
{
}

/* Nobody else runs, so an end that would sleep gets a signal. */
int spscq_host_sleep(struct spscq_priv *priv, __s64 timeout_ns)
{
	__u64 wake_at;
	bool ready;

	/* No state of shared memory may keep an end going round without sleeping. */
	host.sleeps++;
	assert(host.sleeps < 16);

	host.meddle();
	host_signal();
	if (priv->end.role == SPSCQ_PRODUCER)
		ready = spscq_shm_writable(&host.shm,
					   vacant_number() || spscq_shm_cached(&host.shm),
					   &wake_at);
	else
		ready = spscq_shm_backlog(&host.shm, 0, 0, &wake_at) == SPSCQ_BACKLOG_READY;
	return ready || true_flags() ? 0 : -EINTR;
}

__s64 spscq_host_now(void)
{
	return 1;
}

bool spscq_host_may_spin(void)
{
	return false;
}
