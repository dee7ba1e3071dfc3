/* SPDX-License-Identifier: MIT */
/* Mapping an end of one of the module's channels. */
#ifndef SPSCQ_MAPPING_H
#define SPSCQ_MAPPING_H

#include <spscq/abi.h>
#include <spscq/shim.h>

/* Set @map to the address at which to use the channel. Returns 0 or a negative errno. */
int spscq_map_end(int fd, const struct spscq_layout *layout, void **map);
/* Returns 0, or a negative errno if the mapping is still there. */
int spscq_unmap_end(int fd, size_t bytes, void *map);

#endif /* SPSCQ_MAPPING_H */
