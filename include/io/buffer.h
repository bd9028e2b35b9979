/* A queue of bytes that grows as needed. Its user sets the limit. Zeroed, it is empty. */
#pragma once

#include "base.h"

struct buffer {
    uint8_t *data; /* the first byte not yet consumed */
    size_t size;
    uint8_t *memory;
    size_t capacity;
};

/* 0, or -ENOMEM with the buffer unchanged. */
int buffer_append(struct buffer *buffer, const void *bytes, size_t size);
/* The same for `size` bytes, at least one, that the caller writes. Returns them, or NULL. */
uint8_t *buffer_extend(struct buffer *buffer, size_t size);
void buffer_consume(struct buffer *buffer, size_t size);
void buffer_free(struct buffer *buffer);
