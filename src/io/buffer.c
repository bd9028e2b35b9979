#include "io/buffer.h"

/* An empty buffer keeps this much, so that steady traffic allocates nothing. */
#define KEEP_CAPACITY (8 * KIB)

uint8_t *buffer_extend(struct buffer *buffer, size_t size)
{
    size_t needed = buffer->size + size;

    assert(size > 0);
    if (!buffer->memory || (size_t)(buffer->data - buffer->memory) + needed > buffer->capacity) {
        size_t capacity = needed + needed / 2;
        uint8_t *memory = malloc(capacity);

        if (!memory)
            return NULL;
        if (buffer->size)
            memcpy(memory, buffer->data, buffer->size);
        free(buffer->memory);
        *buffer = (struct buffer){ memory, buffer->size, memory, capacity };
    }
    buffer->size = needed;
    return buffer->data + needed - size;
}

int buffer_append(struct buffer *buffer, const void *bytes, size_t size)
{
    uint8_t *added = size ? buffer_extend(buffer, size) : NULL;

    if (added)
        memcpy(added, bytes, size);
    return added || size == 0 ? 0 : -ENOMEM;
}

void buffer_consume(struct buffer *buffer, size_t size)
{
    buffer->size -= size;
    if (buffer->size > 0)
        buffer->data += size;
    else if (buffer->capacity > KEEP_CAPACITY)
        buffer_free(buffer);
    else
        buffer->data = buffer->memory;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->memory);
    *buffer = (struct buffer){ 0 };
}
