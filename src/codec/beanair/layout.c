#include "layout.h"

static unsigned shift_of(const struct wire_field *field)
{
    return (unsigned)__builtin_ctz(field->mask);
}

static int32_t read_signed(struct reader *in, size_t size)
{
    int64_t sign = INT64_C(1) << (8 * size - 1);

    return (int32_t)(((int64_t)read_le(in, size) ^ sign) - sign);
}

static int read_text(const struct wire_field *field, char *text, struct reader *in)
{
    size_t length = read_u8(in);
    const uint8_t *span = read_span(in, (size_t)field->gap + field->size);

    if (!span)
        return -EBADMSG;
    if (length > field->size)
        return -EOVERFLOW;
    memcpy(text, span + field->gap, length);
    text[length] = '\0';
    return 0;
}

static int read_field(const struct wire_field *field, void *member, struct reader *in)
{
    const uint8_t *span;

    switch (field->kind) {
    case FIELD_UINT:
        *(uint32_t *)member = (uint32_t)read_le(in, field->size);
        return 0;
    case FIELD_UINT_BE:
        *(uint32_t *)member = (uint32_t)read_be(in, field->size);
        return 0;
    case FIELD_INT:
        *(int32_t *)member = read_signed(in, field->size);
        return 0;
    case FIELD_BITS:
        *(uint32_t *)member = (uint32_t)(in->next[-1] & field->mask) >> shift_of(field);
        return 0;
    case FIELD_FLAG:
        *(bool *)member = in->next[-1] & field->mask;
        return 0;
    case FIELD_FLOAT:
        *(float *)member = read_f32le(in);
        return 0;
    case FIELD_SAMPLE:
        if ((span = read_span(in, field->size)))
            *(int32_t *)member = beanair_get_sample(span);
        return 0;
    case FIELD_MAC:
        *(uint64_t *)member = read_u64be(in);
        return 0;
    case FIELD_BYTES:
        if ((span = read_span(in, field->size)))
            memcpy(member, span, field->size);
        return 0;
    case FIELD_TEXT:
        return read_text(field, member, in);
    case FIELD_GROUP:
        return layout_read(field->group, member, in);
    default:
        read_span(in, field->size);
        return 0;
    }
}

int layout_read(const struct wire_field *layout, void *object, struct reader *in)
{
    for (const struct wire_field *field = layout; field->kind && !in->overrun; field++) {
        int r = read_field(field, (char *)object + field->json.offset, in);

        if (r < 0)
            return r;
    }
    return reader_finish(in);
}

static void write_unsigned(struct writer *out, uint32_t value, size_t size)
{
    write_le(out, MIN(value, UINT32_MAX >> (32 - 8 * size)), size);
}

static void write_signed(struct writer *out, int32_t value, size_t size)
{
    int32_t max = INT32_MAX >> (32 - 8 * size);

    write_le(out, (uint64_t)CLAMP(value, -max - 1, max), size);
}

static void write_bits(struct writer *out, const struct wire_field *field, uint32_t value)
{
    out->start[out->size - 1] |= (uint8_t)(value << shift_of(field) & field->mask);
}

static void write_text(struct writer *out, const struct wire_field *field, const char *text)
{
    size_t length = strnlen(text, field->size);

    write_u8(out, length);
    write_zeros(out, field->gap);
    write_bytes(out, text, length);
    write_zeros(out, field->size - length);
}

static void write_field(const struct wire_field *field, const void *member, struct writer *out)
{
    uint8_t *span;

    switch (field->kind) {
    case FIELD_UINT:
        write_unsigned(out, *(const uint32_t *)member, field->size);
        break;
    case FIELD_UINT_BE:
        write_be(out, *(const uint32_t *)member, field->size);
        break;
    case FIELD_INT:
        write_signed(out, *(const int32_t *)member, field->size);
        break;
    case FIELD_BITS:
        write_bits(out, field, *(const uint32_t *)member);
        break;
    case FIELD_FLAG:
        write_bits(out, field, *(const bool *)member);
        break;
    case FIELD_FLOAT:
        write_f32le(out, *(const float *)member);
        break;
    case FIELD_SAMPLE:
        if ((span = write_span(out, field->size)))
            beanair_put_sample(
                span, CLAMP(*(const int32_t *)member, -BEANAIR_MILLI_MAX, BEANAIR_MILLI_MAX));
        break;
    case FIELD_MAC:
        write_u64be(out, *(const uint64_t *)member);
        break;
    case FIELD_BYTES:
        write_bytes(out, member, field->size);
        break;
    case FIELD_TEXT:
        write_text(out, field, member);
        break;
    case FIELD_GROUP:
        layout_write(field->group, member, out);
        break;
    default:
        if ((span = write_span(out, field->size)))
            memset(span, field->fill, field->size);
    }
}

void layout_write(const struct wire_field *layout, const void *object, struct writer *out)
{
    for (const struct wire_field *field = layout; field->kind && !out->overrun; field++)
        write_field(field, (const char *)object + field->json.offset, out);
}

size_t layout_size(const struct wire_field *layout)
{
    size_t size = 0;

    for (const struct wire_field *field = layout; field->kind; field++)
        size += field->group ? layout_size(field->group)
                             : (size_t)(field->kind == FIELD_TEXT) + field->gap + field->size;
    return size;
}
