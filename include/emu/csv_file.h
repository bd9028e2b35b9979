/* A recording from a file or a pipe, for a replay or an analysis. It blocks. */
#pragma once

#include "codec/csv.h"

struct csv_file {
    const char *subject; /* for the log, or NULL */
    const char *path;
    uint64_t size_max; /* 0 for no limit */
    struct csv_handler handler;
    /* May be NULL. It gets the handler's context, a `size` of 0 for a pipe, and two zeros at the
     * end. */
    void (*on_progress)(void *context, uint64_t done, uint64_t size);
};

/*
 * Logs its doubts and its failures, with -EBADMSG for a mistake in the file and -EFBIG for its
 * size. The handler logs its own, and returns -ECANCELED.
 */
int csv_file_read(const struct csv_file *file);
