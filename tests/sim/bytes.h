/* A queue of bytes in the world's memory. Zeroed, it is empty. */
#pragma once

#include "base.h"

struct bytes {
    uint8_t *data;
    size_t size;
    uint8_t *block;
    size_t capacity;
};

/* Make it longer, and return the new part, which holds anything. */
uint8_t *bytes_extend(struct bytes *bytes, size_t size);
void bytes_add(struct bytes *bytes, const void *data, size_t size);
/* Little-endian and big-endian, of up to 8 bytes. */
void bytes_add_le(struct bytes *bytes, uint64_t value, size_t size);
void bytes_add_be(struct bytes *bytes, uint64_t value, size_t size);
/* From the front. */
void bytes_drop(struct bytes *bytes, size_t size);
void bytes_free(struct bytes *bytes);

static inline uint32_t le_at(const uint8_t *data, size_t size)
{
    uint32_t value = 0;

    while (size-- > 0)
        value = value << 8 | data[size];
    return value;
}

static inline uint32_t be_at(const uint8_t *data, size_t size)
{
    uint32_t value = 0;

    while (size-- > 0)
        value = value << 8 | *data++;
    return value;
}
