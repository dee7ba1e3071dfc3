/* SPDX-License-Identifier: GPL-2.0 */
/* A stream of bytes in which each depends on its position. */
#ifndef SELFTESTS_BYTE_STREAM_H
#define SELFTESTS_BYTE_STREAM_H

#include "util.h"

static inline unsigned char stream_byte(uint64_t pos)
{
	return pos * 0x9e3779b97f4a7c15 >> 56;
}

static inline void *stream_fill(void *buf, size_t len, uint64_t pos)
{
	for (size_t i = 0; i < len; i++)
		((unsigned char *)buf)[i] = stream_byte(pos + i);
	return buf;
}

static inline bool stream_holds(const void *buf, size_t len, uint64_t pos)
{
	for (size_t i = 0; i < len; i++)
		if (((const unsigned char *)buf)[i] != stream_byte(pos + i))
			return false;
	return true;
}

#endif /* SELFTESTS_BYTE_STREAM_H */
