#include "sql.h"

#include "io/file.h"
#include "schema.h"
#include "wal.h"

#include <sys/stat.h>

#define TEXT_OF(macro) QUOTE(macro)
#define QUOTE(value) #value
#define SET_PAGE_SIZE "PRAGMA page_size = " TEXT_OF(SPOOL_PAGE_SIZE) ";"
#define SET_APPLICATION_ID "PRAGMA application_id = " TEXT_OF(SPOOL_APPLICATION_ID) ";"
#define SET_VERSION "PRAGMA user_version = " TEXT_OF(SPOOL_FORMAT_VERSION) ";"
/* Going to and from a log changes only the file's header, which needs no journal on disk. */
#define NO_LOG "PRAGMA journal_mode = MEMORY;"

enum { PATIENCE_MS = 2000, INDEX_BLOCK = 32768, CACHE_MAX = 512 * 1024 };

static const char settings[] = "PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;"
                               "PRAGMA secure_delete = OFF; PRAGMA cell_size_check = ON;"
                               "PRAGMA cache_size = -512;";

static const char schema[] = SET_PAGE_SIZE
    "PRAGMA auto_vacuum = INCREMENTAL; BEGIN;" SPOOL_TABLES SET_APPLICATION_ID SET_VERSION "COMMIT";

static const char *const statement_texts[STATEMENT_COUNT] = {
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
};

int64_t sql_file_size(const struct sql *sql, const char *suffix)
{
    AUTO_FREE char *path = text_new("%s%s", sql->path, suffix);
    struct stat file;

    return path && stat(path, &file) == 0 ? file.st_size : 0;
}

void sql_file_remove(const struct sql *sql, const char *suffix)
{
    AUTO_FREE char *path = text_new("%s%s", sql->path, suffix);

    if (path)
        unlink(path);
}

void sql_fail(struct sql *sql, int code, const char *cause)
{
    if (sql->failure)
        return;
    sql->failure = code;
    snprintf(sql->cause, sizeof sql->cause, "%s", cause);
}

/* A bad sector fails its read. Our statements are right, so a plain error is a lost table. */
static bool means_damage(int code)
{
    return code == SQLITE_IOERR_READ || code == SQLITE_IOERR_SHORT_READ ||
           code == SQLITE_IOERR_CORRUPTFS || code == SQLITE_NOTADB || code == SQLITE_ERROR ||
           (code & 0xff) == SQLITE_CONSTRAINT;
}

static bool check(struct sql *sql, int code)
{
    if (code != SQLITE_OK && code != SQLITE_ROW && code != SQLITE_DONE)
        sql_fail(sql, means_damage(code) ? SQLITE_CORRUPT : code & 0xff, sqlite3_errmsg(sql->db));
    return !sql->failure;
}

bool sql_execute(struct sql *sql, const char *text)
{
    return !sql->failure && check(sql, sqlite3_exec(sql->db, text, NULL, NULL, NULL));
}

bool sql_step(struct sql *sql, sqlite3_stmt *statement)
{
    int code = sql->failure ? SQLITE_DONE : sqlite3_step(statement);

    check(sql, code);
    if (code != SQLITE_ROW)
        sqlite3_reset(statement);
    return code == SQLITE_ROW;
}

static bool prepare(struct sql *sql, const char *text, sqlite3_stmt **statement)
{
    return !sql->failure && check(sql, sqlite3_prepare_v2(sql->db, text, -1, statement, NULL));
}

int64_t sql_number(struct sql *sql, const char *query)
{
    sqlite3_stmt *statement = NULL;
    int64_t number = 0;

    if (prepare(sql, query, &statement) && sql_step(sql, statement))
        number = sqlite3_column_int64(statement, 0);
    sqlite3_finalize(statement);
    return number;
}

/* Connecting */

static void check_format(struct sql *sql)
{
    int64_t version = sql_number(sql, "PRAGMA user_version");
    int64_t application = sql_number(sql, "PRAGMA application_id");

    if (application == 0 && sql_number(sql, "SELECT count(*) FROM sqlite_schema") == 0)
        sql_execute(sql, schema);
    else if (application != SPOOL_APPLICATION_ID || version < SPOOL_FORMAT_VERSION)
        sql_fail(sql, SQLITE_CORRUPT, "its header is not that of a spool");
    else if (version > SPOOL_FORMAT_VERSION)
        sql_fail(sql, SQLITE_NOTADB, "a later release of sensorgw wrote it");
}

static int on_logged(void *context, sqlite3 *db, const char *name, int frames)
{
    struct sql *sql = context;

    sql->log_bytes = frames * (sql->page_size + WAL_FRAME_HEADER_SIZE);
    return SQLITE_OK;
}

static bool connect_with(struct sql *sql, int flags, const char *vfs, const char *first)
{
    flags |= SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_EXRESCODE;
    if (check(sql, sqlite3_open_v2(sql->path, &sql->db, flags, vfs))) {
        sqlite3_busy_timeout(sql->db, PATIENCE_MS);
        sqlite3_db_config(sql->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        sqlite3_wal_hook(sql->db, on_logged, sql); /* in place of SQLite's own checkpoints */
    }
    sql_execute(sql, first);
    sql_execute(sql, settings);
    check_format(sql);
    for (size_t i = 0; i < STATEMENT_COUNT; i++)
        prepare(sql, statement_texts[i], &sql->statements[i]);
    sql->page_size = sql_number(sql, "PRAGMA page_size");
    sql->has_log = sql_number(sql, "SELECT journal_mode = 'wal' FROM pragma_journal_mode");
    sql->log_bytes = sql_file_size(sql, "-wal");
    if (sql->failure)
        sql_disconnect(sql);
    return !sql->failure;
}

bool sql_connect(struct sql *sql)
{
    return sql->db || connect_with(sql, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, NULL, "");
}

/* A connection that believes itself alone keeps the log's index in memory. */
bool sql_connect_to_read(struct sql *sql)
{
    assert(!sql->db);
    return connect_with(sql, SQLITE_OPEN_READONLY, "unix-none", "PRAGMA locking_mode = EXCLUSIVE");
}

void sql_disconnect(struct sql *sql)
{
    for (size_t i = 0; i < STATEMENT_COUNT; i++)
        sqlite3_finalize(TAKE(sql->statements[i]));
    sqlite3_close(TAKE(sql->db));
    sql->cache_bytes = 0;
}

void sql_close(struct sql *sql)
{
    if (sql->db && sql->has_log)
        sqlite3_exec(sql->db, NO_LOG, NULL, NULL, NULL); /* if this fails, the log is kept */
    sql_disconnect(sql);
}

/* Writing */

static void empty_log(struct sql *sql, int mode)
{
    int code;

    /* Another program may read for any time, and there is still room in the log meanwhile. */
    sqlite3_busy_timeout(sql->db, 0);
    code = sqlite3_wal_checkpoint_v2(sql->db, NULL, mode, NULL, NULL);
    sqlite3_busy_timeout(sql->db, PATIENCE_MS);
    if ((code & 0xff) != SQLITE_BUSY && check(sql, code))
        sql->log_bytes = 0;
}

/* The log keeps its size: overwriting it spares the file system's own journal. */
void sql_checkpoint(struct sql *sql, bool now)
{
    bool is_too_large = sql_file_size(sql, "-wal") > sql->log_limit;

    if (!sql->failure && (now || is_too_large || sql->log_bytes > sql->log_limit / 2))
        empty_log(sql, is_too_large ? SQLITE_CHECKPOINT_TRUNCATE : SQLITE_CHECKPOINT_RESTART);
}

static void start_log(struct sql *sql)
{
    sql_execute(sql, NO_LOG "PRAGMA journal_mode = WAL");
    sql->has_log = sql_number(sql, "SELECT journal_mode = 'wal' FROM pragma_journal_mode");
    if (sql->has_log)
        sql_file_remove(sql, "-journal"); /* of version 1.0.0; connecting has played it */
    else
        sql_fail(sql, SQLITE_CANTOPEN, "its file system cannot hold a write-ahead log");
}

/* Changed pages wait in the cache unseen, so it must be a small part of the log. */
static void size_cache(struct sql *sql)
{
    int64_t bytes = MIN(sql->log_limit / 8, CACHE_MAX);
    char text[64];

    snprintf(text, sizeof text, "PRAGMA cache_size = %d", (int)(bytes / sql->page_size));
    if (bytes != sql->cache_bytes && sql_execute(sql, text))
        sql->cache_bytes = bytes;
}

void sql_begin(struct sql *sql, int64_t log_limit)
{
    int pages, most;

    sql->log_limit = log_limit - INDEX_BLOCK - log_limit / 64; /* the index has 8 bytes a page */
    if (!sql->has_log)
        start_log(sql);
    size_cache(sql);
    sql_checkpoint(sql, false);
    sqlite3_db_status(sql->db, SQLITE_DBSTATUS_CACHE_WRITE, &pages, &most, true);
    sql_execute(sql, "BEGIN");
}

bool sql_has_room(const struct sql *sql, int64_t bytes)
{
    int spilled, most;
    int64_t pages;

    sqlite3_db_status(sql->db, SQLITE_DBSTATUS_CACHE_WRITE, &spilled, &most, false);
    pages = spilled + (sql->cache_bytes + bytes) / sql->page_size;
    return sql->log_bytes + pages * (sql->page_size + WAL_FRAME_HEADER_SIZE) < sql->log_limit;
}

bool sql_commit(struct sql *sql)
{
    if (sql_execute(sql, "COMMIT"))
        return true;
    sqlite3_exec(sql->db, "ROLLBACK", NULL, NULL, NULL);
    return false;
}

void sql_renew(struct sql *sql)
{
    if (sql_execute(sql, "VACUUM"))
        empty_log(sql, SQLITE_CHECKPOINT_TRUNCATE);
    if (sql->failure || sql->page_size == SPOOL_PAGE_SIZE)
        return;
    /* Another program that has the file open prevents this, until the next time. */
    sqlite3_exec(sql->db, NO_LOG SET_PAGE_SIZE "VACUUM", NULL, NULL, NULL);
    sql_disconnect(sql);
    sql_connect(sql);
}
