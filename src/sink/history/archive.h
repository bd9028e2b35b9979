/* The history's file: its tables, and the blobs in them. All calls block. */
#pragma once

#include "codec/history.h"
#include "io/sql.h"

#define MINUTE (60 * SEC)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)

enum { HOUR_MINUTES = 60, DAY_HOURS = 24 };

/* The tables of blobs. A row of the first has an hour of one series, and of the second a day. */
enum shelf { SHELF_MINUTES, SHELF_HOURS, SHELF_CAPTURES, SHELF_COUNT };

/* What can be done on each shelf. */
enum shelf_action { SHELF_GET, SHELF_PUT, SHELF_FIRST, SHELF_DELETE, SHELF_ACTIONS };

enum archive_statement { FIND_SERIES = SHELF_COUNT * SHELF_ACTIONS, ADD_SERIES, ADD_EVENT };

/* Time comes first in a row's id, so that all that changes in one write lies together. */
enum { SERIES_LIMIT = 1 << 20 };

static inline int64_t trend_id(int64_t hour_or_day, int64_t series)
{
    return hour_or_day * SERIES_LIMIT + series;
}

/* Set `sql.path` and zero the rest. */
struct archive {
    struct sql sql;
    uint64_t damaged_rows; /* that were read, and failed their checksum */
};

/* With `may_create` it makes the file if need be. */
bool archive_connect(struct archive *archive, bool may_create);

/* A series is a device's channel. Returns its number, or 0 if it is not there and not added. */
int64_t archive_series(struct archive *archive, const char *device, const char *channel,
                       bool may_add);

/* The lowest id that is at least `from`, or -1. */
int64_t archive_first(struct archive *archive, enum shelf shelf, int64_t from);
/* A copy of a row's blob, for the caller to free. NULL if it is absent or damaged. */
void *archive_get(struct archive *archive, enum shelf shelf, int64_t id, size_t *size);
void archive_put(struct archive *archive, enum shelf shelf, int64_t id, const void *bytes,
                 size_t size);
void archive_delete(struct archive *archive, enum shelf shelf, int64_t id);

/* The same for a row of trends, whose size the shelf gives. An absent one is empty. */
void archive_get_tallies(struct archive *archive, enum shelf shelf, int64_t id,
                         struct tally *tallies);
void archive_put_tallies(struct archive *archive, enum shelf shelf, int64_t id,
                         const struct tally *tallies);
