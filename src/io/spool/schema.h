/* The spool's format, which docs/delivery.md promises to those who read the file themselves. */
#pragma once

#include "io/outbox.h"

#define SPOOL_FORMAT_VERSION 1
#define SPOOL_APPLICATION_ID 0x53475753 /* "SGWS" */
/* A commit writes at least three pages, however little it adds. Version 1.0.0 had 8192. */
#define SPOOL_PAGE_SIZE 512

/* The triggers keep totals, so that starting with a full spool reads almost none of it. */
#define SPOOL_TABLES                                                                           \
    "CREATE TABLE queue (id INTEGER PRIMARY KEY, name TEXT NOT NULL,"                          \
    " count INTEGER NOT NULL, bytes INTEGER NOT NULL);"                                        \
    "CREATE TABLE message (id INTEGER PRIMARY KEY, queue INTEGER NOT NULL,"                    \
    " utc_ns INTEGER NOT NULL, retain INTEGER NOT NULL, checksum INTEGER NOT NULL,"            \
    " topic TEXT NOT NULL, payload BLOB NOT NULL);"                                            \
    "CREATE INDEX message_by_queue ON message (queue);"                                        \
    "CREATE TRIGGER added AFTER INSERT ON message BEGIN UPDATE queue SET count = count + 1,"   \
    " bytes = bytes + length(new.payload) WHERE id = new.queue; END;"                          \
    "CREATE TRIGGER removed AFTER DELETE ON message BEGIN UPDATE queue SET count = count - 1," \
    " bytes = bytes - length(old.payload) WHERE id = old.queue; END;"

/* Their records, as record_matches spells them. A table's id is stored beside its record. */
#define QUEUE_SHAPE "ntii"
#define MESSAGE_SHAPE "niiiitb"
#define INDEX_SHAPE "ii"

/* The key under which an outbox's messages are stored. */
static inline int64_t queue_key(const char *name)
{
    return (int64_t)(hash_text(HASH_SEED, name) >> 1);
}

static inline int64_t message_checksum(const struct message *message)
{
    uint64_t hash = hash_text(HASH_SEED, message->topic);

    return (int64_t)(hash_bytes(hash, message->payload, message->size) >> 33);
}
