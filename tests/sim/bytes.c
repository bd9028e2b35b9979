#include "bytes.h"

#include "world.h"

uint8_t *bytes_extend(struct bytes *bytes, size_t size)
{
    size_t needed = bytes->size + size;

    if (!bytes->block || (size_t)(bytes->data - bytes->block) + needed > bytes->capacity) {
        uint8_t *old = bytes->block;

        if (!old || 2 * needed > bytes->capacity) {
            bytes->capacity = 2 * needed + 64;
            bytes->block = world_alloc(bytes->capacity);
        }
        if (bytes->size > 0)
            memmove(bytes->block, bytes->data, bytes->size);
        if (old != bytes->block)
            world_free(old);
        bytes->data = bytes->block;
    }
    assert(bytes->data);
    bytes->size = needed;
    return bytes->data + needed - size;
}

void bytes_add(struct bytes *bytes, const void *data, size_t size)
{
    if (size > 0)
        memcpy(bytes_extend(bytes, size), data, size);
}

void bytes_add_le(struct bytes *bytes, uint64_t value, size_t size)
{
    for (uint8_t *to = bytes_extend(bytes, size); size-- > 0; value >>= 8)
        *to++ = (uint8_t)value;
}

void bytes_add_be(struct bytes *bytes, uint64_t value, size_t size)
{
    for (uint8_t *to = bytes_extend(bytes, size); size-- > 0; value >>= 8)
        to[size] = (uint8_t)value;
}

void bytes_drop(struct bytes *bytes, size_t size)
{
    assert(size <= bytes->size);
    bytes->size -= size;
    bytes->data = bytes->size > 0 ? bytes->data + size : bytes->block;
}

void bytes_free(struct bytes *bytes)
{
    world_free(bytes->block);
    *bytes = (struct bytes){ 0 };
}
