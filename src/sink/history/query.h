/*
 * One page of the answer to a request of sink/history.h, from the file and from what waits for it.
 */
#pragma once

#include "archive.h"
#include "unwritten.h"

struct history_query {
    const char *path;
    const cJSON *request;
    struct unwritten news;      /* for trends, only that device's minutes; they get sorted */
    struct channel_set offered; /* by the device, if the daemon has it */
    uint64_t first_capture;     /* that this daemon began, or 0 */

    struct archive archive;
    const char *device; /* or NULL */
    int64_t from_ms, to_ms;
    cJSON *reply; /* for the caller to delete */
};

/* Set the first members, and zero the rest. It blocks. `archive.sql` tells of any failure. */
void history_query_run(struct history_query *query);
