/*
 * A datalogger's memory: one file that is only appended to. After "SGWDLOG" and a version byte, it
 * has records of a kind (1 byte), a size (2), that many bytes and a checksum (4), little-endian.
 * A heading begins each of the datalogger's files, and its rows follow.
 *
 * Whatever takes a `struct logfile` blocks, and belongs in a job.
 */
#pragma once

#include "codec/beanair_log.h"
#include "cursor.h"

enum record_kind {
    RECORD_HEADING = 'H', /* the first frame of the file's download */
    RECORD_ROWS = 'R',    /* samples as they are on the wire */
};

enum {
    LOGFILE_OVERHEAD = 8,
    RECORD_OVERHEAD = 7,
    RECORD_MAX = BEANAIR_FRAME_MAX - 1 - BEANAIR_LOG_HEADER_MAX, /* so that it fits a data frame */
};

struct logfile_record {
    enum record_kind kind;
    size_t size;
    uint8_t bytes[RECORD_MAX];
};

/* A place in the records, or an amount of them. */
struct extent {
    uint64_t bytes;
    uint32_t files;
};

struct logfile {
    char *path;         /* NULL for a nameless temporary file */
    uint64_t max_bytes; /* of its records, and of its damaged copies together */
    FILE *stream;       /* NULL while nothing is stored */
    struct extent stored;
};

void record_write(struct writer *out, enum record_kind kind, const void *bytes, size_t size);

/*
 * Find what is stored. A last record that a crash cut short is dropped. After any other damage the
 * file is set aside, and the result is its N, as of file_set_aside. Rows have no times of their
 * own, so those from the damage to the next heading are lost; all the others are kept.
 */
int logfile_load(struct logfile *logfile);
void logfile_close(struct logfile *logfile);

/* All or nothing, and synced. */
int logfile_append(struct logfile *logfile, const void *records, struct extent amount);
/* Drop the first `amount`, which must end at a heading or at the end. */
int logfile_erase(struct logfile *logfile, struct extent amount);

/*
 * Read the heading at `*place`, or as many rows as fit one record, and move on. Files before
 * `first_file` are passed over. -ENODATA at byte `end`.
 */
int logfile_read(struct logfile *logfile, struct extent *place, uint32_t first_file, uint64_t end,
                 struct logfile_record *record);
