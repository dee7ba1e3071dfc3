// SPDX-License-Identifier: MIT
/*
 * Each end has a mapping of its own, of the same pages. ThreadSanitizer knows
 * memory only by its address, so it would not see that one end's release and the
 * other's acquire are of the same word. In a program that runs under it, two ends
 * of a channel therefore both use the mapping of whichever came first.
 */
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "handle.h"
#include "mapping.h"

struct spscq_mapping {
	LIST_ENTRY(spscq_mapping) link;
	__u64 id;	/* the channel's */
	int fd;
	void *own;
	void *used;
};

/* Under spscq_fork_lock(). */
static LIST_HEAD(, spscq_mapping) spscq_mappings;

/* Note the new mapping at *@map, and replace that with the channel's earlier one, if any. */
static int spscq_share_mapping(int fd, void **map)
{
	struct spscq_stat stat = { .argsz = sizeof(stat) };
	struct spscq_mapping *mapping, *other;

	if (ioctl(fd, SPSCQ_IOC_STAT, &stat))
		return -errno;
	mapping = malloc(sizeof(*mapping));
	if (!mapping)
		return -ENOMEM;
	*mapping = (struct spscq_mapping){ .id = stat.id, .fd = fd, .own = *map, .used = *map };

	spscq_fork_lock();
	LIST_FOREACH(other, &spscq_mappings, link) {
		if (other->id == mapping->id)
			mapping->used = other->used;
	}
	LIST_INSERT_HEAD(&spscq_mappings, mapping, link);
	*map = mapping->used;
	spscq_fork_unlock();
	return 0;
}

static int spscq_unmap_shared(int fd, size_t bytes, void *map)
{
	struct spscq_mapping *mapping, *heir;
	int err = 0;

	spscq_fork_lock();
	LIST_FOREACH(mapping, &spscq_mappings, link) {
		if (mapping->fd == fd && mapping->used == map)
			break;
	}
	LIST_FOREACH(heir, &spscq_mappings, link) {
		if (heir != mapping && heir->used == mapping->own)
			break;
	}
	/*
	 * The mapping must go, or the end would stay open. Move the other end's into
	 * its place in one step, and not through libc, where the sanitizer would see it.
	 */
	if (!heir)
		munmap(mapping->own, bytes);
	else if (syscall(SYS_mremap, heir->own, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED,
			 map) != -1)
		heir->own = map;
	else
		err = -errno;
	if (!err) {
		LIST_REMOVE(mapping, link);
		free(mapping);
	}
	spscq_fork_unlock();
	return err;
}

int spscq_map_end(int fd, const struct spscq_layout *layout, void **map)
{
	off_t offset = (layout->flags & SPSCQ_PROTOCOL_FLAGS) * sysconf(_SC_PAGESIZE);
	size_t bytes = layout->map_bytes;
	int err;

	*map = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);
	if (*map == MAP_FAILED)
		return errno == EAGAIN ? SPSCQ_MEMLOCK_ERROR : -errno;
	err = spscq_under_tsan() ? spscq_share_mapping(fd, map) : 0;
	if (err)
		munmap(*map, bytes);
	return err;
}

int spscq_unmap_end(int fd, size_t bytes, void *map)
{
	if (spscq_under_tsan())
		return spscq_unmap_shared(fd, bytes, map);
	return munmap(map, bytes) ? -errno : 0;
}
