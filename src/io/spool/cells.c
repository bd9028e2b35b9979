#include "cells.h"

/* Takes `size` bytes off the front of `*rest`. NULL, now and ever after, if there are fewer. */
static const uint8_t *take(struct btree_page *rest, uint64_t size)
{
    const uint8_t *span = rest->bytes;

    if (!span || size > rest->size) {
        *rest = (struct btree_page){ 0 };
        return NULL;
    }
    *rest = (struct btree_page){ span + size, rest->size - (size_t)size };
    return span;
}

static uint64_t take_number(struct btree_page *rest, size_t size)
{
    const uint8_t *bytes = take(rest, size);

    return bytes ? big_endian(bytes, size) : 0;
}

static uint64_t take_varint(struct btree_page *rest)
{
    uint64_t value = 0;

    for (int i = 0; i < 8; i++) {
        uint64_t byte = take_number(rest, 1);

        value = value << 7 | (byte & 0x7f);
        if (byte < 0x80)
            return value;
    }
    return value << 8 | take_number(rest, 1);
}

static size_t header_size(struct btree_page page)
{
    return page.bytes[0] == PAGE_INDEX_INTERIOR ? 12 : 8;
}

size_t cells_count(struct btree_page page)
{
    uint8_t kind = page.bytes[0];
    size_t count = (size_t)big_endian(page.bytes + 3, 2);

    assert(page.size >= PAGE_SIZE_MIN);
    if (kind != PAGE_TABLE_LEAF && kind != PAGE_INDEX_LEAF && kind != PAGE_INDEX_INTERIOR)
        return 0;
    return MIN(count, (page.size - header_size(page)) / 2);
}

/* The format's rule for a table. The spool's index has no record that comes near to overflowing. */
static size_t local_size(size_t page_size, uint64_t size)
{
    size_t most = page_size - 35, least = (page_size - 12) * 32 / 255 - 23, filling;

    if (size <= most)
        return (size_t)size;
    filling = least + (size_t)((size - least) % (page_size - 4));
    return filling <= most ? filling : least;
}

int cells_get(struct btree_page page, size_t index, struct btree_cell *cell)
{
    struct btree_page rest = page;

    assert(index < cells_count(page));
    take(&rest, big_endian(page.bytes + header_size(page) + 2 * index, 2));
    if (page.bytes[0] == PAGE_INDEX_INTERIOR)
        take(&rest, 4); /* the child's page */
    cell->size = take_varint(&rest);
    cell->row_id = page.bytes[0] == PAGE_TABLE_LEAF ? (int64_t)take_varint(&rest) : 0;
    cell->local_size = local_size(page.size, cell->size);
    cell->local = take(&rest, cell->local_size);
    cell->overflow = cell->local_size < cell->size ? (uint32_t)take_number(&rest, 4) : 0;
    return rest.bytes && cell->size > 0 ? 0 : -EBADMSG;
}

/* Returns the letter of its type, or 0 for one that the spool never stores. */
static char take_field(struct btree_page *body, uint64_t serial_type, struct record_field *field)
{
    static const uint8_t integer_sizes[] = { [1] = 1, 2, 3, 4, 6, 8 };

    *field = (struct record_field){ .integer = serial_type == 9 };
    if (serial_type >= 12) {
        field->bytes = take(body, (serial_type - 12) / 2);
        field->size = (size_t)((serial_type - 12) / 2);
        return serial_type % 2 ? 't' : 'b';
    }
    if (serial_type == 0)
        return 'n';
    if (serial_type < ARRAY_SIZE(integer_sizes)) {
        size_t size = integer_sizes[serial_type];
        uint64_t sign = UINT64_C(1) << (8 * size - 1);

        field->integer = (int64_t)((take_number(body, size) ^ sign) - sign);
        return 'i';
    }
    return serial_type == 8 || serial_type == 9 ? 'i' : 0;
}

bool record_matches(const uint8_t *record, size_t size, const char *shape,
                    struct record_field fields[RECORD_FIELDS_MAX])
{
    struct btree_page types = { record, size }, body = types;
    const uint8_t *types_end;

    assert(strlen(shape) <= RECORD_FIELDS_MAX);
    take(&body, take_varint(&types));
    types_end = body.bytes;
    for (size_t i = 0; shape[i]; i++)
        if (take_field(&body, take_varint(&types), &fields[i]) != shape[i])
            return false;
    return body.bytes && body.size == 0 && types.bytes == types_end;
}
