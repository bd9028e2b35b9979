/*
 * A connection to an SQLite file of ours. The first failure is kept, and until it is cleared,
 * statements do nothing. All calls block.
 */
#pragma once

#include "base.h"

#include <sqlite3.h>

enum { SQL_STATEMENTS_MAX = 16, SQL_PATIENCE_MS = 2000 /* with another program's lock */ };

struct sql_format {
    const char *name; /* "a spool" */
    int application_id, version;
    const char *layout; /* the pragmas that an empty file gets */
    const char *tables;
    const char *statements[SQL_STATEMENTS_MAX];
};

/* Set `path` and zero the rest. */
struct sql {
    char *path;
    sqlite3 *db;                                  /* NULL while it is not connected */
    sqlite3_stmt *statements[SQL_STATEMENTS_MAX]; /* the format's */
    int64_t page_size;

    /* An SQLite code: SQLITE_CORRUPT for any damage, SQLITE_NOTADB for a later format. */
    int failure;
    char cause[256];
};

/* Connecting has two steps. The second makes the tables of an empty file, and undoes a failure. */
bool sql_open(struct sql *sql, int flags, const char *vfs);
bool sql_take_format(struct sql *sql, const struct sql_format *format);
/* Leaves the files as they are. */
void sql_disconnect(struct sql *sql);

void sql_fail(struct sql *sql, int code, const char *cause);
/* Takes note of what an SQLite call returned. Like those below, false after any failure. */
bool sql_check(struct sql *sql, int code);
/* Whether the failure is one that only a new file can mend. */
bool sql_is_unusable(const struct sql *sql);

bool sql_execute(struct sql *sql, const char *text);
bool sql_prepare(struct sql *sql, const char *text, sqlite3_stmt **statement);
/* Returns whether the statement has a row; if so, it must be stepped on or reset. */
bool sql_step(struct sql *sql, sqlite3_stmt *statement);
/* The first column of the first row, or `fallback`. */
int64_t sql_step_to_number(struct sql *sql, sqlite3_stmt *statement, int64_t fallback);
int64_t sql_number(struct sql *sql, const char *query);
/* Rolls back after a failure. */
bool sql_commit(struct sql *sql);

/* Of all the file's pages, and of those among them that hold nothing. */
int64_t sql_page_bytes(struct sql *sql);
int64_t sql_free_bytes(struct sql *sql);

/* These take the file's suffix: "", "-wal" and so on. An absent file has the size 0. */
int64_t sql_file_size(const struct sql *sql, const char *suffix);
void sql_file_remove(const struct sql *sql, const char *suffix);
/* The free bytes on the file's disk, or -1 if that does not tell. */
int64_t sql_disk_room(const struct sql *sql);
