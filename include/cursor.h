/*
 * Bounded cursors over bytes. Going past the end yields zeros or writes nothing, and sets
 * `overrun`, so that a codec reads like its field table and checks once, at the end.
 */
#pragma once

#include "base.h"

struct reader {
    const uint8_t *next;
    size_t left;
    bool overrun;
};

struct writer {
    uint8_t *start;
    size_t capacity, size;
    bool overrun;
};

static inline struct reader reader_over(const void *bytes, size_t size)
{
    return (struct reader){ .next = bytes, .left = size };
}

/* Step over `size` bytes. Returns where they start, or NULL if there are fewer. */
static inline const uint8_t *read_span(struct reader *in, size_t size)
{
    const uint8_t *span = in->next;

    if (size > in->left) {
        in->left = 0;
        in->overrun = true;
        return NULL;
    }
    if (size) {
        in->next += size;
        in->left -= size;
    }
    return span;
}

/* An unsigned integer of `size` bytes, 8 at most. */
static inline uint64_t read_le(struct reader *in, size_t size)
{
    const uint8_t *bytes = read_span(in, size);
    uint64_t value = 0;

    for (size_t i = 0; bytes && i < size; i++)
        value |= (uint64_t)bytes[i] << (8 * i);
    return value;
}

static inline uint64_t read_be(struct reader *in, size_t size)
{
    const uint8_t *bytes = read_span(in, size);
    uint64_t value = 0;

    for (size_t i = 0; bytes && i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

#define read_u8(in) ((uint8_t)read_le(in, 1))
#define read_u16le(in) ((uint16_t)read_le(in, 2))
#define read_i16le(in) ((int16_t)read_le(in, 2))
#define read_u24le(in) ((uint32_t)read_le(in, 3))
#define read_u32le(in) ((uint32_t)read_le(in, 4))
#define read_i32le(in) ((int32_t)read_le(in, 4))
#define read_u64le(in) read_le(in, 8)
#define read_u16be(in) ((uint16_t)read_be(in, 2))
#define read_u32be(in) ((uint32_t)read_be(in, 4))
#define read_u64be(in) read_be(in, 8)

static inline float read_f32le(struct reader *in)
{
    uint32_t bits = read_u32le(in);
    float value;

    memcpy(&value, &bits, sizeof value);
    return value;
}

/* 0, or -EBADMSG if the bytes ran out. Bytes left over are for the caller to judge. */
static inline int reader_finish(const struct reader *in)
{
    return in->overrun ? -EBADMSG : 0;
}

static inline struct writer writer_over(void *buffer, size_t capacity)
{
    return (struct writer){ .start = buffer, .capacity = capacity };
}

/* Reserve `size` bytes. Returns where they start, or NULL if they do not fit. */
static inline uint8_t *write_span(struct writer *out, size_t size)
{
    if (out->overrun || size > out->capacity - out->size) {
        out->overrun = true;
        return NULL;
    }
    out->size += size;
    return out->start + out->size - size;
}

static inline void write_bytes(struct writer *out, const void *bytes, size_t size)
{
    uint8_t *span = write_span(out, size);

    if (span && size)
        memcpy(span, bytes, size);
}

static inline void write_zeros(struct writer *out, size_t size)
{
    uint8_t *span = write_span(out, size);

    if (span)
        memset(span, 0, size);
}

/* The low `size` bytes of `value`, 8 at most. */
static inline void write_le(struct writer *out, uint64_t value, size_t size)
{
    uint8_t *bytes = write_span(out, size);

    for (size_t i = 0; bytes && i < size; i++)
        bytes[i] = (uint8_t)(value >> (8 * i));
}

static inline void write_be(struct writer *out, uint64_t value, size_t size)
{
    uint8_t *bytes = write_span(out, size);

    for (size_t i = 0; bytes && i < size; i++)
        bytes[size - 1 - i] = (uint8_t)(value >> (8 * i));
}

#define write_u8(out, value) write_le(out, (uint8_t)(value), 1)
#define write_u16le(out, value) write_le(out, (uint16_t)(value), 2)
#define write_u24le(out, value) write_le(out, (uint32_t)(value), 3)
#define write_u32le(out, value) write_le(out, (uint32_t)(value), 4)
#define write_u64le(out, value) write_le(out, (uint64_t)(value), 8)
#define write_u16be(out, value) write_be(out, (uint16_t)(value), 2)
#define write_u32be(out, value) write_be(out, (uint32_t)(value), 4)
#define write_u64be(out, value) write_be(out, (uint64_t)(value), 8)

static inline void write_f32le(struct writer *out, float value)
{
    uint32_t bits;

    memcpy(&bits, &value, sizeof bits);
    write_u32le(out, bits);
}

/* The number of bytes written, or -ENOBUFS if they did not fit. */
static inline int writer_finish(const struct writer *out)
{
    return out->overrun ? -ENOBUFS : (int)out->size;
}
