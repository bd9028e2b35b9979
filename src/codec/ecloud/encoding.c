#include "encoding.h"

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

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
