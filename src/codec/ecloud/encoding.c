#include "encoding.h"

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

size_t utf8_character_size(const uint8_t *bytes, size_t left)
{
    static const uint32_t lowest[] = { [2] = 0x80, [3] = 0x800, [4] = 0x10000 };
    size_t size = bytes[0] >= 0xF0 ? 4 : bytes[0] >= 0xE0 ? 3 : 2;
    uint32_t code = bytes[0] & (0xFFU >> size);

    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xC0 || size > left)
        return 0;
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3F);
    }
    return code < lowest[size] || code > 0x10FFFF || (code >= 0xD800 && code <= 0xDFFF) ? 0 : size;
}

char *base64_encode(const uint8_t *bytes, size_t size)
{
    char *text = malloc((size + 2) / 3 * 4 + 1), *next = text;

    if (!text)
        return NULL;
    for (size_t at = 0; at < size; at += 3) {
        size_t have = MIN(size - at, 3);
        uint32_t group = 0;

        for (size_t i = 0; i < have; i++)
            group |= (uint32_t)bytes[at + i] << (16 - 8 * i);
        for (size_t i = 0; i < 4; i++)
            *next++ = i <= have ? alphabet[group >> (18 - 6 * i) & 63] : '=';
    }
    *next = '\0';
    return text;
}

ssize_t base64_decode(uint8_t *bytes, const char *text)
{
    uint32_t pending = 0;
    ssize_t size = 0;
    int bits = 0;

    for (; *text && *text != '='; text++) {
        const char *digit = strchr(alphabet, *text);

        if (*text == '\r' || *text == '\n')
            continue;
        if (!digit)
            return -EBADMSG;
        pending = pending << 6 | (uint32_t)(digit - alphabet);
        bits += 6;
        if (bits >= 8) {
            bits -= 8;
            bytes[size++] = (uint8_t)(pending >> bits);
        }
    }
    return bits == 6 || text[strspn(text, "=\r\n")] ? -EBADMSG : size;
}
