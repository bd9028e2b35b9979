/*
 * SQLite's pages and records, as its "Database File Format" describes them. Any bytes may be given:
 * this is for files that SQLite itself refuses.
 */
#pragma once

#include "base.h"

enum page_kind { PAGE_INDEX_INTERIOR = 2, PAGE_INDEX_LEAF = 10, PAGE_TABLE_LEAF = 13 };

struct btree_page {
    const uint8_t *bytes;
    size_t size;
};

/* A record, or its start if the rest is on a chain of overflow pages. */
struct btree_cell {
    int64_t row_id; /* 0 in an index */
    const uint8_t *local;
    size_t local_size;
    uint64_t size;
    uint32_t overflow;
};

struct record_field {
    int64_t integer;
    const uint8_t *bytes;
    size_t size;
};

enum { PAGE_SIZE_MIN = 512, PAGE_SIZE_MAX = 65536, RECORD_FIELDS_MAX = 7 };

static inline uint64_t big_endian(const uint8_t *bytes, size_t size)
{
    uint64_t value = 0;

    for (size_t i = 0; i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

/* 0 for a page that is of no kind above. */
size_t cells_count(struct btree_page page);
/* 0 or -EBADMSG. */
int cells_get(struct btree_page page, size_t index, struct btree_cell *cell);

/*
 * Whether the record's fields are those that `shape` spells, as n(ull), i(nteger), t(ext) and
 * b(lob). If so, `fields` points into it.
 */
bool record_matches(const uint8_t *record, size_t size, const char *shape,
                    struct record_field fields[RECORD_FIELDS_MAX]);
