// SPDX-License-Identifier: MIT
/* Turning an item into the text that recv writes. */
#include <stdio.h>
#include <string.h>

#include "clock.h"
#include "style.h"

#define WORD_TEXT_BYTES	sizeof("18446744073709551615\n")

size_t styled_size(enum style style, size_t len)
{
	switch (style) {
	case STYLE_RAW:
		return len;
	case STYLE_LINE:
		return len + 1;
	case STYLE_HEX:
		return 2 * len + 1;
	default:
		return WORD_TEXT_BYTES;
	}
}

static char *put_hex(char *to, const unsigned char *bytes, size_t len)
{
	static const char digits[] = "0123456789abcdef";

	for (; len; len--, bytes++) {
		*to++ = digits[*bytes >> 4];
		*to++ = digits[*bytes & 15];
	}
	*to++ = '\n';
	return to;
}

char *put_styled(char *to, enum style style, const void *item, size_t len)
{
	__u64 word;

	switch (style) {
	case STYLE_RAW:
		return mempcpy(to, item, len);
	case STYLE_LINE:
		to = mempcpy(to, item, len);
		if (!len || to[-1] != '\n')
			*to++ = '\n';
		return to;
	case STYLE_HEX:
		return put_hex(to, item, len);
	default:
		memcpy(&word, item, sizeof(word));
		return to + sprintf(to, style == STYLE_WORD ? "%llu\n" : "0x%016llx\n", word);
	}
}

char *put_stamp(char *to, const struct spscq_event *event)
{
	return to + sprintf(to, "%u %llu.%09llu ", event->cpu, event->time_ns / NS_PER_S,
			    event->time_ns % NS_PER_S);
}
