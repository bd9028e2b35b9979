/*
 * SQLite's write-ahead log, read without SQLite, which stops in silence at the first bad frame and
 * so forgets every transaction after it. These calls block.
 */
#pragma once

#include "base.h"

enum { WAL_HEADER_SIZE = 32, WAL_FRAME_HEADER_SIZE = 24 };
enum { WAL_FRAMES_MAX = 32768 }; /* twice what the spool lets a log have */

struct wal {
    int fd;
    size_t page_size;
    struct wal_frame {
        uint32_t page, index, commit;
    } * frames; /* the sound ones that were committed, by page and then by age */
    size_t frame_count;
    uint32_t page_count; /* of the database after the last commit; 0 if there is none */
    bool is_broken;      /* SQLite would not see all the commits */
};

/* The log of the database at `path`. An absent one is empty. 0 or -ENOMEM; close it either way. */
int wal_open(struct wal *wal, const char *path, size_t page_size);
void wal_close(struct wal *wal);

/* Read the newest version of a page. Returns which commit wrote it, from 1; 0 if none did. */
uint32_t wal_read(const struct wal *wal, uint32_t page, uint8_t *bytes);
