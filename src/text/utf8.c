#include "text/utf8.h"

static size_t size_of(uint32_t code)
{
    return code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
}

bool utf8_can_hold(uint32_t code)
{
    return code < 0xD800 || (code > 0xDFFF && code <= 0x10FFFF);
}

uint32_t utf8_read(const void *text, size_t left, size_t *size)
{
    const uint8_t *bytes = text;
    size_t count = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    uint32_t code = bytes[0] & (0xFFU >> count), stray = NOT_UTF8 | bytes[0];

    *size = 1;
    if (bytes[0] < 0x80)
        return bytes[0];
    if (bytes[0] < 0xC0 || count > left)
        return stray;
    for (size_t i = 1; i < count; i++) {
        if (!utf8_continues((char)bytes[i]))
            return stray;
        code = code << 6 | (bytes[i] & 0x3FU);
    }
    if (size_of(code) != count || !utf8_can_hold(code))
        return stray;
    *size = count;
    return code;
}

size_t utf8_character_size(const void *text, size_t left)
{
    size_t size;

    return utf8_read(text, left, &size) & NOT_UTF8 ? 0 : size;
}

char *utf8_write(char *to, uint32_t code)
{
    static const uint8_t leads[] = { 0x00, 0xC0, 0xE0, 0xF0 };
    size_t more = size_of(code) - 1;

    assert(utf8_can_hold(code));
    *to++ = (char)(leads[more] | code >> (6 * more));
    for (; more > 0; more--)
        *to++ = (char)(0x80 | (code >> (6 * (more - 1)) & 0x3F));
    return to;
}
