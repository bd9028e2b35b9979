/* Characters in UTF-8. Overlong forms, surrogates and codes past U+10FFFF are not well-formed. */
#pragma once

#include "base.h"

enum { NOT_UTF8 = 0x200000 };

/*
 * The character that begins the `left` bytes, at least one, and its size. If there is none, the
 * first byte with NOT_UTF8 set, and 1. It reads nothing past a NUL, so `left` may be SIZE_MAX.
 */
uint32_t utf8_read(const void *text, size_t left, size_t *size);
/* The size of that character, or 0 if there is none. */
size_t utf8_character_size(const void *text, size_t left);

/* Whether a byte is one of those that follow a character's first. */
static inline bool utf8_continues(char byte)
{
    return (byte & 0xC0) == 0x80;
}

/* Whether a terminal may take it for a command: C0, DEL, C1, or a stray byte, which may be C1. */
static inline bool utf8_is_control(uint32_t code)
{
    return code < ' ' || (code >= 0x7F && code < 0xA0) || code & NOT_UTF8;
}

bool utf8_can_hold(uint32_t code);
/* Write such a code, in up to 4 bytes. Returns their end. */
char *utf8_write(char *to, uint32_t code);
