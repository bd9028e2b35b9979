/*
 * Text as editors and spreadsheets save it, made UTF-8 with no byte-order mark and with lines that
 * end in \n. UTF-16 and UTF-32 are converted, a broken character to U+FFFD. Other bytes pass as
 * they are, since an old code page cannot be told from the file.
 */
#pragma once

#include "base.h"

/*
 * All of a text, for the caller to free, or NULL if there is no memory. `is_damaged` tells of a
 * broken or unfinished character, or of NULs, which are left out.
 */
char *text_convert(const void *bytes, size_t size, bool *is_damaged);

/* A text that comes in pieces, cut anywhere. It holds no memory. */
struct text_stream {
    unsigned width; /* of a unit, in bytes: 1, 2 or 4 */
    bool is_big_endian;
    unsigned mark_left; /* bytes of the byte-order mark that have yet to pass */
    bool is_damaged;

    unsigned held; /* bytes of `unit` */
    uint32_t unit;
    uint32_t first_half; /* of a surrogate pair, or 0 */
    bool after_cr;
};

/* For the text that begins so. It looks at 4 bytes, if there are as many, and consumes none. */
struct text_stream text_stream_for(const void *start, size_t size);

/* Two bytes make at most three, and what was held back makes two characters more. */
#define TEXT_ROOM(size) ((size) / 2 * 3 + 8)
/* Convert the next piece into TEXT_ROOM(size) bytes at `to`. NULs pass. Returns the size made. */
size_t text_stream_convert(struct text_stream *stream, const void *bytes, size_t size, char *to);
/* At the end: whether no character was broken or is unfinished. */
bool text_stream_is_sound(const struct text_stream *stream);
