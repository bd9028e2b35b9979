/*
 * The connection to the spool's file. It has a write-ahead log only from its first write until it
 * is closed: a healthy gateway makes none, and a file at rest can be read on any disk.
 *
 * The first failure is kept, and until it is cleared, statements do nothing. All calls block.
 */
#pragma once

#include "base.h"

#include <sqlite3.h>

#define SQL_HELD_UP "another program has been reading it for too long"

enum statement { SURVEY, ADD_QUEUE, ADD, FIRST, OLDEST, REMOVE, LOAD, COUNT, STATEMENT_COUNT };

/* Set `path` and zero the rest. */
struct sql {
    char *path;
    sqlite3 *db; /* NULL while it is not connected */
    sqlite3_stmt *statements[STATEMENT_COUNT];
    int64_t page_size;

    bool has_log;
    int64_t log_limit, log_bytes, cache_bytes;

    int failure; /* an SQLite code: SQLITE_CORRUPT for any damage, SQLITE_NOTADB for a later format
                  */
    char cause[256];
};

/* Does nothing if it is connected. Makes the file if need be. */
bool sql_connect(struct sql *sql);
/* For a disk that has no room for the log's index, or takes no writes. It can only read. */
bool sql_connect_to_read(struct sql *sql);
/* Leaves the files as they are. */
void sql_disconnect(struct sql *sql);
/* Disconnect, and leave one file if that can be done. */
void sql_close(struct sql *sql);

void sql_fail(struct sql *sql, int code, const char *cause);
bool sql_execute(struct sql *sql, const char *text);
int64_t sql_number(struct sql *sql, const char *query);
/* Returns whether the statement has a row; if so, it must be stepped on or reset. */
bool sql_step(struct sql *sql, sqlite3_stmt *statement);

/* Begin a transaction, whose log and its index must stay within `log_limit` bytes. */
void sql_begin(struct sql *sql, int64_t log_limit);
/* Whether it may go on to change so many more bytes. */
bool sql_has_room(const struct sql *sql, int64_t bytes);
/* Rolls back after a failure. */
bool sql_commit(struct sql *sql);
/* Move the log into the file if it is half full, or else if `now`. Takes three syncs. */
void sql_checkpoint(struct sql *sql, bool now);
/* Make a file with no messages as small as a new one, and with pages of the same size. */
void sql_renew(struct sql *sql);

/* These take the file's suffix: "", "-wal" and so on. An absent file has the size 0. */
int64_t sql_file_size(const struct sql *sql, const char *suffix);
void sql_file_remove(const struct sql *sql, const char *suffix);
