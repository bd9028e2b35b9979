/* A page of a damaged spool. */
#include "io/spool/cells.h"
#include "io/spool/schema.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_record(const struct btree_cell *cell, const char *shape)
{
    struct record_field fields[RECORD_FIELDS_MAX];

    if (!record_matches(cell->local, cell->local_size, shape, fields))
        return;
    for (size_t i = 0; shape[i]; i++)
        assert(!fields[i].bytes ||
               fields[i].bytes + fields[i].size <= cell->local + cell->local_size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t bytes[PAGE_SIZE_MIN] = { 0 };
    struct btree_page page = { bytes, sizeof bytes };
    struct btree_cell cell;

    memcpy(bytes, data, MIN(size, sizeof bytes));
    for (size_t i = 0; i < cells_count(page); i++) {
        if (cells_get(page, i, &cell) < 0)
            continue;
        assert(cell.local + cell.local_size <= bytes + sizeof bytes);
        check_record(&cell, MESSAGE_SHAPE);
        check_record(&cell, QUEUE_SHAPE);
        check_record(&cell, INDEX_SHAPE);
    }
    return 0;
}
