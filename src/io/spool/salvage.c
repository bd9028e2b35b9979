#include "salvage.h"

#include "cells.h"
#include "schema.h"
#include "wal.h"

#include <fcntl.h>

#define ROW_MAX (OUTBOX_MESSAGE_MAX + TOPIC_SIZE_MAX + 64)

enum { TOPIC_SIZE_MAX = 65536, MAP_ENTRY_SIZE = 5, MAP_FREE_PAGE = 2, SAMPLES = 64 };

struct salvage {
    int fd;
    struct wal wal;
    size_t page_size;
    uint32_t page_count;

    uint32_t page;
    size_t cell, cell_count;
    struct queue_tally tallies[QUEUES_MAX];
    size_t tally_count;
    uint8_t bytes[PAGE_SIZE_MAX], other[PAGE_SIZE_MAX], row[ROW_MAX];
    char topic[TOPIC_SIZE_MAX];
};

/* What cannot be read comes as zeros. Returns its commit in the log, or 0. */
static uint32_t read_page(const struct salvage *salvage, uint32_t page, uint8_t *bytes)
{
    uint32_t commit = wal_read(&salvage->wal, page, bytes);
    ssize_t got;

    if (commit)
        return commit;
    got = pread(salvage->fd, bytes, salvage->page_size, (page - 1) * (off_t)salvage->page_size);
    got = MAX(got, 0);
    memset(bytes + got, 0, salvage->page_size - (size_t)got);
    return 0;
}

/* How many cells end just where their page does, in some pages from all over the file. */
static size_t count_fits(struct salvage *salvage, size_t page_size, off_t file_size)
{
    struct btree_page page = { salvage->bytes, page_size };
    off_t pages = file_size / (off_t)page_size;
    struct btree_cell cell;
    size_t fits = 0;

    for (off_t number = 0; number < pages; number += (pages / SAMPLES) | 1) {
        if (pread(salvage->fd, salvage->bytes, page_size, number * (off_t)page_size) <= 0)
            continue;
        for (size_t i = 0; i < cells_count(page); i++)
            fits +=
                cells_get(page, i, &cell) == 0 &&
                cell.local + cell.local_size + (cell.overflow ? 4 : 0) == page.bytes + page_size;
    }
    return fits;
}

static size_t find_page_size(struct salvage *salvage, off_t file_size)
{
    size_t best = SPOOL_PAGE_SIZE, best_fits = 0;
    uint8_t header[18];
    bool has_header = pread(salvage->fd, header, sizeof header, 0) == sizeof header &&
                      memcmp(header, "SQLite format 3", 16) == 0;

    for (size_t size = PAGE_SIZE_MIN; size <= PAGE_SIZE_MAX; size *= 2) {
        size_t fits =
            has_header ? size == big_endian(header + 16, 2) : count_fits(salvage, size, file_size);

        if (fits > best_fits) {
            best = size;
            best_fits = fits;
        }
    }
    return best;
}

struct salvage *salvage_open(const char *path)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    off_t size = fd < 0 ? -1 : lseek(fd, 0, SEEK_END);
    struct salvage *salvage = size < 0 ? NULL : calloc(1, sizeof *salvage);

    if (!salvage)
        return NULL;
    salvage->fd = take_fd(&fd);
    salvage->page_size = find_page_size(salvage, size);
    if (wal_open(&salvage->wal, path, salvage->page_size) < 0) {
        salvage_close(salvage);
        return NULL;
    }
    salvage->page_count = (uint32_t)howmany(size, (off_t)salvage->page_size);
    if (salvage->wal.frame_count) /* the log's count may be damaged too */
        salvage->page_count = MIN(salvage->wal.page_count, salvage->page_count + WAL_FRAMES_MAX);
    salvage->wal.is_broken |= size == 0 && salvage->wal.frame_count > 0;
    return salvage;
}

void salvage_close(struct salvage *salvage)
{
    if (!salvage)
        return;
    wal_close(&salvage->wal);
    close_fd(&salvage->fd);
    free(salvage);
}

bool salvage_is_needed(const char *path)
{
    struct salvage *salvage = salvage_open(path);
    bool is_needed = salvage && salvage->wal.is_broken;

    salvage_close(salvage);
    return is_needed;
}

/*
 * A free page may still show rows that were delivered long ago. The pointer maps tell which those
 * are, unless the page is newer than its map. Where a map is lost, a repeat is better than a loss.
 */
static bool is_in_use(struct salvage *salvage, uint32_t page, uint32_t commit)
{
    uint32_t span = (uint32_t)(salvage->page_size / MAP_ENTRY_SIZE) + 1;
    uint32_t map = page - (page - 2) % span;

    if (page < 2 || page == map)
        return false;
    return read_page(salvage, map, salvage->other) < commit ||
           salvage->other[(size_t)(page - map - 1) * MAP_ENTRY_SIZE] != MAP_FREE_PAGE;
}

static void turn_page(struct salvage *salvage)
{
    uint32_t commit = read_page(salvage, ++salvage->page, salvage->bytes);

    salvage->cell = 0;
    salvage->cell_count = cells_count((struct btree_page){ salvage->bytes, salvage->page_size });
    if (salvage->cell_count && !is_in_use(salvage, salvage->page, commit))
        salvage->cell_count = 0;
}

/* Put the cell's whole record in `row`. */
static bool gather(struct salvage *salvage, const struct btree_cell *cell)
{
    uint32_t next = cell->overflow;

    if (cell->size > sizeof salvage->row)
        return false;
    memcpy(salvage->row, cell->local, cell->local_size);
    for (size_t size = cell->local_size, part; size < cell->size; size += part) {
        if (next == 0)
            return false;
        read_page(salvage, next, salvage->other);
        next = (uint32_t)big_endian(salvage->other, 4);
        part = MIN((size_t)cell->size - size, salvage->page_size - 4);
        memcpy(salvage->row + size, salvage->other + 4, part);
    }
    return true;
}

/* NULL if there are too many. */
static struct queue_tally *tally_of(struct salvage *salvage, int64_t key)
{
    for (size_t i = 0; i < salvage->tally_count; i++)
        if (salvage->tallies[i].key == key)
            return &salvage->tallies[i];
    if (salvage->tally_count == QUEUES_MAX)
        return NULL;
    salvage->tallies[salvage->tally_count].key = key;
    return &salvage->tallies[salvage->tally_count++];
}

static void note_queue(struct salvage *salvage, int64_t key, const struct record_field *fields)
{
    char name[sizeof salvage->tallies->name];
    struct queue_tally *tally;

    snprintf(name, sizeof name, "%.*s", (int)fields[1].size, (const char *)fields[1].bytes);
    if (queue_key(name) != key || !(tally = tally_of(salvage, key)))
        return;
    memcpy(tally->name, name, sizeof name);
    tally->listed = (uint64_t)MAX(fields[2].integer, 0);
}

static const struct queue_tally *note_message(struct salvage *salvage, int64_t id,
                                              const struct record_field *fields,
                                              struct queued *queued)
{
    struct queue_tally *tally;

    snprintf(salvage->topic, sizeof salvage->topic, "%.*s", (int)fields[5].size,
             (const char *)fields[5].bytes);
    *queued = (struct queued){
        .message = { salvage->topic, fields[6].bytes, fields[6].size, fields[3].integer != 0 },
        .utc_ns = fields[2].integer,
        .id = (uint64_t)id,
    };
    if (id <= 0 || message_checksum(&queued->message) != fields[4].integer ||
        !(tally = tally_of(salvage, fields[1].integer)))
        return NULL;
    tally->found++;
    return tally;
}

const struct queue_tally *salvage_step(struct salvage *salvage, struct queued *queued)
{
    struct btree_page page = { salvage->bytes, salvage->page_size };
    struct record_field fields[RECORD_FIELDS_MAX];
    struct btree_cell cell;
    struct queue_tally *tally;

    if (salvage->cell == salvage->cell_count) {
        turn_page(salvage);
        return NULL;
    }
    if (cells_get(page, salvage->cell++, &cell) < 0 || !gather(salvage, &cell))
        return NULL;
    if (record_matches(salvage->row, (size_t)cell.size, MESSAGE_SHAPE, fields))
        return note_message(salvage, cell.row_id, fields, queued);
    if (record_matches(salvage->row, (size_t)cell.size, QUEUE_SHAPE, fields))
        note_queue(salvage, cell.row_id, fields);
    else if (record_matches(salvage->row, (size_t)cell.size, INDEX_SHAPE, fields) &&
             (tally = tally_of(salvage, fields[0].integer)))
        tally->indexed++;
    return NULL;
}

bool salvage_is_over(const struct salvage *salvage)
{
    return salvage->page >= salvage->page_count && salvage->cell == salvage->cell_count;
}

const struct queue_tally *salvage_tallies(const struct salvage *salvage, size_t *count)
{
    *count = salvage->tally_count;
    return salvage->tallies;
}

uint64_t tally_lost(const struct queue_tally *tally)
{
    uint64_t expected = tally->name[0] ? tally->listed : tally->indexed;

    return expected - MIN(tally->found, expected);
}
