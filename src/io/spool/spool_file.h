/*
 * The connection to the spool's file. It has a write-ahead log only from its first write until it
 * is closed: a healthy gateway makes none, and a file at rest can be read on any disk.
 */
#pragma once

#include "io/sql.h"

#define SQL_HELD_UP "another program has been reading it for too long"

enum statement { SURVEY, ADD_QUEUE, ADD, FIRST, OLDEST, REMOVE, LOAD, COUNT };

/* Set `sql.path` and zero the rest. */
struct spool_file {
    struct sql sql;
    bool has_log;
    int64_t log_limit, log_bytes, cache_bytes;
};

/* Does nothing if it is connected. Makes the file if need be. */
bool spool_file_connect(struct spool_file *file);
/* For a disk that has no room for the log's index, or takes no writes. It can only read. */
bool spool_file_connect_to_read(struct spool_file *file);
/* Disconnect, and leave one file if that can be done. */
void spool_file_close(struct spool_file *file);

/* Begin a transaction, whose log and its index must stay within `log_limit` bytes. */
void spool_file_begin(struct spool_file *file, int64_t log_limit);
/* Whether it may go on to change so many more bytes. */
bool spool_file_has_room(const struct spool_file *file, int64_t bytes);
/* Move the log into the file if it is half full, or else if `now`. Takes three syncs. */
void spool_file_checkpoint(struct spool_file *file, bool now);
/* Make a file with no messages as small as a new one, and with pages of the same size. */
void spool_file_renew(struct spool_file *file);
