#include "archive.h"

#define SHELF_TABLE(name)                                                                      \
    "CREATE TABLE " name " (id INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, data BLOB NOT " \
    "NULL);"

#define SHELF_STATEMENTS(shelf, name)                                                            \
    [(shelf)*SHELF_ACTIONS +                                                                     \
        SHELF_GET] = "SELECT checksum, data FROM " name " WHERE id = ?",                         \
        [(shelf)*SHELF_ACTIONS + SHELF_PUT] = "REPLACE INTO " name " VALUES (?, ?, ?)",          \
        [(shelf)*SHELF_ACTIONS + SHELF_FIRST] = "SELECT id FROM " name " WHERE id >= ? LIMIT 1", \
        [(shelf)*SHELF_ACTIONS + SHELF_DELETE] = "DELETE FROM " name " WHERE id = ?"

/* NOLINTBEGIN(bugprone-suspicious-missing-comma): long SQL, in rows that are named */
static const struct sql_format format = {
    "a history",
    .application_id = 0x53475748, /* SGWH */
    .version = 1,
    .layout = "PRAGMA page_size = 4096; PRAGMA auto_vacuum = INCREMENTAL;",
    .tables = "CREATE TABLE series (id INTEGER PRIMARY KEY, device TEXT NOT NULL COLLATE NOCASE,"
              " channel TEXT NOT NULL, UNIQUE (device, channel));"
              "CREATE TABLE event (id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL,"
              " device TEXT COLLATE NOCASE, kind TEXT NOT NULL, text TEXT NOT NULL,"
              " level INTEGER, capture INTEGER);"
              SHELF_TABLE("minutes") SHELF_TABLE("hours") SHELF_TABLE("capture"),
    .statements = {
        SHELF_STATEMENTS(SHELF_MINUTES, "minutes"),
        SHELF_STATEMENTS(SHELF_HOURS, "hours"),
        SHELF_STATEMENTS(SHELF_CAPTURES, "capture"),
        [FIND_SERIES] = "SELECT id FROM series WHERE device = ? AND channel = ?",
        [ADD_SERIES] = "INSERT INTO series (device, channel) VALUES (?, ?)",
        [ADD_EVENT] = "INSERT INTO event VALUES (NULL, ?, ?, ?, ?, nullif(?, -1), nullif(?, 0))",
    },
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

bool archive_connect(struct archive *archive, bool may_create)
{
    struct sql *sql = &archive->sql;

    /* A reader too asks for writing, which it needs to undo what a power cut left half done. */
    sql_open(sql, SQLITE_OPEN_READWRITE | (may_create ? SQLITE_OPEN_CREATE : 0), NULL);
    return sql_take_format(sql, &format);
}

static sqlite3_stmt *on_series(struct archive *archive, enum archive_statement which,
                               const char *device, const char *channel)
{
    sqlite3_stmt *statement = archive->sql.statements[which];

    sqlite3_bind_text(statement, 1, device, -1, SQLITE_STATIC);
    sqlite3_bind_text(statement, 2, channel, -1, SQLITE_STATIC);
    return statement;
}

int64_t archive_series(struct archive *archive, const char *device, const char *channel,
                       bool may_add)
{
    struct sql *sql = &archive->sql;
    int64_t series = sql_step_to_number(sql, on_series(archive, FIND_SERIES, device, channel), 0);

    if (!series && may_add && !sql->failure) {
        sql_step(sql, on_series(archive, ADD_SERIES, device, channel));
        series = sqlite3_last_insert_rowid(sql->db);
    }
    if (series < 0 || series >= SERIES_LIMIT)
        sql_fail(sql, SQLITE_CORRUPT, "its list of channels is wrong");
    return sql->failure ? 0 : series;
}

static sqlite3_stmt *on_row(struct archive *archive, enum shelf shelf, enum shelf_action action,
                            int64_t id)
{
    sqlite3_stmt *statement = archive->sql.statements[shelf * SHELF_ACTIONS + action];

    sqlite3_bind_int64(statement, 1, id);
    return statement;
}

int64_t archive_first(struct archive *archive, enum shelf shelf, int64_t from)
{
    int64_t id =
        sql_step_to_number(&archive->sql, on_row(archive, shelf, SHELF_FIRST, from), INT64_MAX);

    if (id < from) /* the caller would go round for ever */
        sql_fail(&archive->sql, SQLITE_CORRUPT, "its rows are out of order");
    return id < from || id == INT64_MAX ? -1 : id;
}

/* SQLite checks nothing within a row, and a flipped bit must not pass for a measurement. */
static int32_t checksum_of(int64_t id, const void *bytes, size_t size)
{
    uint64_t hash = hash_bytes(HASH_SEED ^ (uint64_t)id, bytes, size);

    return (int32_t)(hash ^ hash >> 32);
}

void *archive_get(struct archive *archive, enum shelf shelf, int64_t id, size_t *size)
{
    sqlite3_stmt *row = on_row(archive, shelf, SHELF_GET, id);
    const void *bytes;
    void *copy = NULL;

    *size = 0;
    if (!sql_step(&archive->sql, row))
        return NULL;
    bytes = sqlite3_column_blob(row, 1);
    *size = (size_t)sqlite3_column_bytes(row, 1);
    if (!bytes || sqlite3_column_int(row, 0) != checksum_of(id, bytes, *size))
        archive->damaged_rows++;
    else if ((copy = malloc(*size)))
        memcpy(copy, bytes, *size);
    else
        sql_fail(&archive->sql, SQLITE_NOMEM, "out of memory");
    sqlite3_reset(row);
    *size = copy ? *size : 0;
    return copy;
}

void archive_put(struct archive *archive, enum shelf shelf, int64_t id, const void *bytes,
                 size_t size)
{
    sqlite3_stmt *put = on_row(archive, shelf, SHELF_PUT, id);

    sqlite3_bind_int(put, 2, checksum_of(id, bytes, size));
    sqlite3_bind_blob64(put, 3, bytes, size, SQLITE_STATIC);
    sql_step(&archive->sql, put);
}

void archive_delete(struct archive *archive, enum shelf shelf, int64_t id)
{
    sql_step(&archive->sql, on_row(archive, shelf, SHELF_DELETE, id));
    if (!archive->sql.failure && sqlite3_changes(archive->sql.db) == 0)
        sql_fail(&archive->sql, SQLITE_CORRUPT, "a row is not where it is listed");
}

static size_t tallies_in(enum shelf shelf)
{
    return shelf == SHELF_MINUTES ? HOUR_MINUTES : DAY_HOURS;
}

void archive_get_tallies(struct archive *archive, enum shelf shelf, int64_t id,
                         struct tally *tallies)
{
    size_t size;
    AUTO_FREE void *bytes = archive_get(archive, shelf, id, &size);
    struct reader in = reader_over(bytes, size);

    archive->damaged_rows += tallies_decode(&in, tallies, tallies_in(shelf)) < 0;
}

void archive_put_tallies(struct archive *archive, enum shelf shelf, int64_t id,
                         const struct tally *tallies)
{
    uint8_t bytes[HOUR_MINUTES * TALLY_SIZE_MAX];
    struct writer out = writer_over(bytes, sizeof bytes);

    tallies_encode(&out, tallies, tallies_in(shelf));
    archive_put(archive, shelf, id, bytes, out.size);
}
