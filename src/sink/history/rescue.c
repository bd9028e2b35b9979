#include "rescue.h"

#define ID_LIMIT (INT64_C(1) << 48)

#define TABLE(name, values)                                                              \
    {                                                                                    \
        "SELECT * FROM " name " WHERE id >= ?", "INSERT OR IGNORE INTO " name " " values \
    }
/* Trends that have lost their name would pass for those of the next channel to be added. */
#define OF_A_KNOWN_SERIES "SELECT ?1, ?2, ?3 WHERE ?1 % (1 << 20) IN (SELECT id FROM series)"
static_assert(SERIES_LIMIT == 1 << 20, "as in the statement");

static const struct rescued_table {
    const char *select, *insert;
} tables[] = {
    TABLE("series", "SELECT ?1, ?2, ?3 WHERE ?1 < 1 << 19"),
    TABLE("event", "VALUES (?, ?, ?, ?, ?, ?, ?)"),
    TABLE("hours", OF_A_KNOWN_SERIES),
    TABLE("capture", "VALUES (?, ?, ?)"),
    TABLE("minutes", OF_A_KNOWN_SERIES),
};

/* Returns SQLITE_ROW, SQLITE_DONE or an error. */
static int seek(sqlite3_stmt *rows, int64_t id)
{
    int code;

    sqlite3_reset(rows);
    sqlite3_bind_int64(rows, 1, id);
    code = sqlite3_step(rows);
    return code == SQLITE_ROW && sqlite3_column_int64(rows, 0) < id ? SQLITE_CORRUPT : code;
}

static bool is_readable(sqlite3_stmt *rows, int64_t id)
{
    int code = seek(rows, id);

    return code == SQLITE_ROW || code == SQLITE_DONE;
}

/* The first id after `bad` from which reading works again. */
static int64_t skip_damage(sqlite3_stmt *rows, int64_t bad)
{
    int64_t good = bad + 1;

    for (int64_t stride = 2; good < ID_LIMIT && !is_readable(rows, good); stride *= 2) {
        bad = good;
        good += stride;
    }
    while (good - bad > 1) {
        int64_t middle = bad + (good - bad) / 2;

        *(is_readable(rows, middle) ? &good : &bad) = middle;
    }
    return good;
}

static void copy_row(struct room *room, sqlite3_stmt *row, sqlite3_stmt *insert)
{
    size_t size = 0;

    for (int i = 0; i < sqlite3_bind_parameter_count(insert); i++) {
        sqlite3_bind_value(insert, i + 1, sqlite3_column_value(row, i));
        size += (size_t)sqlite3_column_bytes(row, i);
    }
    if ((int64_t)size <= room_for_a_capture(room->max_bytes) && room_make(room, size))
        sql_step(&room->archive->sql, insert);
}

static void copy_table(struct room *room, sqlite3 *old, const struct rescued_table *table)
{
    struct sql *sql = &room->archive->sql;
    sqlite3_stmt *rows = NULL, *insert = NULL;
    int64_t id = 0;

    if (sqlite3_prepare_v2(old, table->select, -1, &rows, NULL) == SQLITE_OK)
        sql_prepare(sql, table->insert, &insert);
    while (insert && id < ID_LIMIT && !sql->failure) {
        int code = seek(rows, id);

        if (code == SQLITE_DONE)
            break;
        if (code == SQLITE_ROW) {
            id = MIN(sqlite3_column_int64(rows, 0), ID_LIMIT) + 1;
            copy_row(room, rows, insert);
        } else {
            id = skip_damage(rows, id);
        }
    }
    sqlite3_finalize(rows);
    sqlite3_finalize(insert);
}

void rescue_history(struct room *room, const char *path)
{
    struct sql old = { .path = (char *)path };
    int64_t version = sql_number(&room->archive->sql, "PRAGMA user_version");

    sql_open(&old, SQLITE_OPEN_READONLY, NULL);
    /* The first lets a file be read that is shorter than its header says. */
    sql_execute(&old, "PRAGMA writable_schema = ON; PRAGMA cell_size_check = ON;"
                      "PRAGMA cache_size = -256; BEGIN");
    if (sql_number(&old, "PRAGMA user_version") == version)
        for (size_t i = 0; i < ARRAY_SIZE(tables); i++)
            copy_table(room, old.db, &tables[i]);
    sql_disconnect(&old);
}
