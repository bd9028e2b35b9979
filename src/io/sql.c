#include "io/sql.h"

#include "io/file.h"

#include <sys/stat.h>
#include <sys/statvfs.h>

static const char settings[] = "PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;"
                               "PRAGMA secure_delete = OFF; PRAGMA cell_size_check = ON;"
                               "PRAGMA cache_size = -512;";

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

int64_t sql_disk_room(const struct sql *sql)
{
    struct statvfs disk;

    if (statvfs(sql->path, &disk) < 0 || disk.f_blocks == 0)
        return -1;
    return (int64_t)disk.f_bavail * (int64_t)disk.f_frsize;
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

bool sql_check(struct sql *sql, int code)
{
    if (code != SQLITE_OK && code != SQLITE_ROW && code != SQLITE_DONE)
        sql_fail(sql, means_damage(code) ? SQLITE_CORRUPT : code & 0xff, sqlite3_errmsg(sql->db));
    return !sql->failure;
}

bool sql_execute(struct sql *sql, const char *text)
{
    return !sql->failure && sql_check(sql, sqlite3_exec(sql->db, text, NULL, NULL, NULL));
}

bool sql_step(struct sql *sql, sqlite3_stmt *statement)
{
    int code = sql->failure ? SQLITE_DONE : sqlite3_step(statement);

    sql_check(sql, code);
    if (code != SQLITE_ROW)
        sqlite3_reset(statement);
    return code == SQLITE_ROW;
}

bool sql_prepare(struct sql *sql, const char *text, sqlite3_stmt **statement)
{
    return !sql->failure && sql_check(sql, sqlite3_prepare_v2(sql->db, text, -1, statement, NULL));
}

int64_t sql_step_to_number(struct sql *sql, sqlite3_stmt *statement, int64_t fallback)
{
    int64_t number = sql_step(sql, statement) ? sqlite3_column_int64(statement, 0) : fallback;

    sqlite3_reset(statement);
    return number;
}

int64_t sql_number(struct sql *sql, const char *query)
{
    sqlite3_stmt *statement = NULL;
    int64_t number =
        sql_prepare(sql, query, &statement) ? sql_step_to_number(sql, statement, 0) : 0;

    sqlite3_finalize(statement);
    return number;
}

bool sql_commit(struct sql *sql)
{
    if (sql_execute(sql, "COMMIT"))
        return true;
    sqlite3_exec(sql->db, "ROLLBACK", NULL, NULL, NULL);
    return false;
}

bool sql_is_unusable(const struct sql *sql)
{
    return sql->failure == SQLITE_CORRUPT || sql->failure == SQLITE_NOTADB;
}

int64_t sql_page_bytes(struct sql *sql)
{
    return sql->page_size * sql_number(sql, "PRAGMA page_count");
}

int64_t sql_free_bytes(struct sql *sql)
{
    return sql->page_size * sql_number(sql, "PRAGMA freelist_count");
}

bool sql_open(struct sql *sql, int flags, const char *vfs)
{
    flags |= SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_EXRESCODE;
    if (sql_check(sql, sqlite3_open_v2(sql->path, &sql->db, flags, vfs)))
        sqlite3_busy_timeout(sql->db, SQL_PATIENCE_MS);
    return !sql->failure;
}

static void make_tables(struct sql *sql, const struct sql_format *format)
{
    AUTO_FREE char *text =
        text_new("%s BEGIN; %s PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
                 format->layout, format->tables, format->application_id, format->version);

    if (!text)
        sql_fail(sql, SQLITE_NOMEM, "out of memory");
    sql_execute(sql, text);
}

static void check_format(struct sql *sql, const struct sql_format *format)
{
    int64_t version = sql_number(sql, "PRAGMA user_version");
    int64_t application = sql_number(sql, "PRAGMA application_id");
    char cause[64];

    snprintf(cause, sizeof cause, "its header is not that of %s", format->name);
    if (application == 0 && sql_number(sql, "SELECT count(*) FROM sqlite_schema") == 0)
        make_tables(sql, format);
    else if (application != format->application_id || version < format->version)
        sql_fail(sql, SQLITE_CORRUPT, cause);
    else if (version > format->version)
        sql_fail(sql, SQLITE_NOTADB, "a later release of sensorgw wrote it");
}

bool sql_take_format(struct sql *sql, const struct sql_format *format)
{
    sql_execute(sql, settings);
    check_format(sql, format);
    for (size_t i = 0; i < SQL_STATEMENTS_MAX && format->statements[i]; i++)
        sql_prepare(sql, format->statements[i], &sql->statements[i]);
    sql->page_size = sql_number(sql, "PRAGMA page_size");
    if (sql->failure)
        sql_disconnect(sql);
    return !sql->failure;
}

void sql_disconnect(struct sql *sql)
{
    for (size_t i = 0; i < SQL_STATEMENTS_MAX; i++)
        sqlite3_finalize(TAKE(sql->statements[i]));
    sqlite3_close(TAKE(sql->db));
}
