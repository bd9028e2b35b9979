/* One turn of writing to the history's file, as a job does it. */
#pragma once

#include "unwritten.h"

struct history_update {
    const char *path;
    int64_t max_bytes, now_ns;
    struct unwritten news; /* its minutes are sorted on the way */
    char damage[256];      /* what a reader has found wrong with the file; or the turn itself */

    struct unwritten_counts done; /* the first so many of `news` are on disk */
    char error[256];              /* why not all, or empty */
    int set_aside;                /* the number that a damaged file has now, or 0 */
    uint64_t damaged_rows;
    int64_t file_bytes;
    bool is_cramped; /* by a nearly full disk, so that the oldest goes early */
};

/* Makes the file if need be, and a new one if it is damaged. It blocks. */
void history_update(struct history_update *update);
