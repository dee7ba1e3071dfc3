/* SPDX-License-Identifier: MIT */
/* The forms in which recv writes an item. */
#ifndef SPSCQ_CLI_STYLE_H
#define SPSCQ_CLI_STYLE_H

#include <spscq.h>

/* The most that put_stamp() needs. */
#define STAMP_BYTES	sizeof("4294967295 18446744073.709551615 ")

enum style {
	STYLE_RAW,
	STYLE_LINE,			/* with a newline, unless it ends with one */
	STYLE_HEX,
	STYLE_WORD,			/* a 64-bit word as a decimal line */
	STYLE_HEX_WORD,
};

/* Returns the most bytes that an item of @len bytes can turn into. */
size_t styled_size(enum style style, size_t len);
/* These return the end of what they have put at @to. */
char *put_styled(char *to, enum style style, const void *item, size_t len);
char *put_stamp(char *to, const struct spscq_event *event);

#endif /* SPSCQ_CLI_STYLE_H */
