#include "spool_file.h"

#include "schema.h"
#include "wal.h"

#define TEXT_OF(macro) QUOTE(macro)
#define QUOTE(value) #value
#define SET_PAGE_SIZE "PRAGMA page_size = " TEXT_OF(SPOOL_PAGE_SIZE) ";"
/* Going to and from a log changes only the file's header, which needs no journal on disk. */
#define NO_LOG "PRAGMA journal_mode = MEMORY;"

enum { INDEX_BLOCK = 32768, CACHE_MAX = 512 * 1024 };

/* NOLINTBEGIN(bugprone-suspicious-missing-comma): long SQL, in rows that are named */
static const struct sql_format format = {
    "a spool", SPOOL_APPLICATION_ID, SPOOL_FORMAT_VERSION,
    .layout = SET_PAGE_SIZE "PRAGMA auto_vacuum = INCREMENTAL;",
    .tables = SPOOL_TABLES,
    .statements = {
    [SURVEY] = "SELECT id, name, count, bytes,"
               " (SELECT max(id) FROM message WHERE queue = queue.id) FROM queue",
    [ADD_QUEUE] = "INSERT INTO queue VALUES (?1, ?2, 0, 0)"
                  " ON CONFLICT DO UPDATE SET name = ?2 WHERE name = '' AND ?2 != ''",
    [ADD] = "INSERT OR IGNORE INTO message VALUES (?, ?, ?, ?, ?, ?, ?)",
    [FIRST] = "SELECT min(id) FROM message WHERE queue = ?",
    [OLDEST] = "SELECT id, queue, length(payload) FROM message ORDER BY id LIMIT 1",
    [REMOVE] = "DELETE FROM message WHERE id = ?",
    [LOAD] = "SELECT id, utc_ns, retain, checksum, topic, payload FROM message"
             " WHERE queue = ? AND id > ? AND id <= ? ORDER BY id",
    [COUNT] = "SELECT count(*), (SELECT 1.0 * bytes / count FROM queue WHERE id = ?1) * count(*)"
              " FROM message WHERE queue = ?1 AND id > ?2 AND id <= ?3",
},
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

static int on_logged(void *context, sqlite3 *db, const char *name, int frames)
{
    struct spool_file *file = context;

    file->log_bytes = frames * (file->sql.page_size + WAL_FRAME_HEADER_SIZE);
    return SQLITE_OK;
}

static bool connect_with(struct spool_file *file, int flags, const char *vfs, const char *first)
{
    struct sql *sql = &file->sql;

    if (sql_open(sql, flags, vfs)) {
        sqlite3_db_config(sql->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        sqlite3_wal_hook(sql->db, on_logged, file); /* in place of SQLite's own checkpoints */
    }
    sql_execute(sql, first);
    sql_take_format(sql, &format);
    file->has_log = sql_number(sql, "SELECT journal_mode = 'wal' FROM pragma_journal_mode");
    file->log_bytes = sql_file_size(sql, "-wal");
    file->cache_bytes = 0;
    if (sql->failure)
        sql_disconnect(sql);
    return !sql->failure;
}

bool spool_file_connect(struct spool_file *file)
{
    return file->sql.db || connect_with(file, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, NULL, "");
}

/* A connection that believes itself alone keeps the log's index in memory. */
bool spool_file_connect_to_read(struct spool_file *file)
{
    assert(!file->sql.db);
    return connect_with(file, SQLITE_OPEN_READONLY, "unix-none", "PRAGMA locking_mode = EXCLUSIVE");
}

void spool_file_close(struct spool_file *file)
{
    if (file->sql.db && file->has_log)
        sqlite3_exec(file->sql.db, NO_LOG, NULL, NULL, NULL); /* if this fails, the log is kept */
    sql_disconnect(&file->sql);
}

/* Writing */

static void empty_log(struct spool_file *file, int mode)
{
    struct sql *sql = &file->sql;
    int code;

    /* Another program may read for any time, and there is still room in the log meanwhile. */
    sqlite3_busy_timeout(sql->db, 0);
    code = sqlite3_wal_checkpoint_v2(sql->db, NULL, mode, NULL, NULL);
    sqlite3_busy_timeout(sql->db, SQL_PATIENCE_MS);
    if ((code & 0xff) != SQLITE_BUSY && sql_check(sql, code))
        file->log_bytes = 0;
}

/* The log keeps its size: overwriting it spares the file system's own journal. */
void spool_file_checkpoint(struct spool_file *file, bool now)
{
    bool is_too_large = sql_file_size(&file->sql, "-wal") > file->log_limit;

    if (!file->sql.failure && (now || is_too_large || file->log_bytes > file->log_limit / 2))
        empty_log(file, is_too_large ? SQLITE_CHECKPOINT_TRUNCATE : SQLITE_CHECKPOINT_RESTART);
}

static void start_log(struct spool_file *file)
{
    struct sql *sql = &file->sql;

    sql_execute(sql, NO_LOG "PRAGMA journal_mode = WAL");
    file->has_log = sql_number(sql, "SELECT journal_mode = 'wal' FROM pragma_journal_mode");
    if (file->has_log)
        sql_file_remove(sql, "-journal"); /* of version 1.0.0; connecting has played it */
    else
        sql_fail(sql, SQLITE_CANTOPEN, "its file system cannot hold a write-ahead log");
}

/* Changed pages wait in the cache unseen, so it must be a small part of the log. */
static void size_cache(struct spool_file *file)
{
    int64_t bytes = MIN(file->log_limit / 8, CACHE_MAX);
    char text[64];

    snprintf(text, sizeof text, "PRAGMA cache_size = %d", (int)(bytes / file->sql.page_size));
    if (bytes != file->cache_bytes && sql_execute(&file->sql, text))
        file->cache_bytes = bytes;
}

void spool_file_begin(struct spool_file *file, int64_t log_limit)
{
    int pages, most;

    file->log_limit = log_limit - INDEX_BLOCK - log_limit / 64; /* the index has 8 bytes a page */
    if (!file->has_log)
        start_log(file);
    size_cache(file);
    spool_file_checkpoint(file, false);
    sqlite3_db_status(file->sql.db, SQLITE_DBSTATUS_CACHE_WRITE, &pages, &most, true);
    sql_execute(&file->sql, "BEGIN");
}

bool spool_file_has_room(const struct spool_file *file, int64_t bytes)
{
    int spilled, most;
    int64_t pages;

    sqlite3_db_status(file->sql.db, SQLITE_DBSTATUS_CACHE_WRITE, &spilled, &most, false);
    pages = spilled + (file->cache_bytes + bytes) / file->sql.page_size;
    return file->log_bytes + pages * (file->sql.page_size + WAL_FRAME_HEADER_SIZE) <
           file->log_limit;
}

void spool_file_renew(struct spool_file *file)
{
    struct sql *sql = &file->sql;

    if (sql_execute(sql, "VACUUM"))
        empty_log(file, SQLITE_CHECKPOINT_TRUNCATE);
    if (sql->failure || sql->page_size == SPOOL_PAGE_SIZE)
        return;
    /* Another program that has the file open prevents this, until the next time. */
    sqlite3_exec(sql->db, NO_LOG SET_PAGE_SIZE "VACUUM", NULL, NULL, NULL);
    sql_disconnect(sql);
    spool_file_connect(file);
}
